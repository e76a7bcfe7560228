"""`config.json` to the algorithm's plug-ins."""

from collections.abc import Iterable
from functools import partial
from math import sqrt
from typing import assert_never

from cobre_engine.case.resolved import Case
from cobre_engine.equipment.families import NOISE_FAMILIES
from cobre_engine.inputs import config as settings
from cobre_engine.inputs.limits import MIB
from cobre_engine.scenarios.size import tree_solves
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import as_relaxed, with_whole_decisions
from cobre_engine.sddp.plugins import stopping
from cobre_engine.sddp.plugins.backward_pass import BackwardPass, CompleteBackwardPass, PipelinedBackwardPass
from cobre_engine.sddp.plugins.cut_formulation import MultiCut, SingleCut
from cobre_engine.sddp.plugins.cut_selection import Criterion, CutLimit, Domination, Level1, LimitedMemory, Selection
from cobre_engine.sddp.plugins.dual_reuse import DualReusingBackwardPass
from cobre_engine.sddp.plugins.duality import Lagrangian, Relaxation
from cobre_engine.sddp.plugins.forward_pass import (
    AlsoOnTheRelaxation,
    CompleteTreeForwardPass,
    DefaultForwardPass,
    ExploringForwardPass,
    ForwardPass,
    RevisitingForwardPass,
    RiskAdjustedForwardPass,
)
from cobre_engine.sddp.plugins.schedule import NARROWEST_SWEEP, DoublingSchedule, GivenSchedule, Schedule
from cobre_engine.sddp.training import Method
from cobre_engine.study.heads import as_simulated
from cobre_engine.study.setup import Study

FAST_CUT_MEMORY_MB = 2000
FAST_POWER = 1.5  # of the risk-adjusted forward pass; 2 neglects the usual paths, and 1 finds droughts late
FAST_SIBLINGS = 10
DUALITY_ROUNDS = {"strengthened": 1, "lagrangian": 20}
LARGE_NONZEROS = 1500  # a smaller LP is solved sooner than its planes are weighed


def method_of(study: Study) -> Method:
    case, graph = study.case, study.graph
    config, training = case.config, case.config.training
    is_fast, lifts_cuts = training.strategy == "fast", graph.has_whole_decisions and training.duality != "relaxation"
    is_alternative = training.forward_pass.type == "alternative" and (graph.has_whole_decisions or study.follows_heads)
    forward_pass = (
        _fast_forward_pass(case, graph, lifts_cuts) if is_fast and training.forward_pass.type == "default" else None
    )
    forward_pass = forward_pass or _forward_pass(case)
    is_sampled = not isinstance(forward_pass, CompleteTreeForwardPass)
    backward_pass = _fast_backward_pass(training, graph) if is_fast and is_sampled and not lifts_cuts else None
    backward_pass = backward_pass or _backward_pass(training)
    return Method(
        schedule=_schedule(training),
        forward_pass=AlsoOnTheRelaxation(forward_pass)
        if is_sampled and (lifts_cuts or is_alternative)
        else forward_pass,
        backward_pass=backward_pass,
        formulation=MultiCut() if training.cut_formulation == "multi" else SingleCut(),
        selection=_selection(training.cut_selection),
        keeps_states=config.keeps_states,
        cut_limit=_cut_limit(training.cut_memory_mb or (FAST_CUT_MEMORY_MB if is_fast else None), graph),
        splits_iterations=is_fast and is_sampled and not isinstance(backward_pass, PipelinedBackwardPass),
        keeps_opening_costs=isinstance(forward_pass, RiskAdjustedForwardPass)
        or isinstance(backward_pass, DualReusingBackwardPass),
        duality=Lagrangian(DUALITY_ROUNDS[training.duality]) if lifts_cuts else Relaxation(),
        model=partial(as_simulated, study) if is_alternative else with_whole_decisions if lifts_cuts else as_relaxed,
        relaxes=graph.has_whole_decisions and not (lifts_cuts or is_alternative),
    )


