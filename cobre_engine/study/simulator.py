"""A policy applied to scenarios, each stage once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.errors import Kind, PolicyError
from cobre_engine.lp.protocol import Solver
from cobre_engine.model.frame import Columns, Solved
from cobre_engine.model.head import follows_head, productivity_at, with_productivity
from cobre_engine.model.problem import StageProblem, build_problem
from cobre_engine.model.results import Tables, cost_columns, lag_columns, scenario_tables
from cobre_engine.sddp.graph import Node
from cobre_engine.sddp.inner import InnerNode
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.policy import Policy
from cobre_engine.sddp.stepping import NodeSolver, Outcome, Walk, cumulative_discounts, units_per_call
from cobre_engine.study.setup import Study

HEAD_ROUNDS = 12
HEAD_TOLERANCE = 1e-7  # relative, on productivity


@dataclass(frozen=True)
class Simulated:
    total_cost: Floats  # [scenario]
    fallbacks: Ints  # [scenario]
    tables: list[Tables]  # by scenario; empty when not asked for


class Simulator:
    def __init__(self, study: Study, policy: Policy, solver: Solver) -> None:
        self._study, self._path = study, range(len(study.graph.nodes))
        self._discounts = cumulative_discounts(study.graph.nodes, self._path)
        self._load = _loader(study, policy, solver)
        self._solvers = [self._load(node) for node in study.graph.nodes]
        self._heads = [index for index, stage in enumerate(study.case.stages) if follows_head(stage)]
        self.batch = 1 if self._heads else units_per_call(max(node.program.matrix.nnz for node in study.graph.nodes))
        # Every scenario starts from the bases of the first, so that none depends on which ran before it.
        self._bases = [np.zeros((1, solver.basis_width), dtype=np.uint8) for solver in self._solvers]
        self._run(range(1), self._bases.__getitem__, tabulate=False)

    def run(self, scenarios: range, tabulate: bool) -> Simulated:
        return self._run(scenarios, lambda node: self._bases[node].repeat(len(scenarios), axis=0), tabulate)

    def _run(self, scenarios: range, bases_of: Callable[[int], Bytes], tabulate: bool) -> Simulated:
        study, sampler = self._study, self._study.scenarios.simulation
        heads = {index: _HeadNode(study, index, self._load, study.problems[index]) for index in self._heads}
        solvers = [heads.get(index, solver) for index, solver in enumerate(self._solvers)]
        walk = Walk("simulation", solvers, self._path, study.graph.initial_state, sampler.replays_inflows, full=True)
        total, fallbacks, stages = np.zeros(len(scenarios)), np.zeros(len(scenarios), dtype=np.int64), []
        for index, outcome in enumerate(walk.steps(scenarios, sampler.draw(0, scenarios, self._path), bases_of)):
            problem = heads[index].problem if index in heads else study.problems[index]
            tables = self._tables(problem, outcome, tabulate)
            total += self._discounts[index] * tables["costs"]["immediate_cost"].ravel()
            fallbacks += outcome.solutions.fallbacks
            stages.append((problem.stage.id, tables))
        total += self._discounts[-1] * outcome.future_cost[:, 0]  # zero unless the horizon is cyclic
        return Simulated(total, fallbacks, scenario_tables(stages, len(scenarios)) if tabulate else [])

    def _tables(self, problem: StageProblem, outcome: Outcome, tabulate: bool) -> dict[str, Columns]:
        node, columns, duals = outcome.node, outcome.solutions.columns, outcome.solutions.row_duals
        assert columns is not None and duals is not None
        solved = Solved.of(problem.merged.split(columns[:, 0]), outcome.parameters[:, 0], duals[:, 0])
        tables = {"costs": cost_columns(problem, solved, outcome.future_cost[:, 0], self._discounts[node.index])}
        if tabulate:
            tables |= {name: table(solved) for name, table in problem.tables.items()}
        if "hydros" in tables:
            tables["hydros"]["inflow_truncated_m3s"] = node.lags.seen(outcome.values) - outcome.values
        if tabulate and node.lags.size:
            tables["inflow_lags"] = lag_columns(self._study.case.system.hydros.ids, outcome.incoming[:, node.decided :])
        return tables


def _loader(study: Study, policy: Policy, solver: Solver) -> Callable[[Node], NodeSolver]:
    if study.case.config.simulation.policy_type == "outer":
        return lambda node: OuterNode(study.graph, node, policy.nodes[node.index].cuts, solver)
    if any(policy.nodes[node.index].vertices is None for node in study.graph.nodes if node.successor is not None):
        raise PolicyError.of(
            Kind.INCOMPATIBLE_POLICY,
            'The policy holds no inner approximation, which `simulation.policy_type` "inner" needs.',
            'Train with `upper_bound_evaluation.enabled` and `exports.vertices` true, or simulate the "outer" policy.',
            field="simulation.policy_type",
        )
    highs = study.solver("highs")
    return lambda node: InnerNode(node, policy.nodes[node.index].vertices, highs)


@dataclass
class _HeadNode:
    """One scenario at a stage with `linearized_head`: solved again until productivity and mean storage agree."""

    study: Study
    index: int
    load: Callable[[Node], NodeSolver]
    problem: StageProblem  # the one solved last
    basis_width = 0

    @property
    def node(self) -> Node:
        return self.study.graph.nodes[self.index]

    def solve(self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False) -> Outcome:
        case, process = self.study.case, self.study.scenarios.stages[self.index]
        stage, hydros = case.stages[self.index], len(case.system.hydros)
        productivity = productivity_at(stage, states[0, :hydros])
        for _ in range(HEAD_ROUNDS):
            self.problem = build_problem(case, with_productivity(stage, productivity), process)
            solver = self.load(replace(self.node, program=self.problem.merged.program))
            outcome = solver.solve(states, draws, np.zeros((1, solver.basis_width), dtype=np.uint8), replayed, full)
            mean_storage_hm3 = (states[0, :hydros] + outcome.solutions.forms[0, 0, :hydros]) / 2
            used, productivity = productivity, productivity_at(stage, mean_storage_hm3)
            if np.allclose(used, productivity, rtol=HEAD_TOLERANCE, atol=0.0):
                break
        return outcome
