"""Anticipated thermals in the native format."""

import random

import pytest

import cobre_engine
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.extensive_form_data import Data, in_service
from tests.support.later_variants import VARIANTS
from tests.support.policies import bits
from tests.support.random_cases import random_case


def anticipating(seed, iterations=80):
    """A random system whose thermals have leads. Hard rows are made soft, since a past commitment may break one."""
    files, draw = random_case(seed, iterations), random.Random(seed)
    data, pipeline = Data(files), files["initial_conditions.json"].setdefault("gnl_pipeline", [])
    for plant in draw.sample(data.thermals, min(2, len(data.thermals))):
        plant["gnl_config"] = {"lag_stages": (lag := draw.randint(1, 2))}
        for offset, stage in enumerate(data.stages[:lag], 1):
            row = data.row("constraints/thermal_bounds", thermal_id=plant["id"], stage_id=stage["id"])
            limits = (row.get(f"{side}_generation_mw", plant["generation"][f"{side}_mw"]) for side in ("min", "max"))
            mw = draw.uniform(*limits) * in_service(plant, stage["id"])
            pipeline.append({"thermal_id": plant["id"], "stage_offset": offset, "committed_mw": mw})
    for constraint in data.constraints:
        if not constraint["slack"]["enabled"]:
            constraint["slack"] = {"enabled": True, "penalty": 300.0}
    return files


def train(folder, files, solver="highs", **overrides):
    case = cobre_engine.load_case(write_case(folder, files), {k.replace("__", "."): v for k, v in overrides.items()})
    return cobre_engine.train(case, threads=1, solver=solver).training


