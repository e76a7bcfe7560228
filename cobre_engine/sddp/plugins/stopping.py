"""When training ends."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import hypot, sqrt
from typing import Protocol

from cobre_engine.sddp.policy import Iteration

NORMAL_95 = 1.96
TOLERANCE = 0.01  # on the gap, unless a `converged` rule gives another
RECENT_SHARE, LEAST_RECENT = 0.2, 2  # of the iterations
STEADY = 0.05  # the first stage's signals have settled once they move by less


def relative_gap(lower: float, upper: float) -> float:
    return (upper - lower) / max(1.0, abs(upper))


def half_interval(deviation: float, count: int) -> float:
    """Half the width of the 95% interval of a mean of `count` values."""
    return NORMAL_95 * deviation / sqrt(count)


def bound_change(history: Sequence[Iteration], window: int) -> float:
    """How far the lower bound has moved over the last `window` iterations, relative to its size."""
    if len(history) <= window:
        return float("inf")
    return abs(relative_gap(history[-1 - window].lower_bound, history[-1].lower_bound))


def recent_window(iterations: int) -> int:
    """How many of so many iterations count as recent."""
    return min(max(LEAST_RECENT, round(RECENT_SHARE * iterations)), max(0, iterations - 1))


def signal_drifts(history: Sequence[Iteration]) -> tuple[float, ...]:
    """For each of the first stage's signals, its range over the recent iterations, relative to its size."""
    recent = [record.first_stage_signals for record in history[-1 - recent_window(len(history)) :]]
    if len(recent) < 2 or None in recent:
        return ()
    return tuple((max(own) - min(own)) / max(1.0, *map(abs, own)) for own in zip(*filter(None, recent), strict=True))


def is_steady(rise: float, drifts: Iterable[float], tolerance: float) -> bool:
    """What a sampled assessment needs beside it, since it may have missed the paths that still move the policy."""
    return rise <= tolerance and all(drift <= max(STEADY, tolerance) for drift in drifts)


class Rule(Protocol):
    @property
    def name(self) -> str: ...

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        """`history` is not empty."""


@dataclass(frozen=True)
class IterationLimit:
    """Holds from iteration `limit` on. A resume counts on from its checkpoint."""

    limit: int
    name = "iteration_limit"

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        return history[-1].number >= self.limit


@dataclass(frozen=True)
class TimeLimit:
    """Holds once this run has trained for `seconds`."""

    seconds: float
    name = "time_limit"

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        return elapsed_seconds >= self.seconds


@dataclass(frozen=True)
class BoundStalling:
    """|LB_k - LB_(k - iterations)| / max(1, |LB_k|) < tolerance."""

    iterations: int
    tolerance: float
    name = "bound_stalling"

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        return bound_change(history, self.iterations) < self.tolerance


@dataclass(frozen=True)
class Gap:
    """|UB - LB| <= dollars, or 100·|UB - LB| / max(1, |UB|) <= percent. UB is certified, or the passes' mean."""

    dollars: float | None
    percent: float | None
    certified: bool
    name = "gap"

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        last = history[-1]
        upper = last.certified_upper_bound if self.certified else last.upper_bound_mean
        if upper is None:
            return False
        # An estimate that lies far below the lower bound shows a lucky sample, not a closed gap.
        within_dollars = self.dollars is not None and abs(upper - last.lower_bound) <= self.dollars
        within_percent = self.percent is not None and 100 * abs(relative_gap(last.lower_bound, upper)) <= self.percent
        return within_dollars or within_percent


@dataclass(frozen=True)
class SimulationAgreement:
    """The bound has stalled, and the mean stage costs c and c' of the last two simulations are close:
    ‖(c - c') / max(1, |c'|)‖ < distance_tolerance."""

    replications: int
    period: int
    bound_window: int
    distance_tolerance: float
    bound_tolerance: float
    name = "simulation"

    def is_due(self, history: Sequence[Iteration]) -> bool:
        return history[-1].number % self.period == 0 and bound_change(history, self.bound_window) < self.bound_tolerance

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        new = history[-1].simulated_stage_costs
        if new is None or not self.is_due(history):
            return False
        old = next((past.simulated_stage_costs for past in history[-2::-1] if past.simulated_stage_costs), None)
        return old is not None and hypot(*map(relative_gap, new, old)) < self.distance_tolerance


@dataclass(frozen=True)
class Converged:
    """This iteration's assessment confirms the bound within `tolerance`, and is exact or has a steady past."""

    tolerance: float
    name = "converged"

    def is_due(self, history: Sequence[Iteration]) -> bool:
        """Once the bound rises slowly, and so seldom that assessments take at most a quarter of the solves."""
        solves, last = 0, None
        for record in reversed(history):
            if last := record.assessment:
                break
            solves += record.lp_solves
        return bound_change(history, 1) <= self.tolerance and (last is None or solves >= 3 * last.solves)

    def holds(self, history: Sequence[Iteration], elapsed_seconds: float) -> bool:
        found = history[-1].assessment
        if found is None or not found.confirms(history[-1].lower_bound, self.tolerance):
            return False
        rise = bound_change(history, recent_window(len(history)))
        return not found.paths or is_steady(rise, signal_drifts(history), self.tolerance)


@dataclass(frozen=True)
class Stopping:
    rules: Sequence[Rule]
    combine: Callable[[Iterable[bool]], bool]  # `any` or `all`

    @property
    def tolerance(self) -> float:
        """Within which training counts as converged."""
        return min((rule.tolerance for rule in self.rules if isinstance(rule, Converged)), default=TOLERANCE)

    def reason(self, history: Sequence[Iteration], elapsed_seconds: float) -> str | None:
        """The rule that ends training, if it ends: of those that hold, the first that did not hold before."""
        if not history or not self.combine(rule.holds(history, elapsed_seconds) for rule in self.rules):
            return None
        holding = [rule for rule in self.rules if rule.holds(history, elapsed_seconds)]
        earlier, earlier_seconds = history[:-1], elapsed_seconds - history[-1].time_total_ms / 1000
        new = [rule for rule in holding if not (earlier and rule.holds(earlier, earlier_seconds))]
        return (new or holding)[0].name
