"""What a run holds that tells how far its lower bound is from the optimum."""

import math
from dataclasses import dataclass

import numpy as np

from cobre_engine.analysis.figures import counted, percent
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.data import Basis
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats
from cobre_engine.sddp.plugins.stopping import (
    LEAST_RECENT,
    TOLERANCE,
    half_interval,
    is_steady,
    recent_window,
    relative_gap,
)
from cobre_engine.sddp.policy import Assessment
from cobre_engine.store.snapshot.differences import differences
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.summaries import TrainingSummary

MOST_RECENT_RISES = 100  # a bound that has all but stopped is not expected to rise by more than so many
LEAST_SAMPLE = 10  # below this the normal interval means little
LEAST_SETTLED = 10  # iterations, before a pause of the bound counts as its end
SLOWEST, FASTEST = 0.5, 2.0  # the gap is taken to fall as a power of the iterations between these
_SUBJECTS = {
    "certified_bound": "the certified upper bound",
    "policy_cost": "the policy's own cost",
    "simulation": "the simulated cost",
    "forward_passes": "the cost of the last forward passes",
}


@dataclass(frozen=True)
class Upper:
    basis: Basis
    value: float
    ci_95: float  # 0 for a proven or exact value

    @property
    def width(self) -> float:
        return self.ci_95 / max(1.0, abs(self.value))

    def gap(self, lower: float, intervals: float = 0.0) -> float:
        """With `intervals` -1 and 1, the least and the most that the sample allows."""
        return relative_gap(lower, self.value) + intervals * self.width

    def is_far_below(self, lower: float) -> bool:
        return self.gap(lower, 2) < -TOLERANCE

    def against(self, lower: float) -> str:
        if not self.ci_95 and percent(self.gap(lower)) == "0%":
            return f"the lower bound is equal to {_SUBJECTS[self.basis]}"
        noise = f" ± {percent(self.width)}" if self.ci_95 else ""
        side = "below" if self.gap(lower) >= 0 else "above"
        return f"the lower bound is {percent(abs(self.gap(lower)))}{noise} {side} {_SUBJECTS[self.basis]}"


@dataclass(frozen=True)
class Evidence:
    lower: float
    certified: Upper | None
    mean: Upper | None  # the policy's expected cost, which under CVaR is below its risk-adjusted cost
    rise: float | None
    window: int
    projected: float | None  # dollars that the lower bound has yet to rise, going by its own past
    risk_averse: bool
    tolerance: float
    assessment: Assessment | None
    drifts: dict[str, float]  # by what moved
    earlier_lower: float  # half the iterations ago
    iterations: int
    duality: str | None = None
    relaxation_converged: bool | None = None

    @property
    def policy(self) -> Upper | None:
        found = self.assessment
        return Upper("policy_cost", found.cost, found.ci_95) if found else None

    @property
    def is_exact(self) -> bool:
        """Whether the policy was followed along every path."""
        return self.assessment is not None and not self.assessment.paths

    @property
    def is_assessed_close(self) -> bool:
        """As the `converged` rule has it."""
        if self.assessment is None or not self.assessment.confirms(self.lower, self.tolerance):
            return False
        return self.is_exact or is_steady(self.rise or 0.0, self.drifts.values(), self.tolerance)

    @property
    def has_stalled_on_integers(self) -> bool:
        """Whether some decisions are whole, and more of the same cuts would hardly lift the bound."""
        if self.duality is None or self.relaxation_converged is not None:
            return bool(self.relaxation_converged)
        ahead = None if self.projected is None else relative_gap(self.lower, self.lower + self.projected)
        return self.iterations >= LEAST_SETTLED and ahead is not None and ahead <= self.tolerance / 2

    @property
    def is_confirmed(self) -> bool:
        """By a sample whose whole interval is close to the lower bound."""
        mean = self.mean
        return bool(mean and not self.risk_averse and abs(mean.gap(self.lower)) + mean.width <= self.tolerance)

    @property
    def error(self) -> float | None:
        """What the cuts miss of the policy's cost, or else the projection, within what the upper bounds allow."""
        error, mean = self.projected, None if self.is_exact else self.mean
        if found := self.assessment:
            missed = max(0.0, found.cost + found.excess - self.lower)
            error = missed if self.is_exact or self.is_assessed_close else max(missed, error or 0.0)
        if mean and (least := mean.value - mean.ci_95 - self.lower) > (error or 0.0):
            error = least
        ceilings = [self.certified.value] if self.certified else []
        if mean and not self.risk_averse and (self.is_confirmed or not mean.ci_95):
            ceilings.append(mean.value + mean.ci_95)
        errors = [max(0.0, ceiling - self.lower) for ceiling in ceilings] + ([] if error is None else [error])
        return min(errors, default=None)

    @property
    def remaining_gap(self) -> float | None:
        return None if self.error is None else relative_gap(self.lower, self.lower + self.error)

    @property
    def more_iterations(self) -> int | None:
        """Until the gap is within the tolerance, if it goes on falling by the power that the later half shows."""
        gap, error = self.remaining_gap, self.error
        if gap is None or not error or gap <= self.tolerance:
            return None if gap is None else 0
        power = min(FASTEST, max(SLOWEST, math.log2(1 + max(0.0, self.lower - self.earlier_lower) / error)))
        return math.ceil(float(f"{self.iterations * ((gap / self.tolerance) ** (1 / power) - 1):.1g}"))

    @property
    def trend(self) -> str:
        return f"rose {percent(self.rise or 0.0)} in the last {counted(self.window, 'iteration')}"


