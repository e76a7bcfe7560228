"""Whether training has converged, judged on the best evidence that the run holds."""

from cobre_engine.analysis.figures import counted, dollars, in_currency, percent
from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.data import Convergence, Verdict
from cobre_engine.analysis.runs.evidence import Evidence, Upper, evidence_of
from cobre_engine.analysis.runs.run import Run
from cobre_engine.errors import CobreError, Diagnostic
from cobre_engine.sddp.plugins.stopping import LEAST_RECENT, STEADY
from cobre_engine.store.policy.compatibility import BOUND_NOT_PROVEN

STILL = 1e-6  # a recent rise up to this is none
_RESUME = "Train further: raise the `iteration_limit` rule and set `policy.mode` to `resume`."
_FASTER = ' `training.strategy` "fast" and the stopping rule `converged` help.'
_CERTIFY = "Set `upper_bound_evaluation.enabled` for a certified bound, which closes on small systems only."
_LIFT = 'More iterations will hardly help. `training.duality` "lagrangian" narrows it, at many integer solves a cut.'
_NO_CUT_HELPS = "Cuts are convex and may never close it. Take the optimal cost as a range."
_SIMULATE = "Simulate more scenarios of the training tree (scheme `in_sample`), with `{}`."


def judge_convergence(run: Run) -> Convergence | None:
    """None where the run has no training."""
    training, inputs = run.results.training, run.results.training_inputs
    if training is None or inputs is None:
        return None
    evidence = evidence_of(run, training, inputs)
    verdict, reason = _verdict(evidence)
    is_stalled = verdict != "converged" and evidence.has_stalled_on_integers
    if is_stalled:
        verdict, reason = "undetermined", _integrality_gap(evidence)
    elif evidence.duality and verdict == "converged":
        reason += ", with whole on and off decisions"
    caveats = {warning.kind for warning in run.results.warnings}
    if verdict == "converged" and BOUND_NOT_PROVEN in caveats:
        verdict, reason = "undetermined", f"{reason}, but some cuts were made for other data and may be too high"
    proven = evidence.certified or (evidence.policy if evidence.is_exact else None)
    upper = proven or (None if evidence.risk_averse else evidence.policy or evidence.mean)
    is_bound = proven and not caveats & {BOUND_NOT_PROVEN, "ApproximateBound"} and _is_all_the_gap(evidence)
    return Convergence(
        verdict=verdict,
        reason=reason,
        basis=upper.basis if upper else "policy_cost" if evidence.policy else "lower_bound",
        lower_bound=evidence.lower,
        upper_bound=upper.value if upper else None,
        upper_bound_ci_95=upper.ci_95 if upper else None,
        gap=upper.gap(evidence.lower) if upper else None,
        remaining_gap=evidence.remaining_gap,
        training_error=evidence.error,
        recent_rise=evidence.rise,
        recent_iterations=evidence.window,
        risk_averse=evidence.risk_averse,
        remaining_gap_kind="bound" if is_bound else "estimate",
        tolerance=evidence.tolerance,
        more_iterations=0 if verdict == "converged" else None if is_stalled else evidence.more_iterations or None,
        has_integrality_gap=is_stalled,
    )


def _is_all_the_gap(seen: Evidence) -> bool:
    """Whether the error is the distance to a proven upper bound, and no estimate below that."""
    certified = seen.certified
    return seen.is_exact or (certified is not None and (seen.error or 0.0) >= certified.value - seen.lower)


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
        found.append(Diagnostic("NotConverged", headline(convergence), _RESUME + _FASTER))
    elif convergence.has_integrality_gap:
        training = run.results.training
        is_best = training is not None and training.duality == "lagrangian"
        found.append(Diagnostic("IntegralityGap", headline(convergence), _NO_CUT_HELPS if is_best else _LIFT))
    elif convergence.verdict == "undetermined" and (remedy := _doubt(run, convergence)):
        found.append(Diagnostic("ConvergenceUnknown", headline(convergence), remedy))
    if convergence.risk_averse and convergence.upper_bound is None:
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
    if convergence.recent_iterations < LEAST_RECENT or convergence.basis in ("certified_bound", "policy_cost"):
        return _RESUME
    if convergence.upper_bound is None:
        return None
    upper = Upper(convergence.basis, convergence.upper_bound, convergence.upper_bound_ci_95 or 0.0)
    is_doubtful = upper.is_far_below(convergence.lower_bound)
    return _SIMULATE.format(run.setting("simulation.num_scenarios")) if is_doubtful else None


