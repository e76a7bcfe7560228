"""What the policy of the present cuts really costs, in the risk measure that the lower bound is in.

At a state x that a node ends in, the cuts give the future cost θ(x), and solving every outcome gives ρ[Q(x, ω)]. The
*residual* δ(x) = ρ[Q(x, ω)] - θ(x) is what the cuts miss one step ahead. Summed along a path,

    J = bound + E_q[Σ D_t·δ_t],

with the discounts D, where outcomes are drawn by the risk-adjusted probabilities q. Without CVaR this is exactly the
policy's expected cost, with a variance that vanishes as training converges. Under CVaR it is at most the nested
risk-adjusted cost, and meets it once the residuals no longer change which outcomes are the costliest.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.graph import ROOT, Graph
from cobre_engine.sddp.outer import as_relaxed, with_whole_decisions
from cobre_engine.sddp.plugins.stopping import half_interval
from cobre_engine.sddp.policy import LEAST_PATHS, Assessment
from cobre_engine.sddp.stepping import NodeSolver, joined, rows_of, solve_openings, stratified
from cobre_engine.sddp.tree import walk_tree

PHASE = "assessment"
FIRST_PATHS, MOST_PATHS = LEAST_PATHS, 1024
FIRST_SHARE, MOST_SHARE = 0.05, 0.25  # of training's solves
FREE_NONZEROS, MOST_FREE_SOLVES = 1_000_000, 5_000  # work that even the shortest training can afford
WHOLE_COST = 10  # of a solve with whole decisions, in that budget
LEAST_WEIGHT = 0.1  # times its probability; an outcome outside a pure CVaR's tail may only seem cheap


def assess(
    approximation: OuterApproximation,
    whole: bool,
    sampler: Sampler,
    trained_solves: int,
    tree_solves: int | None,
    tolerance: float,
    should_stop: Callable[[], bool],
) -> Assessment | None:
    """Exact where the tree is small. Else sampled, on more paths while it is unclear if the gap is within `tolerance`.

    None where two paths would cost too much beside the training. It changes nothing that training reads. Gathers.
    """
    graph = approximation.graph
    free = min(MOST_FREE_SOLVES, FREE_NONZEROS // max(1, *(node.program.matrix.nnz for node in graph.nodes)))
    solvers = list(map(with_whole_decisions if whole else as_relaxed, approximation.nodes))
    effort = WHOLE_COST if whole else 1
    first, most = (max(free, share * trained_solves) / effort for share in (FIRST_SHARE, MOST_SHARE))
    per_path = sum(
        max(graph.outcome_count(graph.edges(node)) for node in parents)
        for parents in [[ROOT], *([node.index for node in graph.stages[stage]] for stage in graph.path[:-1])]
    )
    is_exact = tree_solves is not None and tree_solves <= max(first, min(most, LEAST_PATHS * per_path), 2 * per_path)
    if not is_exact and first < 2 * per_path:
        return None
    bases = [approximation.gathered_bases(own)[:1] for own in approximation.bases]
    if is_exact:
        walk = walk_tree(PHASE, approximation, solvers, bases, lambda _: None)
        return Assessment(cost=walk.cost, solves=sum(len(level.node) for level in walk.levels))
    rounds, done, count = [], 0, int(min(FIRST_PATHS, first // per_path))
    while True:
        uniform = stratified(sampler.transitions(-1, range(done, done + count), len(graph.path)))
        rounds.append(approximation.map(partial(_follow, graph, solvers, bases, uniform), count))
        bounds, missed, excess = map(np.concatenate, zip(*rounds, strict=True))
        done = len(missed)
        found = Assessment(
            cost=float(bounds[0] + (missed - excess).mean()),
            solves=done * per_path,
            paths=done,
            ci_95=half_interval(float((missed - excess).std(ddof=1)), done),
            excess=float(excess.mean()),
        )
        allowed, count = (
            tolerance * max(1.0, abs(found.cost)),
            int(min(done, MOST_PATHS - done, most // per_path - done)),
        )
        is_far = max(np.median(missed), missed.mean() - found.ci_95) > allowed
        if is_far or count < 1 or found.confirms(float(bounds[0]), tolerance / 2) or should_stop():
            return found


def _follow(
    graph: Graph, solvers: Sequence[NodeSolver], bases: Sequence[Bytes], uniform: Floats, part: range
) -> Arrays:
    """For each path: the bound, the discounted sum of its residuals above zero, and that of those below."""
    count = len(part)
    nodes, states = np.full(count, ROOT), np.tile(graph.initial_state, (count, 1))
    residuals, promised = np.empty((count, len(graph.path))), np.zeros(count)
    for step, numbers in enumerate(uniform[rows_of(part)].T):
        for parent, units in [(node, np.flatnonzero(nodes == node)) for node in set(nodes.tolist())]:
            edges, each = graph.edges(parent), np.arange(len(units))
            solved = [
                solve_openings(PHASE, solvers[child], states[units], bases[child].repeat(len(units), 0), 0)
                for child, _ in edges
            ]
            costs, given = joined([own.objective for own in solved], axis=1), graph.outcome_probabilities(edges)
            adjusted = graph.nodes[max(parent, 0)].risk.adjusted(costs, given)
            residuals[units, step] = (adjusted * costs).sum(axis=1) - promised[units]
            ends = np.maximum(adjusted, LEAST_WEIGHT * (1 / costs.shape[1] if given is None else given)).cumsum(axis=1)
            chosen = (ends[:, :-1] <= numbers[units, None] * ends[:, -1:]).sum(axis=1)
            nodes[units] = np.repeat([child for child, _ in edges], [own.objective.shape[1] for own in solved])[chosen]
            states[units] = joined([own.outgoing() for own in solved], axis=1)[each, chosen]
            promised[units] = joined([own.solutions.watched for own in solved], axis=1)[each, chosen]
    later = (residuals * graph.cumulative_discounts)[:, 1:]
    return residuals[:, 0], np.maximum(later, 0.0).sum(axis=1), np.maximum(-later, 0.0).sum(axis=1)
