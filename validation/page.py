"""The validation page, put together from its parts."""

from importlib import import_module
from pathlib import Path

_PARTS = ("beams", "parameter_study", "calibration", "bridges", "codes", "campaign.results")
_PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_HEAD = """# Validation

`python -m validation` computes this page. Nothing is tuned, and the misses are shown. Test results
and "the thesis" are Fehlmann 2012. No test report and no standard was read first-hand."""


def write() -> None:
    parts = [import_module(f"validation.{name}").part().strip() for name in _PARTS]
    _PAGE.write_text("\n\n".join([_HEAD, *filter(None, parts)]) + "\n", encoding="utf-8")
    print(f"Wrote {_PAGE}")
