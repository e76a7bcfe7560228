import re
import shutil
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from cobre_engine.analysis.plots import canvas
from cobre_engine.analysis.plots.canvas import Subject
from cobre_engine.analysis.plots.plot import CHARTS
from cobre_engine.analysis.runs.run import Run
from tests.support.command import operate
from tests.support.schemas import data, kinds
from tests.support.studies import tiny
from tests.support.variants import UNIT_HM3, study, with_one_price, without_uncertainty


def drawn(run, kind, **choices):
    figure = Figure()
    with mpl.rc_context():
        CHARTS[kind](Subject(Run(run), **choices)).draw(figure)
    return figure.axes


def curve(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_ydata()


def test_curves_are_the_hand_solution(tiny_run):
    (axes,) = drawn(tiny_run, "convergence")
    assert (curve(axes, "lower bound")[-1], axes.get_ylabel()) == (pytest.approx(5.94), "discounted cost, million $")
    (axes,) = drawn(tiny_run, "storage", ids=["Lake"])
    assert (curve(axes, "median")[:2], axes.get_ylabel()) == (pytest.approx([129.6, 40 * UNIT_HM3]), "storage, hm³")
    outer = axes.collections[0].get_paths()[0].vertices
    assert set(np.round(outer[outer[:, 0] == np.unique(outer[:, 0])[2], 1] / UNIT_HM3, 6)) == {10, 40}
    mix, hydro, thermal = drawn(tiny_run, "generation")
    assert (curve(mix, "load")[0], curve(hydro, "mean")[0], curve(thermal, "mean")[0]) == pytest.approx((100, 50, 50))
    (axes,) = drawn(tiny_run, "water_value", stage_id=1)
    assert (curve(axes, "water value")[12], axes.get_ylabel()) == (pytest.approx(125), "$/MWh")


def test_what_a_source_gives_and_what_it_takes_are_kept_apart(tmp_path):
    """With gas at 50 $/MWh, 30 MW are bought at 10 and 20 MW are sold at 80 in each of the three stages."""
    files = with_one_price(tiny())
    deals = ("import", 30.0, 10.0), ("export", 20.0, -80.0)
    files["system/energy_contracts.json"] = {
        "contracts": [
            {"id": k, "name": kind, "bus_id": 0, "type": kind, "price_per_mwh": price}
            | {"limits": {"min_mw": 0.0, "max_mw": mw}}
            for k, (kind, mw, price) in enumerate(deals)
        ]
    }
    run = study(tmp_path, files, {"simulation.num_scenarios": 2})
    sources = data(operate("report", output_dir=run))["energy_by_source"]
    assert [source["family"] for source in sources] == ["hydros", "thermals", "contracts"]
    assert [source["supplied_mwh"] / 720 for source in sources] == pytest.approx([160, 410, 90])
    assert [source["consumed_mwh"] / 720 for source in sources] == pytest.approx([0, 0, 60])
    heights = np.concatenate([area.get_paths()[0].vertices[:, 1] for area in drawn(run, "generation")[0].collections])
    assert (heights.min(), heights.max()) == pytest.approx((-20, 220))


def test_prices_are_the_hand_solution(tmp_path):
    run = study(tmp_path, with_one_price(tiny()), {"simulation.num_scenarios": 1})
    for kind in "marginal_cost", "water_value":
        (axes,) = drawn(run, kind)
        assert (curve(axes, "median"), axes.get_ylabel()) == (pytest.approx([50] * 4), "$/MWh")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("storage", {"$x_1$", "<script>alert(1)</script>"}),
        ("water_value", {"$x_1$"}),
        ("cascade", {"$x_1$"}),
        ("marginal_cost", {"[bold]", "<script>"}),
    ],
)
def test_names_stay_text(hostile_run, monkeypatch, kind, names):
    """Set as mathematics, a name would be split into its letters and lose its dollar signs."""
    monkeypatch.setitem(canvas._STYLE, "svg.fonttype", "none")
    svg = ElementTree.fromstring(CHARTS[kind](Subject(Run(hostile_run))).image("svg").content)
    assert names <= {element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")}


@pytest.mark.parametrize("kind", CHARTS)
def test_what_training_alone_can_show(trained_only, tmp_path, kind):
    envelope = operate("plot", output_dir=trained_only, kind=kind, path=tmp_path / "a.png")
    needs_simulation = kind not in ("convergence", "water_value", "cascade")
    assert kinds(envelope) == ["OutputNotFound"] * needs_simulation
    assert (tmp_path / "a.png").exists() != needs_simulation


def test_a_case_without_hydros(tmp_path):
    files = without_uncertainty(tiny())
    files["system/hydros.json"]["hydros"] = files["initial_conditions.json"]["storage"] = []
    del files["scenarios/inflow_seasonal_stats"]
    run = study(tmp_path, files)
    assert kinds(operate("plot", output_dir=run, kind="cascade")) == ["InvalidArgument"]
    assert data(operate("water_values", output_dir=run))["water_values"] == []
    found = data(operate("report", output_dir=run, html=True))
    assert (found["cost"]["mean"], found["stored_energy"]) == (pytest.approx(3 * 720 * 12_500), None)
    figures = re.findall(r'<figure id="(\w+)"', (run / "report.html").read_text(encoding="utf-8"))
    assert figures == ["convergence", "marginal_cost", "generation"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"kind": "pie"},
        {"kind": "storage", "ids": ["Pond"]},
        {"kind": "storage", "stage_id": 1},
        {"kind": "convergence", "ids": [0]},
        {"kind": "water_value", "stage_id": 9},
        {"kind": "storage", "path": "config.json"},
    ],
)
def test_bad_arguments(tiny_run, arguments):
    assert kinds(operate("plot", output_dir=tiny_run, **arguments)) == ["InvalidArgument"]


def test_only_our_own_files_are_replaced(trained_only, tmp_path):
    run = shutil.copytree(trained_only, tmp_path / "run")
    for _ in range(2):
        assert data(operate("plot", output_dir=run, kind="cascade"))["path"] == str(run / "plots" / "cascade.png")
    for module, field, name, more in (
        ("plot", "path", "mine.png", {"kind": "cascade"}),
        ("report", "html", "a.html", {}),
    ):
        (tmp_path / name).write_text("mine")
        assert kinds(operate(module, output_dir=run, **{field: tmp_path / name}, **more)) == ["InvalidArgument"]
        assert (tmp_path / name).read_text() == "mine"
