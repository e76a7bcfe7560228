"""Graphs that are no chains, on a store of whole units whose optimum a recursion finds by trying every decision."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from scipy.sparse import csr_array

from cobre_engine.lp.highs import HighsSolver
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.parallel.threads import ThreadWorkers
from cobre_engine.sddp import stepping
from cobre_engine.sddp.graph import Edge, Graph, Node
from cobre_engine.sddp.inner import InnerBound
from cobre_engine.sddp.lags import Lags
from cobre_engine.sddp.plugins.backward_pass import CompleteBackwardPass
from cobre_engine.sddp.plugins.cut_formulation import MultiCut, SingleCut
from cobre_engine.sddp.plugins.cut_selection import Level1, Selection
from cobre_engine.sddp.plugins.forward_pass import DefaultForwardPass
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.plugins.schedule import GivenSchedule
from cobre_engine.sddp.plugins.terminal_value import TerminalValue
from cobre_engine.sddp.policy import WHOLE, Cuts, NodePolicy, future_cost
from cobre_engine.sddp.training import Method, Trainer

CAPACITY, DISCOUNT, START = 6, 0.9, 1
# Each node's stage, price, equally likely demands, and children.
TREE = [
    (0, 3, [1], {1: 0.3, 2: 0.7}),
    (1, 5, [2, 4], {3: 0.8, 4: 0.2}),
    (1, 2, [1], {5: 1.0}),
    (2, 9, [3], {}),
    (2, 1, [0, 5, 2], {}),
    (2, 4, [2, 3], {}),
]
LATTICE = [
    (0, 3, [1, 2], {2: 0.4, 3: 0.5, 4: 0.1}),
    (0, 6, [0, 3], {3: 0.3, 4: 0.7}),
    (1, 2, [2, 4], {5: 1.0}),
    (1, 5, [1, 3], {5: 0.6, 6: 0.4}),
    (1, 8, [2, 5], {5: 0.2, 6: 0.8}),
    (2, 1, [1, 2], {}),
    (2, 9, [3, 4], {}),
]
SHAPES = {"tree": (TREE, {0: 1.0}), "lattice": (LATTICE, {0: 0.35, 1: 0.65})}


def purchase(price):
    """kept = held + bought - demand"""
    return LinearProgram(
        cost=np.array([0.0, price]),
        lower=np.zeros(2),
        upper=np.array([CAPACITY, np.inf]),
        in_cost_units=np.zeros(2, bool),
        matrix=csr_array([[1.0, -1.0]]),
        row_lower=np.zeros(1),
        row_upper=np.zeros(1),
        lazy=np.zeros(1, bool),
        parameter_matrix=csr_array([[-1.0, 1.0]]),
        parameter_cost=np.zeros(2),
        constant=0.0,
        state_matrix=csr_array([[1.0, 0.0]]),
    )


def graph_of(shape, risk):
    described, roots = SHAPES[shape]
    nodes = [
        Node(
            index=index,
            stage=stage,
            program=purchase(price),
            least_cost=0.0,
            lags=Lags(np.zeros((0, 0)), False, False),
            openings=np.array(demands, float)[:, None],
            children=tuple(map(Edge._make, children.items())),
            discount=DISCOUNT,
            risk=risk,
        )
        for index, (stage, price, demands, children) in enumerate(described)
    ]
    return Graph(
        nodes=nodes,
        roots=tuple(map(Edge._make, roots.items())),
        initial_state=np.array([START], float),
        max_path_length=3,
    )


def optimum(shape, risk, left_over_price=0.0):
    described, roots = SHAPES[shape]

    def weighed(edges, held):
        outcomes = [(p / len(described[j][2]), best(j, held, d)) for j, p in edges.items() for d in described[j][2]]
        cvar = min(z + sum(p * max(c - z, 0) for p, c in outcomes) / risk.tail_share for _, z in outcomes)
        return (1 - risk.weight) * sum(p * c for p, c in outcomes) + risk.weight * cvar

    @cache
    def best(node, held, demand):
        _, price, _, children = described[node]
        return min(
            price * (kept + demand - held)
            + DISCOUNT * (weighed(children, kept) if children else -left_over_price * kept)
            for kept in range(max(held - demand, 0), CAPACITY + 1)
        )

    return weighed(roots, START)


@dataclass
class Draws:
    graph: Graph
    replays_inflows = False

    def draw(self, iteration, trajectories, path):
        randoms = [np.random.default_rng([iteration, trajectory]) for trajectory in trajectories]
        return np.array([[random.choice(self.graph.nodes[node].openings) for node in path] for random in randoms])

    def transitions(self, iteration, trajectories, steps):
        return np.array(
            [np.random.default_rng([iteration, trajectory, 1]).random(steps) for trajectory in trajectories]
        )


def trained(graph, formulation, selection=None, threads=1, iterations=12):
    method = Method(
        schedule=GivenSchedule(5),
        forward_pass=DefaultForwardPass(),
        backward_pass=CompleteBackwardPass(),
        formulation=formulation,
        selection=selection,
        keeps_states=True,
    )
    with ThreadWorkers(threads) as workers:
        trainer = Trainer(graph, Draws(graph), HighsSolver(), workers, method, None)
        for _ in range(iterations):
            trainer.iterate(lambda: False)
        policy = trainer.policy()
        inner = InnerBound(graph, np.full((len(graph.nodes), 1), 10.0), HighsSolver(), workers, lambda: False)
        return policy, inner.certify(policy.nodes).upper_bound


@pytest.mark.parametrize("formulation", [SingleCut(), MultiCut()])
@pytest.mark.parametrize("risk", [RiskMeasure(), RiskMeasure(0.6, 0.3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_both_bounds_reach_the_optimum(shape, risk, formulation):
    policy, upper = trained(graph_of(shape, risk), formulation)
    assert [policy.history[-1].lower_bound, upper] == pytest.approx([optimum(shape, risk)] * 2, rel=1e-6)


@pytest.mark.parametrize("formulation", [SingleCut(), MultiCut()])
def test_a_trial_point_gives_cuts_to_every_node_whose_children_were_solved(formulation):
    graph = graph_of("lattice", RiskMeasure())
    sharers = [graph.branching_runs(np.array([node]))[0][0].parents for node in range(5)]
    assert sharers == [(0, 1), (1,), (2,), (2, 3, 4), (2, 3, 4)]
    policy, _ = trained(graph, formulation)
    # With nothing in store, the last stage buys its mean demand of 1.5 at 1, or of 3.5 at 9.
    assert [future_cost(policy.nodes[node], np.zeros(1))[0] for node in (2, 3, 4)] == pytest.approx([1.5, 13.5, 25.5])


def test_nodes_are_drawn_by_their_probabilities():
    nodes = graph_of("lattice", RiskMeasure()).follow(
        np.array([[0.34, 0.39, 0.99], [0.34, 0.91, 0.19], [0.36, 0.29, 1.0]])
    )
    assert nodes.tolist() == [[0, 2, 5], [0, 4, 5], [1, 3, 6]]


@pytest.mark.parametrize("shape", SHAPES)
def test_neither_threads_nor_pieces_change_a_cut(shape, monkeypatch):
    def cuts(threads):
        graph = graph_of(shape, RiskMeasure(0.6, 0.3))
        policy, _ = trained(graph, SingleCut(), Selection(Level1(0), 1, 1e-9), threads, iterations=4)
        return [[values.tobytes() for values in vars(node.cuts).values()] for node in policy.nodes]

    together = cuts(1)
    monkeypatch.setattr(stepping, "MOST_UNITS_PER_CALL", 2)
    assert cuts(3) == together


def resale():
    """What is left is sold at 3."""
    counts = dict.fromkeys(("iteration", "trajectory", "times_binding", "last_binding_iteration"), np.zeros(1, int))
    line = {"intercept": np.zeros(1), "gradient": np.array([[-3.0]])}
    cuts = Cuts(**line, **counts, opening=np.array([WHOLE]), active=np.ones(1, bool))
    return TerminalValue(NodePolicy(cuts=cuts, floor=-3.0 * CAPACITY, risk_weight=0, risk_tail_share=1, openings=0))


def test_a_terminal_value_needs_no_change_to_the_loop():
    graph = replace(graph_of("tree", RiskMeasure()), terminal_value=resale())
    policy, upper = trained(graph, SingleCut(), Selection(Level1(0), 1, 1e-9))
    expected = optimum("tree", RiskMeasure(), left_over_price=3.0)
    assert expected < optimum("tree", RiskMeasure()) - 0.1
    assert (policy.history[-1].lower_bound, upper) == pytest.approx((expected, expected), rel=1e-6)
