"""Each option of `config.json` has an experiment that shows it to change something."""

import queue
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pytest

import cobre_engine
from cobre_engine.inputs.config import Config
from cobre_engine.lp.highs_model import Failure, HighsModel
from cobre_engine.store.run import RunWriter
from tests.support.case_writer import read_case, write_case
from tests.support.inflow_cases import COEFFICIENTS, STATS, monthly_case, stage, table
from tests.support.process_cases import with_regimes
from tests.support.studies import EXAMPLES, evaporating, iterations, tiny, with_inflows
from tests.support.thermal_cases import UNIT, many_units, town


def options(schema, definitions, path=""):
    """The dotted key of every leaf. A stopping rule's fields stand under its type."""
    if "$ref" in schema:
        return options(definitions[schema["$ref"].split("/")[-1]], definitions, path)
    variants = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *filter(None, [schema.get("items")])]
    if variants:
        return {key for one in variants if one.get("type") != "null" for key in options(one, definitions, path)}
    if "properties" not in schema:
        return set() if "const" in schema else {path}  # a field with one allowed value is no choice
    rule = schema["properties"].get("type", {}).get("const")
    prefix = ".".join(filter(None, [path, rule]))
    fields = {name: inner for name, inner in schema["properties"].items() if name != "$schema"}
    return {
        key for name, inner in fields.items() for key in options(inner, definitions, f"{prefix}.{name}".lstrip("."))
    }


def river():
    """Uncertain load and wind, a history, and a lake whose floor is priced below its water."""
    files = with_inflows(tiny(), [40, 25, 10], 20.0)
    del files["scenarios/noise_openings"]
    files["system/hydros.json"]["hydros"][0]["reservoir"]["min_storage_hm3"] = 50.0
    files["penalties.json"]["hydro"] |= {"storage_violation_below_cost": 10.0}
    files["penalties.json"]["hydro"].pop("inflow_nonnegativity_cost", None)
    files["scenarios/inflow_seasonal_stats"][2] |= {"mean_m3s": -30.0}
    for row in files["scenarios/load_seasonal_stats"]:
        row["std_mw"] = 10.0
    wind = {"id": 0, "name": "Wind", "bus_id": 0, "max_generation_mw": 30.0}
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": [wind]}
    files["scenarios/non_controllable_stats"] = [
        {"ncs_id": 0, "stage_id": t, "mean": 0.5, "std": 0.2} for t in range(3)
    ]
    return files


def cascade():
    return read_case(EXAMPLES / "cascade")


def short_cascade():
    files = cascade()
    stages = files["stages.json"]["stages"]
    kept = {stage["id"] for stage in stages[:3]}
    del stages[3:]
    for rows in files.values():
        if isinstance(rows, list):
            rows[:] = [row for row in rows if int(row.get("stage_id", 0)) in kept]
    for entry in (by_stage := files.get("scenarios/load_factors.json", {}).get("load_factors", []))[:]:
        if entry["stage_id"] not in kept:
            by_stage.remove(entry)
    return files


def weeks_in_months():
    files = monthly_case()
    edges = [date(2030, 1, 1), date(2030, 1, 8), date(2030, 2, 1), date(2030, 3, 1)]
    files["stages.json"]["stages"] = [stage(t, edges[t], edges[t + 1], t // 2, 2) for t in range(3)]
    files[STATS] = table(1, range(3), mean_m3s=40.0, std_m3s=10.0)
    return files | {COEFFICIENTS: table(1, range(3), lag=1, coefficient=0.6)}


def with_computed_planes():
    files = evaporating()
    files["system/hydros.json"]["hydros"][0]["generation"]["model"] = "fpha"
    return files


def capped():
    """A hard limit on the lake, which leaves the Lipschitz constant to the user."""
    files = river()
    limit = {"id": 0, "name": "Cap", "expression": "hydro_generation(0)", "sense": "<=", "slack": {"enabled": False}}
    files["constraints/generic_constraints.json"] = {"constraints": [limit]}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 0, "stage_id": 1, "bound": 70.0}]
    return files


@dataclass
class Experiment:
    before: object
    after: object
    setting: dict = field(default_factory=dict)
    files: object = river
    key: str | None = None  # what to override, where that is not the option itself
    first: dict | None = None  # the overrides of an earlier run in the same folder
    failures: int = 0  # solves that fail at the start


