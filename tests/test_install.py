"""The package as users get it: installed outside the checkout, with no test dependency."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import unavailable
from tests.support.servers import TOOLS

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
def environment(uv, tmp_path, monkeypatch):
    """A new virtual environment with pip in it."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    call(uv, "venv", "--seed", "--python", sys.executable, "environment", cwd=tmp_path)
    yield tmp_path / "environment"
    shutil.rmtree(tmp_path / "environment")


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if "__pycache__" not in path.parts}


def copy_compiled_kernels(package):
    """Save the time to compile. A kernel is used only if the checksums of its sources match."""
    for kernel in (ROOT / "spanwatch").rglob("__pycache__/*.nb[ic]"):
        copy = package / kernel.relative_to(ROOT / "spanwatch")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, copy)


@pytest.mark.ordeal
def test_the_wheel_runs_the_demo_and_the_git_url_installs_the_same(
    repository, uv, environment, tmp_path
):
    pip, command = environment / "bin/pip", environment / "bin/spanwatch"
    call(uv, "build", "--wheel", "--out-dir", tmp_path, repository, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    options = ["--python", environment, "--constraint", ROOT / "requirements.lock"]
    call(uv, "pip", "install", *options, wheel, cwd=tmp_path)
    (package,) = environment.glob("lib/*/site-packages/spanwatch")
    from_wheel = contents(package)

    copy_compiled_kernels(package)
    assert "simulated" in call(command, "demo", cwd=tmp_path)
    status = json.loads(call(command, "status", "--json", cwd=tmp_path))
    assert [bridge["id"] for bridge in status["bridges"]] == ["demo-old-deck", "demo-slab"]
    call(command, "report", "--output", "fleet.pdf", cwd=tmp_path)
    assert (tmp_path / "fleet.pdf").read_bytes().startswith(b"%PDF")

    call(pip, "uninstall", "--yes", "spanwatch", cwd=tmp_path)
    assert not contents(package)
    call(pip, "install", "--no-deps", "--no-compile", f"git+{repository.as_uri()}", cwd=tmp_path)
    assert contents(package) == from_wheel
    assert call(command, "--version", cwd=tmp_path).startswith("spanwatch ")
