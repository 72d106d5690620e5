"""Real servers on loopback: from PATH, or put into `.tools` from Debian or conda-forge."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tests.support.needs import unavailable

TOOLS = Path(__file__).parents[2] / ".tools"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(name, package, *libraries, place="bin"):
    unpacked = TOOLS / package / "usr" / place / name
    if found := shutil.which(name) or shutil.which(unpacked):
        return found
    if not shutil.which("apt-get"):
        unavailable(f"{name} is not on PATH, and there is no apt-get to fetch it")
    # Package lists of our own need no root, and leave the system's as they are.
    (TOOLS / "lists" / "partial").mkdir(parents=True, exist_ok=True)
    apt = ["apt-get", "-qq", "-o", f"Dir::State::Lists={TOOLS / 'lists'}", "-o", "Dir::Cache="]
    apt += ["-o", "Acquire::Retries=3"]
    with TemporaryDirectory(dir=TOOLS) as folder:
        options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 300}
        try:
            subprocess.run([*apt, "update"], **options)
            subprocess.run([*apt, "download", package, *libraries], check=True, **options)
            for deb in Path(folder).glob("*.deb"):
                subprocess.run(["dpkg", "-x", deb, "unpacked"], check=True, **options)
        except subprocess.SubprocessError as error:
            unavailable(f"the package {package} could not be fetched: {error.stderr or error}")
        if not unpacked.exists():  # or else another test process came first
            Path(folder, "unpacked").rename(TOOLS / package)
    return str(unpacked)


def built_once(name, recipe):
    """Return the folder `name` in `.tools`, and fill it first if it is not there.

    `recipe(folder)` returns the command that fills it, and variables for that command. Another
    test process that wants the folder waits, and a build that is cut short leaves none.
    """
    TOOLS.mkdir(exist_ok=True)
    with FileLock(TOOLS / f"{name}.lock"):
        if not (TOOLS / name).exists():
            with TemporaryDirectory(dir=TOOLS) as scratch:
                (folder := Path(scratch, name)).mkdir()
                command, variables = recipe(folder)
                options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 1800}
                done = subprocess.run(command, env=os.environ | variables, **options)
                if done.returncode:
                    unavailable(f"{name} could not be built: {(done.stdout + done.stderr)[-2000:]}")
                folder.rename(TOOLS / name)
    return TOOLS / name


def _rclone():
    """Debian's is too old to serve S3."""
    own = TOOLS / "rclone" / "bin" / "rclone"
    for found in filter(None, [shutil.which(own), shutil.which("rclone")]):
        if "s3" in subprocess.run([found, "serve", "-h"], capture_output=True, text=True).stdout:
            return found
    if not shutil.which("micromamba"):
        unavailable("rclone 1.65 or later is not on PATH, and there is no micromamba to fetch it")
    command = ["micromamba", "create", "-qyp", TOOLS / "rclone", "-c", "conda-forge", "rclone"]
    if (done := subprocess.run(command, capture_output=True, text=True, timeout=300)).returncode:
        unavailable(f"rclone could not be fetched: {done.stderr}")
    return own


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url, method="GET", body=None, **query):
    request = urllib.request.Request(f"{url}?{urllib.parse.urlencode(query)}", body, method=method)
    with _DIRECT.open(request, timeout=30) as answer:
        return answer.read().decode()


def listening(port):
    return lambda: socket.create_connection(("127.0.0.1", port)).close()


@contextmanager
def serving(command, folder, probe, env=None, name="server"):
    log = folder / f"{name}.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=env) as server,
    ):
        try:
            for _ in range(1800):
                assert server.poll() is None, log.read_text()
                try:
                    probe()
                    break
                except OSError:
                    time.sleep(0.1)
            else:
                raise AssertionError(f"no answer from {command[0]}: {log.read_text()}")
            yield server
        finally:
            server.kill()


def influxd():
    return program("influxd", "influxdb")


