"""A policy is never used on a system that it does not fit."""

import pytest

from cobre_engine import PolicyError, open_policy, open_results
from cobre_engine.store.snapshot.differences import Difference, differences
from tests.support.policies import folder_bytes


def hydro(files, index=0):
    return files["system/hydros.json"]["hydros"][index]


def thermal(files, index=1):
    return files["system/thermals.json"]["thermals"][index]


def stage(files, index=1):
    return files["stages.json"]["stages"][index]


def add_thermal(files):
    files["system/thermals.json"]["thermals"].append(thermal(files) | {"id": 9, "name": "Newcomer"})


def shift_hours(files):
    stage(files)["blocks"][0]["hours"] += 10
    stage(files)["blocks"][1]["hours"] -= 10


def scale_load(files):
    files["scenarios/load_seasonal_stats"][3]["mean_mw"] *= 1.1


def renumber_hydro(files):
    hydro(files)["id"] = 7
    files["initial_conditions.json"]["storage"][0]["hydro_id"] = 7
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["hydro_id"] = 7


def drop_last_stage(files):
    files["stages.json"]["stages"].pop()
    for name in "inflow_seasonal_stats", "load_seasonal_stats", "noise_openings":
        files[f"scenarios/{name}"] = [row for row in files[f"scenarios/{name}"] if row["stage_id"] < 2]


def ar_orders(*orders):
    def change(files):
        files["scenarios/inflow_ar_coefficients"] = [
            {"hydro_id": 0, "stage_id": stage_id, "lag": lag + 1, "coefficient": 0.1}
            for stage_id, order in enumerate(orders, 1)
            for lag in range(order)
        ]
        files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [40.0, 40.0]}]

    return change


STRUCTURE = {
    "cascade, hydros 0 (Upper Dam): downstream changed from 1 to 2": lambda f: hydro(f).update(downstream_id=2),
    "thermals 9 (Newcomer) added": add_thermal,
    "block_hours changed": shift_hours,
    "block mode": lambda f: stage(f).update(block_mode="chronological"),
    "production model": lambda f: hydro(f)["generation"].update(productivity_mw_per_m3s=0.8),
    "prices.spillage changed from 0.001 to 0.002": lambda f: f["penalties.json"]["hydro"].update(spillage_cost=0.002),
    "deficit_cost_per_mwh": lambda f: f["penalties.json"]["bus"]["deficit_segments"][1].update(cost=3000.0),
}
DATA = {
    "segment_cost_per_mwh changed from 70 to 80": lambda f: thermal(f).update(cost_per_mwh=80.0),
    "max_mw changed from 180 to 100": lambda f: thermal(f)["generation"].update(max_mw=100.0),
    "max_storage_hm3": lambda f: hydro(f)["reservoir"].update(max_storage_hm3=2000.0),
    "load_mean_mw": scale_load,
    "risk_weight": lambda f: stage(f).update(risk_measure={"cvar": {"alpha": 0.5, "lambda": 0.5}}),
    "discount": lambda f: f["stages.json"]["policy_graph"].update(annual_discount_rate=0.1),
}


@pytest.fixture(scope="module")
def trained(studies, tmp_path_factory):
    return studies.train(tmp_path_factory.mktemp("trained"), "cascade", iterations=1).output_directory


def messages(summary, kind):
    return " ".join(warning.message for warning in summary.warnings if warning.kind == kind)


def refusal(run, *arguments, **settings):
    with pytest.raises(PolicyError) as raised:
        run(*arguments, **settings)
    assert raised.value.kind == "IncompatiblePolicy"
    return raised.value.errors[0].message


@pytest.mark.parametrize("words", STRUCTURE)
def test_another_structure_is_refused_unless_the_check_is_off(studies, trained, tmp_path, words):
    case, options = studies.variant(STRUCTURE[words]), {"policy_dir": trained / "policy"}
    assert words in refusal(studies.simulate, tmp_path, case, options=options)
    summary = studies.simulate(tmp_path, case, scenarios=1, options=options, policy__validate_compatibility=False)
    assert words in messages(summary, "IncompatiblePolicy") and messages(summary, "BoundNotProven")


@pytest.mark.parametrize("mode", ["warm_start", "resume"])
def test_a_refused_run_leaves_the_policy_and_the_results(studies, trained, mode):
    output = studies.copy(trained)
    assert "Newcomer" in refusal(studies.train, output, studies.variant(add_thermal), policy__mode=mode)
    assert folder_bytes(output / "policy") == folder_bytes(trained / "policy")
    results = open_results(output)
    assert (results.status, results.training.iterations) == ("completed", 1)
    assert "earlier run" in messages(results, "RunNotFinished")


