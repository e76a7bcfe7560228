"""A policy as plain data: all that simulation, a warm start and a resume need. Costs are in dollars."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.sddp.plugins.risk import RiskMeasure

LEAST_PATHS = 24  # a smaller sample misses the rare paths that cost most
WHOLE = -1  # the `opening` of a cut on the whole future cost


@dataclass(frozen=True, kw_only=True)
class Cuts:
    """future cost >= intercept + gradient·(outgoing state), undiscounted. Training appends cuts."""

    intercept: Floats
    gradient: Floats  # [cut, state]
    opening: Ints  # `WHOLE`, or under multi-cut the outcome (a child's opening) whose cost the cut bounds
    iteration: Ints
    trajectory: Ints
    # Only these three change after a cut is made.
    active: Bools
    times_binding: Ints
    last_binding_iteration: Ints

    def __len__(self) -> int:
        return len(self.intercept)


@dataclass(frozen=True, kw_only=True)
class Vertices:
    """The inner approximation: states with an upper bound on the future cost at each."""

    states: Floats  # [vertex, state]
    values: Floats  # [vertex]
    lipschitz: Floats  # [state]; the price of a unit of distance


@dataclass(frozen=True, kw_only=True)
class Bases:
    status: Bytes  # [trajectory, columns + rows + cuts]
    columns: int
    rows: int


@dataclass(frozen=True, kw_only=True)
class NodePolicy:
    """What is known of the cost that follows one node."""

    cuts: Cuts
    floor: float  # the future cost is never below this
    risk_weight: float  # with the next three, how cuts on single outcomes combine
    risk_tail_share: float
    openings: int  # of all its children together
    probabilities: Floats | None = None  # [outcome]; None where they are equally likely
    states: Floats | None = None  # [visit, state]; trial points, only ever appended
    vertices: Vertices | None = None
    bases: Bases | None = None
    opening_costs: Floats | None = None  # [its own opening]; at the latest trial points, where training goes by them
    planes: Floats | None = None  # of its own latest solves, where training reuses them; see `sddp.planes`

    def with_cuts_alone(self, cuts: Cuts) -> "NodePolicy":
        """Without what only the training that made it can use."""
        return replace(self, cuts=cuts, states=None, vertices=None, bases=None, opening_costs=None, planes=None)


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """What a policy costs, in the risk measure that the lower bound is in."""

    cost: float
    solves: int
    paths: int = 0  # that were sampled; with none, all were followed and the cost is exact
    ci_95: float = 0.0
    excess: float = 0.0  # by how much cuts lay above what followed them on those paths, as valid ones never do

    def confirms(self, lower_bound: float, tolerance: float) -> bool:
        """Whether the bound is surely within `tolerance` of the cost, with no excess taken off what the cuts miss."""
        distance = abs(self.cost + self.excess - lower_bound) + self.excess + self.ci_95
        return distance <= tolerance * max(1.0, abs(self.cost)) and not 0 < self.paths < LEAST_PATHS


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One finished iteration. The counts and times are its own, unless named as totals."""

    number: int
    lower_bound: float
    upper_bound_mean: float
    upper_bound_std: float
    certified_upper_bound: float | None  # the best so far
    simulated_stage_costs: tuple[float, ...] | None  # where the simulation stopping rule ran
    cuts_added: int
    cuts_removed: int
    cuts_active: int  # total
    forward_passes: int
    lp_solves: int
    lp_fallbacks: int
    time_forward_ms: int
    time_backward_ms: int
    time_communication_ms: int
    time_total_ms: int
    assessment: Assessment | None = None  # where the `converged` rule asked for one
    # Over the first stage's outcomes: its load-weighted marginal cost, and the worth of the stored water.
    first_stage_signals: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Policy:
    nodes: tuple[NodePolicy, ...]  # as the graph numbers them, which is in stage order
    history: tuple[Iteration, ...]  # since the last fresh or warm start


def future_cost(node: NodePolicy, state: Floats) -> tuple[float, Floats]:
    """The cost that follows a node which ends in `state`, valued at its children, and the gradient there."""
    heights = np.where(node.cuts.active, node.cuts.intercept + node.cuts.gradient @ state, -np.inf)
    whole = _highest(node, heights, WHOLE)
    if (node.cuts.opening == WHOLE).all():
        return whole
    costs, gradients = map(np.array, zip(*(_highest(node, heights, k) for k in range(node.openings)), strict=True))
    weights = RiskMeasure(node.risk_weight, node.risk_tail_share).adjusted(costs, node.probabilities)
    return max(whole, (float(weights @ costs), weights @ gradients), key=lambda found: found[0])


def _highest(node: NodePolicy, heights: Floats, opening: int) -> tuple[float, Floats]:
    own = np.where(node.cuts.opening == opening, heights, -np.inf)
    if not len(own) or own.max() < node.floor:
        return node.floor, np.zeros(node.cuts.gradient.shape[1])
    return float(own.max()), node.cuts.gradient[own.argmax()]
