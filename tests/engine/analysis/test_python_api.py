"""The analysis functions of `cobre_engine`, on the tiny example without uncertainty."""

import json
import subprocess
import sys

import numpy as np
import pyarrow.csv
import pytest

import cobre_engine
from tests.support.studies import tiny
from tests.support.variants import UNIT_HM3, study, with_one_price


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Gas sets the price of 50 $/MWh throughout, and makes 440 MW-stages of 720 hours."""
    return str(study(tmp_path_factory.mktemp("api"), with_one_price(tiny()), {"simulation.num_scenarios": 40}))


def test_a_query_is_an_arrow_table_with_names_and_units(run):
    found = cobre_engine.query(run, "thermals", group_by="thermal", aggregate="mean(generation_mwh)", per_scenario=True)
    gas = found.to_pylist()[0]
    assert gas == {"thermal_id": 0, "thermal_name": "Gas", "generation_mwh_mean": pytest.approx(440 * 720)}
    assert found.schema.field("generation_mwh_mean").metadata == {b"unit": b"MWh"}
    assert "one total for each scenario" in json.loads(found.schema.metadata[b"notes"])[0]


def test_a_query_has_every_row_unless_it_is_limited(run):
    assert len(cobre_engine.query(run, "buses")) == 120
    page = cobre_engine.query(run, "buses", where={"stage_id": range(2), "scenario_id": np.arange(3)}, limit=2)
    assert (len(page), page.schema.metadata[b"total_rows"]) == (2, b"6")


def test_a_query_warns_as_python_does(run):
    with pytest.warns(cobre_engine.CobreWarning, match="hydro_id 99") as caught:
        assert len(cobre_engine.query(run, "hydros", where={"hydro_id": (99,)})) == 0
    assert caught[0].message.diagnostic.kind == "UnknownId"


def test_report_and_compare(run, tmp_path):
    report = cobre_engine.report(run, html=str(tmp_path / "page.html"))
    assert (report.cost.mean, report.convergence.verdict) == (pytest.approx(440 * 720 * 50), "converged")
    assert [warning.kind for warning in report.warnings] == ["NoEndValue"]
    assert "NoEndValue" in report.html.read_text()
    assert cobre_engine.compare(run, run).cost.difference == 0


def test_water_values_by_id_or_name(run):
    for hydro in 0, np.int64(0), "lake":
        (row,) = cobre_engine.water_values(run, 1, {hydro: 10 * UNIT_HM3}).table.to_pylist()
        assert (row["name"], row["value_per_mwh"]) == ("Lake", pytest.approx(50))


def test_plot_and_export(run, tmp_path):
    picture = cobre_engine.plot(run, "storage", ids="Lake", save=False)
    assert picture.png.startswith(b"\x89PNG") and picture.path is None
    exported = cobre_engine.export(run, "buses", path=str(tmp_path / "prices.csv"), columns="spot_price")
    assert pyarrow.csv.read_csv(exported.path)["spot_price"].to_pylist() == pytest.approx([50] * 120)


@pytest.mark.parametrize(
    ("name", "arguments", "field"),
    [
        ("query", {"table": "buses", "limit": -1}, "limit"),
        ("query", {"table": "buses", "offset": "next"}, "offset"),
        ("export", {"table": "buses", "format": "pdf"}, "format"),
        ("plot", {"kind": "pie"}, "kind"),
        ("water_values", {"storage_hm3": {0: "full"}}, "storage_hm3"),
        ("water_values", {"inflows_m3s": {0: float("nan")}}, "inflows_m3s"),
    ],
)
def test_a_wrong_argument_is_a_typed_error(run, name, arguments, field):
    with pytest.raises(cobre_engine.CallError) as caught:
        getattr(cobre_engine, name)(run, **arguments)
    assert caught.value.errors[0].context["field"] == field


def test_a_report_without_a_page_loads_no_drawing_library(run):
    program = f"import sys, cobre_engine; cobre_engine.report({run!r}); assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