def _fast_forward_pass(case: Case, graph: Graph, lifts_cuts: bool) -> ForwardPass | None:
    """The whole tree where that costs no more than the passes would; else, under CVaR, paths that the risk weighs."""
    training, solves = case.config.training, tree_solves(case)
    source, families = training.scenario_source, case.system.families
    if any(getattr(source, name).scheme != "in_sample" for name, family in NOISE_FAMILIES.items() if families[family]):
        return None
    per_pass = sum(1 + max(len(node.openings) for node in nodes) for nodes in graph.stages)
    is_small = solves is not None and solves <= training.forward_passes * per_pass
    if is_small and not training.forward_passes_schedule and not lifts_cuts:  # those need the relaxation's states too
        return CompleteTreeForwardPass()
    return None if all(node.risk.is_neutral for node in graph.nodes) else RiskAdjustedForwardPass(FAST_POWER)


def _fast_backward_pass(training: settings.Training, graph: Graph) -> BackwardPass | None:
    """Planes pay where the LP is large and the openings leave different lags."""
    is_worth = any(node.lags.size and node.program.matrix.nnz >= LARGE_NONZEROS for node in graph.nodes)
    if not is_worth or training.backward_pass.type != "complete":
        return None
    siblings = FAST_SIBLINGS if training.cut_formulation == "single" else 0
    return DualReusingBackwardPass(_fast_solves, training.scenario_source.seed, siblings)


def _fast_solves(openings: int, points: int) -> int:
    """7 of 20 openings in the narrowest sweep, and 4 at 50 points, where each also has the planes of many others."""
    return max(2, round(1.6 * sqrt(openings * sqrt(min(1.0, NARROWEST_SWEEP / points)))))


def _schedule(training: settings.Training) -> Schedule:
    given = training.forward_passes_schedule
    if given == "auto":
        return DoublingSchedule(training.forward_passes)
    changes = sorted((change.from_iteration, change.passes) for change in given or ())
    return GivenSchedule(training.forward_passes, tuple(changes))


def _forward_pass(case: Case) -> ForwardPass:
    given, usual = (
        case.config.training.forward_pass,
        ExploringForwardPass() if case.markov.has_states else DefaultForwardPass(),
    )
    passes: dict[str, ForwardPass] = {
        "default": usual,
        "alternative": usual,
        "risk_adjusted": RiskAdjustedForwardPass(),
        "revisiting": RevisitingForwardPass(usual, given.share or 0.25),
        "complete_tree": CompleteTreeForwardPass(),
    }
    return passes[given.type]


def _backward_pass(training: settings.Training) -> BackwardPass:
    given = training.backward_pass
    if given.type == "pipelined":
        return PipelinedBackwardPass()
    if (openings := given.openings) is None:
        return CompleteBackwardPass()
    return DualReusingBackwardPass(lambda *_: openings, training.scenario_source.seed)


def _cut_limit(memory_mb: float | None, graph: Graph) -> CutLimit | None:
    """A cut's gradient stands once in the pool, and its decided part twice in the solver, with room to grow."""
    if memory_mb is None:
        return None
    one_each = sum(8 * (len(graph.initial_state) + 3 * node.decided + 12) for node in graph.nodes if node.children)
    return CutLimit(max(1, int(memory_mb * MIB / max(one_each, 1))))


def stopping_of(config: settings.Config, relaxes: bool) -> stopping.Stopping:
    """Where training `relaxes`, its rules judge the relaxation."""
    is_exact = config.training.forward_pass.type == "complete_tree" and not relaxes
    certified = config.upper_bound_evaluation.enabled or is_exact
    rules = [_rule(rule, certified) for rule in config.training.stopping_rules]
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
        case settings.ConvergedRule():
            return stopping.Converged(given.tolerance)
        case _:
            assert_never(given)
