"""The dashboard's tables: a stage's cuts, and two scenarios side by side."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cobre_engine
from cobre_engine import CallError, Kind
from cobre_engine.analysis import Sheet, quantity
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.answers import JobInfo
from cobre_mcp.jobs.records.folder import PASSES, Job

MOST_CUTS = 500
_BY_STAGE = {
    "$": ("costs", "sum(immediate_cost)"),
    "$/MWh": ("buses", "mean(spot_price)"),
    "hm³": ("hydros", "sum(storage_final_hm3)"),
}


def cuts(job: Job, info: JobInfo, position: int) -> Sheet:
    """Those of the policy as it was last saved, the newest first. `position` goes round the stages."""
    output = _output(job, info)
    results_there = cobre_engine.open_results(output)  # while a job trains, it shows nothing of an earlier run
    if not (info.has_ended or results_there.training):
        raise _not_yet("The job has saved no policy yet.", "A pause saves it.")
    inputs = results_there.inputs
    at = position % len(inputs.stages)
    stored = cobre_engine.open_policy(results_there.policy_directory, stages=[inputs.stages[at].id])
    pools = [stored.policy.nodes[node].cuts for node in inputs.chain.by_stage[at]]
    newest = sorted(((pool, k) for pool in pools for k in range(len(pool))), key=lambda cut: -cut[0].iteration[cut[1]])
    rows = [_cut_row(pool, k, stored.state_variables) for pool, k in newest[:MOST_CUTS]]
    active, saved = sum(int(pool.active.sum()) for pool in pools), len(stored.policy.history)
    title = f"Stage {inputs.stages[at].id}: {len(newest):,} cuts, {active:,} active, as saved at iteration {saved:,}"
    return Sheet(title, ("iteration", "active", "intercept $", "steepest in", "slope"), rows)


def _cut_row(pool: Any, k: int, states: Sequence[Any]) -> tuple[str, ...]:
    own = str(pool.iteration[k]), "yes" if pool.active[k] else "no", quantity(pool.intercept[k])
    if not (states and pool.gradient[k].any()):
        return *own, "", "0"
    state = states[steepest := abs(pool.gradient[k]).argmax()]
    return *own, f"{state.name} {state.type}", f"{quantity(pool.gradient[k, steepest])} $/{state.unit}"


def scenarios(job: Job, info: JobInfo, position: int) -> Sheet:
    """One, counted from the dearest, beside the median: simulated once the job has ended, else a forward pass."""
    if not info.has_ended:
        return _forward_passes(job, info, position)
    output = _output(job, info)
    totals = cobre_engine.open_results(output).table("scenario_costs").to_pydict()
    title, pair = _pair("Scenario", dict(zip(totals["scenario_id"], totals["total_cost"], strict=True)), position)
    headers, rows = ["stage"], dict[int, list[str]]()
    for unit, (table, aggregate) in _BY_STAGE.items():
        for scenario in pair:
            with warnings.catch_warnings(action="ignore"):  # they would print over the dashboard
                found = cobre_engine.query(output, table, (), {"scenario_id": scenario}, "stage_id", aggregate)
            headers += [f"{unit} in {scenario}"] * bool(len(found))
            for row in found.sort_by("stage_id").to_pylist():
                rows.setdefault(row["stage_id"], [str(row["stage_id"])]).append(quantity([*row.values()][-1]))
    return Sheet(title, headers, list(rows.values()))


def _forward_passes(job: Job, info: JobInfo, position: int) -> Sheet:
    own = next((task for task in job.tasks() if not results.exists(task) and task.has(PASSES)), job)
    if not (info.paused and (stored := own.read(PASSES))):
        raise _not_yet("No scenario is simulated yet.", "A pause in training shows the last forward passes.")
    costs = stored["stage_costs"]
    title, pair = _pair("Forward pass", dict(enumerate(map(sum, costs))), position)
    by_step = enumerate(zip(*(costs[one] for one in pair), strict=True))
    rows = [(str(step), *map(quantity, (ours, median, ours - median))) for step, (ours, median) in by_step]
    return Sheet(title, ("step", *(f"$ in {one}" for one in pair), "difference"), rows)


def _pair(noun: str, totals: dict[int, float], position: int) -> tuple[str, tuple[int, int]]:
    ranked = sorted(totals, key=lambda one: -totals[one])
    chosen, median = ranked[rank := position % len(ranked)], ranked[len(ranked) // 2]
    return f"{noun} {chosen}, number {rank + 1} of {len(ranked)} by cost, beside the median, {median}", (chosen, median)


def _output(job: Job, info: JobInfo) -> Path:
    """In a sweep, that of the variant that ran last."""
    from cobre_engine.planning import output_of

    variant, output = (info.progress or {}).get("variant"), job.record.study.output_dir
    return output_of(output, variant) if variant else output


def _not_yet(message: str, remedy: str) -> CallError:
    return CallError.of(Kind.OUTPUT_NOT_FOUND, message, remedy)
