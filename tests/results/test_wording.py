"""The catalogue of wordings, against the calls in the source and against gettext."""

import ast
import gettext
import json
import math
import re
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from string import Formatter

import numpy as np
import pytest
from pydantic import TypeAdapter

import spanwatch
from spanwatch.alerts.registry import RULES
from spanwatch.models.coded_text import CodedText, coded, sentences
from spanwatch.models.codes.sia_269 import Measure
from spanwatch.models.verdicts.stretches import Doubt
from spanwatch.results.wording import Wording, catalogue, word

LABELS = ("text", "probability", "title", "measure", "reason", "broken_bar.unnamed")
WORDINGS = {
    code: [entry] if isinstance(entry, str) else [entry["one"], entry["other"]]
    for code, entry in catalogue().items()
    if not code.startswith(("formats.", "terms."))
}
NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


def code_patterns(node):
    """The codes that an expression may give, as regular expressions."""
    if isinstance(node, ast.IfExp):
        return code_patterns(node.body) + code_patterns(node.orelse)
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    assert isinstance(parts[0], ast.Constant), f"write the code in the call: {ast.unparse(node)}"
    pieces = (re.escape(part.value) if isinstance(part, ast.Constant) else r"\w+" for part in parts)
    return ["".join(pieces)]


@pytest.fixture(scope="module")
def calls():
    """Each code in a call of `coded`, with the names of the values that go with it."""
    sources = (path.read_text("utf-8") for path in Path(spanwatch.__file__).parent.rglob("*.py"))
    return [
        (pattern, {keyword.arg for keyword in node.keywords})
        for source in sources
        if "coded(" in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "coded"
        for pattern in code_patterns(node.args[0])
    ]


def test_each_call_has_a_wording_and_gives_all_its_values(calls):
    for pattern, given in calls:
        codes = [code for code in WORDINGS if re.fullmatch(pattern, code)]
        assert codes, pattern
        for code in codes:
            forms = WORDINGS[code]
            needed = {name for form in forms for _, name, _, _ in Formatter().parse(form) if name}
            if len(forms) > 1:
                needed.add("count")
            assert needed <= given, code


def test_each_wording_is_used(calls):
    used = re.compile("|".join(pattern for pattern, _ in calls))
    assert [code for code in WORDINGS if not used.fullmatch(code)] == []


def test_each_wording_but_a_label_is_made_of_whole_sentences():
    whole = re.compile(r"([A-Z]|\{count|\{source).*(\.|[.:] \{(doubt|message|caveat)\})")
    for code, forms in WORDINGS.items():
        if code not in LABELS and code.partition(".")[0] not in LABELS:
            assert all(map(whole.fullmatch, forms)), code


def test_each_rule_measure_and_doubt_has_its_words():
    doubts = [doubt for doubt in Doubt if doubt]
    texts = [
        *(coded(f"title.{rule.name}") for rule in RULES),
        *(measure.text for measure in Measure),
        *(doubt.reason for doubt in doubts),
        *(doubt.describe("S1") for doubt in doubts),
    ]
    assert len(set(map(word, texts))) == len(texts)


@pytest.mark.parametrize(
    ("count", "expected"),
    [(1, "The plan is 1 year."), (2.5, "The plan is 2.5 years."), (12, "The plan is 12 years.")],
)
def test_the_count_chooses_the_form(count, expected):
    assert word(coded("inspection_interval.plan_years", count=count)) == expected


def test_a_name_with_braces_stays_as_it_is():
    text = coded("gauge_note.no_data", gauge="{column}", column="{0.real} %s")
    assert word(text) == 'Gauge "{column}" has no data yet. Its column is "{0.real} %s".'


@pytest.mark.parametrize("rise", [np.float32(0.25), np.int64(2), math.inf, math.nan])
def test_a_text_reads_back_from_json_as_it_was(rise):
    text = sentences(
        coded("strain_per_load.drift", gauge="1", rise=rise, day=NOON.date()),
        coded("strain_per_load.other_gauges", gauges=["S2", "S3"]),
    )
    stored = TypeAdapter(CodedText).validate_json(json.dumps(asdict(text), allow_nan=False))
    assert stored == text
    assert word(stored) == (
        f"The strain per unit of load at gauge 1 has drifted up by {100 * rise:.0f} % since "
        "2026-03-02. It also rose at S2, S3."
    )


def test_a_gettext_translation_changes_words_numbers_dates_and_plurals():
    """`GNUTranslations` keeps a message under its context and its id, with \\x04 between."""
    german = gettext.GNUTranslations()
    german.plural = lambda count: int(count != 1)
    steps = f"strain_per_load.steps\x04{WORDINGS['strain_per_load.steps'][0]}"
    german._catalog = {
        "formats.decimal_mark\x04.": ",",
        "formats.day\x04%Y-%m-%d": "%d.%m.%Y",
        (steps, 0): "Am {day:time day} stieg {gauge} um {rise:percent .1f}.",
        (steps, 1): "Bis {day:time day} stieg {gauge} in {count} Stufen um {rise:percent .1f}.",
    }
    texts = [
        coded("strain_per_load.steps", gauge="S1.a", rise=0.125, count=count, day=NOON)
        for count in (1, 3)
    ]
    assert Wording(german).word(sentences(*texts, coded("sensor.check"))) == (
        "Am 02.03.2026 stieg S1.a um 12,5 %. Bis 02.03.2026 stieg S1.a in 3 Stufen um 12,5 %. "
        "Check the gauge."
    )
