"""An entity's draws are its own, and a policy keeps the draws that it was trained on.

`stored/v1` holds a case whose tree is drawn, its policy after one iteration of release 0.1.0, and in `released.json`
what that release answered when it simulated and resumed the policy. It never changes.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cobre_engine
from cobre_engine.scenarios.roots import triangular_root
from tests.engine.scenarios.test_sampling import correlation, source
from tests.support.command import operate
from tests.support.inflow_cases import HISTORY, STATS, history_rows, monthly_case, scenarios_of, synthetic_history
from tests.support.schemas import data
from tests.support.studies import iterations, run

STORED = Path(__file__).parent / "stored/v1"
RELEASED = json.loads((STORED / "released.json").read_text())
HIGHS = {"threads": 1, "solver": "highs"}
USUAL = {"hydros": [2, 5, 40], "buses": [0, 3], "sources": [1, 70]}
EDITS = [
    {"hydros": [0, 2, 5, 40]},
    {"hydros": [5]},
    {"buses": [0, 1, 3], "sources": [0, 1, 70, 2**31 - 1]},
    {"buses": [0], "sources": []},
]
RECORD = synthetic_history(35, correlation=0.6 + 0.4 * np.eye(4))
HISTORIES = dict(zip([0, 2, 5, 40], RECORD.T, strict=True))


def case_of(hydros, buses, sources, method="saa", years=0, openings=4):
    files = monthly_case(2, openings=openings)
    for stage in files["stages.json"]["stages"]:
        stage["sampling_method"] = method
    plant = files["system/hydros.json"]["hydros"][0]
    files["system/hydros.json"]["hydros"] = [plant | {"id": id_} for id_ in hydros]
    files["initial_conditions.json"]["storage"] = [{"hydro_id": id_, "value_hm3": 100.0} for id_ in hydros]
    files["system/buses.json"]["buses"] = [{"id": id_, "name": "Bus"} for id_ in buses]
    solar = [{"id": id_, "name": "Solar", "bus_id": 0, "max_generation_mw": 1.0} for id_ in sources]
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": solar}
    for name, key, ids, statistics, table, column in (
        (STATS, "hydro_id", hydros, {"mean_m3s": 20.0, "std_m3s": 4.0}, "inflow", "value_m3s"),
        ("scenarios/load_seasonal_stats", "bus_id", buses, {"mean_mw": 200.0, "std_mw": 5.0}, "load", "value_mw"),
        ("scenarios/non_controllable_stats", "ncs_id", sources, {"mean": 0.5, "std": 0.1}, "ncs", "value"),
    ):
        cells = [{key: id_, "stage_id": stage} for id_ in ids for stage in (0, 1)]
        files[name] = [cell | statistics for cell in cells]
        files[f"scenarios/external_{table}_scenarios"] = [
            cell | {"scenario_id": k, column: (1 + k) / (4 + cell[key] % 7)} for cell in cells for k in range(3)
        ]
    if years:
        rows = history_rows(np.column_stack([HISTORIES[id_][: 12 * years] for id_ in hydros]))
        files[HISTORY] = [row | {"hydro_id": hydros[row["hydro_id"]]} for row in rows]
    return files


def draws_by_entity(folder, entities, scheme, change=lambda files: None, **options):
    files = case_of(**entities, **options)
    change(files)
    chosen = source(inflow=scheme, load=scheme, ncs=scheme)
    built = scenarios_of(folder, files, training__scenario_source=chosen, estimation__max_order=0)
    paths = [sampler.draw(1, range(50), [0, 1, 1]) for sampler in (built.training, built.simulation)]
    draws = np.concatenate([*(stage.openings for stage in built.stages), *map(np.concatenate, paths)])
    return dict(zip([(kind, id_) for kind, ids in entities.items() for id_ in ids], draws.T, strict=True))


@pytest.mark.parametrize(
    ("scheme", "method", "years"),
    [
        *(("in_sample", method, 0) for method in ("saa", "lhs", "qmc_sobol", "qmc_halton")),
        ("out_of_sample", "saa", 0),
        ("external", "saa", 0),
        ("in_sample", "historical_residuals", 5),
        ("historical", "saa", 5),
        ("out_of_sample", "saa", 5),  # one correlation matrix for the year
        ("out_of_sample", "saa", 35),  # one for each season
    ],
)
def test_other_entities_come_and_go_and_the_draws_stay(tmp_path, scheme, method, years):
    usual = draws_by_entity(tmp_path, USUAL, scheme, method=method, years=years)
    for edit in EDITS:
        edited = draws_by_entity(tmp_path, USUAL | edit, scheme, method=method, years=years)
        for entity in usual.keys() & edited.keys():
            assert edited[entity] == pytest.approx(usual[entity], rel=1e-12), (edit, entity)


@pytest.mark.parametrize("method", ["saa", "lhs", "qmc_sobol", "qmc_halton"])
def test_entities_are_independent_whatever_their_ids(tmp_path, method):
    files = case_of([0, 1, 32, 64], [0, 32], [0, 32], method, openings=1024)
    openings = np.hstack([stage.openings for stage in scenarios_of(tmp_path, files).stages])
    assert np.corrcoef(openings.T) == pytest.approx(np.eye(16), abs=0.13)


@pytest.mark.parametrize("with_the_first", [0.3, 1.0])
def test_a_last_member_joins_a_group_and_the_others_stay(tmp_path, with_the_first):
    r = with_the_first
    matrix = np.array([[1, 0.8, r], [0.8, 1, 0.8 * r], [r, 0.8 * r, 1]])

    def drawn(sources):
        size = len(sources)
        profile = correlation(matrix[:size, :size].tolist(), [("ncs", id_) for id_ in sources])
        document = {"scenarios/correlation.json": {"method": "spectral", "profiles": {"default": profile}}}
        return draws_by_entity(tmp_path, USUAL | {"sources": sources}, "out_of_sample", lambda f: f.update(document))

    before, after = drawn([1, 70]), drawn([1, 70, 71])
    assert all(after[entity] == pytest.approx(own, rel=1e-12) for entity, own in before.items())
    assert triangular_root(matrix) @ triangular_root(matrix).T == pytest.approx(matrix)


def test_a_plant_with_a_shorter_history_hardly_moves_the_others(tmp_path):
    def shorten(files):
        files[HISTORY] = [row for row in files[HISTORY] if row["hydro_id"] or row["date"].year > 1952]

    usual = draws_by_entity(tmp_path, USUAL, "out_of_sample", years=35)
    edited = draws_by_entity(tmp_path, USUAL | EDITS[0], "out_of_sample", shorten, years=35)
    assert all(np.corrcoef(own, edited[entity])[0, 1] > 0.995 for entity, own in usual.items())


@pytest.mark.parametrize("missing_years", [0, 4])
def test_the_draws_have_the_correlation_of_the_history(tmp_path, missing_years):
    files = case_of([0, 2], [0], [], years=35, openings=5000)
    files[HISTORY] = [row for row in files[HISTORY] if row["hydro_id"] or row["date"].year >= 1950 + missing_years]
    inflows = scenarios_of(tmp_path, files, estimation__max_order=0).stages[1].openings[:, :2]
    februaries = RECORD[12 * missing_years + 1 :: 12, :2]
    assert np.corrcoef(inflows.T) == pytest.approx(np.corrcoef(februaries.T), abs=0.03)
    assert inflows.std(axis=0) == pytest.approx([4, 4], rel=0.03)


@pytest.mark.parametrize("scheme", ["in_sample", "out_of_sample", "external", "historical"])
@pytest.mark.one_in(3)
def test_compare_pairs_runs_with_other_entities_and_not_with_other_tables(tmp_path, scheme):
    def output(files, seed=5):
        settings = {"simulation.scenario_source": source(seed, inflow=scheme), "simulation.num_scenarios": 3}
        settings |= iterations(1) | {"estimation.max_order": 0}
        return run(tmp_path, files, settings, simulate=True).output_directory

    def paired(other):
        return data(operate("compare", output_dir=base, other_dir=other))["paired"]

    base, files = output(case_of(**USUAL, years=5)), case_of(**USUAL | EDITS[0] | EDITS[2], years=5)
    assert paired(output(files)) and not paired(output(files, seed=6))
    for name in HISTORY, "scenarios/external_inflow_scenarios":
        files[name][-1]["value_m3s"] += 1
        files[name][-1 - 4 * 46 if name == HISTORY else 0]["value_m3s"] += 1
    assert paired(output(files)) == (scheme in ("in_sample", "out_of_sample"))


def test_a_given_tree_pairs_when_it_gains_a_column(tmp_path):
    def output(sources, first=1.0):
        files = case_of([2], [0], sources, openings=1)
        files["scenarios/noise_openings"] = [
            {"stage_id": t, "opening_index": 0, "entity_index": at, "value": first / (1 + at)}
            for t in (0, 1)
            for at in range(2 + len(sources))
        ]
        return run(tmp_path, files, iterations(1) | {"simulation.num_scenarios": 2}, simulate=True).output_directory

    base, others = output([]), (output([1]), output([1], first=0.5))
    assert [data(operate("compare", output_dir=base, other_dir=other))["paired"] for other in others] == [True, False]


@pytest.fixture
def output(tmp_path):
    return shutil.copytree(STORED / "policy", tmp_path / "output/policy").parent


def stored_case(mode="fresh", limit=1):
    return cobre_engine.load_case(STORED / "case", iterations(limit) | {"policy.mode": mode})


def costs(output):
    return cobre_engine.open_results(output).table("scenario_costs")["total_cost"].to_pylist()


def test_a_released_policy_is_simulated_on_its_own_tree(output, tmp_path):
    for folder, policy_dir in (output, None), (tmp_path / "other", output):
        summary = cobre_engine.simulate(stored_case(), folder, policy_dir=policy_dir, **HIGHS)
        assert "BoundNotProven" not in {warning.kind for warning in summary.warnings}
        assert costs(folder) == pytest.approx(RELEASED["simulated_costs"])
        assert cobre_engine.open_results(folder).scenario_fingerprint == RELEASED["scenario_fingerprint"]


def test_a_released_policy_resumes_on_its_own_tree_again_and_again(output):
    for limit in 2, 4:
        cobre_engine.run_study(stored_case("resume", limit), output, **HIGHS)
    stored = cobre_engine.open_policy(output)
    assert [record.lower_bound for record in stored.policy.history] == pytest.approx(RELEASED["resumed_lower_bounds"])
    assert [r.upper_bound_mean for r in stored.policy.history] == pytest.approx(RELEASED["resumed_forward_costs"])
    assert costs(output) == pytest.approx(RELEASED["resumed_costs"]) and stored.metadata["bound_proven"]


def test_a_warm_start_keeps_the_tree_and_a_fresh_run_draws_anew(output, tmp_path):
    cobre_engine.run_study(stored_case("warm_start"), output, **HIGHS)
    assert cobre_engine.open_policy(output).metadata["bound_proven"]
    warm = shutil.copytree(output, tmp_path / "warm")
    cobre_engine.run_study(stored_case(), output, **HIGHS)
    cobre_engine.run_study(stored_case(), tmp_path / "empty", **HIGHS)
    assert costs(output) == costs(tmp_path / "empty")
    assert not data(operate("compare", output_dir=warm, other_dir=output))["paired"]
