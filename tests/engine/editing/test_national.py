import json

import numpy as np
import pytest

import cobre_engine
from cobre_engine.editing.national import file_text, national_case
from tests.support.command import operate
from tests.support.schemas import data


def test_the_template_is_of_national_size_and_has_no_warning(tmp_path):
    cobre_engine.init_case(tmp_path, "national")
    case = cobre_engine.validate_case(tmp_path)
    assert not case.warnings
    assert (len(case.system.hydros), len(case.system.thermals), len(case.system.buses)) == (150, 120, 5)
    stages = json.loads((tmp_path / "stages.json").read_text())["stages"]
    assert [(len(stage["blocks"]), *stage["risk_measure"]) for stage in stages] == [(3, "cvar")] * 60


def test_a_short_study_trains_on_a_storage_and_twelve_lags_for_each_plant(tmp_path):
    data(operate("init_case", case_dir=tmp_path, template="national", stages=2, seed=5))
    case = cobre_engine.load_case(tmp_path, {"training.stopping_rules.0.limit": 1, "training.forward_passes": 1})
    assert len(case.stages) == 2
    assert cobre_engine.train(case, threads=1).training.final_lower_bound > 0
    assert len(cobre_engine.open_policy(tmp_path / "output" / "policy").state_variables) == 150 * 13


def test_the_system_follows_from_the_seed_alone():
    first, again, longer, other = (
        national_case(seed, stages, hydros=12) for seed, stages in [(1, 3), (1, 3), (1, 9), (2, 3)]
    )
    assert first == again
    for name in "system/hydros.json", "system/thermals.json", "scenarios/inflow_history.csv":
        assert longer[name] == first[name] != other[name]


def test_a_drought_raises_prices_and_can_bring_deficit(tmp_path):
    for name, content in national_case(stages=24, hydros=15, thermals=20).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(file_text(content))
    overrides = {"training.stopping_rules.0.limit": 10, "simulation.num_scenarios": 200}
    cobre_engine.run_study(cobre_engine.load_case(tmp_path, overrides), threads=1)

    def by_scenario(table, column):
        rows = cobre_engine.open_results(tmp_path / "output").table(table, columns=["scenario_id", column])
        return np.bincount(rows["scenario_id"].to_numpy(), rows[column].to_numpy())

    from_driest = np.argsort(by_scenario("hydros", "incremental_inflow_m3s"))
    prices, short = by_scenario("buses", "spot_price")[from_driest], by_scenario("buses", "deficit_mw")[from_driest] > 1
    assert prices[:40].mean() > 3 * prices[-40:].mean() > 0
    assert short[:40].any()
    assert short.mean() < 0.2


@pytest.mark.parametrize(
    ("template", "name", "value"),
    [
        ("national", "stages", 0),
        ("national", "stages", 121),
        ("national", "stages", 2.5),
        ("national", "seed", -1),
        ("tiny", "stages", 3),
        ("cascade", "seed", 0),
    ],
)
def test_an_option_that_cannot_act_is_refused(tmp_path, template, name, value):
    with pytest.raises(cobre_engine.CallError) as raised:
        cobre_engine.init_case(tmp_path / "case", template, **{name: value})
    assert raised.value.errors[0].context["field"] == name
    assert not (tmp_path / "case").exists()
