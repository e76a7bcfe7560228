"""The expected cost and what it is made of."""

from cobre_engine.analysis.columns import COST_PARTS, PENALTIES
from cobre_engine.analysis.figures import dollars, percent
from cobre_engine.analysis.reports.data import Cost
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic

LARGE_SHARE = 0.05
FUTURE, DEFICIT_COST = "future_cost", "deficit_cost"
_PARTS = [FUTURE, *COST_PARTS]
DISCOUNT = Measure("costs", "discount_factor")
MEASURES = (DISCOUNT, *(Measure("costs", column) for column in _PARTS))


def discounted_parts(run: Run) -> dict[str, Floats]:
    """Each is [scenario]. The future cost is that after the last stage, which a cycle or an end value gives."""
    run.load(MEASURES)
    discount, *parts = (run.series(measure)[:, :, 0] for measure in MEASURES)
    by_stage = dict(zip(_PARTS, (discount * part for part in parts), strict=True))
    return {name: values[:, -1] if name == FUTURE else values.sum(axis=1) for name, values in by_stage.items()}


def expected_cost(run: Run) -> Cost | None:
    if (simulation := run.results.simulation) is None:
        return None
    parts = _mean_parts(run) if run.has("costs") else None
    p10, p50, p90 = run.weights.percentiles(run.scenario_costs, (10, 50, 90))
    return Cost(
        mean=simulation.mean_cost,
        ci_95=simulation.ci_95 if simulation.scenarios > 1 or sampling.is_exact(run) else None,
        p10=p10,
        p50=p50,
        p90=p90,
        parts=parts,
        penalty_share=None if parts is None else share(sum(_penalties(parts).values()), parts),
        deficit_share=None if parts is None else share(parts.get(DEFICIT_COST, 0.0), parts),
    )


def part_label(part: str) -> str:
    """A cost column's name, for people."""
    labels = {FUTURE: "after the last stage", "fpha_turbined_cost": "turbined water"}
    return labels.get(part, part.removesuffix("_cost").replace("_", " "))


def cost_warnings(cost: Cost | None) -> list[Diagnostic]:
    if cost is None or not cost.parts:
        return []
    found = []
    if (part := cost.penalty_share or 0.0) > LARGE_SHARE:
        largest = list(_penalties(cost.parts).items())[:3]
        named = ", ".join(f"{name} ({dollars(value)})" for name, value in largest)
        message = f"Penalties are {percent(part)} of the cost, so it depends on their prices. The largest: {named}."
        remedy = "Find the plants and stages with `query`, and check their limits and the prices in penalties.json."
        found.append(Diagnostic("HighPenaltyShare", message, remedy, {"share": part}))
    if (part := cost.deficit_share or 0.0) > LARGE_SHARE:
        message = f"Deficit is {percent(part)} of the cost, so it depends on the penalty for unserved load."
        remedy = "Find the buses and stages with `query` on `buses`, and check their supply, lines and load."
        found.append(Diagnostic("HighDeficitShare", message, remedy, {"share": part}))
    return found


def _mean_parts(run: Run) -> dict[str, float]:
    return largest_first({name: float(run.weights.mean(values)) for name, values in discounted_parts(run).items()})


def largest_first(parts: dict[str, float]) -> dict[str, float]:
    """Without those that are zero but for rounding."""
    noise = 1e-14 * sum(map(abs, parts.values()))
    return {name: parts[name] for name in sorted(parts, key=lambda name: -abs(parts[name])) if abs(parts[name]) > noise}


def _penalties(parts: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in parts.items() if name in PENALTIES}


def share(amount: float, parts: dict[str, float]) -> float:
    """Of the sizes of the parts, so that revenue which cancels the costs does not inflate it."""
    return amount / max(1.0, sum(abs(value) for name, value in parts.items() if name != FUTURE))
