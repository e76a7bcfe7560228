"""The Markov chain of the beliefs about the regimes, and how far it is from Bayes' rule.

Every regime has the same openings, and only weighs them differently, so no inflow gives a regime away. Openings that
all regimes weigh alike form a *group*, which is all that an inflow tells. A state is a group and the belief after it.
Where histories lead to more beliefs than a group may keep, the closest are merged into their mean by probability.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.regimes.inputs import Regimes
from cobre_engine.fits import BeliefFit
from cobre_engine.model.chain import Chain

LAPS = 6  # of a cycle, over which the beliefs at its start settle
SAME = 1e-24  # the squared distance of beliefs that differ by rounding alone


class Groups(NamedTuple):
    """Of one stage's openings."""

    ranks: list[tuple[int, int]]  # [group]: a range of the openings, from the driest
    likelihood: Floats  # [group, regime]


class Beliefs(NamedTuple):
    """The states of one stage."""

    group: Ints
    belief: Floats  # [state, regime]
    weight: Floats


def groups_of(regimes: Regimes, openings: int, is_certain: bool) -> Groups:
    """An opening that straddles two classes has a part of each."""
    classes = regimes.inflow_probabilities.shape[1]
    if is_certain:
        return Groups([(0, openings)], np.ones((1, len(regimes))))
    borders = np.arange(classes + 1) * openings
    edges = np.unique([borders // classes, -(-borders // classes)])
    overlap = np.diff(np.clip(borders, edges[:-1, None] * classes, edges[1:, None] * classes)) / openings
    return Groups(list(pairwise(edges.tolist())), (overlap[:, None] * regimes.inflow_probabilities).sum(axis=2))


def belief_chain(
    regimes: Regimes, groups: Sequence[Groups], cycle: int | None, points: int
) -> tuple[Chain, list[Beliefs], BeliefFit]:
    """`cycle` is the stage that follows the last, and `points` the most beliefs that a group keeps."""

    def ahead(own: Beliefs) -> tuple[Floats, Floats]:
        return (own.belief[:, :, None] * regimes.transitions).sum(axis=1), own.weight

    states: list[Beliefs] = []
    sources, links = [(regimes.initial_probability[None], np.ones(1))], list[Ints]()
    for lap in range(1 if cycle is None else LAPS):
        first, returning = (cycle or 0, sources[-1:]) if lap else (0, [])
        del states[first:], links[first:], sources[first + 1 :]
        for stage in range(first, len(groups)):
            prior, weight = map(np.concatenate, zip(sources[stage], *returning * (stage == first), strict=True))
            own, link = _states(*_updated(prior, groups[stage]), weight / weight.sum(), points)
            states.append(own)
            links.append(link[: len(sources[stage][1])])
            sources.append(ahead(own))
    targets = [*range(len(groups)), *([] if cycle is None else [cycle])]
    steps, means, largest = [], [], 0.0
    for step, stage in enumerate(targets):
        (prior, weight), own = sources[step], states[stage]
        chance, posterior = _updated(prior, groups[stage])
        link = links[step] if step < len(links) else _nearest(posterior, own)
        steps.append(np.zeros((len(prior), len(own.group))))
        np.put_along_axis(steps[-1], link, chance, axis=1)
        error = np.abs(posterior - own.belief[link]).sum(axis=2) / 2
        means.append(float((weight[:, None] * chance * error).sum()))
        largest = max(largest, float(error.max()))
    fit = BeliefFit(
        states=max(len(own.group) for own in states), mean_error=round(max(means), 6), largest_error=round(largest, 6)
    )
    return Chain(steps[0][0], steps[1:], list(map(_names, [regimes] * len(states), groups, states))), states, fit


def _updated(prior: Floats, groups: Groups) -> tuple[Floats, Floats]:
    """Bayes' rule: each group's probability [source, group], and the belief after it [source, group, regime]."""
    joint = prior[:, None] * groups.likelihood
    chance = joint.sum(axis=2)
    return chance, joint / chance[..., None]


def _states(chance: Floats, posterior: Floats, weight: Floats, points: int) -> tuple[Beliefs, Ints]:
    """The states, and the one to which each [source, group] leads."""
    link, found = np.zeros(chance.shape, np.int64), list[tuple[int, Floats, float]]()
    for group in range(chance.shape[1]):
        for members, belief, mass in _merged(posterior[:, group], weight * chance[:, group], points):
            link[members, group] = len(found)
            found.append((group, belief, mass))
    return Beliefs(*map(np.array, zip(*found, strict=True))), link


def _merged(beliefs: Floats, masses: Floats, points: int) -> list[tuple[list[int], Floats, float]]:
    """Ward's rule: join the pair that adds least to the mean squared error. They come in the order of their beliefs."""
    members, beliefs, masses = [[k] for k in range(len(beliefs))], beliefs.copy(), np.maximum(masses, 1e-100)
    while len(members) > 1:
        squared = ((beliefs[:, None] - beliefs) ** 2).sum(axis=2)
        cost = np.where(squared < SAME, 0.0, squared * masses[:, None] * masses / (masses[:, None] + masses))
        cost[np.tril_indices(len(members))] = np.inf
        kept, gone = np.unravel_index(cost.argmin(), cost.shape)
        if len(members) <= points and cost[kept, gone]:
            break
        masses[kept] += masses[gone]
        beliefs[kept] += (beliefs[gone] - beliefs[kept]) * masses[gone] / masses[kept]
        members[kept] += members.pop(gone)
        beliefs, masses = np.delete(beliefs, gone, axis=0), np.delete(masses, gone)
    return sorted(zip(members, beliefs, masses.tolist(), strict=True), key=lambda own: own[1].tolist())


def _nearest(posterior: Floats, states: Beliefs) -> Ints:
    """[source, group]: the state of that group with the closest belief."""
    squared = ((posterior[:, :, None] - states.belief) ** 2).sum(axis=3)
    is_own = states.group == np.arange(posterior.shape[1])[:, None]
    return np.asarray(np.where(is_own, squared, np.inf).argmin(axis=2))


def _names(regimes: Regimes, groups: Groups, states: Beliefs) -> list[str]:
    count = groups.ranks[-1][1]
    seen = [f"inflow percentile {100 * a / count:.0f} to {100 * b / count:.0f}, " for a, b in groups.ranks]
    return [
        f"{seen[group] * (len(seen) > 1)}{regimes.names[belief.argmax()]} {belief.max():.0%}"
        for group, belief in zip(states.group, states.belief, strict=True)
    ]
