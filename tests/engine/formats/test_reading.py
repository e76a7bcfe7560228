"""Detection, settings, refusals and messages of the later formats."""

from copy import deepcopy
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from cobre_engine import CaseError, load_case, train, validate_case
from tests.support.case_writer import read_case, write_case
from tests.support.later_cases import as_novomodelo, base, constrain, declare
from tests.support.later_variants import VARIANTS

ROOT = Path(__file__).parents[3]


def changed(files, path, value):
    """`path` is a file's name without its folder and ending, and then keys and positions."""
    name, *steps = (int(step) if step.isdigit() else step for step in path.split("."))
    parent = next(content for file, content in files.items() if Path(file).stem == name)
    for step in steps[:-1]:
        parent = parent[step] if isinstance(step, int) else parent.setdefault(step, {})
    parent[steps[-1]] = value
    return files


def errors(folder, files, overrides=None):
    with pytest.raises(CaseError) as caught:
        validate_case(write_case(folder, files), overrides)
    return caught.value.errors


@pytest.mark.parametrize("tables", ["csv", "parquet"])
def test_each_format_is_told_from_the_others(tmp_path, tables):
    cases = {
        "native": read_case(ROOT / "examples/cascade"),
        "cobre-0.18": VARIANTS["parameters"](),
        "novomodelo-0.23": as_novomodelo(VARIANTS["parameters"]()),
    }
    for name, files in cases.items():
        assert load_case(write_case(tmp_path / name, files, tables)).format == name


def test_novomodelo_still_reads_initial_conditions(tmp_path):
    case = load_case(write_case(tmp_path, changed(base(), "penalties.hydro.fpha_violation_cost", 1e5)))
    assert (case.format, case.system.hydros.initial_storage_hm3.tolist()) == ("novomodelo-0.23", [190, 90, 30])


@pytest.mark.parametrize("tables", ["csv", "parquet"])
@pytest.mark.parametrize(
    "file",
    [
        "config.json",
        "stages.json",
        "penalties.json",
        "system/hydros.json",
        "system/buses.json",
        "scenarios/inflow_history",
    ],
)
def test_a_mixed_case_names_the_files_that_disagree(tmp_path, file, tables):
    with pytest.raises(CaseError) as caught:
        load_case(write_case(tmp_path, base() | {file: read_case(ROOT / "examples/cascade")[file]}, tables))
    (error,) = caught.value.errors
    assert error.context["file"].startswith(file)
    assert "is in the native format" in error.message
    assert "system/thermals.json" in error.message


def test_overrides_use_the_spelling_of_the_case(tmp_path):
    overrides = {"training.selection.forward_passes": 7, "simulation.selection.num_scenarios": 3}
    config = load_case(write_case(tmp_path, base()), overrides).config
    assert (config.training.forward_passes, config.simulation.num_scenarios) == (7, 3)
    (error,) = errors(tmp_path, base(), {"training.forward_passes": 7})
    assert error.context["field"] == "training.forward_passes"
    assert "training.selection.forward_passes" in error.suggestion


def test_under_all_the_iteration_limit_is_a_cap(tmp_path):
    def iterations(limit, seconds):
        rules = [{"type": "iteration_limit", "limit": limit}, {"type": "time_limit", "seconds": seconds}]
        case = load_case(
            write_case(tmp_path, base()), {"training.stopping_mode": "all", "training.stopping_rules": rules}
        )
        return train(case, threads=1).training.iterations

    assert (iterations(3, 1e6), iterations(50, 1e-9)) == (3, 1)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("modeling.cost_scale_factor", 1000.0),
        ("training.parallelism.backward_scheduler", {"method": "by_node", "block_size": 2}),
        ("training.solver.backward", {"presolve": "off", "price": "row"}),
        ("training.cut_selection.max_active_per_stage", 100),
        ("simulation.solver", {"use_warm_start": False}),
    ],
)
def test_a_field_that_tunes_the_peer_gets_one_warning(tmp_path, key, value):
    warnings = load_case(write_case(tmp_path, base()), {key: value}).warnings
    assert [w.context["field"] for w in warnings if w.kind == "IgnoredSetting"] == [key]


@pytest.mark.parametrize(
    ("path", "value", "kind", "words"),
    [
        ("stages.stages.1.num_openings", 3, "CoverageMismatch", "`num_openings` of 3"),
        ("penalties.hydro.turbined_cost", -1.0, "OutOfRange", "`hydro.turbined_cost`"),
        ("hydros.hydros.1.unit_groups.0.bus_id", 5, "MissingReference", "Hydro 1 (E1) in system/hydros.json"),
        (
            "hydro_production_models.production_models.0.stage_ranges.0.end_stage_id",
            1,
            "CoverageMismatch",
            "at stage 2",
        ),
        ("boundary_conditions.hydros.0.hydro_id", 8, "MissingReference", "in boundary_conditions.json"),
        ("boundary_conditions.thermals.0.commitments.0.value_mw", 99.0, "CapacityViolation", "`value_mw` is 99"),
        ("boundary_conditions.thermals.0.commitments.1.end_date", "2024-02-20", "CoverageMismatch", "`commitments`"),
        ("boundary_conditions.thermals.0.commitments.1.end_date", "2024-03-20", "StageMismatch", "decides"),
        ("thermals.thermals.1.anticipated_config.lead_time_hours", 9.0, "SchemaViolation", "exactly one lead"),
    ],
)
def test_a_fault_is_told_in_the_names_of_the_case(tmp_path, path, value, kind, words):
    (error,) = errors(tmp_path, changed(as_novomodelo(VARIANTS["anticipated"]()), path, value))
    assert error.kind == kind
    assert words in error.message


