"""Prism, Beam's portable runner, in a network of its own. Go builds it on first use.

Prism's job port listens on all interfaces. So a test that uses it runs again in a new network
namespace, which has only loopback. Its fixtures, and so its servers, start in there too:

    @prism.isolated(kafka.jars, servers.influxd)
    def test_a_pipeline(kafka, influxdb):
        with beam.Pipeline(argv=prism.flags()) as pipeline:
            ...
"""

import fcntl
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from tempfile import TemporaryFile

import pytest

from tests.support import servers
from tests.support.needs import unavailable

_INSIDE = "PRISM_TEST_IS_ISOLATED"
_SET_INTERFACE_FLAGS, _INTERFACE_UP = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP of netdevice(7)


def binary():
    """Return the path of the Prism that matches the installed Beam, and build it if need be."""
    beam = version("apache-beam")

    def build(folder):
        if not shutil.which("go"):
            unavailable("there is no Go on PATH to build Prism")
        # With no optimisation and no debug information, it compiles much sooner.
        command = ["go", "install", "-gcflags=all=-N -l -dwarf=false", "-ldflags=-s -w"]
        command += [f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam}"]
        return command, {"GOBIN": str(folder), "CGO_ENABLED": "0", "GOGC": "400"}

    return servers.built_once(f"prism-{beam}", build) / "prism"


def flags():
    """Return the options that run a Beam pipeline on Prism, with its workers in this process."""
    assert _INSIDE in os.environ, "Prism listens on all interfaces; mark the test `prism.isolated`"
    return ["--runner=PrismRunner", f"--prism_location={binary()}", "--environment_type=LOOPBACK"]


def isolated(*tools, timeout_s=600):
    """Make a test run in a network namespace of its own. It cannot be parametrised.

    Nothing can be downloaded in there, so `tools` are the functions that fetch its servers.
    """

    def decorate(test):
        if _INSIDE in os.environ:
            return test

        def run_inside(request, tmp_path):
            for fetch in (binary, *tools):
                fetch()
            command = [sys.executable, "-m", "pytest", request.node.nodeid, "-q"]
            command += ["-p", "no:cacheprovider", "--basetemp", tmp_path / "isolated"]
            _run_isolated(command, request.config.rootpath, timeout_s)

        return pytest.mark.ordeal(run_inside)  # as building Prism takes minutes

    return decorate


def _run_isolated(command, folder, timeout_s):
    unshare = ["unshare", "--net"] + (["--map-root-user"] if os.geteuid() else [])
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        unavailable("Prism needs a network namespace, and `unshare --net` cannot make one")
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PYTEST_") and not name.lower().endswith("_proxy")
    }
    environment |= {_INSIDE: "1", "CI": "true"}  # so that a skip in there is no pass out here
    with TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [*unshare, sys.executable, "-m", __name__, *command],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            process.wait(timeout_s)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with any server that it has left
            process.wait()
            output.seek(0)
            print(output.read())
    assert process.returncode == 0, "the test failed in its namespace; see its output"


if __name__ == "__main__":  # in the new namespace, where loopback is still down
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _INTERFACE_UP))
    os.execv(sys.argv[1], sys.argv[1:])