def evidence_of(run: Run, training: TrainingSummary, inputs: Snapshot) -> Evidence:
    bounds = run.history.get("lower_bound", np.zeros(0))
    window = recent_window(len(bounds))
    certified = training.certified_upper_bound
    drifts = {"marginal cost": training.price_drift, "water value": training.water_value_drift}
    return Evidence(
        lower=training.final_lower_bound,
        certified=None if certified is None else Upper("certified_bound", certified, 0.0),
        mean=_simulated(run, inputs)
        or (_forward(run, inputs, max(1, window)) if training.upper_bound_is_statistical else None),
        rise=relative_gap(bounds[-1 - window], bounds[-1]) if window else None,
        window=window,
        projected=projected_rise(bounds, window),
        risk_averse=sampling.is_risk_averse(inputs),
        tolerance=training.tolerance,
        assessment=_assessment(training),
        drifts={name: drift for name, drift in drifts.items() if drift is not None},
        earlier_lower=float(bounds[(len(bounds) - 1) // 2]) if len(bounds) else training.final_lower_bound,
        iterations=training.iterations,
        duality=training.duality,
        relaxation_converged=training.relaxation_converged,
    )


def _assessment(training: TrainingSummary) -> Assessment | None:
    if training.policy_cost is None:
        return None
    return Assessment(
        cost=training.policy_cost,
        solves=0,
        paths=training.policy_cost_paths,
        ci_95=training.policy_cost_ci_95,
        excess=training.cut_excess,
    )


def projected_rise(bounds: Floats, window: int) -> float | None:
    """What the bound has yet to rise if its distance from the optimum shrinks as 1/√iterations.

    It is fitted to the later half of the iterations, as a large system's bound climbs in steps with long pauses.
    """
    if not window:
        return None
    half, recent = len(bounds) // 2, float(bounds[-1] - bounds[-1 - window])
    if window < LEAST_RECENT and relative_gap(bounds[-1 - window], bounds[-1]) <= TOLERANCE:
        return None
    fitted = float(bounds[-1] - bounds[half - 1]) / (math.sqrt(len(bounds) / half) - 1)
    return max(0.0, min(fitted, MOST_RECENT_RISES * recent))


def simulates_what_was_trained(run: Run) -> bool:
    """Whether the simulated cost is that of the trained policy on the problem that the lower bound is about."""
    trained, results = run.results.training_inputs, run.results
    if trained is None or results.simulation is None:
        return False
    return (
        (results.simulation.enumerated or sampling.draws_from_the_tree(run.inputs, "simulation"))
        and run.inputs.settings["simulation"]["policy_type"] == "outer"
        and not run.hydrology.field("head_gain_per_hm3").any()
        and not any(warning.kind == "OtherPolicySimulated" for warning in results.warnings)
        and all(change.family == "config" for change in differences(trained, run.inputs))
    )


def _simulated(run: Run, inputs: Snapshot) -> Upper | None:
    simulation = run.results.simulation
    if simulation is None or not simulates_what_was_trained(run):
        return None
    if simulation.enumerated or sampling.has_one_outcome(inputs):
        return Upper("simulation", simulation.mean_cost, 0.0)
    enough = simulation.scenarios >= LEAST_SAMPLE
    return Upper("simulation", simulation.mean_cost, simulation.ci_95) if enough else None


def _forward(run: Run, inputs: Snapshot, window: int) -> Upper | None:
    """The passes of the recent iterations as one sample."""
    if not run.history or not sampling.draws_from_the_tree(inputs, "training"):
        return None
    means, deviations, passes = (
        run.history[name][-window:] for name in ("upper_bound_mean", "upper_bound_std", "forward_passes")
    )
    if sampling.has_one_outcome(inputs):
        return Upper("forward_passes", float(means[-1]), 0.0)
    if (count := int(passes.sum())) < LEAST_SAMPLE:
        return None
    mean = float(means @ passes / count)
    squares = (passes - 1) @ deviations**2 + passes @ (means - mean) ** 2
    return Upper("forward_passes", mean, half_interval(float(np.sqrt(squares / (count - 1))), count))
