"""A Parquet table is understood or refused, and a workbook of notes stops no run."""

import numpy as np
import pandas as pd
import pytest

from tests.support.reference import close_to, damage_of_strain
from tests.support.site import STRAIN_BRIDGE, at, peak

SIGNAL = [0.0, 400, 100, 900, 200, 600, 0, 0]
TABLE = pd.DataFrame({"time": at(np.arange(8) / 10), "S1": SIGNAL})


@pytest.mark.parametrize("labels", [["A", "B"], [1, 2], pd.Categorical(["A", "B"])])
def test_a_long_table_is_refused_unless_its_labels_are_ignored(site, labels):
    content = TABLE.assign(sensor=pd.Series(labels).repeat(4).array).to_parquet()
    assert "ignore_columns" in site.run(STRAIN_BRIDGE, content).files[0].error
    bridge = STRAIN_BRIDGE + '[input]\nignore_columns = "sensor"'
    assert site.damage(bridge, content) == close_to(damage_of_strain(SIGNAL), 0.005)


def test_one_label_and_a_status_are_no_sensors(site):
    content = TABLE.assign(site="north", status=["warm", "cold"] * 4).to_parquet()
    assert site.damage(STRAIN_BRIDGE, content) == close_to(damage_of_strain(SIGNAL), 0.005)


def test_two_times_need_the_setting(site):
    content = TABLE.assign(timestamp=TABLE.time + pd.Timedelta("1h")).to_parquet()
    assert "time_column" in site.run(STRAIN_BRIDGE, content).files[0].error
    status = site.run(STRAIN_BRIDGE + '[input]\ntime_column = "timestamp"', content).bridge
    assert status.data_from.hour == 9


def test_a_workbook_of_notes_is_skipped_in_a_folder_and_an_error_by_name(site):
    site.file(peak(0, 500), "in/a.csv")
    notes = site.folder / "in" / "notes.xlsx"
    pd.DataFrame({"visit": [1, 2], "cost": [300, 450]}).to_excel(notes, index=False)
    result = site.run(STRAIN_BRIDGE, notes.parent)
    assert (result.ok, bool(result.files[1].skipped)) == (True, True)
    assert site.run(STRAIN_BRIDGE, notes).files[0].error
