"""What a case with Markov states must get right, and when a stored policy still fits it."""

import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.markov_cases import transitions, wet_or_dry
from tests.support.studies import iterations, run, tiny, with_inflows

STAGES, INFLOWS, LOADS = "stages.json", "scenarios/inflow_seasonal_stats", "scenarios/load_seasonal_stats"


def graph(files):
    return files[STAGES]["policy_graph"]


def edge(position, **changes):
    return lambda files: graph(files)["transitions"][position].update(changes)


def replaced(name, content):
    return lambda files: files.update({name: content})


def in_graph(**changes):
    return lambda files: graph(files).update(changes)


def states(*ids):
    return lambda files: files[STAGES]["stages"][1].update(markov_states=[{"id": i, "name": "s"} for i in ids])


def only_in_states(files):
    for row in files[INFLOWS]:
        row.setdefault("markov_state", 0)


def lags_without_their_rows(files):
    only_in_states(files)
    files["scenarios/inflow_ar_coefficients"] = [{"hydro_id": 0, "stage_id": 1, "lag": 1, "coefficient": 0.3}]


def load_when_wet(files):
    for row in files[LOADS]:
        row["markov_state"] = 0


def anticipated(files):
    files["system/thermals.json"]["thermals"][0]["gnl_config"] = {"lag_stages": 1}


def replayed(files):
    files["config.json"]["training"]["scenario_source"] = {"seed": 1, "inflow": {"scheme": "external"}}
    rows = [{"stage_id": t, "scenario_id": 0, "hydro_id": 0, "value_m3s": 9.0} for t in (0, 1)]
    files["scenarios/external_inflow_scenarios"] = rows


def historical(files):
    files["config.json"]["simulation"]["scenario_source"] = {"seed": 1, "inflow": {"scheme": "historical"}}
    files["config.json"]["estimation"] = {"max_order": 0}
    dates = [f"{year}-{month:02d}-01" for year in (2000, 2001) for month in range(1, 13)]
    files["scenarios/inflow_history"] = [{"hydro_id": 0, "date": date, "value_m3s": 50.0} for date in dates]


def two_ways_back(files):
    back = [one | {"target_id": one["source_markov"]} for one in transitions(1, 0)]
    graph(files).update(type="cyclic", annual_discount_rate=0.1, transitions=transitions(0, 1) + back)


START, BOUNDS = "policy_graph.initial_markov", "constraints/thermal_bounds"
ROW = {"thermal_id": 0, "stage_id": 1, "markov_state": 1}
LAG = {"hydro_id": 0, "stage_id": 1, "lag": 1, "coefficient": 0.0, "markov_state": 1}
BEFORE = {"hydro_id": 0, "stage_id": -1, "mean_m3s": 1.0, "std_m3s": 0.0, "markov_state": 0}


