"""Whether training has converged, judged on the best evidence that the run holds."""

import math
from dataclasses import dataclass

import numpy as np

from cobre_engine.analysis.figures import counted, dollars, in_currency, percent
from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.data import Basis, Convergence, Verdict
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats
from cobre_engine.errors import CobreError, Diagnostic
from cobre_engine.sddp.plugins.stopping import half_interval, relative_gap
from cobre_engine.store.snapshot.differences import differences
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.summaries import TrainingSummary

TOLERANCE = 0.01  # on the gap, and on what the lower bound has yet to rise
RECENT_SHARE = 0.2  # of the iterations
LEAST_RECENT = 2
MOST_RECENT_RISES = 100  # a bound that has all but stopped is not expected to rise by more than so many
STILL = 1e-6  # a recent rise up to this is none
LEAST_SAMPLE = 10  # below this the normal interval means little
_SUBJECTS = {
    "certified_bound": "the certified upper bound",
    "simulation": "the simulated cost",
    "forward_passes": "the cost of the last forward passes",
}
_RESUME = "Train further: raise the `iteration_limit` rule and set `policy.mode` to `resume`."
_CERTIFY = "Set `upper_bound_evaluation.enabled` for a certified bound, which closes on small systems only."
_SIMULATE = "Simulate more scenarios of the training tree (scheme `in_sample`), with `{}`."


@dataclass(frozen=True)
class _Upper:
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
class _Evidence:
    lower: float
    certified: _Upper | None
    mean: _Upper | None  # the policy's expected cost, which under CVaR is below its risk-adjusted cost
    rise: float | None
    window: int
    projected: float | None  # dollars that the lower bound has yet to rise, going by its own past
    risk_averse: bool

    @property
    def is_confirmed(self) -> bool:
        """By a sample whose whole interval is close to the lower bound."""
        mean = self.mean
        return bool(mean and not self.risk_averse and abs(mean.gap(self.lower)) + mean.width <= TOLERANCE)

    @property
    def error(self) -> float | None:
        """The projection, kept within what the upper bounds allow."""
        error, mean = self.projected, self.mean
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
    def trend(self) -> str:
        return f"rose {percent(self.rise or 0.0)} in the last {counted(self.window, 'iteration')}"


def judge_convergence(run: Run) -> Convergence | None:
    """None where the run has no training."""
    training, inputs = run.results.training, run.results.training_inputs
    if training is None or inputs is None:
        return None
    evidence = _evidence(run, training, inputs)
    verdict, reason = _verdict(evidence)
    upper = evidence.certified or (None if evidence.risk_averse else evidence.mean)
    return Convergence(
        verdict=verdict,
        reason=reason,
        basis=upper.basis if upper else "lower_bound",
        lower_bound=evidence.lower,
        upper_bound=upper.value if upper else None,
        upper_bound_ci_95=upper.ci_95 if upper else None,
        gap=upper.gap(evidence.lower) if upper else None,
        remaining_gap=evidence.remaining_gap,
        training_error=evidence.error,
        recent_rise=evidence.rise,
        recent_iterations=evidence.window,
        risk_averse=evidence.risk_averse,
    )


def convergence_of(output_dir: PathArgument) -> Convergence | None:
    """The verdict that `report` gives. None where the folder holds no training, or cannot be read."""
    try:
        run = Run(output_dir)
        with in_currency(run.currency):
            return judge_convergence(run)
    except CobreError:
        return None


def convergence_warnings(run: Run, convergence: Convergence | None) -> list[Diagnostic]:
    if convergence is None:
        return []
    found = []
    if convergence.verdict == "not_converged":
        found.append(Diagnostic("NotConverged", headline(convergence), _RESUME))
    elif convergence.verdict == "undetermined" and (remedy := _doubt(run, convergence)):
        found.append(Diagnostic("ConvergenceUnknown", headline(convergence), remedy))
    if convergence.risk_averse and convergence.basis != "certified_bound":
        message = (
            "Under CVaR the statistical upper bound is no bound: the lower bound prices risk and the mean cost does"
            " not, so `final_gap` says nothing about the policy."
        )
        found.append(Diagnostic("NoUpperBound", message, _CERTIFY))
    return found


def not_converged(run: Run) -> list[Diagnostic]:
    """The warning `NotConverged`, if the run deserves it."""
    return [found for found in convergence_warnings(run, judge_convergence(run)) if found.kind == "NotConverged"]


def _doubt(run: Run, convergence: Convergence) -> str | None:
    """The remedy, unless the bound barely moves and all that is lacking is an upper bound to confirm it."""
    if convergence.recent_iterations < LEAST_RECENT or convergence.basis == "certified_bound":
        return _RESUME
    if convergence.upper_bound is None:
        return None
    upper = _Upper(convergence.basis, convergence.upper_bound, convergence.upper_bound_ci_95 or 0.0)
    is_doubtful = upper.is_far_below(convergence.lower_bound)
    return _SIMULATE.format(run.setting("simulation.num_scenarios")) if is_doubtful else None