def rule(kind, name, before, after, setting=None, **fields):
    rules = [
        iterations(12, {"type": kind, **fields, name: value})["training.stopping_rules"] for value in (before, after)
    ]
    experiment = Experiment(*rules, setting or {}, tiny, "training.stopping_rules")
    return {f"training.stopping_rules.{kind}.{name}": experiment}


def sources(phase):
    path, years = f"{phase}.scenario_source", f"{phase}.scenario_source.historical_years"
    replay = {f"{path}.inflow.scheme": "historical", **iterations(1)}
    recorded = sorted({row["date"].year for row in cascade()["scenarios/inflow_history"]})[2:]
    return {
        f"{path}.seed": Experiment(1, 2),
        **{f"{path}.{kind}.scheme": Experiment("in_sample", "out_of_sample") for kind in ("inflow", "load", "ncs")},
        years: Experiment(recorded[:1], recorded[1:2], replay, cascade),
        f"{years}.from": Experiment(recorded[0], recorded[1], {**replay, f"{years}.to": recorded[1]}, cascade),
        f"{years}.to": Experiment(recorded[0], recorded[1], {**replay, f"{years}.from": recorded[0]}, cascade),
    }


def selecting(method):
    return {"training.cut_selection": {"enabled": True, "method": method, "check_frequency": 1}, **iterations(5)}