@pytest.mark.parametrize(
    ("change", "kind", "file", "field", "words"),
    [
        (
            edge(3, probability=0.5),
            "OutOfRange",
            STAGES,
            "probability",
            "state 1 (dry) in stages.json: `probability` adds up to 0.9",
        ),
        (in_graph(transitions=transitions(0, 1)[:2]), "OutOfRange", STAGES, "probability", "adds up to 0 "),
        (edge(0, target_markov=7), "MissingReference", STAGES, "target_markov", "state 7, which stage 1 does not"),
        (edge(0, source_markov=None), "SchemaViolation", STAGES, "source_markov", "stage 0 has Markov states"),
        (edge(0, target_markov=1), "DuplicateId", STAGES, "target_markov", "repeats"),
        (edge(1, annual_discount_rate=0.1), "NotSupported", STAGES, "annual_discount_rate", "differs"),
        (two_ways_back, "NotSupported", STAGES, "target_id", "differs"),
        (states(0, 1, 2), "CoverageMismatch", STAGES, "markov_states", "state 2 (s), to which no transition leads"),
        (states(0, 1, 1), "DuplicateId", STAGES, "markov_states", "id 1 twice"),
        (in_graph(initial_markov=[]), "SchemaViolation", STAGES, START, "is missing"),
        (in_graph(initial_markov=[{"markov_state": 0, "probability": 0.5}]), "OutOfRange", STAGES, START, "0.5"),
        (
            in_graph(initial_markov=[{"markov_state": 3, "probability": 1}]),
            "MissingReference",
            STAGES,
            "markov_state",
            "3",
        ),
        (replaced(BOUNDS, [ROW | {"markov_state": 2}]), "MissingReference", BOUNDS, "markov_state", "state 2"),
        (
            replaced(BOUNDS, [ROW, ROW]),
            "DuplicateId",
            BOUNDS,
            "thermal_id, stage_id, block_id, markov_state",
            "repeats",
        ),
        (
            replaced(BOUNDS, [ROW | {"min_generation_mw": 60}]),
            "CapacityViolation",
            BOUNDS,
            "min_generation_mw",
            "markov_state 1",
        ),
        (lambda files: files[INFLOWS].append(BEFORE), "MissingReference", INFLOWS, "markov_state", "before the study"),
        (
            lambda files: files[INFLOWS].pop(1),
            "CoverageMismatch",
            INFLOWS,
            "stage_id",
            "stage 1 in Markov state 0 (wet)",
        ),
        (load_when_wet, "CoverageMismatch", LOADS, "stage_id", "stages 0, 1 in Markov state 1 (dry)"),
        (lags_without_their_rows, "CoverageMismatch", INFLOWS, "stage_id", "empty `markov_state`"),
        (
            replaced("scenarios/inflow_ar_coefficients", [LAG]),
            "NotSupported",
            "scenarios/inflow_ar",
            "markov_state",
            "",
        ),
        (anticipated, "NotSupported", BOUNDS, "markov_state", "gnl_config"),
        (replayed, "NotSupported", "config.json", "training.scenario_source.inflow.scheme", "`external`"),
        (historical, "NotSupported", "config.json", "simulation.scenario_source.inflow.scheme", "`historical`"),
    ],
)
def test_a_fault_is_named_once(tmp_path, change, kind, file, field, words):
    files = wet_or_dry()
    change(files)
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate_case(write_case(tmp_path, files))
    (error,) = raised.value.errors
    assert (error.kind, error.context["field"]) == (kind, field) and error.context["file"].startswith(file)
    assert words in f"{error.message} {error.suggestion}" and error.suggestion


def test_a_state_in_a_case_without_states_is_refused(tmp_path):
    with pytest.raises(cobre_engine.CaseError, match="Markov state 1, which stage 1 does not have"):
        cobre_engine.load_case(write_case(tmp_path, tiny() | {BOUNDS: [ROW]}))


def test_rows_may_all_have_a_state_and_the_start_may_be_known(tmp_path):
    files = wet_or_dry()
    only_in_states(files)
    graph(files)["initial_markov"] = [{"markov_state": 1, "probability": 1}]
    bound = run(tmp_path, files, iterations(2)).training.final_lower_bound
    assert bound == pytest.approx(720 * (11_000 + 0.4 * 1000 + 0.6 * 11_000))


def trained_again(tmp_path, change, mode, **overrides):
    """The warnings and the bound of a run that starts from the policy of `wet_or_dry`."""
    files, output = wet_or_dry(), tmp_path / "output"
    run(tmp_path, files, iterations(2) | overrides, output_dir=output)
    change(files)
    summary = run(tmp_path, files, iterations(3) | overrides | {"policy.mode": mode}, output_dir=output)
    return {warning.kind: warning.message for warning in summary.warnings}, summary.training.final_lower_bound


def test_a_new_start_keeps_the_cuts_but_not_the_bound(tmp_path):
    warnings, bound = trained_again(
        tmp_path, in_graph(initial_markov=[{"markov_state": 0, "probability": 1}]), "resume"
    )
    assert "NewInitialState" in warnings and "BoundNotProven" not in warnings
    assert bound == pytest.approx(720 * (1000 + 0.8 * 1000 + 0.2 * 11_000))


def always_wet_after_wet(files):
    edge(0, probability=1)(files)
    del graph(files)["transitions"][1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (always_wet_after_wet, "transitions changed"),
        (lambda files: files[BOUNDS][1].update(cost_per_mwh=70.0), "from 100 to 70 in stage 1 in Markov state 1"),
    ],
)
def test_a_change_in_any_state_leaves_the_bound_unproven(tmp_path, change, words):
    assert words in trained_again(tmp_path, change, "warm_start")[0]["BoundNotProven"]


def without_states(files):
    files.clear()
    files.update(with_inflows(tiny(), [80, 80]))


@pytest.mark.parametrize(
    ("change", "words"), [(without_states, "the Markov states changed"), (always_wet_after_wet, "each of 2 openings")]
)
def test_cuts_for_other_states_are_refused(tmp_path, change, words):
    with pytest.raises(cobre_engine.PolicyError, match=words):
        trained_again(tmp_path, change, "warm_start", **{"training.cut_formulation": "multi"})
