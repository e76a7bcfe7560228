"""What differs between two runs' inputs, and what that did to their results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.store.differences import Difference, differences
from cobre_engine.store.pairing import share_draws
from cobre_mcp.analysis import costs, dispatch, sampling
from cobre_mcp.analysis.comparison_data import (
    BoundChange,
    BusChange,
    Change,
    Comparison,
    CostChange,
    DeficitChange,
    InputChange,
    InputSummary,
    Shift,
    StorageChange,
)
from cobre_mcp.analysis.convergence import judge_convergence, not_converged
from cobre_mcp.analysis.figures import counted, dollars, percent, quantity
from cobre_mcp.analysis.report import state_warnings
from cobre_mcp.analysis.run import DEFICIT, MARGINAL_COST, STORED_ENERGY, STORED_WATER, Run

ROUNDING = 1e-9  # a relative difference that the solver's arithmetic can make
_MEASURES = (STORED_ENERGY, STORED_WATER, MARGINAL_COST, DEFICIT, *costs.MEASURES)
_NAMED_CHANGES = 3


class _Samples:
    """The scenarios on which two runs are compared: those that they share, or else all of each."""

    def __init__(self, base: Run, other: Run) -> None:
        self.runs = base, other
        shared, *positions = np.intersect1d(base.scenario_ids, other.scenario_ids, return_indices=True)
        self._exact = [sampling.is_exact(run) for run in self.runs]
        same_draws = base.results.scenario_fingerprint == other.results.scenario_fingerprint
        self.paired = bool((same_draws or share_draws(base.inputs, other.inputs)) and len(shared))
        self._kept = positions if self.paired else [np.arange(len(run.scenario_ids)) for run in self.runs]
        self.sizes = len(self._kept[0]), len(self._kept[1])

    def have(self, table: str) -> bool:
        return all(run.has(table) for run in self.runs)

    def change(self, by_scenario: Callable[[Run], Floats]) -> Change:
        base, other = (by_scenario(run)[kept] for run, kept in zip(self.runs, self._kept, strict=True))
        difference, ci_95 = float(other.mean() - base.mean()), self._interval(base, other)
        rounding = ROUNDING * max(1.0, abs(base.mean()), abs(other.mean()))
        return Change(
            base=base.mean(),
            other=other.mean(),
            difference=difference,
            ci_95=ci_95 if math.isfinite(ci_95) else None,
            within_noise=bool(abs(difference) <= ci_95 + rounding),
        )

    def _interval(self, base: Floats, other: Floats) -> float:
        if self.paired and not all(self._exact):
            return sampling.interval(other - base)
        sides = zip((base, other), self._exact, strict=True)
        return math.hypot(*(0.0 if exact else sampling.interval(values) for values, exact in sides))


def compare_runs(base: Run, other: Run) -> tuple[Comparison, list[Diagnostic]]:
    _check_comparable(base, other)
    changes = [_respelled(change, other) for change in _causes(differences(base.inputs, other.inputs))]
    fields = Counter((change.family, change.field) for change in changes)
    files = base.inputs.file_hashes, other.inputs.file_hashes
    data = Comparison(
        output_directory=base.directory,
        other_directory=other.directory,
        lower_bound=_lower_bounds(base, other),
        changed_files=sorted(name for name in {*files[0], *files[1]} if files[0].get(name) != files[1].get(name)),
        input_summary=[InputSummary(family=family, field=field, count=n) for (family, field), n in fields.items()],
        input_changes=[_input_change(change) for change in changes],
        input_change_count=len(changes),
    )
    if base.results.simulation and other.results.simulation:
        _add_results(data, _Samples(base, other))
    warnings = list(_warnings(data, base, other))
    data.findings = list(_findings(data, changes, any(warning.kind == "NotConverged" for warning in warnings)))
    return data, warnings


def _check_comparable(base: Run, other: Run) -> None:
    ids = [[stage.id for stage in run.inputs.stages] for run in (base, other)]
    if ids[0] != ids[1]:
        spans = [f"{counted(len(each), 'stage')} ({each[0]} to {each[-1]})" for each in ids]
        message = f"The base has {spans[0]} and the other run {spans[1]}, so their costs are not of the same period."
        raise RunError.of(Kind.INCOMPATIBLE_RUNS, message, "Run both cases over the same stages.")
    if not any(all(getattr(run.results, phase) for run in (base, other)) for phase in ("training", "simulation")):
        message = "One folder holds only a training and the other only a simulation."
        raise RunError.of(Kind.INCOMPATIBLE_RUNS, message, "Simulate both.")


def _causes(changes: list[Difference]) -> list[Difference]:
    """The openings follow from other inputs, and are left out where those are listed."""
    explained = {(change.family, change.entity_id) for change in changes if not change.derived}
    redrawn = any(change.family in ("scenarios", "stages") or "seed" in change.field for change in changes)
    return [
        change
        for change in changes
        if change.field != "openings" or not (redrawn or (change.family, change.entity_id) in explained)
    ]


def _respelled(change: Difference, run: Run) -> Difference:
    return replace(change, field=run.setting(change.field)) if change.family == "config" else change


def _input_change(change: Difference) -> InputChange:
    return InputChange(
        family=change.family,
        field=change.field,
        entity_id=change.entity_id,
        name=change.name,
        stage_ids=list(change.stage_ids),
        base=change.before,
        other=change.after,
    )


def _lower_bounds(base: Run, other: Run) -> BoundChange | None:
    before, after = judge_convergence(base), judge_convergence(other)
    if before is None or after is None:
        return None
    difference, errors = after.lower_bound - before.lower_bound, [before.training_error, after.training_error]
    error = None if None in errors else max(each or 0.0 for each in errors)
    rounding = ROUNDING * max(1.0, abs(before.lower_bound), abs(after.lower_bound))
    return BoundChange(
        base=before.lower_bound,
        other=after.lower_bound,
        difference=difference,
        training_error=error,
        within_training_error=error is None or abs(difference) <= error + rounding,
    )


def _add_results(data: Comparison, samples: _Samples) -> None:
    for run in samples.runs:
        run.load(_MEASURES)
    cost = samples.change(lambda run: run.scenario_costs)
    relative = cost.difference / abs(cost.base) if cost.base else None
    data.paired, data.scenarios = samples.paired, samples.sizes
    data.cost = CostChange(**dict(cost), paired=samples.paired, relative=relative)
    if samples.have("costs"):
        data.cost_parts = _part_changes(samples)
    if samples.have("buses"):
        data.marginal_cost = list(_price_changes(samples))
        data.deficit = DeficitChange(
            expected_mwh=samples.change(lambda run: (run.series(DEFICIT) * dispatch.is_short(run)).sum(axis=(1, 2))),
            probability=samples.change(lambda run: dispatch.is_short(run).max(axis=(1, 2)).astype(float)),
        )
    if samples.have("hydros"):
        data.storage = StorageChange(
            mean_mwh=samples.change(lambda run: dispatch.over_time(run, run.series(STORED_ENERGY)).sum(axis=1)),
            final_mwh=samples.change(lambda run: run.series(STORED_ENERGY)[:, -1].sum(axis=1)),
            final_hm3=samples.change(lambda run: run.series(STORED_WATER)[:, -1, 0]),
        )


def _part_changes(samples: _Samples) -> dict[str, float]:
    parts = {run: costs.discounted_parts(run) for run in samples.runs}

    def moved(name: str) -> float:
        return samples.change(lambda run: parts[run][name]).difference

    return costs.largest_first({name: moved(name) for name in parts[samples.runs[0]]})


def _price_changes(samples: _Samples) -> Iterator[BusChange]:
    prices = {
        run: dict(zip(run.inputs.ids["buses"], dispatch.over_time(run, run.series(MARGINAL_COST)).T, strict=True))
        for run in samples.runs
    }

    def at(bus_id: int) -> Change:
        return samples.change(lambda run: prices[run][bus_id])

    for bus_id, name in dispatch.buses(samples.runs[0]):
        if bus_id in prices[samples.runs[1]]:
            yield BusChange(bus_id=bus_id, name=name, **dict(at(bus_id)))


def _findings(data: Comparison, changes: list[Difference], unconverged: bool) -> Iterator[str]:
    if data.cost:
        yield _cost_finding(data.cost, data.lower_bound if unconverged else None)
    if data.lower_bound:
        yield _bound_finding(data.lower_bound)
    more = f"; and {len(changes) - _NAMED_CHANGES:,} more" if len(changes) > _NAMED_CHANGES else ""
    named = "; ".join(str(change)[:200] for change in changes[:_NAMED_CHANGES])
    yield f"Inputs: {named}{more}." if changes else "The inputs are the same."
    if clear := [bus for bus in data.marginal_cost or () if not bus.within_noise]:
        bus = max(clear, key=lambda bus: abs(bus.difference))
        yield f"Marginal cost moves most at {bus.name}: {_moves(bus, lambda size: f'{quantity(size)} $/MWh')}."
    elif data.marginal_cost:
        yield "Marginal cost moves at no bus by more than chance could."
    if data.storage and not data.storage.mean_mwh.within_noise:
        yield f"Mean stored energy: {_moves(data.storage.mean_mwh, _mwh)}."
    if data.deficit and not data.deficit.expected_mwh.within_noise:
        yield f"Expected deficit: {_moves(data.deficit.expected_mwh, _mwh)}."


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


def _cost_finding(cost: CostChange, unconverged: BoundChange | None) -> str:
    share = f", or {percent(abs(cost.relative))}" if cost.relative else ""
    sentence = f"Expected cost: {_moves(cost, dollars)}{share}, on {'paired' if cost.paired else 'unpaired'} scenarios."
    if cost.within_noise:
        return f"{sentence} The difference is within the noise."
    if unconverged and abs(cost.difference) <= (unconverged.training_error or 0.0):
        return f"{sentence} {_within(unconverged)}."
    return sentence


def _warnings(data: Comparison, base: Run, other: Run) -> Iterator[Diagnostic]:
    for label, run in ("Base run", base), ("Other run", other):
        for found in (*state_warnings(run), *not_converged(run)):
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
    if not paired:
        message = "The runs met different scenarios, so the intervals are those of independent samples, and wide."
        yield Diagnostic("ScenariosNotShared", message, "Simulate both with the same scenario source and seeds.")
    elif sizes[0] < max(len(base.scenario_ids), len(other.scenario_ids)):
        message = f"The figures are of the {counted(sizes[0], 'scenario')} that both runs have."
        yield Diagnostic("ScenariosLeftOut", message, f"Simulate both with the same {count}.")
    if min(sizes) < sampling.ENOUGH_SCENARIOS:
        message = f"Too few scenarios: with {counted(min(sizes), 'scenario')}, the intervals are unreliable."
        yield Diagnostic("TooFewScenarios", message, f"Simulate both with {count} of 100 or more.")