INNER = {"upper_bound_evaluation.enabled": True, "upper_bound_evaluation.initial_iteration": 1}
SAVING = {"policy.checkpointing": {"enabled": True, "initial_iteration": 1, "interval_iterations": 1}}
SAMPLING = {"replications": 4, "period": 1, "bound_window": 1, "distance_tol": 0.01, "bound_tol": 0.5}
SCHEDULE = {"training.forward_passes_schedule": [{"from_iteration": 1, "passes": 9}]}
ONCE = iterations(1)
TARGET = ONCE | {"policy.end_value": {"target_share": 0.9, "hydros": [{"hydro_id": 0}]}}
EXPERIMENTS = {
    "modeling.inflow_non_negativity.method": Experiment("penalty", "truncation"),
    "modeling.inflow_non_negativity.penalty_cost": Experiment(1000, 2000),
    "modeling.inflow_residual.distribution": Experiment("normal", "lognormal_3p"),
    "modeling.inflow_lags": Experiment("season", "stage", files=weeks_in_months),
    "modeling.min_storage_penalty": Experiment("above_deficit", "as_given"),
    "modeling.evaporation_slack": Experiment("unbounded", "bounded", files=evaporating),
    "modeling.turbined_cost": Experiment("fpha", "every_plant"),
    "training.enabled": Experiment(True, False, first=ONCE),
    "training.tree_seed": Experiment(1, 2),
    "training.forward_passes": Experiment(1, 2),
    "training.strategy": Experiment("classic", "fast", {"training.forward_passes": 9}),
    "training.forward_passes_schedule.from_iteration": Experiment(
        1, 2, SCHEDULE, key="training.forward_passes_schedule.0.from_iteration"
    ),
    "training.forward_passes_schedule.passes": Experiment(
        1, 2, SCHEDULE, key="training.forward_passes_schedule.0.passes"
    ),
    "training.forward_pass.type": Experiment("default", "complete_tree"),
    "training.forward_pass.share": Experiment(0.01, 1, {"training.forward_pass.type": "revisiting"}),
    "training.backward_pass.type": Experiment("complete", "pipelined"),
    "training.backward_pass.openings": Experiment(1, 2, {"training.backward_pass.type": "sampled"}),
    "training.cut_memory_mb": Experiment(1e-4, 1),
    "training.cut_formulation": Experiment("single", "multi"),
    "training.cut_selection.enabled": Experiment(False, True, selecting("level1")),
    "training.cut_selection.method": Experiment("level1", "domination", selecting("level1")),
    "training.cut_selection.threshold": Experiment(0, 9, selecting("lml1")),
    "training.cut_selection.memory_window": Experiment(0, 9, selecting("lml1")),
    "training.cut_selection.domination_epsilon": Experiment(0, 1e12, selecting("domination")),
    "training.cut_selection.check_frequency": Experiment(1, 9, selecting("lml1")),
    "training.cut_selection.cut_activity_tolerance": Experiment(1e-6, 9, selecting("level1")),
    "training.stopping_rules.iteration_limit.limit": Experiment(1, 2, key="training.stopping_rules.0.limit"),
    **rule("time_limit", "seconds", 1e-9, 1e9),
    **rule("bound_stalling", "iterations", 1, 3, tolerance=0.5),
    **rule("bound_stalling", "tolerance", 0, 0.5, iterations=1),
    **rule("converged", "tolerance", 1e-9, 0.9),
    **rule("gap", "tolerance", 0, 1e9),
    **rule("gap", "relative_tolerance", 0, 90),
    **rule("simulation", "replications", 1, 9, **SAMPLING),
    **rule("simulation", "period", 1, 4, **SAMPLING),
    **rule("simulation", "bound_window", 1, 8, **SAMPLING),
    **rule("simulation", "distance_tol", 0, 9, **SAMPLING),
    **rule("simulation", "bound_tol", 0, 9, **SAMPLING),
    "training.stopping_mode": Experiment("any", "all", iterations(3, {"type": "time_limit", "seconds": 1e-9})),
    "training.duality": Experiment("relaxation", "lagrangian", files=lambda: town(20, 20, commitment=UNIT)),
    "training.integer_gap": Experiment(0, 0.9, {"training.duality": "strengthened"}, many_units),
    "training.solver.retry_max_attempts": Experiment(1, 5, failures=3),
    "training.solver.retry_time_budget_seconds": Experiment(0, 30, failures=3),
    **sources("training"),
    **sources("simulation"),
    "upper_bound_evaluation.enabled": Experiment(False, True),
    "upper_bound_evaluation.initial_iteration": Experiment(1, 2, INNER),
    "upper_bound_evaluation.interval_iterations": Experiment(1, 5, INNER | {"training.forward_passes": 1}),
    "upper_bound_evaluation.lipschitz.fallback_value": Experiment(1e9, 1e10, INNER, capped),
    "upper_bound_evaluation.lipschitz.scale_factor": Experiment(1, 2, INNER),
    "policy.path": Experiment("policy", "elsewhere"),
    "policy.mode": Experiment("fresh", "warm_start", first=ONCE),
    "policy.validate_compatibility": Experiment(
        True, False, {"training.enabled": False}, first={"modeling.inflow_non_negativity.penalty_cost": 5}
    ),
    "policy.checkpointing.enabled": Experiment(False, True, SAVING),
    "policy.checkpointing.initial_iteration": Experiment(1, 2, SAVING),
    "policy.checkpointing.interval_iterations": Experiment(1, 2, SAVING),
    "policy.checkpointing.store_basis": Experiment(False, True, SAVING),
    "policy.checkpointing.compress": Experiment(False, True, SAVING),
    "policy.end_value.water_value_per_mwh": Experiment(None, 100, ONCE, tiny),
    "policy.end_value.target_share": Experiment(0.2, 0.9, ONCE, tiny),
    "policy.end_value.shortfall_cost_per_mwh": Experiment(10, 300, TARGET, tiny),
    "policy.end_value.extra_years": Experiment(0, 1, ONCE, cascade),
    **{
        f"policy.end_value.hydros.{name}": Experiment(*values, TARGET, tiny, f"policy.end_value.hydros.0.{name}")
        for name, values in {
            "hydro_id": (0, 1),
            "water_value_per_hm3": (0, 1e4),
            "target_storage_hm3": (50, 200),
            "shortfall_cost_per_hm3": (10, 1e5),
        }.items()
    },
    "modeling.hidden_regimes.hydro_ids": Experiment([0], [1], ONCE, lambda: with_regimes(cascade())),
    "modeling.hidden_regimes.belief_points": Experiment(1, 2, ONCE, lambda: with_regimes(tiny())),
    "simulation.method": Experiment("sampled", "enumerated", ONCE, tiny),
    "simulation.enabled": Experiment(False, True),
    "simulation.num_scenarios": Experiment(1, 2),
    "simulation.policy_type": Experiment("outer", "inner", INNER | ONCE),
    "simulation.output_path": Experiment(None, "tables"),
    "simulation.output_mode": Experiment("streaming", "batched"),
    "simulation.io_channel_capacity": Experiment(1, 2),
    **{
        f"exports.{name}": Experiment(False, True, INNER if name == "vertices" else {})
        for name in (
            "training",
            "cuts",
            "states",
            "vertices",
            "simulation",
            "duals",
            "forward_detail",
            "backward_detail",
            "stochastic",
        )
    },
    "exports.fpha_deviation_points": Experiment(False, True, ONCE, with_computed_planes),
    "exports.compression": Experiment("zstd", "none"),
    "reporting.currency": Experiment("$", "R$"),
    "reporting.price_floor_per_mwh": Experiment(None, 1e5),
    "reporting.price_cap_per_mwh": Experiment(None, 1),
    "estimation.max_order": Experiment(0, 1, ONCE, cascade),
    "estimation.order_selection": Experiment("pacf", "pacf_annual", ONCE, cascade),
    "estimation.fitted_seasons": Experiment(
        "all", "reached", ONCE | {"estimation.max_order": 1, "estimation.order_selection": "pacf_annual"}, short_cascade
    ),
    "estimation.min_observations_per_season": Experiment(2, 500, ONCE, cascade),
    "estimation.max_coefficient_magnitude": Experiment(0.01, 9, ONCE, cascade),
}


