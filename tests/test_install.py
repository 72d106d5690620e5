"""The package as users get it: installed outside the checkout, with no test dependency."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import spanwatch
from tests.support.live import eventually
from tests.support.needs import unavailable
from tests.support.reference import close_to, damage_of_strain
from tests.support.servers import TOOLS
from tests.support.site import STRAIN_BRIDGE, Site, measured, peak

ROOT = Path(__file__).parents[1]


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as git sees it, so that a file that git ignores is missed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in (".gitignore", "README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(
        ROOT / "spanwatch", folder / "spanwatch", ignore=shutil.ignore_patterns("__pycache__")
    )
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call(*git, *step, cwd=folder)
    return folder


@pytest.fixture
def uv():
    found = shutil.which("uv") or shutil.which(TOOLS / "uv/bin/uv")
    return found or unavailable("uv is neither on PATH nor in .tools")


@pytest.fixture
def wheel(repository, uv, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    call(uv, "build", "--wheel", "--out-dir", tmp_path, repository, cwd=tmp_path)
    yield next(tmp_path.glob("*.whl"))
    shutil.rmtree(tmp_path / "environment", ignore_errors=True)


def newest_python():
    """Return the newest interpreter on PATH or under pyenv that runs."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    for minor in range(30, sys.version_info.minor, -1):
        for python in (folder / f"python3.{minor}" for folder in folders):
            if (
                python.exists()
                and not subprocess.run([python, "-V"], capture_output=True).returncode
            ):
                return python
    return sys.executable


def lowest_versions():
    """Return each dependency, pinned to the lower bound that the project declares."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert [name for name in project["dependencies"] if ">=" not in name] == []
    return [name.split(",")[0].replace(">=", "==") for name in project["dependencies"]]


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if "__pycache__" not in path.parts}


def check_demo_report_and_watch(command, folder):
    assert "simulated" in call(command, "demo", cwd=folder)
    status = json.loads(call(command, "status", "--json", cwd=folder))
    assert [bridge["id"] for bridge in status["bridges"]] == ["demo-old-deck", "demo-slab"]
    call(command, "report", "--output", "fleet.pdf", cwd=folder)
    assert (folder / "fleet.pdf").read_bytes().startswith(b"%PDF")

    site = Site(folder)
    site.file(peak(0, 600), "logger/1.csv")
    arguments = site.file(STRAIN_BRIDGE, "bridge.toml"), "--folder", "logger", "--port", "0"
    with subprocess.Popen(
        [command, "watch", *arguments, "--store", site.store], cwd=folder
    ) as watch:
        try:
            damage = eventually(lambda: measured(spanwatch.status(store=site.store)[0])["lower-1"])
        finally:
            watch.terminate()
    assert (watch.returncode, damage) == (0, close_to(damage_of_strain([0, 600, 0]), 0.005))


@pytest.mark.ordeal
def test_the_wheel_runs_with_the_lowest_versions_that_it_declares(wheel, uv, tmp_path):
    environment = tmp_path / "environment"
    call(uv, "venv", "--python", sys.executable, environment, cwd=tmp_path)
    call(uv, "pip", "install", "--python", environment, wheel, *lowest_versions(), cwd=tmp_path)
    check_demo_report_and_watch(environment / "bin/spanwatch", tmp_path)


@pytest.mark.ordeal
def test_the_wheel_runs_on_the_newest_python_and_the_git_url_installs_the_same(
    repository, wheel, uv, tmp_path
):
    environment = tmp_path / "environment"
    pip, command = environment / "bin/pip", environment / "bin/spanwatch"
    call(uv, "venv", "--seed", "--python", newest_python(), environment, cwd=tmp_path)
    options = ["--python", environment, "--constraint", ROOT / "requirements.lock"]
    call(uv, "pip", "install", *options, wheel, cwd=tmp_path)
    (package,) = environment.glob("lib/*/site-packages/spanwatch")
    from_wheel = contents(package)
    check_demo_report_and_watch(command, tmp_path)

    call(pip, "uninstall", "--yes", "spanwatch", cwd=tmp_path)
    assert not contents(package)
    call(pip, "install", "--no-deps", "--no-compile", f"git+{repository.as_uri()}", cwd=tmp_path)
    assert contents(package) == from_wheel
    assert call(command, "--version", cwd=tmp_path).startswith("spanwatch ")
