"""A policy applied to scenarios, each stage once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.equipment.hydros.production.linearized_head import follows_head
from cobre_engine.errors import Kind, PolicyError
from cobre_engine.lp.protocol import LinearProgram, Solver
from cobre_engine.model.frame import Columns, Solved
from cobre_engine.model.problem import StageProblem
from cobre_engine.sddp.graph import Node
from cobre_engine.sddp.inner import InnerNode
from cobre_engine.sddp.outer import OuterNode, load_nodes, with_whole_decisions
from cobre_engine.sddp.policy import Policy
from cobre_engine.sddp.stepping import NodeSolver, NodeSolves, Path, Walk, joined, sample_paths, units_per_call
from cobre_engine.store.results.duals import DUALS, packed_program, packed_solutions
from cobre_engine.study.heads import HeadNode
from cobre_engine.study.setup import Study
from cobre_engine.study.tables import Tables, cost_columns, lag_columns, scenario_tables
from cobre_engine.study.terminal.stored import with_terminal_value

WARM_UP_SCENARIOS = 32  # the most that are looked at for a first visit to each node


@dataclass(frozen=True)
class Simulated:
    total_cost: Floats  # [scenario]
    solves: Ints  # [scenario]
    fallbacks: Ints  # [scenario]
    weight: Floats  # [scenario]; its probability, or 1 in a sample
    tables: list[Tables]  # by scenario; empty when not asked for


class Visit(NamedTuple):
    """Some scenarios at one node."""

    solves: NodeSolves
    discount: float  # to the start of the study
    node_columns: Columns
    tables: dict[str, Columns]


def followed(visits: Iterable[Visit], count: int, tabulate: bool) -> Simulated:
    """`count` scenarios, from their visits in order."""
    total, fallbacks, stages = np.zeros(count), np.zeros(count, dtype=np.int64), []
    for solves, discount, node_columns, tables in visits:
        total += discount * tables["costs"]["immediate_cost"].ravel()
        fallbacks += solves.solutions.fallbacks
        stages.append((node_columns, tables))
    total += discount * solves.future_cost[:, 0]  # the terminal value, the extra years or the rest of a cycle
    by_scenario = scenario_tables(stages, count) if tabulate else []
    return Simulated(total, np.full(count, len(stages)), fallbacks, np.ones(count), by_scenario)


def all_of(parts: Sequence[Simulated]) -> Simulated:
    arrays = (
        joined([getattr(part, name) for part in parts]) for name in ("total_cost", "solves", "fallbacks", "weight")
    )
    total_cost, solves, fallbacks, weight = arrays
    return Simulated(total_cost, solves, fallbacks, weight, [tables for part in parts for tables in part.tables])


class Simulator:
    """Of scenarios that are drawn or replayed."""

    def __init__(self, study: Study, policy: Policy, solver: Solver) -> None:
        self._study, self._load = study, _loader(study, with_terminal_value(study.graph, policy), solver)
        self._solvers: Sequence[NodeSolver] = (
            list(map(with_whole_decisions, load_nodes(study.graph, cast(Callable[[Node], OuterNode], self._load))))
            if study.case.config.simulation.policy_type == "outer"
            else list(map(self._load, study.graph.nodes))
        )
        self._heads = [index for index, problem in enumerate(study.problems) if follows_head(problem.stage)]
        self.batch = 1 if self._heads else units_per_call(max(node.program.matrix.nnz for node in study.graph.nodes))
        self._bases = [np.zeros((1, solver.basis_width), dtype=np.uint8) for solver in self._solvers]
        self._numbers, self.programs = _numbered_programs(study)
        self._warm_up()

    def run(self, scenarios: range, tabulate: bool) -> Simulated:
        parts = []
        for path in self._paths(scenarios):
            visits = self._visits(path, partial(self._own_bases, len(path.units)), tabulate)
            parts.append(followed(visits, len(path.units), tabulate))
        return all_of(parts)

    def forget_before(self, scenario: int) -> None:
        """Let go of what only earlier scenarios needed."""

    def _paths(self, scenarios: range) -> Iterator[Path]:
        graph = self._study.graph
        return sample_paths(
            graph, self._study.scenarios.simulation, 0, scenarios, range(self._study.case.reported_stages)
        )

    def _warm_up(self) -> None:
        """Every scenario starts from the bases that the first few leave, so that none depends on the one before."""
        cold = {node.index for node in self._study.graph.nodes if node.stage < self._study.case.reported_stages}
        for scenario in range(WARM_UP_SCENARIOS):
            for path in self._paths(range(scenario, scenario + 1)) if cold else ():
                if cold.intersection(path.nodes):
                    list(self._visits(path, self._bases.__getitem__, tabulate=False))
                    cold.difference_update(path.nodes)

    def _own_bases(self, count: int, node: int) -> Bytes:
        return self._bases[node].repeat(count, axis=0)

    def _visits(
        self, path: Path, bases_of: Callable[[int], Bytes], tabulate: bool, state: Floats | None = None
    ) -> Iterator[Visit]:
        """From the initial state, unless `path` starts later and from `state`."""
        study, graph = self._study, self._study.graph
        heads = {
            index: HeadNode(study, graph.nodes[index], partial(self._on, index), study.problems[index])
            for index in self._heads
        }
        solvers = [heads.get(index, solver) for index, solver in enumerate(self._solvers)] if heads else self._solvers
        walk = Walk("simulation", solvers, graph.initial_state if state is None else state, full=True)
        for index, solves in zip(path.nodes, walk.steps(path, bases_of), strict=True):
            problem = heads[index].problem if index in heads else study.problems[index]
            discount = graph.cumulative_discounts[solves.node.stage]
            yield Visit(solves, discount, self._node_columns(index), self._tables(problem, solves, discount, tabulate))

    def _on(self, index: int, program: LinearProgram) -> NodeSolver:
        solver = self._load(replace(self._study.graph.nodes[index], program=program))
        return with_whole_decisions(solver) if isinstance(solver, OuterNode) else solver

    def _node_columns(self, node: int) -> Columns:
        chain = self._study.case.markov
        columns = {"stage_id": np.array(self._study.problems[node].stage.id)}
        if chain.has_states:
            columns["markov_state"] = np.array(chain.nodes[node].markov_state)
        return columns

    def _tables(self, problem: StageProblem, solves: NodeSolves, discount: float, tabulate: bool) -> dict[str, Columns]:
        node, columns, duals = solves.node, solves.solutions.columns, solves.solutions.row_duals
        assert columns is not None and duals is not None
        split = problem.merged.split(columns[:, 0])
        solved = Solved.of(split, solves.parameters[:, 0], duals[:, 0])
        tables = {"costs": cost_columns(problem, solved, solves.future_cost[:, 0], discount)}
        if tabulate:
            tables |= {name: table(solved) for name, table in problem.tables.items()}
        if tabulate and len(regimes := self._study.case.system.regimes):
            belief = self._study.case.node_stages[node.index].regimes.belief
            tables["regimes"] = {"regime_id": regimes.ids, "belief": belief}
        if tabulate and self.programs:
            number = self._numbers[node.index]
            own = b"" if problem is self.programs[number] else packed_program(problem)
            tables[DUALS.name] = {
                "program": np.array(number),
                "own_program": np.array(own, dtype=object),
                "solution": packed_solutions(problem, split, duals[:, 0])[:, None, None],
            }
        if "hydros" in tables:
            tables["hydros"]["inflow_truncated_m3s"] = node.lags.seen(solves.values) - solves.values
        if tabulate and node.lags.size:
            tables["inflow_lags"] = lag_columns(self._study.case.system.hydros.ids, solves.incoming[:, node.decided :])
        return tables


def _numbered_programs(study: Study) -> tuple[list[int], dict[int, StageProblem]]:
    """Each simulated node's LP's number, and the LPs by number. There are none unless the duals are to be kept."""
    exports, first = study.case.config.exports, dict[int, int]()
    nodes = [node.index for node in study.graph.nodes if node.stage < study.case.reported_stages]
    numbers = [first.setdefault(id(study.problems[n]), n) for n in nodes if exports.simulation and exports.duals]
    return numbers, {number: study.problems[number] for number in numbers}


def _loader(study: Study, policy: Policy, solver: Solver) -> Callable[[Node], NodeSolver]:
    if study.case.config.simulation.policy_type == "outer":
        return lambda node: OuterNode(study.graph, node, policy.nodes[node.index].cuts, solver)
    if any(policy.nodes[node.index].vertices is None for node in study.graph.nodes if node.children):
        raise PolicyError.of(
            Kind.INCOMPATIBLE_POLICY,
            'The policy holds no inner approximation, which `simulation.policy_type` "inner" needs.',
            'Train with `upper_bound_evaluation.enabled` and `exports.vertices` true, or simulate the "outer" policy.',
            field="simulation.policy_type",
        )
    highs = study.solver("highs")
    return lambda node: InnerNode(node, policy.nodes[node.index].vertices, highs)
