"""What a release offers stays. `tests/support/interface.py` says how to pin the next one."""

import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import spanwatch
from tests.support import interface
from tests.support.site import edited

RELEASES = sorted((Path(__file__).parent / "interfaces").glob("*.txt"))


@pytest.fixture(scope="module")
def current():
    """The description of this code, made in a process of its own as commands set up logging."""
    package = {"PYTHONPATH": str(Path(spanwatch.__file__).parents[1]), "PYTHONUTF8": "1"}
    command = [sys.executable, "-P", interface.__file__]
    done = subprocess.run(command, env=os.environ | package, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offers_is_still_there(release, current):
    assert interface.breaking_changes(release.read_text("utf-8"), current) == []


RUN = "python > run: function\n"
FILES = "python > run > files: position 2; by name; default ()"
BRIDGE_ID = "bridge file > id: required\n"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (RUN, "", "python > run is gone"),
        (FILES, FILES.replace("2", "3"), "python > run > files has lost: position 2"),
        (FILES, FILES.replace("()", "None"), "python > run > files has lost: default ()"),
        (RUN, f"{RUN}python > run > site: by name; required\n", "run > site is now required"),
        ("; gap_damage; ", "; ", "python > BarStatus has lost: gap_damage"),
        ("; choice dask", "", "command > run > --runner has lost: choice dask"),
        ("file > name\n", "file > name: required\n", "bridge file > name is now required"),
        ("totals > broken: integer", "totals > broken: float", "broken has lost: integer"),
    ],
)
def test_a_removal_or_a_new_requirement_is_found(old, new, complaint):
    released = RELEASES[0].read_text("utf-8")
    (change,) = interface.breaking_changes(released, edited(released, old, new))
    assert change.endswith(complaint)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (RUN, f"{RUN}python > run > site: by name; default None\n"),
        (RUN, f"{RUN}python > walk: function\npython > walk > site: by name; required\n"),
        ("; choice dask", "; choice dask; choice ray"),
        (BRIDGE_ID, "bridge file > id\n"),
    ],
)
def test_an_addition_passes(old, new):
    released = RELEASES[0].read_text("utf-8")
    assert interface.breaking_changes(released, edited(released, old, new)) == []


def test_no_public_name_is_that_of_a_module():
    """Importing the module would put it in the function's place."""
    modules = {module.name for module in pkgutil.iter_modules(spanwatch.__path__)}
    assert not modules & set(spanwatch.__all__)
