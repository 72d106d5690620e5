from pathlib import Path

from validation import codes


def test_the_page_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text("utf-8")
    assert codes.part().strip() in page
