"""Compiled code is kept where it can be, and never outlives its source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import spanwatch

KERNEL = """
from spanwatch.models.arrays import kernel
from spanwatch.models.factor import FACTOR

@kernel
def scaled(value):
    return FACTOR * value
"""
CALL = "from spanwatch.models.probe import scaled; print(scaled(7), len(scaled.stats.cache_hits))"


@pytest.fixture
def models(tmp_path):
    """Of a small install. A file in the place of `__pycache__` stops even root from writing."""
    (folder := tmp_path / "spanwatch/models").mkdir(parents=True)
    (folder / "_numba").mkdir()
    for name in ("arrays.py", "_numba/source_hash.py"):
        shutil.copy(Path(spanwatch.__file__).with_name("models") / name, folder / name)
    for name in ("__pycache__", "../__init__.py"):
        (folder / name).touch()
    (folder / "probe.py").write_text(KERNEL)
    (folder / "factor.py").write_text("FACTOR = 2")
    return folder


def result_and_hits(folder):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(folder / "cache")
    return subprocess.check_output([sys.executable, "-c", CALL], cwd=folder, env=env).split()


def test_a_read_only_install_caches_until_an_imported_file_changes(models, tmp_path):
    assert result_and_hits(tmp_path) == [b"14", b"0"]
    assert result_and_hits(tmp_path) == [b"14", b"1"]
    (models / "factor.py").write_text("FACTOR = 3")
    assert result_and_hits(tmp_path) == [b"21", b"0"]


@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is another")
def test_with_no_place_for_a_cache_it_still_runs(models, tmp_path):
    (tmp_path / "cache").touch()
    assert result_and_hits(tmp_path) == [b"14", b"0"]