@pytest.mark.parametrize("words", DATA)
def test_other_data_runs_with_a_warning(studies, trained, tmp_path, words):
    summary = studies.simulate(tmp_path, studies.variant(DATA[words]), scenarios=1, options={"policy_dir": trained})
    assert words in messages(summary, "BoundNotProven") and "no longer proven" in messages(summary, "BoundNotProven")


def test_a_limit_that_moves_the_lifted_storage_price_is_not_a_change_of_penalties(studies, tmp_path):
    def cheap_floor(min_outflow_m3s):
        def change(files):
            files["penalties.json"]["hydro"]["storage_violation_below_cost"] = 10.0
            hydro(files)["reservoir"]["min_storage_hm3"] = 20.0
            hydro(files)["outflow"]["min_outflow_m3s"] = min_outflow_m3s

        return studies.variant(change, "tiny")

    studies.train(tmp_path, cheap_floor(0.0))
    message = messages(studies.simulate(tmp_path, cheap_floor(5.0)), "BoundNotProven")
    assert "min_outflow_m3s" in message and "prices.storage_below" in message


def test_a_new_start_new_names_and_other_scenarios_need_no_warning(studies, trained, tmp_path):
    def change(files):
        files["initial_conditions.json"]["storage"][0]["value_hm3"] = 500.0
        files["initial_conditions.json"]["past_inflows"][0]["values_m3s"] = [100.0, 90.0]
        hydro(files)["name"] = "Renamed"
        files["system/thermals.json"]["thermals"].reverse()

    source = {"seed": 5, "inflow": {"scheme": "out_of_sample"}}
    summary = studies.simulate(
        tmp_path, studies.variant(change), options={"policy_dir": trained}, simulation__scenario_source=source
    )
    assert not {warning.kind for warning in summary.warnings} & {"BoundNotProven", "IncompatiblePolicy"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (renumber_hydro, "storage removed for hydro 0 (Lake)"),
        (ar_orders(1, 1), "state dimension changed from 1 to 2"),
        (drop_last_stage, "stages changed from 3 to 2"),
    ],
)
def test_other_states_are_refused_even_with_the_check_off(studies, tmp_path, change, words):
    studies.train(tmp_path)
    case = studies.variant(change, "tiny")
    assert words in refusal(studies.simulate, tmp_path, case, policy__validate_compatibility=False)


def test_another_ar_order_on_the_same_states_is_structure(studies, tmp_path):
    studies.train(tmp_path, studies.variant(ar_orders(2, 2), "tiny"))
    message = refusal(studies.simulate, tmp_path, studies.variant(ar_orders(1, 2), "tiny"))
    assert "ar_order changed from 2 to 1 in stage 1" in message


def test_cuts_for_single_openings_need_the_same_openings(studies, tmp_path):
    def three_openings(files):
        stage(files)["num_scenarios"] = 3
        del files["scenarios/noise_openings"]

    studies.train(tmp_path, training__cut_formulation="multi")
    assert "2 openings" in refusal(studies.simulate, tmp_path, studies.variant(three_openings, "tiny"))


def test_cuts_made_for_other_prices_taint_the_policy_until_a_fresh_run(studies, tmp_path):
    dearer = studies.variant(lambda files: thermal(files).update(cost_per_mwh=300.0), "tiny")
    studies.train(tmp_path, dearer)
    for mode in "warm_start", "resume":
        assert messages(studies.train(tmp_path, policy__mode=mode), "BoundNotProven")
        assert messages(studies.simulate(tmp_path), "BoundNotProven")
    studies.train(tmp_path)
    assert not messages(studies.simulate(tmp_path), "BoundNotProven")


def test_a_resume_needs_the_same_training_settings(studies, tmp_path):
    studies.train(tmp_path)
    settings = {"iterations": 3, "policy__mode": "resume", "training__forward_passes": 2}
    assert "training.forward_passes changed from 4 to 2" in refusal(studies.train, tmp_path, **settings)
    summary = studies.train(tmp_path, policy__validate_compatibility=False, **settings)
    assert messages(summary, "ResumeNotExact")
    assert [step.forward_passes for step in open_policy(tmp_path).policy.history] == [4, 4, 2]


def test_differences_name_the_entity_field_stages_and_values(studies, trained, tmp_path):
    def outage(files):
        rows = [{"thermal_id": 1, "stage_id": stage_id, "max_generation_mw": 0.0} for stage_id in (2, 3, 4)]
        files["constraints/thermal_bounds"] = rows

    studies.train(tmp_path, studies.variant(outage), iterations=1, exports__compression="lz4")
    before, after = open_results(trained).inputs, open_results(tmp_path).inputs
    assert differences(before, before) == []
    assert differences(before, after) == [
        Difference("thermals", "max_mw", 1, "Combined Cycle", (2, 3, 4), 180, 0),
        Difference("config", "exports.compression", before="zstd", after="lz4"),
    ]