def headline(convergence: Convergence) -> str:
    """The verdict and its reason as a sentence."""
    verdicts = {
        "converged": "Training has converged",
        "not_converged": "Training has not converged",
        "undetermined": "Convergence is not proven",
    }
    return f"{verdicts[convergence.verdict]}: {convergence.reason}."


def _verdict(seen: _Evidence) -> tuple[Verdict, str]:
    lower, certified, mean = seen.lower, seen.certified, seen.mean
    if certified and abs(certified.gap(lower)) <= TOLERANCE:
        return "converged", f"{certified.against(lower)}, {dollars(certified.value)}"
    if mean and mean.gap(lower, -1) > TOLERANCE:
        return "not_converged", mean.against(lower)
    if mean and seen.is_confirmed:
        return "converged", mean.against(lower) + _open_certificate(seen)
    if max(seen.rise or 0.0, seen.remaining_gap or 0.0) > TOLERANCE and seen.projected is not None:
        ahead = f"and by its course so far has about {dollars(seen.error or 0.0)} to go"
        return "not_converged", f"the lower bound still {seen.trend}, {ahead}{_open_certificate(seen)}"
    if seen.window < LEAST_RECENT:
        return "undetermined", "there are too few iterations on record to tell whether the lower bound has settled"
    if seen.risk_averse:
        course = f"still {seen.trend}" if (seen.rise or 0.0) > STILL else f"{seen.trend}, and may only have paused"
        doubt = "under CVaR the mean cost is no upper bound"
        return "undetermined", f"the lower bound {course}, and {doubt}{_open_certificate(seen)}"
    verdict, agreement = _settled(seen)
    return verdict, f"the lower bound has settled (it {seen.trend}), {agreement}{_open_certificate(seen)}"


def _settled(seen: _Evidence) -> tuple[Verdict, str]:
    lower, mean = seen.lower, seen.mean
    if mean is None:
        return "undetermined", "but no sample of the training tree is large enough to hold it against"
    standing = mean.against(lower).replace("the lower bound is", "is")
    if mean.is_far_below(lower):
        return "undetermined", f"but {standing}, more than chance explains"
    if mean.width > sampling.WIDE_INTERVAL:
        return "undetermined", f"and {standing}, an interval too wide to tell"
    return "converged", f"and {standing}, close enough for a sample of this size"


def _open_certificate(seen: _Evidence) -> str:
    return f"; the certified gap is {percent(seen.certified.gap(seen.lower))}" if seen.certified else ""


def _evidence(run: Run, training: TrainingSummary, inputs: Snapshot) -> _Evidence:
    bounds = run.history.get("lower_bound", np.zeros(0))
    window = min(max(LEAST_RECENT, round(RECENT_SHARE * len(bounds))), max(0, len(bounds) - 1))
    certified = training.certified_upper_bound
    return _Evidence(
        lower=training.final_lower_bound,
        certified=None if certified is None else _Upper("certified_bound", certified, 0.0),
        mean=_simulated(run, inputs) or _forward(run, inputs, max(1, window)),
        rise=relative_gap(bounds[-1 - window], bounds[-1]) if window else None,
        window=window,
        projected=projected_rise(bounds, window),
        risk_averse=sampling.is_risk_averse(inputs),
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


def _simulated(run: Run, inputs: Snapshot) -> _Upper | None:
    simulation = run.results.simulation
    if simulation is None or not simulates_what_was_trained(run):
        return None
    if simulation.enumerated or sampling.has_one_outcome(inputs):
        return _Upper("simulation", simulation.mean_cost, 0.0)
    enough = simulation.scenarios >= LEAST_SAMPLE
    return _Upper("simulation", simulation.mean_cost, simulation.ci_95) if enough else None


def _forward(run: Run, inputs: Snapshot, window: int) -> _Upper | None:
    """The passes of the recent iterations as one sample."""
    if not run.history or not sampling.draws_from_the_tree(inputs, "training"):
        return None
    means, deviations, passes = (
        run.history[name][-window:] for name in ("upper_bound_mean", "upper_bound_std", "forward_passes")
    )
    if sampling.has_one_outcome(inputs):
        return _Upper("forward_passes", float(means[-1]), 0.0)
    if (count := int(passes.sum())) < LEAST_SAMPLE:
        return None
    mean = float(means @ passes / count)
    squares = (passes - 1) @ deviations**2 + passes @ (means - mean) ** 2
    return _Upper("forward_passes", mean, half_interval(float(np.sqrt(squares / (count - 1))), count))
