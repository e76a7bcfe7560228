"""`config.json` to the algorithm's plug-ins."""

from collections.abc import Iterable
from functools import partial
from typing import assert_never

from cobre_engine.case.resolved import Case
from cobre_engine.inputs import config as settings
from cobre_engine.sddp.plugins import stopping
from cobre_engine.sddp.plugins.backward_pass import CompleteBackwardPass
from cobre_engine.sddp.plugins.cut_formulation import MultiCut, SingleCut
from cobre_engine.sddp.plugins.cut_selection import Criterion, Domination, Level1, LimitedMemory, Selection
from cobre_engine.sddp.plugins.forward_pass import DefaultForwardPass, ExploringForwardPass
from cobre_engine.sddp.training import Method


def method_of(case: Case) -> Method:
    config, training = case.config, case.config.training
    return Method(
        passes=training.forward_passes,
        forward_pass=ExploringForwardPass() if case.markov.has_states else DefaultForwardPass(),
        backward_pass=CompleteBackwardPass(),
        formulation=MultiCut() if training.cut_formulation == "multi" else SingleCut(),
        selection=_selection(training.cut_selection),
        keeps_states=config.keeps_states,
    )


def stopping_of(config: settings.Config) -> stopping.Stopping:
    rules = [_rule(rule, config.upper_bound_evaluation.enabled) for rule in config.training.stopping_rules]
    if config.training.stopping_mode == "all_or_limit":
        is_limit = [isinstance(rule, stopping.IterationLimit) for rule in rules]
        return stopping.Stopping(rules, partial(_all_or_limit, is_limit))
    return stopping.Stopping(rules, any if config.training.stopping_mode == "any" else all)


def _all_or_limit(is_limit: list[bool], holding: Iterable[bool]) -> bool:
    rules = list(zip(is_limit, holding, strict=True))
    groups = [holds for limit, holds in rules if limit], [holds for limit, holds in rules if not limit]
    return any(group and all(group) for group in groups)


def _selection(given: settings.CutSelection) -> Selection | None:
    criteria: dict[str, Criterion] = {
        "level1": Level1(given.threshold),
        "lml1": LimitedMemory(given.threshold),
        "domination": Domination(given.threshold),
    }
    selection = Selection(criteria[given.method], given.check_frequency, given.cut_activity_tolerance)
    return selection if given.enabled else None


def _rule(given: settings.StoppingRule, certified: bool) -> stopping.Rule:
    match given:
        case settings.IterationLimit():
            return stopping.IterationLimit(given.limit)
        case settings.TimeLimit():
            return stopping.TimeLimit(given.seconds)
        case settings.BoundStalling():
            return stopping.BoundStalling(given.iterations, given.tolerance)
        case settings.GapRule():
            return stopping.Gap(given.tolerance, given.relative_tolerance, certified)
        case settings.SimulationRule():
            return stopping.SimulationAgreement(
                given.replications, given.period, given.bound_window, given.distance_tol, given.bound_tol
            )
        case _:
            assert_never(given)