@pytest.mark.parametrize(
    ("expression", "kind"),
    [
        ("@nothing * hydro_storage(0)", "MissingReference"),
        ("@short * hydro_storage(0)", "CoverageMismatch"),
        ("hydro_storage(0) * hydro_storage(1)", "ParseError"),
        ("1 <= hydro_storage(0) <= 3", "ParseError"),
        ("hydro_storage(0, 1)", "ParseError"),
        ("hydro_storage_final(0, 0)", "IncompatibleSettings"),
        ("hydro_generation(0, 5)", "MissingReference"),
        ("anticipated_decision(0)", "MissingReference"),
        ("(" * 5000 + "hydro_storage(0)" + ")" * 5000, "LimitExceeded"),
        ("1e999 * hydro_storage(0)", "OutOfRange"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_expression_is_named(tmp_path, expression, kind):
    declare(files := base(), "short", "per_stage", values=[[0, 1.0]])
    constrain(files, expression, penalty=1.0, bound_lower=0.0)
    (error,) = errors(tmp_path, files)
    assert (error.kind, error.context["field"]) == (kind, "expression")


def test_a_cycle_of_named_expressions_is_one_error(tmp_path):
    constrain(files := base(), "@a", bound_lower=0.0)
    named = [{"name": name, "expression": f"@{other} + hydro_storage(0)"} for name, other in ("ab", "ba")]
    (error,) = errors(tmp_path, changed(files, "generic_constraints.expressions", named))
    assert "a → b → a" in error.message


def test_a_price_per_unit_and_a_parameter_made_of_others(tmp_path):
    declare(files := base(), "a", "constant", value=6.0)
    declare(files, "b", "expression", expression="(@a + 2) / 4")
    constrain(files, "@b * hydro_storage(0) >= 100 * @b", penalty=7.0)["slack"]["penalty_basis"] = "per_unit"
    (row,) = load_case(write_case(tmp_path, as_novomodelo(files))).stages[0].generic_rows
    assert (sum(term.coefficient for term in row.terms), row.lower, row.upper, row.slack_cost) == (2, 200, np.inf, 7)


def with_history(days):
    """Windows of so many days from 2020 to the study. A day's inflow is 10 before 2023, and then 20."""
    files, first = VARIANTS["dated_observations"](), date(2020, 1, 1)
    starts = [first + timedelta(day) for day in range(0, 1461, days)]
    files["scenarios/inflow_history"] = [
        {
            "hydro_id": h,
            "start_date": day,
            "end_date": day + timedelta(days),
            "value_m3s": 10.0 + 10 * (day.year > 2022),
        }
        for h in range(3)
        for day in starts
    ]
    return files


def test_lags_come_from_the_history_under_the_observations(tmp_path):
    inflows = load_case(write_case(tmp_path, with_history(1))).uncertainty.inflows
    assert inflows.past_m3s[:3, 0] == pytest.approx([(10 * 10 + 21 * 35) / 31, (19 * 20 + 11 * 10) / 30, 20])
    assert inflows.history.inflow_m3s[:, 0].tolist() == [10.0] * 36 + [20.0] * 12


def test_history_years_narrows_the_fit(tmp_path):
    files = as_novomodelo(with_history(1))
    case = load_case(write_case(tmp_path, files), {"estimation.history_years": {"from": 2021, "to": 2022}})
    assert case.uncertainty.inflows.history.inflow_m3s[:, 0].tolist() == [10.0] * 24


def test_a_noise_file_acts_only_when_the_settings_ask_for_it(tmp_path):
    case = load_case(write_case(tmp_path, base()), {"training.scenario_source.openings.source": "generated"})
    assert case.uncertainty.noise_openings is None
    assert any("noise_openings.csv is not used" in warning.message for warning in case.warnings)


def test_exported_openings_are_in_the_order_of_the_format(tmp_path):
    files = changed(VARIANTS["noise_by_start_date"](), "config.exports.stochastic", True)
    train(load_case(write_case(tmp_path, files), {"training.stopping_rules.0.limit": 1}), threads=1)
    assert read_case(tmp_path / "output/stochastic")["noise_openings"] == files["scenarios/noise_openings"]


def leaves(content, path=()):
    if isinstance(content, dict | list):
        for key, inner in content.items() if isinstance(content, dict) else enumerate(content[:1]):
            yield (*path, key)
            yield from leaves(inner, (*path, key))


@pytest.mark.parametrize("name", ["anticipated_by_hours", "stored_energy", "dated_observations", "unit_groups"])
@pytest.mark.one_in(3)
def test_no_wrong_value_gives_a_traceback(tmp_path, name):
    files = as_novomodelo(VARIANTS[name]())
    shared = set() if name == "stored_energy" else set(leaves(as_novomodelo(base())))
    write_case(tmp_path, files)
    for count, (file, *steps) in enumerate(path for path in leaves(files) if path[2:] and path not in shared):
        parent = content = deepcopy(files[file])
        for step in steps[:-1]:
            parent = parent[step]
        parent[steps[-1]] = ("x", -7, None)[count % 3]
        if isinstance(content, dict) or len(steps) > 1:
            try:
                load_case(write_case(tmp_path, {file: content}))
            except CaseError as error:
                assert all(found.suggestion for found in error.errors)
            write_case(tmp_path, {file: files[file]})
