"""A backward pass that solves only some openings, and makes its cuts from the planes of all recent solves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.scenarios import keys
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.graph import Branching, Node
from cobre_engine.sddp.planes import Bounded, plane_width, planes_of, products
from cobre_engine.sddp.pool import CutPool
from cobre_engine.sddp.stepping import NodeUnsolved, joined
from cobre_engine.sddp.trace import Trace

KEPT_PLANES, KEPT_PER_OPENING = 200, 3  # of a node, from one sweep to the next; more cost time and gain little
LEAST_WEIGHT = 0.1  # of an opening in the draw, times its probability
LEAST_GAIN = 2e-3  # relative; a sibling's cut that raises the future cost by less is not worth its place in the LP


@dataclass(frozen=True)
class DualReusingBackwardPass:
    """From the last step back, solve `solves(N, W)` of each child's N openings at each of the W trial points, and keep
    their planes.

    Every opening is then bounded from below by its highest plane, so the cuts are valid, and the bound is a bound.
    Openings are drawn in proportion to their risk-adjusted probabilities, evenly over the order of their costs.

    The planes also give cuts, with no solve, at up to `siblings` other points: the trial point with the lags that its
    node's costliest openings would have left. Those are where the solves of the step before will end.
    """

    solves: Callable[[int, int], int]
    seed: int
    siblings: int = 0

    def run(self, approximation: OuterApproximation, trace: Trace, should_stop: Callable[[], bool]) -> bool:
        for step in range(len(trace.nodes) - 1, 0, -1):
            if should_stop():
                return False
            if runs := approximation.graph.branching_runs(trace.wanted[step - 1]):
                branchings = {unit: branching for branching, run in runs for unit in run}
                self._step(_Step(approximation, trace, step, branchings))
        return True

    def _step(self, step: "_Step") -> None:
        approximation, trace, count = step.approximation, step.trace, len(step.states)
        children, planes, fallbacks = approximation.map(partial(self._planes, step), count)
        trace.solves += len(planes)
        trace.fallbacks += int(fallbacks.sum())
        known = {}
        for child in set(children.tolist()):
            earlier, new = approximation.planes[child], planes[children == child]
            known[child] = new if earlier is None else np.concatenate((earlier, new))
            most = max(KEPT_PLANES, KEPT_PER_OPENING * len(approximation.graph.nodes[child].openings))
            approximation.planes[child] = known[child][-most:].copy()
        origin, intercept, gradient, costs = approximation.map(partial(self._cuts, step, known), count)
        for node in sorted(set(origin[:, 0].tolist())):
            own = origin[:, 0] == node
            approximation.add_cuts(node, intercept[own], gradient[own], origin[own, 1:])
        trace.outcome_costs[step.number] = costs

    def _planes(self, step: "_Step", part: range) -> Arrays:
        """Each new plane's node, the planes, and the fallbacks."""
        approximation, sweep = step.approximation, step.trace.sweep
        width = plane_width(approximation.graph.stages[approximation.graph.path[step.number]][0])
        found: list[Arrays] = [(np.zeros(0, np.int64), np.zeros((0, width)), np.zeros(0, np.int64))]
        for unit, branching in step.units(part):
            key = self.seed, keys.Stream.BACKWARD, sweep.iteration, sweep.trajectories.start, step.number
            units = range(unit, unit + 1)
            for child in branching.children:
                solver, number = approximation.nodes[child], keys.integers((*key, child), units, 1).item() / 2**63
                total, costs = len(solver.node.openings), approximation.opening_costs[child]
                chosen = _drawn(branching, costs, total, self.solves(total, len(step.states)), number)
                bases = approximation.backward_bases(step.trace, child, units)
                try:
                    solves = solver.solve(step.states[unit][None], solver.node.openings[chosen][None], bases)
                except NodeUnsolved as error:
                    raise error.within("backward pass", units, int(chosen[error.failure.opening])) from None
                approximation.note_binding(solves)
                found.append((np.full(len(chosen), child), planes_of(solver, solves), solves.solutions.fallbacks))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _cuts(self, step: "_Step", planes: dict[int, Floats], part: range) -> Arrays:
        """Each cut's [node, opening, iteration, trajectory], the intercepts, the gradients, and the outcomes' costs."""
        approximation, sweep = step.approximation, step.trace.sweep
        found: list[Arrays] = [(np.zeros((0, 4), np.int64), np.zeros(0), step.states[:0], np.zeros(0))]
        for unit, branching in step.units(part):
            points = np.concatenate((step.states[unit][None], self._siblings(step, unit)))
            bounded = [
                Bounded.by(planes[child], approximation.graph.nodes[child], points) for child in branching.children
            ]
            costs = joined([own.costs for own in bounded], axis=1)
            height, gradient = approximation.formulation.cuts(branching, costs, [own.gradients for own in bounded])
            targets, kept = approximation.formulation.targets(branching), np.ones(height.shape, dtype=bool)
            for column, (node, _) in enumerate(targets if len(points) > 1 else ()):
                kept[1:, column] = _gains(
                    approximation.nodes[node].pool, points, height[:, column], gradient[0, column]
                )
            point, target_of = kept.nonzero()
            origin = np.array([(*target, sweep.iteration, sweep.trajectories.start + unit) for target in targets])
            intercept = height[kept] - (gradient[kept] * points[point]).sum(axis=1)
            found.append((origin[target_of], intercept, gradient[kept], costs[0]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _siblings(self, step: "_Step", unit: int) -> Floats:
        graph, trace = step.approximation.graph, step.trace
        node: Node = graph.nodes[trace.nodes[step.number - 1][unit]]
        if not (self.siblings and node.lags.size) or trace.is_whole_tree:
            return step.states[:0]
        before = (trace.states[step.number - 2][unit] if step.number > 1 else graph.initial_state)[None, node.decided :]
        costliest = _by_cost(step.approximation.opening_costs[node.index], len(node.openings))[: self.siblings]
        values = node.lags.values(before, node.openings[None, costliest, : node.lags.series])
        decided = np.tile(step.states[unit, : node.decided], (len(costliest), 1))
        return np.concatenate((decided, node.lags.advanced(before, values)[0]), axis=1)


@dataclass(frozen=True)
class _Step:
    approximation: OuterApproximation
    trace: Trace
    number: int
    branchings: dict[int, Branching]  # by trial point that is wanted

    @property
    def states(self) -> Floats:
        return self.trace.states[self.number - 1]

    def units(self, part: range) -> Iterator[tuple[int, Branching]]:
        return ((unit, self.branchings[unit]) for unit in part if unit in self.branchings)


def _by_cost(costs: Floats | None, total: int) -> Ints:
    return np.arange(total) if costs is None else np.argsort(-costs, kind="stable")


def _drawn(branching: Branching, costs: Floats | None, total: int, count: int, number: float) -> Ints:
    """A systematic sample, in which an opening's chance is proportional to its weight, but at most one."""
    if count >= total:
        return np.arange(total)
    order = _by_cost(costs, total)
    weights = (
        np.ones(total) if costs is None else np.maximum(branching.risk.adjusted(costs)[order], LEAST_WEIGHT / total)
    )
    certain = 0
    while weights[certain] * (count - certain) > weights[certain:].sum():
        certain += 1
    ends = weights[certain:].cumsum()
    marks = (number + np.arange(count - certain)) * ends[-1] / (count - certain)
    return np.concatenate((order[:certain], order[certain + ends[:-1].searchsorted(marks, "right")]))


def _gains(pool: CutPool, points: Floats, heights: Floats, first_gradient: Floats) -> Bools:
    """For each point but the first, whether its height is well above the node's cuts and the first point's new one."""
    by_cuts = (pool.offsets + products(points, pool.gradient)[1:]).max(axis=1, initial=-np.inf)
    known = np.maximum(by_cuts, heights[0] + (points[1:] - points[0]) @ first_gradient)
    return np.asarray(heights[1:] - known > LEAST_GAIN * np.abs(heights[1:]))
