"""What one forward and backward sweep found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Floats, Ints
from cobre_engine.scenarios import keys
from cobre_engine.sddp.graph import SKIPPED


class Sweep(NamedTuple):
    """One forward and one backward pass. An iteration has one sweep or several."""

    iteration: int
    trajectories: range  # its share of the iteration's
    earlier_trajectories: int  # of the whole training


class ForwardSolves(NamedTuple):
    """Arrays that broadcast to one entry for each solve."""

    trajectory: Ints
    step: Ints
    node: Ints
    immediate_cost: Floats
    future_cost: Floats


@dataclass(kw_only=True)
class Trace:
    """The forward pass begins it, and the backward pass adds to it. All but `states` is the same on every rank."""

    sweep: Sweep
    nodes: Sequence[Ints] | Ints  # [step][trial point]
    wanted: Sequence[Ints] | Ints  # the same, but `SKIPPED` where a cut would add nothing
    states: Sequence[Floats] | Floats  # [step][trial point, state]; a rank has those of its own share of the points
    forward: ForwardSolves
    total_cost: Floats  # [trajectory]
    solves: int
    fallbacks: int
    # The points are those of the whole tree, and not trajectories with bases of their own. Their one total cost is
    # the policy's exact risk-adjusted cost.
    is_whole_tree: bool = False
    # By step: for one point after another, the cost of each outcome that may follow its step before.
    outcome_costs: dict[int, Floats] = field(default_factory=dict)

    @property
    def stage_costs(self) -> Floats:
        """[trajectory, step]: the immediate costs. The whole tree counts as its first path."""
        costs = self.forward.immediate_cost
        return costs[self.forward.trajectory == 0][None] if self.is_whole_tree else costs


def fingerprints(states: Floats) -> NDArray[np.uint64]:
    """Along the last axis. Equal states have equal ones, and others by a chance of about 2⁻⁶⁴."""
    words = states.view(np.uint64)
    return (words ^ (words >> np.uint64(32))) @ _multipliers(states.shape[-1])


def without_repeats(nodes: Ints, prints: NDArray[np.uint64]) -> Ints:
    """`nodes` [step, point], with `SKIPPED` where an earlier point of the step has the same node and fingerprint."""
    marks = prints + nodes.astype(np.uint64)
    order, steps = marks.argsort(axis=1, kind="stable"), np.arange(len(nodes))[:, None]
    ranked = marks[steps, order]
    step, place = (ranked[:, 1:] == ranked[:, :-1]).nonzero()
    distinct = nodes.copy()
    distinct[step, order[step, place + 1]] = SKIPPED
    return distinct


@cache
def _multipliers(count: int) -> NDArray[np.uint64]:
    return np.asarray(keys.integers((0,), range(1), count)[0].astype(np.uint64) * np.uint64(2) + np.uint64(1))
