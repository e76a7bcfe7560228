import random

import pytest

from cobre_engine.case.load import load_case
from tests.support.case_writer import write_case
from tests.support.full_case import REMOVE, changed, errors_of, loaded

CYCLE = {
    "type": "cyclic",
    "annual_discount_rate": 0.1,
    "transitions": [{"source_id": 2, "target_id": 0, "probability": 1}],
}
HYDRO, THERMAL, STAGE = "hydros.hydros.1", "thermals.thermals.0", "stages.stages.1"
RULE = "generic_constraints.constraints.0"
GROUP = "correlation.profiles.wet.correlation_groups.0"
MODEL = "hydro_production_models.production_models.0"

# The change, the kind of its one error, and words that the message or the remedy must hold.
FAULTS = [
    ("config.training.forward_passes", REMOVE, "SchemaViolation", "training.forward_passes` is missing"),
    ("config.training.forward_passes", True, "TypeMismatch", "whole number"),
    ("config.training.forward_pases", 2, "SchemaViolation", "Did you mean `forward_passes`"),
    ("config.training.stopping_mode", "anny", "InvalidEnum", "Did you mean `any`"),
    ("config.training.stopping_rules", [], "SchemaViolation", "iteration_limit"),
    ("config.training.stopping_rules.0.type", "iterations", "InvalidEnum", "Did you mean `iteration_limit`"),
    ("config.training.stopping_rules.+", {"type": "gap"}, "SchemaViolation", "no tolerance"),
    (
        "config.training.stopping_rules.+",
        {"type": "gap", "tolerance": 1},
        "IncompatibleSettings",
        "upper_bound_evaluation",
    ),
    ("config.training.cut_selection", {"max_active_per_stage": 9}, "NotSupported", "max_active_per_stage"),
    ("config.simulation", {"enabled": True, "policy_type": "inner"}, "IncompatibleSettings", "upper_bound_evaluation"),
    ("config.training.scenario_source", {"load": {"scheme": "external"}}, "IncompatibleSettings", "external_load"),
    ("config.training.scenario_source", {"historical_years": {"from": 9, "to": 1}}, "OutOfRange", "Swap"),
    ("buses", REMOVE, "MissingFile", "system/buses.json is missing"),
    ("hydros", [], "TypeMismatch", "must be an object"),
    ("buses.buses.1.id", 0, "DuplicateId", "shared by 2"),
    ("buses.buses.1.id", "four", "TypeMismatch", "buses.1.id"),
    ("buses.buses.1.deficit_segments", [{"depth_mw": 5, "cost": 9}], "PenaltyConsistency", "Maranhão"),
    ("penalties.bus.deficit_segments.1.cost", 10, "PenaltyConsistency", "falls in cost"),
    ("penalties.hydro.spillage_cost", -1, "OutOfRange", "at least 0"),
    ("penalties.line.exchange_cost", "0,5", "TypeMismatch", "point for decimals"),
    ("lines.lines.0.target_bus_id", 0, "PhysicalConstraint", "same as `source_bus_id`"),
    ("lines.lines.0.losses_percent", 100, "OutOfRange", "below 100"),
    (f"{HYDRO}.bus_id", 9, "MissingReference", "Hydro 3 (Itá) in system/hydros.json: `bus_id` names bus 9"),
    (f"{HYDRO}.downstream_id", 0, "PhysicalConstraint", "cycle"),
    (f"{HYDRO}.downstream_id", 3, "PhysicalConstraint", "cycle"),
    (f"{HYDRO}.diversion", {"downstream_id": 0, "max_flow_m3s": 1}, "PhysicalConstraint", "cycle"),
    (f"{HYDRO}.reservoir.min_storage_hm3", 600, "CapacityViolation", "above `reservoir.max_storage_hm3`"),
    (f"{HYDRO}.reservoir", {"min_storage_hm3": 1, "max_storage": 900}, "SchemaViolation", "`max_storage_hm3`?"),
    (f"{HYDRO}.generation.max_turbined_m3s", float("nan"), "OutOfRange", "finite"),
    (f"{HYDRO}.generation.productivity_mw_per_m3s", REMOVE, "SchemaViolation", "needs it"),
    (f"{HYDRO}.evaporation", {"coefficients_mm": [1] * 11}, "SchemaViolation", "at least 12"),
    (f"{HYDRO}.evaporation", {"coefficients_mm": [1] * 12}, "CoverageMismatch", "geometry"),
    (
        f"{HYDRO}.tailrace",
        {"type": "piecewise", "points": [{"outflow_m3s": 1, "height_m": 2}] * 2},
        "PhysicalConstraint",
        "rise",
    ),
    (f"{HYDRO}.efficiency", {"type": "constant", "value": 92}, "OutOfRange", "at most 1"),
    ("hydros.hydros.2.entry_stage_id", None, "StageMismatch", "filling"),
    ("hydros.hydros.2.filling.start_stage_id", 2, "StageMismatch", "not before"),
    (f"{THERMAL}.cost_per_mwh", REMOVE, "SchemaViolation", "cost_segments"),
    (f"{THERMAL}.generation.min_mw", 70, "CapacityViolation", "Gás"),
    ("thermals.thermals.1.exit_stage_id", 0, "StageMismatch", "before `entry_stage_id`"),
    ("thermals.thermals.1.cost_segments.1.cost_per_mwh", 1, "PhysicalConstraint", "cheapest"),
    ("thermals.thermals.1.generation.min_mw", 35, "CapacityViolation", "adds up to 30"),
    ("pumping_stations.pumping_stations.0.destination_hydro_id", 3, "PhysicalConstraint", "same"),
    ("energy_contracts.contracts.0.type", "Export", "InvalidEnum", "Did you mean `export`"),
    (f"{STAGE}.end_date", "2025-02-30", "TypeMismatch", "year-month-day"),
    (f"{STAGE}.end_date", "2025-01-15", "StageMismatch", "not after"),
    (f"{STAGE}.end_date", "01/03/2025", "ParseError", "ambiguous"),
    (f"{STAGE}.blocks.1.id", 0, "DuplicateId", "twice"),
    (f"{STAGE}.blocks.1.hours", 0, "OutOfRange", "blocks.1.hours"),
    (f"{STAGE}.season_id", 12, "MissingReference", "season 12"),
    (f"{STAGE}.risk_measure", "cvar", "InvalidEnum", '{"cvar": {"alpha"'),
    (f"{STAGE}.risk_measure.cvar.lambda", 1.5, "OutOfRange", "risk_measure.cvar.lambda"),
    (f"{STAGE}.num_scenarios", 3, "CoverageMismatch", "num_scenarios"),
    ("stages.scenario_source", {"seed": 1}, "NotSupported", "config.json"),
    ("stages.season_definitions.cycle_type", "yearly", "InvalidEnum", "cycle_type"),
    ("stages.policy_graph.transitions.0.probability", 0.5, "OutOfRange", "add up to 1"),
    ("stages.policy_graph.transitions.0.target_id", 9, "MissingReference", "stage 9"),
    ("stages.policy_graph.transitions.0.target_id", 2, "StageMismatch", "not the next"),
    (
        "stages.policy_graph.transitions.+",
        {"source_id": 0, "target_id": 2, "probability": 0},
        "NotSupported",
        "one transition",
    ),
    ("stages.policy_graph.transitions.+", CYCLE["transitions"][0], "IncompatibleSettings", "cyclic"),
    ("stages.policy_graph.type", "cyclic", "IncompatibleSettings", "closes the cycle"),
    ("stages.policy_graph", CYCLE | {"annual_discount_rate": 0}, "IncompatibleSettings", "below one"),
    ("stages.policy_graph", CYCLE | {"max_horizon_length": 2}, "IncompatibleSettings", "3 or more"),
    ("initial_conditions.storage.1", REMOVE, "CoverageMismatch", "hydro 3 (Itá)"),
    ("initial_conditions.storage.1.hydro_id", 4, "MissingReference", "hydro 4"),
    ("initial_conditions.storage.1.hydro_id", 0, "DuplicateId", "São Simão"),
    ("initial_conditions.storage.1.value_hm3", 99, "CapacityViolation", "from 100 to 500"),
    ("initial_conditions.filling_storage.0.value_hm3", 101, "CapacityViolation", "from 0 to 100"),
    ("initial_conditions.past_inflows.0.season_ids", [1], "CoverageMismatch", "1 items for 2"),
    (f"{MODEL}.selection_mode", "seasonal", "IncompatibleSettings", "selection_mode"),
    (f"{MODEL}.stage_ranges.1.productivity_override", 1, "IncompatibleSettings", "under `fpha`"),
    (f"{MODEL}.stage_ranges.1.fpha_config.source", "computed", "CoverageMismatch", "geometry"),
    ("fpha_hyperplanes", REMOVE, "CoverageMismatch", "no planes at stage 2"),
    ("fpha_hyperplanes.1.gamma_s", 0.1, "OutOfRange", "at most 0"),
    ("fpha_hyperplanes.1.valid_v_min_hm3", 300, "NotSupported", "valid_v_min_hm3"),
    ("hydro_geometry.1.area_km2", 1, "PhysicalConstraint", "falls"),
    ("hydro_geometry.2.volume_hm3", 400, "CoverageMismatch", "from 0 to 400"),
    ("inflow_seasonal_stats", REMOVE, "MissingFile", "coefficients need it"),
    ("inflow_seasonal_stats.1.std_m3s", -1, "OutOfRange", "Row 3 (hydro_id 0, stage_id 0)"),
    ("inflow_seasonal_stats.1.mean_m3s", None, "SchemaViolation", "is empty"),
    ("inflow_seasonal_stats.1.mean_m3s", "#REF!", "TypeMismatch", "#REF!"),
    ("inflow_seasonal_stats.1.ar_order", 1, "CoverageMismatch", "ar_order"),
    ("inflow_ar_coefficients.0", REMOVE, "CoverageMismatch", "lower lag"),
    ("inflow_ar_coefficients.0.residual_std_ratio", 0.7, "IncompatibleSettings", "the same"),
    ("inflow_history.5.date", "June", "TypeMismatch", "not a date"),
    ("load_seasonal_stats.1", REMOVE, "CoverageMismatch", "bus 0 (Sudeste) at stage 1"),
    ("load_seasonal_stats.1.bus_id", 1, "MissingReference", "one of the ids 0, 4"),
    ("load_seasonal_stats.1.stage_id", 0, "DuplicateId", "repeats the key of row 2"),
    ("load_seasonal_stats.1.stage_id", 1.5, "TypeMismatch", "whole number"),
    ("noise_openings.3", REMOVE, "CoverageMismatch", "stage 0"),
    ("external_inflow_scenarios.4", REMOVE, "CoverageMismatch", "hydro 3 (Itá) at stage 1"),
    ("load_factors.load_factors.0.block_factors.1.block_id", 2, "MissingReference", "block 2"),
    ("exchange_factors.exchange_factors.0.stage_id", 5, "MissingReference", "stage 5"),
    (f"{GROUP}.matrix.0.1", 0.3, "PhysicalConstraint", "symmetric"),
    (f"{GROUP}.matrix", [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "PhysicalConstraint", "semidefinite"),
    (f"{GROUP}.matrix.2", REMOVE, "CoverageMismatch", "3 by 3"),
    (f"{GROUP}.entities.0.id", 0, "DuplicateId", "second time"),
    ("correlation.schedule.0.profile_name", "wett", "MissingReference", "Did you mean `wet`"),
    (f"{RULE}.expression", "thermal_generaton(0)", "InvalidEnum", "Did you mean `thermal_generation`"),
    (f"{RULE}.expression", "thermal_generation(0) <= 5", "ParseError", '"<= 5"'),
    (f"{RULE}.expression", "thermal_generation(8)", "MissingReference", "thermal 8"),
    (f"{RULE}.expression", "thermal_generation(0, 2)", "MissingReference", "block 2"),
    (f"{RULE}.expression", "hydro_diversion(3)", "MissingReference", "has none"),
    (f"{RULE}.expression", "contract_import(0)", "MissingReference", "contract_export(0)"),
    (f"{RULE}.slack.penalty", 0, "OutOfRange", "above zero"),
    ("generic_constraint_bounds.0.block_id", 3, "MissingReference", "block 3"),
    ("generic_constraint_bounds.2.bound", 121, "PhysicalConstraint", "thermal 0 (Gás) allow at most 120"),
    ("thermal_bounds.0.max_generation_mw", 4, "CapacityViolation", "minimum of 5, above its maximum of 4"),
    ("hydro_bounds.1.max_diversion_m3s", 4, "IncompatibleSettings", "no `diversion`"),
    ("hydro_bounds.1.filling_inflow_m3s", 4, "IncompatibleSettings", "not filling"),
    ("line_bounds.0.reverse_mv", 4, "SchemaViolation", "Did you mean `reverse_mw`"),
    ("line_bounds.0.block_id", 0, "NotSupported", "block_id"),
]


@pytest.mark.parametrize(("key", "value", "kind", "words"), FAULTS, ids=[f"{f[0]}-{f[2]}" for f in FAULTS])
def test_one_fault_gives_one_error_with_its_file_and_a_remedy(tmp_path, key, value, kind, words):
    (error,) = errors_of(write_case(tmp_path, changed({key: value})))
    assert error.kind == kind
    assert words in f"{error.message} {error.suggestion}"
    assert error.context["file"] in error.message
    assert error.suggestion


# Each was found by a different step, and several share a file or an entity.
UNRELATED = {
    "config.training.forward_passes": (0, "config.json", "training.forward_passes"),
    "config.training.stopping_rules": (
        [{"type": "time_limit", "seconds": 5}],
        "config.json",
        "training.stopping_rules",
    ),
    "penalties.hydro.spillage_cost": (-1, "penalties.json", "hydro.spillage_cost"),
    f"{HYDRO}.bus_id": (9, "system/hydros.json", "bus_id"),
    f"{HYDRO}.generation.max_turbined_m3s": ("many", "system/hydros.json", "generation.max_turbined_m3s"),
    "hydros.hydros.0.outflow.min_outflow_m3s": (-3, "system/hydros.json", "outflow.min_outflow_m3s"),
    "hydros.hydros.2.downstream_id": (7, "system/hydros.json", "downstream_id"),
    "thermals.thermals.1.colour": ("red", "system/thermals.json", "colour"),
    "lines.lines.0.target_bus_id": (2, "system/lines.json", "target_bus_id"),
    f"{STAGE}.block_mode": ("serial", "stages.json", "block_mode"),
    "stages.stages.0.blocks.0.hours": (-5, "stages.json", "blocks.0.hours"),
    "stages.stages.2.end_date": ("soon", "stages.json", "end_date"),
    "stages.policy_graph.annual_discount_rate": (-1, "stages.json", "policy_graph.annual_discount_rate"),
    "stages.policy_graph.transitions.0.target_id": (9, "stages.json", "target_id"),
    "initial_conditions.storage.0.value_hm3": (900, "initial_conditions.json", "value_hm3"),
    "initial_conditions.filling_storage": ([], "initial_conditions.json", "filling_storage"),
    "inflow_seasonal_stats.1.std_m3s": (-1, "scenarios/inflow_seasonal_stats.csv", "std_m3s"),
    "inflow_seasonal_stats.2.hydro_id": (5, "scenarios/inflow_seasonal_stats.csv", "hydro_id"),
    "load_seasonal_stats.1": (REMOVE, "scenarios/load_seasonal_stats.csv", "stage_id"),
    "noise_openings.3": (REMOVE, "scenarios/noise_openings.csv", "opening_index"),
    "hydro_geometry": (REMOVE, "system/hydros.json", "evaporation"),
    "thermal_bounds.0.max_generation_mw": (4, "constraints/thermal_bounds.csv", "max_generation_mw"),
    "hydro_bounds.0.max_storage_hm3": (4, "constraints/hydro_bounds.csv", "max_storage_hm3"),
    f"{RULE}.expression": ("line_direct(", "constraints/generic_constraints.json", "expression"),
    "generic_constraint_bounds.2.bound": (500, "constraints/generic_constraints.json", "slack"),
    f"{GROUP}.matrix.0.0": (2, "scenarios/correlation.json", "matrix"),
}


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.one_in(3)
def test_five_unrelated_faults_give_exactly_those_five(tmp_path, seed):
    keys = random.Random(seed).sample(sorted(UNRELATED), 5)
    errors = errors_of(write_case(tmp_path, changed({key: UNRELATED[key][0] for key in keys})))
    assert sorted((e.context["file"], e.context["field"]) for e in errors) == sorted(UNRELATED[key][1:] for key in keys)


def test_all_those_faults_at_once(tmp_path):
    errors = errors_of(write_case(tmp_path, changed({key: fault[0] for key, fault in UNRELATED.items()})))
    assert sorted((e.context["file"], e.context["field"]) for e in errors) == sorted(f[1:] for f in UNRELATED.values())


def test_the_context_names_file_entity_and_field(tmp_path):
    (error,) = errors_of(write_case(tmp_path, changed({f"{HYDRO}.bus_id": 9})))
    assert error.context == {"file": "system/hydros.json", "entity_id": 3, "field": "bus_id"}


def test_a_fault_that_repeats_is_counted(tmp_path):
    buses = [{"id": id_, "name": "B", "zone": 1} for id_ in range(25)]
    errors = errors_of(write_case(tmp_path, changed({"buses.buses": buses})))
    assert len(errors) == 10
    assert "15 more" in errors[-1].message


def test_hard_constraints_that_conflict_are_named(tmp_path):
    cap = {"id": 2, "name": "Teto", "sense": "<=", "slack": {"enabled": False}}
    cap["expression"] = "thermal_generation(0) + thermal_generation(1)"
    changes = {
        "generic_constraints.constraints.+": cap,
        "generic_constraint_bounds.+": {"constraint_id": 2, "stage_id": 2, "bound": 51},  # 2·(51 - 2) < 100
    }
    (error,) = errors_of(write_case(tmp_path / "infeasible", changed(changes)))
    assert all(words in error.message for words in ("Gasoduto", "Teto", "stage 2", "Gás"))
    changes["generic_constraint_bounds.+"]["bound"] = 52
    assert loaded(tmp_path / "feasible", changes)


@pytest.mark.parametrize("name", ["nowhere", "a\0b", "x" * 5000], ids=["absent", "null", "long"])
def test_a_missing_folder_is_one_error(tmp_path, name):
    assert [error.kind for error in errors_of(tmp_path / name)] == ["MissingFile"]


def test_allow_sees_every_file_before_it_is_read_and_may_refuse(tmp_path):
    seen = set()
    case = load_case(write_case(tmp_path, changed({})), allow=seen.add)
    assert {case.directory / file for file in case.file_hashes} <= seen

    def refuse(path):
        if path.name == "hydros.json":
            raise PermissionError(path)

    with pytest.raises(PermissionError):
        load_case(tmp_path, allow=refuse)


WARNINGS = [
    (f"{HYDRO}.reservoir.max_storage_hm3", 5e8, "SuspiciousUnit", "hm³"),
    (f"{HYDRO}.generation.productivity_mw_per_m3s", 25, "SuspiciousUnit", "MW per m³/s"),
    (f"{HYDRO}.generation.max_generation_mw", 0.1, "SuspiciousUnit", "far from"),
    ("lines.lines.0.losses_percent", 0.025, "SuspiciousUnit", "2.5%"),
    ("stages.policy_graph.annual_discount_rate", 12, "SuspiciousUnit", "0.12"),
    (f"{STAGE}.risk_measure.cvar.alpha", 0.95, "SuspiciousUnit", "confidence level"),
    ("load_seasonal_stats.0.mean_mw", 150 * 744, "SuspiciousUnit", "MWh"),
    ("non_controllable_stats.0.mean", 15, "SuspiciousUnit", "share"),
    ("load_factors.load_factors.0.block_factors.0.factor", 120, "SuspiciousUnit", "110%"),
    ("stages.stages.2.blocks.1.hours", 20, "StageMismatch", "do not add up"),
    (f"{STAGE}.season_id", 5, "StageMismatch", "does not hold"),
    (f"{STAGE}.state_variables", {"storage": False, "inflow_lags": False}, "IgnoredSetting", "storage and inflow_lags"),
    (f"{THERMAL}.exit_stage_id", 40, "MissingReference", "not a stage"),
    ("thermals.thermals.1.entry_stage_id", 3, "UnusedEntity", "Óleo"),
    ("penalties.hydro.outflow_violation_below_cost", 5000, "PenaltyConsistency", "above the deficit"),
    ("penalties.hydro.outflow_violation_below_cost", 50, "PenaltyConsistency", "below the dearest thermal"),
    ("penalties.hydro.filling_target_violation_cost", 1e7, "PenaltyConsistency", "minimum storage"),
    ("penalties.hydro.fpha_turbined_cost", 0, "PenaltyConsistency", "spillage_cost"),
    ("penalties.line.exchange_cost", 400, "PenaltyConsistency", "cheapest energy"),
    ("penalties.bus.excess_cost", 0, "PenaltyConsistency", "above zero"),
    ("energy_contracts.contracts.0.price_per_mwh", 90, "PenaltyConsistency", "costs money"),
    ("ncs_bounds.0.ncs_id", 0, "IgnoredSetting", "non_controllable_stats"),
    ("config.training.cut_selection", {"basis_activity_window": 5}, "IgnoredSetting", "basis_activity_window"),
    ("line_bounds.0.comment", "works", "UnknownColumn", "comment"),
]


DEAR_SLACKS = {f"penalties.hydro.{loss}_violation_cost": 50_000 for loss in ("evaporation", "water_withdrawal")}


@pytest.fixture(scope="module")
def usual_warnings(tmp_path_factory):
    warnings = loaded(tmp_path_factory.mktemp("case"), DEAR_SLACKS).warnings
    assert [warning.context["field"] for warning in warnings] == ["filling.filling_inflow_m3s", "block_factors"]
    return warnings


@pytest.mark.parametrize(("key", "value", "kind", "words"), WARNINGS, ids=[warning[0] for warning in WARNINGS])
def test_a_doubtful_value_gives_one_warning(tmp_path, usual_warnings, key, value, kind, words):
    warnings = loaded(tmp_path, DEAR_SLACKS | {key: value}).warnings
    (warning,) = [warning for warning in warnings if warning not in usual_warnings]
    assert warning.kind == kind
    assert words in f"{warning.message} {warning.suggestion}"
