"""The table of gauge kinds agrees with the schema and with the units."""

import re
from typing import get_args

import pytest

from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.units import stored_per
from spanwatch.models.section.gauge_kinds import GAUGE_KINDS, GaugeKindName


def test_every_kind_that_a_bridge_file_can_name_has_an_entry():
    assert set(get_args(GaugeKindName)) == set(GAUGE_KINDS)


@pytest.mark.parametrize("name", GAUGE_KINDS)
def test_a_kind_accepts_the_units_that_it_advises(name):
    units = re.findall('"([^"]+)"', GAUGE_KINDS[name].unit_advice)
    assert units
    assert all(stored_per(unit, name) for unit in units)


@pytest.mark.parametrize("name", GAUGE_KINDS)
def test_a_kind_names_only_keys_that_a_gauge_has(name):
    kind = GAUGE_KINDS[name]
    assert {*kind.required_keys, *kind.forbidden_keys} <= set(
        bridge_file.GaugeSettings.model_fields
    )
