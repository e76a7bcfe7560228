"""Lipschitz constants of the future cost, in dollars for one unit of each state variable."""

from collections.abc import Sequence

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.stage import HM3_PER_M3S_HOUR, Stage
from cobre_engine.model.anticipated import miss_price_per_mwh, pipeline
from cobre_engine.model.worth import water_worth
from cobre_engine.study.setup import Study

MOST_LAPS = 10_000


def lipschitz_constants(study: Study, cut_gradients: Sequence[Floats]) -> Floats:
    """[node, state]. No constant is below a slope that a cut has shown."""
    case, settings = study.case, study.case.config.upper_bound_evaluation.lipschitz
    worths = [water_worth(case.system, stage) for stage in _stages(study)]
    carried, passed = np.array([w.carried for w in worths]), np.max([w.passed for w in worths], axis=0)
    storage = study.graph.discounted_sums(carried, np.max) + passed
    if settings.fallback_value is not None and not all(worth.is_proven for worth in worths):
        storage = np.maximum(storage, settings.fallback_value)
    derived = np.hstack((storage, _commitment_constants(study), _lag_constants(study, storage)))
    seen = np.array([np.abs(gradient).max(axis=0, initial=0.0) for gradient in cut_gradients])
    return np.asarray(settings.scale_factor * np.maximum(derived, seen))


def _stages(study: Study) -> list[Stage]:
    """By node."""
    return [problem.stage for problem in study.problems]


def _commitment_constants(study: Study) -> Floats:
    """A stage can always miss its commitment at a price, so a MW is worth at most that price."""
    system, stages = study.case.system, _stages(study)
    _, plant = pipeline(system.thermals)
    if not len(plant):
        return np.zeros((len(stages), 0))
    dearest = np.max([miss_price_per_mwh(system, stage) * stage.hours for stage in stages], axis=0)
    return np.tile(dearest[plant], (len(stages), 1))


def _lag_constants(study: Study, storage: Floats) -> Floats:
    """A lag moves a child's inflow, which is worth its volume in storage and moves the inflows after it."""
    nodes = study.graph.nodes
    constants = np.zeros((len(nodes), *nodes[0].lags.coefficients.shape))
    for _ in range(MOST_LAPS if constants.size else 0):
        before = constants.copy()
        for node in reversed(nodes):
            for child, _ in node.children:
                following, stage = nodes[child], study.problems[child].stage
                later = following.discount * constants[child]
                per_m3s = (HM3_PER_M3S_HOUR * storage[node.index] + stage.hydros.prices.inflow_slack) * stage.hours
                through_child = np.abs(following.lags.coefficients) * (per_m3s + later[0])
                through_child[:-1] += later[1:]
                constants[node.index] = np.maximum(constants[node.index], through_child)
        if np.allclose(constants, before, rtol=1e-12, atol=0.0):
            break
    return constants.reshape(len(nodes), -1)
