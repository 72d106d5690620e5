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
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from tests.support.needs import unavailable

TOOLS = Path(__file__).parents[2] / ".tools"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(name, package, *libraries, place="bin"):
    """Return the path of a program: from PATH, or else from Debian's package."""
    return shutil.which(name) or str(unpacked(package, *libraries) / "usr" / place / name)


def unpacked(package, *libraries):
    """Return the folder in `.tools` that holds these Debian packages, and fill it if need be."""

    def download(folder):
        script = '"$@" && for deb in *.deb; do dpkg -x "$deb" . && rm "$deb" || exit; done'
        return ["sh", "-c", script, "sh", *apt_get(), "-qq", "download", package, *libraries], {}

    return built_once(package, download)


@cache
def apt_get():
    """Return the command `apt-get`, with fresh package lists of its own in `.tools`.

    They need no root, and leave the system's lists as they are.
    """
    if not shutil.which("apt-get"):
        unavailable("a server is not on PATH, and there is no apt-get to fetch it")
    (TOOLS / "lists" / "partial").mkdir(parents=True, exist_ok=True)
    command = ["apt-get", "-o", f"Dir::State::Lists={TOOLS / 'lists'}", "-o", "Dir::Cache="]
    command += ["-o", "Acquire::Retries=3"]
    with FileLock(TOOLS / "lists.lock"):
        subprocess.run([*command, "-qq", "update"], capture_output=True, timeout=300)
    return command


def says(*command):
    """Return all that a command prints, such as a program's version."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return done.stdout + done.stderr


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
    """Return the path of an rclone that can serve S3. Debian's is too old for that."""
    own = TOOLS / "rclone" / "bin" / "rclone"
    for found in filter(None, [shutil.which(own), shutil.which("rclone")]):
        if "s3" in says(found, "serve", "-h"):
            return found
    if not shutil.which("micromamba"):
        unavailable("rclone 1.65 or later is not on PATH, and there is no micromamba to fetch it")
    command = ["micromamba", "create", "-qyp", TOOLS / "rclone", "-c", "conda-forge", "rclone"]
    if (done := subprocess.run(command, capture_output=True, text=True, timeout=300)).returncode:
        unavailable(f"rclone could not be fetched: {done.stderr}")
    return own


def free_port():
    """Return a port on loopback that nothing listens on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url, method="GET", body=None, **query):
    """Send an HTTP request, past any proxy, and return the answer's text."""
    request = urllib.request.Request(f"{url}?{urllib.parse.urlencode(query)}", body, method=method)
    with _DIRECT.open(request, timeout=30) as answer:
        return answer.read().decode()


def listening(port):
    """Return a probe that raises `OSError` until the port takes connections."""
    return lambda: socket.create_connection(("127.0.0.1", port)).close()


@contextmanager
def serving(command, folder, probe, env=None, name="server"):
    """Start a server, wait until `probe` no longer raises `OSError`, and kill it at the end."""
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
    """Return the path of an InfluxDB 1. Later versions take other settings."""
    found = shutil.which("influxd")
    if found and "InfluxDB v1." in says(found, "version"):
        return found
    return str(unpacked("influxdb") / "usr/bin/influxd")


@contextmanager
def influxdb(folder, port=None, auth=False):
    """Run InfluxDB with its data in the folder, and give its URL."""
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
    """Run VictoriaMetrics with its data in the folder, and give its URL."""
    address = f"127.0.0.1:{free_port()}"
    command = [program("victoria-metrics", "victoria-metrics"), f"-httpListenAddr={address}"]
    command += [f"-storageDataPath={folder}/data", "-retentionPeriod=100y"]
    command += ["-dedup.minScrapeInterval=1ms"]
    with serving(command, folder, lambda: fetch(f"http://{address}/health")):
        yield f"http://{address}"


def _mosquitto_program(name, place):
    libraries = "libcjson1", "libdlt2", "libmosquitto1", "libwrap0", "libnsl2"
    path = program(name, "mosquitto", *libraries, place=place)
    folders = {str(library.parent) for library in (TOOLS / "mosquitto").rglob("lib*.so.*")}
    return path, os.environ | {"LD_LIBRARY_PATH": ":".join(folders)}


@contextmanager
def mosquitto(folder, port=None, settings="allow_anonymous true"):
    """Run an MQTT broker, and give its URL. It is stopped cleanly, which saves the sessions."""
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
    """Write a password file for Mosquitto with one user."""
    path, env = _mosquitto_program("mosquitto_passwd", "bin")
    subprocess.run([path, "-b", "-c", file, user, password], check=True, env=env)


@contextmanager
def s3(folder):
    """Serve the folders in `folder/data` as S3 buckets, and give a client's environment."""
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
    """Run a Dask cluster, and give its address and its processes, the scheduler's first."""
    probe, env = listening(port := free_port()), os.environ | (env or {})
    command, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)]]
    commands += [["worker", address, "--nthreads", "1", "--no-nanny"]] * workers
    with ExitStack() as stack:
        processes = []
        for number, role in enumerate(commands):
            server = serving(command + role + options, folder, probe, env, f"dask-{number}")
            processes.append(stack.enter_context(server))
        yield address, processes


def influx_rows(url, database, query, **login):
    """Return the answer to an InfluxQL query, as a dictionary for each row."""
    answer = fetch(f"{url}/query", "POST", db=database, q=query, epoch="ns", **login)
    (result,) = json.loads(answer)["results"]
    assert "error" not in result, result
    return [
        dict(zip(series["columns"], row, strict=True))
        for series in result.get("series", [])
        for row in series.get("values", [])
    ]


def victoria_series(url, selector):
    """Return the series that match. It waits, as new ones show a moment after their write."""
    for _ in range(100):
        fetch(f"{url}/internal/force_flush")
        if text := fetch(f"{url}/api/v1/export", **{"match[]": selector}, start=0):
            return [json.loads(line) for line in text.splitlines()]
        time.sleep(0.2)
    return []