def test_every_option_has_an_experiment():
    schema = Config.model_json_schema()
    elsewhere = "policy.boundary."  # it needs two runs, and has tests of its own
    assert {key for key in options(schema, schema["$defs"]) if not key.startswith(elsewhere)} == set(EXPERIMENTS)


def observe(folder, experiment, override):
    """All that a run does, but for clocks and for its own record of the settings."""
    write_case(folder, experiment.files())
    usual, seen, failures = iterations(3) | {"simulation.num_scenarios": 3}, [], iter(range(experiment.failures))
    if experiment.first is not None:
        cobre_engine.train(cobre_engine.load_case(folder, usual | experiment.first))
    solve, checkpoint, new_queue = HighsModel.solve, RunWriter.checkpoint, queue.Queue.__init__
    failed = Failure(infeasible=False, status="made to fail")

    def saved(writer, policy):
        checkpoint(writer, policy)
        seen.append(policy_facts(writer.policy_directory))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(HighsModel, "solve", lambda *given: solve(*given) if next(failures, None) is None else failed)
        patch.setattr(RunWriter, "checkpoint", saved)
        patch.setattr(queue.Queue, "__init__", lambda own, size=0: (seen.append(size), new_queue(own, size))[1])
        try:
            case = cobre_engine.load_case(folder, usual | experiment.setting | override)
            summary = cobre_engine.run_study(case, solver="highs" if experiment.failures else "kernel", threads=1)
        except cobre_engine.CobreError as error:
            return error.kind
    results, output = cobre_engine.open_results(summary.output_directory), summary.output_directory
    tables = {str(path.relative_to(output)): path for path in output.rglob("*.parquet")}
    return (
        seen,
        sorted(tables),
        [path.read_bytes() for name, path in sorted(tables.items()) if "scenario_id" in name],
        "reporting" in str(override) and (prices := cobre_engine.query(output, "system", "pld")) and prices.to_pylist(),
        "reporting" in str(override) and prices.schema[0].metadata,
        results.policy_directory.name,
        results.policy_directory.joinpath("metadata.json").exists() and policy_facts(results.policy_directory),
    )


def policy_facts(folder):
    policy = cobre_engine.open_policy(folder).policy
    first = policy.nodes[0]
    return (
        [(step.lower_bound, step.upper_bound_mean, step.cuts_active) for step in policy.history],
        [(step.certified_upper_bound, step.simulated_stage_costs) for step in policy.history],
        [np.concatenate((node.cuts.intercept, node.cuts.active)).tolist() for node in policy.nodes],
        (first.states is None, first.bases is None, first.vertices and first.vertices.lipschitz.tolist()),
        sum(path.stat().st_size for path in folder.glob("cuts/*")),
    )


@pytest.mark.parametrize("option", EXPERIMENTS)
@pytest.mark.one_in(2)
def test_the_option_changes_something(option, tmp_path):
    experiment = EXPERIMENTS[option]
    before, after = (
        observe(tmp_path / name, experiment, {experiment.key or option: value})
        for name, value in [("before", experiment.before), ("after", experiment.after)]
    )
    assert before != after and not (isinstance(before, str) and isinstance(after, str))


def test_the_same_settings_are_observed_alike(tmp_path):
    same = Experiment(None, None, INNER | SAVING | selecting("lml1"), first=ONCE)
    assert observe(tmp_path / "one", same, {}) == observe(tmp_path / "two", same, {})
