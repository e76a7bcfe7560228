"""Lipschitz constants of the future cost, in dollars for one unit of each state variable."""

from collections.abc import Callable, Sequence

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.model.stage import HM3_PER_M3S_HOUR, Stage
from cobre_engine.model.state import Worth
from cobre_engine.model.system import System
from cobre_engine.sddp.graph import Node
from cobre_engine.study.setup import Study

MOST_LAPS = 10_000


def lipschitz_constants(study: Study, cut_gradients: Sequence[Floats]) -> Floats:
    """[node, state]. No constant is below a slope that a cut has shown."""
    settings = study.case.config.upper_bound_evaluation.lipschitz
    decided = {name: _constants(study, family.worth) for name, family in FAMILIES.items() if family.worth}
    at_the_end = np.abs(study.graph.terminal_value.cuts(len(study.graph.initial_state)).gradient).max(
        axis=0, initial=0.0
    )
    *of_families, of_lags = np.split(at_the_end, np.cumsum([own.shape[1] for own in decided.values()]))
    # A unit of a family's state may end as any other of that family.
    decided = {
        name: own + slopes.max(initial=0.0) for (name, own), slopes in zip(decided.items(), of_families, strict=True)
    }
    storage = decided["hydros"][:, : len(study.case.system.hydros)]
    derived = np.hstack((*decided.values(), _lag_constants(study, storage, of_lags)))
    seen = np.array([np.abs(gradient).max(axis=0, initial=0.0) for gradient in cut_gradients])
    return np.asarray(settings.scale_factor * np.maximum(derived, seen))


def _constants(study: Study, worth_in: Callable[[System, Stage], Worth]) -> Floats:
    """[node, state], for one family."""
    case, fallback = study.case, study.case.config.upper_bound_evaluation.lipschitz.fallback_value
    worths = [worth_in(case.system, problem.stage) for problem in study.problems]
    carried, once = np.array([worth.carried for worth in worths]), np.max([worth.once for worth in worths], axis=0)
    constants: Floats = study.graph.discounted_sums(carried, np.max) + once
    return (
        constants if fallback is None or all(worth.is_proven for worth in worths) else np.maximum(constants, fallback)
    )


def _lag_constants(study: Study, storage: Floats, at_the_end: Floats) -> Floats:
    """A lag moves a child's inflow, which is worth its volume in storage and moves the inflows after it."""
    nodes = study.graph.nodes
    constants = np.zeros((len(nodes), *nodes[0].lags.coefficients.shape))
    slopes = [_steepest(node, study.graph.initial_state) for node in nodes] if constants.size else []
    constants[study.graph.stages[-1][0].index :] = at_the_end.reshape(constants.shape[1:])
    for _ in range(MOST_LAPS if constants.size else 0):
        before = constants.copy()
        for node in reversed(nodes):
            for child, _ in node.children:
                following, stage = nodes[child], study.problems[child].stage
                later = following.discount * constants[child]
                per_m3s = (HM3_PER_M3S_HOUR * storage[node.index] + stage.hydros.prices.inflow_slack) * stage.hours
                through_child = np.abs(following.lags.coefficients) * slopes[child] * (per_m3s + later[0])
                through_child[:-1] += later[1:]
                constants[node.index] = np.maximum(constants[node.index], through_child)
        if np.allclose(constants, before, rtol=1e-12, atol=0.0):
            break
    return constants.reshape(len(nodes), -1)


def _steepest(node: Node, state: Floats) -> Floats:
    """[hydro]: the most that an opening's inflow moves with what the lags carry. Only a lognormal's is above 1."""
    lags = state[None, node.decided :]
    values = node.lags.values(lags, node.openings[None, :, : node.lags.series])
    return np.asarray(np.abs(node.lags.by_carried(lags, values, np.ones_like(values))).max(axis=(0, 1), initial=1.0))