@contextmanager
def influxdb(folder, port=None, auth=False):
    address = f"127.0.0.1:{port or free_port()}"
    config = folder / "influxdb.conf"
    config.write_text(f"""
        reporting-enabled = false
        reporting-disabled = true
        bind-address = "127.0.0.1:{free_port()}"
        [meta]
        dir = "{folder}/meta"
        [data]
        dir = "{folder}/data"
        wal-dir = "{folder}/wal"
        [monitor]
        store-enabled = false
        [http]
        bind-address = "{address}"
        auth-enabled = {str(auth).lower()}
    """)
    command = [influxd(), "-config", config]
    with serving(command, folder, lambda: fetch(f"http://{address}/ping")):
        yield f"http://{address}"


@contextmanager
def victoria_metrics(folder):
    address = f"127.0.0.1:{free_port()}"
    command = [program("victoria-metrics", "victoria-metrics"), f"-httpListenAddr={address}"]
    command += [f"-storageDataPath={folder}/data", "-retentionPeriod=100y"]
    command += ["-dedup.minScrapeInterval=1ms"]
    with serving(command, folder, lambda: fetch(f"http://{address}/health")):
        yield f"http://{address}"


def _mosquitto_program(name, place):
    libraries = "libcjson1", "libdlt2", "libmosquitto1", "libwrap0", "libnsl2"
    path = program(name, "mosquitto", *libraries, place=place)
    folders = {str(each.parent) for each in (TOOLS / "mosquitto").rglob("lib*.so.*")}
    return path, os.environ | {"LD_LIBRARY_PATH": ":".join(folders)}


@contextmanager
def mosquitto(folder, port=None, settings="allow_anonymous true"):
    """It stops cleanly, which saves the sessions."""
    port, config = port or free_port(), folder / "mosquitto.conf"
    config.write_text(
        f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
        f"max_queued_messages 0\nlistener {port} 127.0.0.1\n{settings}\n"
    )
    path, env = _mosquitto_program("mosquitto", "sbin")
    with serving([path, "-c", config], folder, listening(port), env) as server:
        yield f"mqtt://127.0.0.1:{port}"
        server.terminate()
        server.wait(60)


def mosquitto_password(file, user, password):
    path, env = _mosquitto_program("mosquitto_passwd", "bin")
    subprocess.run([path, "-b", "-c", file, user, password], check=True, env=env)


@contextmanager
def s3(folder):
    """It serves the folders in `folder/data` as buckets. Gives a client's environment."""
    (folder / "data").mkdir(exist_ok=True)
    command = [_rclone(), "serve", "s3", folder / "data", "--auth-key", "user,secret"]
    command += ["--addr", f"127.0.0.1:{(port := free_port())}", "--dir-cache-time", "0"]
    with serving([*command, "--config", ""], folder, listening(port)):
        yield {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ACCESS_KEY_ID": "user",
            "AWS_SECRET_ACCESS_KEY": "secret",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }


@contextmanager
def dask(folder, workers, env=None):
    """Gives the scheduler's address, and the processes with the scheduler's first."""
    probe, env = listening(port := free_port()), os.environ | (env or {})
    command, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)]]
    commands += [["worker", address, "--nthreads", "1", "--no-nanny"]] * workers
    with ExitStack() as stack:
        yield (
            address,
            [
                stack.enter_context(
                    serving(command + each + options, folder, probe, env, f"dask-{n}")
                )
                for n, each in enumerate(commands)
            ],
        )


def influx_rows(url, database, query, **login):
    answer = fetch(f"{url}/query", "POST", db=database, q=query, epoch="ns", **login)
    (result,) = json.loads(answer)["results"]
    assert "error" not in result, result
    return [
        dict(zip(series["columns"], row, strict=True))
        for series in result.get("series", [])
        for row in series.get("values", [])
    ]


def victoria_series(url, selector):
    """New series become visible a moment after they are written."""
    for _ in range(100):
        fetch(f"{url}/internal/force_flush")
        if text := fetch(f"{url}/api/v1/export", **{"match[]": selector}, start=0):
            return [json.loads(line) for line in text.splitlines()]
        time.sleep(0.2)
    return []