def headline(convergence: Convergence) -> str:
    """The verdict and its reason as a sentence."""
    verdicts = {
        "converged": "Training has converged",
        "not_converged": "Training has not converged",
        "undetermined": "Convergence is not proven",
    }
    more, within = convergence.more_iterations, percent(convergence.tolerance)
    ahead = f" At its pace so far, {within} is roughly {counted(more, 'iteration')} away." if more else ""
    return f"{verdicts[convergence.verdict]}: {convergence.reason}.{ahead}"


def _verdict(seen: Evidence) -> tuple[Verdict, str]:
    lower, certified, mean = seen.lower, seen.certified, seen.mean
    if certified and abs(certified.gap(lower)) <= seen.tolerance:
        return "converged", f"{certified.against(lower)}, {dollars(certified.value)}"
    if (
        mean
        and not seen.is_exact
        and mean.gap(lower, -1) > max(seen.tolerance, seen.policy.gap(lower) if seen.policy else 0)
    ):
        return "not_converged", mean.against(lower)
    if assessed := _assessed(seen):
        return assessed
    if mean and seen.is_confirmed:
        return "converged", mean.against(lower) + _open_certificate(seen)
    if max(seen.rise or 0.0, seen.remaining_gap or 0.0) > seen.tolerance and seen.projected is not None:
        ahead = f"and by its course so far has about {dollars(seen.error or 0.0)} to go"
        return "not_converged", f"the lower bound still {seen.trend}, {ahead}{_open_certificate(seen)}"
    if seen.window < LEAST_RECENT:
        return "undetermined", "there are too few iterations on record to tell whether the lower bound has settled"
    if seen.policy:
        doubt = _moving(seen) or ", and a sample of this size may miss rare, costly paths"
        return "undetermined", f"{_standing(seen, seen.policy)}{doubt}{_open_certificate(seen)}"
    if seen.risk_averse:
        course = f"still {seen.trend}" if (seen.rise or 0.0) > STILL else f"{seen.trend}, and may only have paused"
        doubt = "under CVaR the mean cost is no upper bound"
        return "undetermined", f"the lower bound {course}, and {doubt}{_open_certificate(seen)}"
    verdict, agreement = _settled(seen)
    return verdict, f"the lower bound has settled (it {seen.trend}), {agreement}{_open_certificate(seen)}"


def _integrality_gap(seen: Evidence) -> str:
    reached = "the lower bound has settled"
    if seen.relaxation_converged:
        reached = "training has converged only on the relaxation, in which plants may be partly on"
    upper = seen.certified or seen.policy or (None if seen.risk_averse else seen.mean)
    if upper is None:
        return f"{reached}, and nothing tells how much more whole on and off decisions cost"
    whole = f"with whole on and off decisions {upper.against(seen.lower)}, {dollars(upper.value)}"
    return f"{reached}; {whole}, and the optimum lies between the two"


def _assessed(seen: Evidence) -> tuple[Verdict, str] | None:
    """By the policy's own cost, where that decides."""
    if (found := seen.assessment) is None or (policy := seen.policy) is None:
        return None
    standing = _standing(seen, policy)
    if seen.is_assessed_close:
        return "converged", standing + _moving(seen)
    if policy.gap(seen.lower) > seen.tolerance:
        return "not_converged", standing + _moving(seen)
    excess = max(found.excess, seen.lower - found.cost - found.ci_95) / max(1.0, abs(found.cost))
    if excess > seen.tolerance / 2:
        return "undetermined", f"{standing}, and some cuts are too high, by {percent(excess)} of that cost in all"
    return None


def _standing(seen: Evidence, policy: Upper) -> str:
    paths = seen.assessment.paths if seen.assessment else 0
    how = f"estimated on {counted(paths, 'path')}" if paths else "found on every path"
    return f"{policy.against(seen.lower)}, {dollars(policy.value)}{' risk-adjusted' * seen.risk_averse}, {how}"


def _moving(seen: Evidence) -> str:
    moved = " and ".join(f"{name} by {percent(drift)}" for name, drift in seen.drifts.items() if drift > STEADY)
    return moved and f"; the last {counted(seen.window, 'iteration')} moved the first stage's {moved}"


def _settled(seen: Evidence) -> tuple[Verdict, str]:
    lower, mean = seen.lower, seen.mean
    if mean is None:
        return "undetermined", "but no sample of the training tree is large enough to hold it against"
    standing = mean.against(lower).replace("the lower bound is", "is")
    if mean.is_far_below(lower):
        return "undetermined", f"but {standing}, more than chance explains"
    if mean.width > sampling.WIDE_INTERVAL:
        return "undetermined", f"and {standing}, an interval too wide to tell"
    return "converged", f"and {standing}, close enough for a sample of this size"


def _open_certificate(seen: Evidence) -> str:
    return f"; the certified gap is {percent(seen.certified.gap(seen.lower))}" if seen.certified else ""