@pytest.mark.parametrize("seed", range(300, 316))
@pytest.mark.one_in(3)
def test_training_reaches_the_optimum_of_the_extensive_form(tmp_path, seed):
    files, cuts = anticipating(seed), ("single", "multi")[seed // 2 % 2]
    bound = train(tmp_path, files, ("highs", "kernel")[seed % 2], training__cut_formulation=cuts).final_lower_bound
    assert bound == pytest.approx(extensive_form.optimum(files), rel=1e-6)


@pytest.mark.parametrize("seed", [302, 305])
def test_the_certified_bound_stays_above_the_optimum(tmp_path, seed):
    files = anticipating(seed, iterations=12)
    train(tmp_path, files, upper_bound_evaluation={"enabled": True, "initial_iteration": 2, "interval_iterations": 2})
    history = cobre_engine.open_policy(tmp_path / "output").policy.history
    bounds = [step.certified_upper_bound for step in history if step.certified_upper_bound is not None]
    assert min(bounds) >= extensive_form.optimum(files) - 1e-6 * abs(min(bounds))


@pytest.mark.parametrize("files", [lambda: anticipating(303), VARIANTS["anticipated"]], ids=["native", "cobre"])
def test_a_resume_gives_the_bits_of_an_unbroken_run(tmp_path, files):
    limit = "training__stopping_rules__0__limit"
    train(tmp_path / "whole", files(), **{limit: 6})
    train(tmp_path / "parts", files(), **{limit: 3})
    train(tmp_path / "parts", files(), policy__mode="resume", **{limit: 6})
    whole, parts = (cobre_engine.open_policy(tmp_path / name / "output") for name in ("whole", "parts"))
    assert bits(whole.policy) == bits(parts.policy)
    assert "gnl_commitment_1" in {variable.type for variable in parts.state_variables}


def test_results_show_each_decision_delivered_after_its_lead(tmp_path):
    overrides = {"simulation.enabled": True, "simulation.selection.num_scenarios": 1}
    cobre_engine.run_study(
        cobre_engine.load_case(write_case(tmp_path, VARIANTS["anticipated"]()), overrides), threads=1
    )
    results = cobre_engine.open_results(tmp_path / "output")
    rows = results.table("thermals").to_pylist()
    stages = [[row for row in rows if (row["thermal_id"], row["stage_id"]) == (1, t)] for t in range(4)]
    due, decided = ([own[0][name] for own in stages] for name in ("gnl_committed_mw", "gnl_decision_mw"))
    assert due == pytest.approx([20.0, 55.0, *decided[:2]])
    assert decided[2:] == [None, None]
    assert [sum(row["generation_mwh"] for row in own) for own in stages] == pytest.approx(
        [mw * hours for mw, hours in zip(due, (744, 696, 744, 720), strict=True)]
    )
    paid = decided[0] * 744 * 150 * 1.2 ** (-60 / 365.25)
    assert sum(row["generation_cost"] for row in stages[0]) == pytest.approx(paid)
    assert sum(row["generation_cost"] for row in rows) == pytest.approx(
        sum(results.table("costs")["thermal_cost"].to_pylist())
    )
    assert {row["gnl_committed_mw"] for row in rows if row["thermal_id"] == 0} == {None}


def one_plant(graph, lag, pipeline):
    """Two stages of 10 MW for 100 hours, and a plant at 5 $/MWh against deficit at 100."""
    files = random_case(0)
    files = {name: files[name] for name in ("config.json", "penalties.json")}
    files["penalties.json"]["bus"] = {"deficit_segments": [{"cost": 100.0}], "excess_cost": 1.0}
    stage = {"blocks": [{"id": 0, "name": "ALL", "hours": 100.0}], "num_scenarios": 1}
    plant = {"id": 0, "name": "T", "bus_id": 0, "cost_per_mwh": 5.0, "generation": {"min_mw": 0.0, "max_mw": 20.0}}
    return files | {
        "stages.json": {
            "policy_graph": graph,
            "stages": [
                {"id": t, "start_date": f"{2021 + t}-01-01", "end_date": f"{2022 + t}-01-01"} | stage for t in (0, 1)
            ],
        },
        "initial_conditions.json": {"storage": [], "gnl_pipeline": [{"thermal_id": 0} | entry for entry in pipeline]},
        "system/buses.json": {"buses": [{"id": 0, "name": "B"}]},
        "system/lines.json": {"lines": []},
        "system/hydros.json": {"hydros": []},
        "system/thermals.json": {"thermals": [plant | {"gnl_config": {"lag_stages": lag}}]},
        "scenarios/load_seasonal_stats": [{"bus_id": 0, "stage_id": t, "mean_mw": 10.0, "std_mw": 0.0} for t in (0, 1)],
    }


FINITE = {"type": "finite_horizon", "annual_discount_rate": 0.0}
FOUR_MW = [{"stage_offset": 1, "committed_mw": 4.0}]


@pytest.mark.parametrize(
    ("lag", "pipeline", "cost"), [(0, [], 10_000), (1, [], 105_000), (1, FOUR_MW, 65_000), (3, FOUR_MW, 160_000)]
)
def test_past_commitments_are_free_and_missing_ones_are_the_minimum(tmp_path, lag, pipeline, cost):
    assert train(tmp_path, one_plant(FINITE, lag, pipeline)).final_lower_bound == pytest.approx(cost)


def past_the_horizon(lag=2):
    """Two post-study stages of 240 and 480 hours, with least commitments of 3 MW at 7 $/MWh and 2 MW at 11."""
    files, days = one_plant(FINITE | {"annual_discount_rate": 1.0}, lag, FOUR_MW), ["01-01", "01-11", "01-31"]
    files["stages.json"]["post_study_thermal_stages"] = [
        {"id": 2 + k, "start_date": f"2023-{days[k]}", "end_date": f"2023-{days[k + 1]}"} for k in (0, 1)
    ]
    files["system/thermals.json"]["thermals"][0]["post_study_bounds"] = [
        {"stage_id": 2, "cost_per_mwh": 7.0, "min_mw": 3.0, "max_mw": 9.0},
        {"stage_id": 3, "cost_per_mwh": 11.0, "min_mw": 2.0, "max_mw": 9.0},
    ]
    return files


def test_a_commitment_past_the_horizon_is_paid_when_it_is_decided(tmp_path):
    year, ten_days = 2 ** (-365 / 365.25), 2 ** (-10 / 365.25)
    fuel = [3 * 7 * 240 * year**2, 2 * 11 * 480 * year * ten_days]
    case = cobre_engine.load_case(write_case(tmp_path, past_the_horizon()), {"simulation.num_scenarios": 1})
    bound = cobre_engine.run_study(case, threads=1, simulate=True).training.final_lower_bound
    assert bound == pytest.approx(60_000 + fuel[0] + year * (100_000 + fuel[1]))
    rows = cobre_engine.open_results(tmp_path / "output").table("thermals").to_pydict()
    assert (rows["gnl_decision_mw"], rows["generation_cost"]) == (pytest.approx([3, 2]), pytest.approx(fuel))
    future_cost = cobre_engine.water_values(tmp_path / "output", stage_id=0).future_cost
    assert future_cost == pytest.approx(year * (100_000 + fuel[1]))


def test_what_was_committed_before_the_study_for_after_it_is_in_the_state(tmp_path):
    files = past_the_horizon(lag=3)
    files["initial_conditions.json"]["gnl_pipeline"].append({"thermal_id": 0, "stage_offset": 3, "committed_mw": 15.0})
    case = cobre_engine.load_case(write_case(tmp_path, files))
    assert case.system.thermals.initial_commitment_mw.tolist() == [[4, 0, 15]]
    assert [w.context["field"] for w in case.warnings if w.kind == "IgnoredSetting"] == ["post_study_bounds"]


@pytest.mark.parametrize(
    ("stage", "bound", "kind"),
    [
        ({"start_date": "2023-01-12"}, {}, "StageMismatch"),
        ({"id": 1}, {}, "StageMismatch"),
        ({}, {"stage_id": 9}, "MissingReference"),
        ({}, {"stage_id": 2}, "DuplicateId"),
        ({}, {"min_mw": 10.0}, "CapacityViolation"),
        ({}, None, "CoverageMismatch"),
    ],
)
def test_a_wrong_post_study_stage_is_named(tmp_path, stage, bound, kind):
    files = past_the_horizon()
    files["stages.json"]["post_study_thermal_stages"][1] |= stage
    bounds = files["system/thermals.json"]["thermals"][0]["post_study_bounds"]
    bounds[1:] = [] if bound is None else [bounds[1] | bound]
    with pytest.raises(cobre_engine.CaseError) as caught:
        cobre_engine.load_case(write_case(tmp_path, files))
    assert [error.kind for error in caught.value.errors] == [kind]


def test_commitments_go_round_a_cycle(tmp_path):
    back = [{"source_id": 1, "target_id": 0, "probability": 1.0}]
    files = one_plant({"type": "cyclic", "annual_discount_rate": 1.0, "transitions": back}, 2, FOUR_MW)
    step = 2 ** (-365 / 365.25)
    expected = 60_000 + 100_000 * step + 5_000 * step**2 / (1 - step)
    bound = train(tmp_path, files, training__forward_passes=1, training__stopping_rules__0__limit=25).final_lower_bound
    assert bound == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("lag", "entry", "kind", "field"),
    [
        (0, {}, "IncompatibleSettings", "thermal_id"),
        (1, {"thermal_id": 9}, "MissingReference", "thermal_id"),
        (1, {"stage_offset": 0}, "OutOfRange", "stage_offset"),
        (1, {"stage_offset": 2}, "OutOfRange", "stage_offset"),
        (1, {"committed_mw": 21.0}, "CapacityViolation", "committed_mw"),
    ],
)
def test_a_wrong_pipeline_is_named(tmp_path, lag, entry, kind, field):
    with pytest.raises(cobre_engine.CaseError) as caught:
        cobre_engine.load_case(write_case(tmp_path, one_plant(FINITE, lag, [FOUR_MW[0] | entry])))
    (error,) = caught.value.errors
    assert (error.kind, error.context["file"], error.context["field"]) == (kind, "initial_conditions.json", field)
