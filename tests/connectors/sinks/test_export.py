import pandas as pd
import pytest

import spanwatch
from spanwatch.store.tables import TABLES
from tests.support.reference import close_to, sia_life
from tests.support.site import GAUGE, STRAIN_BRIDGE, WIM_BRIDGE, edited, strain_text, vehicles_text

STRAIN = strain_text(range(3), S1=[0, 800, 0])


def test_tables_hold_what_was_measured(site):
    site.run(WIM_BRIDGE + GAUGE, STRAIN, vehicles_text([(7200, 2, 54, [60, 110], [4.5])]))
    damage = site.table("damage").query("bar == 'lower-1'")
    assert damage.hour.iloc[0] == pd.Timestamp("2026-03-02 08:00Z")
    assert damage.increment.iloc[0] == close_to(1 / sia_life(164))
    assert site.table("bars").measured_damage[0] == close_to(damage.increment.sum())
    block = site.table("blocks").query("kind == 'gauge'")[["range", "mean", "cycles"]]
    assert block.to_numpy().tolist() == [close_to([800, 400, 1])]
    axles = site.table("vehicles")[["lane", "speed_kmh", "axle", "load_kn", "offset_m"]]
    assert axles.to_numpy().tolist() == [[2, 54, 1, 60, 0], [2, 54, 2, 110, 4.5]]
    assert site.table("coverage").gauged_s.sum() == 3
    assert site.table("spectrum").iloc[0][["from_mpa", "cycles"]].tolist() == [160, 1]


@pytest.mark.parametrize("table", TABLES)
def test_csv_and_parquet_agree(table, site):
    site.run(WIM_BRIDGE + GAUGE, STRAIN, vehicles_text([(7200, 2, 54, [60, 110], [4.5])]))
    rows = spanwatch.export(site.folder / "out.csv", table=table, store=site.store)
    text = pd.read_csv(site.folder / "out.csv")
    binary = site.table(table)
    assert (len(text), list(text)) == (rows, list(binary))
    for name in binary.select_dtypes("number"):
        assert text[name].dropna().tolist() == close_to(binary[name].dropna().tolist(), 1e-14)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)"])
def test_users_text_never_becomes_a_formula(name, site):
    site.run(edited(STRAIN_BRIDGE, "strip", name), STRAIN)
    spanwatch.export(site.folder / "out.csv", store=site.store)
    assert set(pd.read_csv(site.folder / "out.csv").bridge) == {f"'{name}"}
    assert set(site.table("damage").bridge) == {name}


@pytest.mark.parametrize(
    ("name", "cause"), [("out.xlsx", "must end in"), ("absent/out.csv", "No such file")]
)
def test_an_output_that_cannot_be_written_is_named(name, cause, site):
    site.run(STRAIN_BRIDGE)
    with pytest.raises(spanwatch.SpanwatchError, match=f"{name}: .*{cause}"):
        spanwatch.export(site.folder / name, store=site.store)
