"""A comparison in sentences, and the warnings that it deserves."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cobre_engine.analysis.comparisons.data import ROUNDING, BoundChange, Change, Comparison, CostChange, Shift
from cobre_engine.analysis.figures import counted, dollars, money, percent, quantity
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.convergence import not_converged
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.status import state_warnings
from cobre_engine.errors import Diagnostic
from cobre_engine.store.snapshot.differences import Difference

_NAMED_CHANGES = 3


def findings(data: Comparison, changes: list[Difference]) -> Iterator[str]:
    if data.cost:
        yield _cost_finding(data.cost, data.lower_bound)
    if data.lower_bound:
        yield _bound_finding(data.lower_bound)
    more = f"; and {len(changes) - _NAMED_CHANGES:,} more" if len(changes) > _NAMED_CHANGES else ""
    named = "; ".join(str(change)[:200] for change in changes[:_NAMED_CHANGES])
    yield f"Inputs: {named}{more}." if changes else "The inputs are the same."
    if clear := [bus for bus in data.marginal_cost or () if not bus.within_noise]:
        bus, unit = max(clear, key=lambda bus: abs(bus.difference)), money("$/MWh")
        yield f"Marginal cost moves most at {bus.name}: {_moves(bus, lambda size: f'{quantity(size)} {unit}')}."
    elif data.marginal_cost:
        yield "Marginal cost moves at no bus by more than chance could."
    if data.storage and not data.storage.mean_mwh.within_noise:
        yield f"Mean stored energy: {_moves(data.storage.mean_mwh, _mwh)}."
    if data.deficit and not data.deficit.expected_mwh.within_noise:
        yield f"Expected deficit: {_moves(data.deficit.expected_mwh, _mwh)}."


def headlines(data: Comparison) -> list[str]:
    """The findings on the cost and on the inputs."""
    return [text for k, text in enumerate(data.findings) if k == 0 or text.startswith(("Inputs:", "The inputs"))]


def _mwh(size: float) -> str:
    return f"{quantity(size)} MWh"


def _moves(shift: Shift, text: Callable[[float], str]) -> str:
    if shift.difference == 0:
        return "no change"
    noise = f" ± {text(shift.ci_95)}" if isinstance(shift, Change) and shift.ci_95 else ""
    return f"{'up' if shift.difference > 0 else 'down'} by {text(abs(shift.difference))}{noise}"


def _bound_finding(bound: BoundChange) -> str:
    ends = f"from {dollars(bound.base)} to {dollars(bound.other)}"
    if _is_training_error(bound):
        return f"The lower bound goes {ends}. {_within(bound)}, so it does not show which run costs more."
    error = f", against a training error of about {dollars(bound.training_error or 0)}" if _has_error(bound) else ""
    return f"The lower bound goes {ends}: {_moves(bound, dollars)}{error}."


def _has_error(bound: BoundChange) -> bool:
    return bound.training_error is None or bound.training_error > ROUNDING * max(1.0, abs(bound.base))


def _is_training_error(bound: BoundChange) -> bool:
    return bound.within_training_error and bound.difference != 0 and _has_error(bound)


def _within(bound: BoundChange) -> str:
    if bound.training_error is None:
        return "The difference may be within the training error, which too few iterations leave unknown"
    return f"The difference is within the training error of about {dollars(bound.training_error)}"


def _cost_finding(cost: CostChange, bound: BoundChange | None) -> str:
    share = f", or {percent(abs(cost.relative))}" if cost.relative else ""
    unpaired = "with no sampling error" if cost.ci_95 == 0 else "on unpaired scenarios"
    sentence = f"Expected cost: {_moves(cost, dollars)}{share}, {'on paired scenarios' if cost.paired else unpaired}."
    if cost.within_noise:
        return f"{sentence} The difference is within the noise."
    if bound and bound.training_error and cost.exceeds_error is False:
        return f"{sentence} {_within(bound)}, added to that noise."
    return sentence


def comparison_warnings(data: Comparison, base: Run, other: Run) -> Iterator[Diagnostic]:
    for label, run in ("Base run", base), ("Other run", other):
        for found in (*state_warnings(run.results), *not_converged(run)):
            where = {"output_directory": str(run.directory)}
            yield replace(found, message=f"{label}: {found.message}", context=where)
    if data.lower_bound and _is_training_error(data.lower_bound):
        remedy = "Train both runs further, with `policy.mode` `resume`, until the error is well below the difference."
        yield Diagnostic("WithinTrainingError", f"Lower bounds: {_within(data.lower_bound)}.", remedy)
    if data.scenarios is None:
        message = "A run has no simulation, so only the inputs and the lower bounds are compared."
        yield Diagnostic("NotSimulated", message, "Simulate both, with the same settings.")
        return
    old, new = sorted((base.hydrology, other.hydrology), key=lambda rivers: rivers.records_dead_volume)
    if not old.records_dead_volume and (new.energy_mwh(new.min_hm3) > 0).any():
        message = "The earlier run counted stored energy from each stage's minimum, the later from the dead volume."
        yield Diagnostic("StoredEnergyDiffers", message, "Read `final_hm3`, or simulate the earlier run again.")
    yield from _sample_warnings(data.scenarios, bool(data.paired), base, other)
    if any(sampling.is_risk_averse(run.inputs) for run in (base, other)):
        message = "Under CVaR a policy does not minimise the mean cost, so that can fall when the system gets worse."
        yield Diagnostic("RiskAverseRuns", message, "Read lower_bound too, which prices risk, and its training_error.")


def _sample_warnings(sizes: tuple[int, int], paired: bool, base: Run, other: Run) -> Iterator[Diagnostic]:
    if sampling.is_exact(base) and sampling.is_exact(other):
        return
    count = " and ".join(dict.fromkeys(f"`{run.setting('simulation.num_scenarios')}`" for run in (base, other)))
    if not (paired or base.weights.is_enumerated or other.weights.is_enumerated):
        message = "The runs met different scenarios, so the intervals are those of independent samples, and wide."
        yield Diagnostic("ScenariosNotShared", message, "Simulate both with the same scenario source and seeds.")
    elif paired and sizes[0] < max(len(base.scenario_ids), len(other.scenario_ids)):
        message = f"The figures are of the {counted(sizes[0], 'scenario')} that both runs have."
        yield Diagnostic("ScenariosLeftOut", message, f"Simulate both with the same {count}.")
    fewest = min(size for size, run in zip(sizes, (base, other), strict=True) if not run.weights.is_enumerated)
    if fewest < sampling.ENOUGH_SCENARIOS:
        message = f"Too few scenarios: with {counted(fewest, 'scenario')}, the intervals are unreliable."
        yield Diagnostic("TooFewScenarios", message, f"Simulate both with {count} of 100 or more.")
