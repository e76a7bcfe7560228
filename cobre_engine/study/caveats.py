"""Checks that need the stochastic model as well as the files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from cobre_engine.case.load import load_case
from cobre_engine.case.resolved import Case
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import CaseError, Diagnostic
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.scenarios.build import Scenarios, check_scenarios
from cobre_engine.study.droughts import drought_warnings
from cobre_engine.study.terminal.value import Terminal


def validate_case(
    case_dir: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    allow: Callable[[Path], object] | None = None,
    opens_boundary: bool = True,
) -> Case:
    """Load a case and make every check that a run makes before it solves. Raises `CaseError` with all the faults.

    Without `opens_boundary`, the policy that `policy.boundary` names is not looked at.
    """
    case = load_case(case_dir, overrides, allow=allow)
    try:
        with one_blas_thread():
            trained = case.as_trained
            is_known = opens_boundary or not trained.config.policy.boundary
            terminal = Terminal.of(trained, allow) if is_known else Terminal(trained)
            scenarios = check_scenarios(terminal.case)
            return replace(case, warnings=(*caveats(terminal.case, scenarios), *terminal.on_state(scenarios)[1]))
    except CaseError as error:
        raise CaseError(error.errors, merged(case.warnings, error.warnings)) from None


def caveats(case: Case, scenarios: Scenarios) -> tuple[Diagnostic, ...]:
    own = *_bound_caveats(case, scenarios), *drought_warnings(case, scenarios)
    repeats = (scenarios.repeats,) if scenarios.repeats and case.config.simulation.enabled else ()
    return merged(case.warnings, tuple(scenarios.warnings), own, repeats)


def merged(*groups: tuple[Diagnostic, ...]) -> tuple[Diagnostic, ...]:
    return tuple({(found.kind, found.message): found for group in groups for found in group}.values())


def _bound_caveats(case: Case, scenarios: Scenarios) -> Iterator[Diagnostic]:
    treatment = case.negative_inflow
    truncates = treatment.truncates_inflow or treatment.truncates_lag or treatment.slack_stops_at_zero
    has_lags = any(stage.lag_coefficients.any() for stage in scenarios.nodes)
    if has_lags and case.config.modeling.inflow_residual.distribution == "lognormal_3p":
        yield Diagnostic(
            "ApproximateBound",
            "The shape of a `lognormal_3p` residual follows the lags, which is not convex. Cuts take the true local "
            "slope, and the bounds are approximate.",
            'For proven bounds set `modeling.inflow_residual.distribution` to "lognormal_multiplicative".',
            {"file": "config.json", "field": "modeling.inflow_residual.distribution"},
        )
    if truncates and has_lags:
        yield Diagnostic(
            "ApproximateBound",
            "Truncating an inflow that has lags is not convex, so the bounds are approximate wherever it happens.",
            'For proven bounds set `modeling.inflow_non_negativity.method` to "penalty".',
            {"file": "config.json", "field": "modeling.inflow_non_negativity.method"},
        )
    if case.config.upper_bound_evaluation.enabled and not all(
        family.worth(case.system, stage).is_proven
        for family in FAMILIES.values()
        if family.worth
        for stage in case.node_stages
    ):
        yield Diagnostic(
            "AssumedLipschitz",
            "A generic constraint without a slack, or a hard limit on spillage or diversion, holds water or deficit, "
            "so the case's prices do not bound the worth of water. "
            "The certified upper bound holds only if the Lipschitz constants are large enough.",
            "Give that constraint a slack, or set `upper_bound_evaluation.lipschitz.fallback_value` in $/hm³.",
            {"file": "config.json", "field": "upper_bound_evaluation.lipschitz.fallback_value"},
        )
