"""A case made ready to solve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.equipment.families import family_states
from cobre_engine.equipment.hydros.production.linearized_head import follows_head
from cobre_engine.errors import CaseError, Diagnostic, Kind
from cobre_engine.inputs.limits import MORE_MEMORY, past_memory
from cobre_engine.lp.choose import choose_solver, kernel_fault
from cobre_engine.lp.protocol import Solver
from cobre_engine.model.problem import StageProblem
from cobre_engine.model.state import StateVariable
from cobre_engine.scenarios.build import Scenarios, build_scenarios
from cobre_engine.scenarios.keys import BY_ENTITY
from cobre_engine.scenarios.process import StageProcess
from cobre_engine.scenarios.size import tree_solves
from cobre_engine.sddp.graph import Edge, Graph, Node
from cobre_engine.sddp.lags import Lags
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.plugins.terminal_value import TerminalValue
from cobre_engine.store.snapshot.inputs import Snapshot, take_snapshot
from cobre_engine.study.caveats import caveats
from cobre_engine.study.problem import build_problem, fixed_draws, state_variables
from cobre_engine.study.terminal.value import Terminal, digest_of


@dataclass(frozen=True)
class Study:
    case: Case
    scenarios: Scenarios
    problems: tuple[StageProblem, ...]  # by node; those that differ only in their draws share one
    graph: Graph
    warnings: tuple[Diagnostic, ...]

    def solver(self, name: str) -> Solver:
        retries, nodes = self.case.config.training.solver, self.graph.nodes
        return choose_solver(
            "kernel" if name == "auto" and self.graph.cycle else name,  # its passes are long, however small the LPs
            max(sum(node.program.matrix.shape) for node in nodes),
            sum(len(node.openings) for stage in self.graph.path for node in self.graph.stages[stage]),
            retries.retry_max_attempts,
            retries.retry_time_budget_seconds,
            self.case.config.training.forward_passes,
        )

    def check_training_size(self) -> None:
        """One iteration's trial points and cuts must fit. `estimate` predicts what later iterations add."""
        training, graph = self.case.config.training, self.graph
        is_multi, passes, key = training.cut_formulation == "multi", training.most_passes, "training.forward_passes"
        cuts = sum(graph.outcome_count(node.children) if is_multi else 1 for node in graph.nodes)
        points = passes * (len(graph.path) + cuts)
        if training.forward_pass.type == "complete_tree":
            passes, key = tree_solves(self.case) or 0, "training.forward_pass.type"
            points = 3 * passes
        if clause := past_memory(points * graph.initial_state.nbytes):
            field = self.case.setting_keys.get(key, key)
            each = f", each with a cut for every one of {cuts:,} openings" if is_multi else ""
            message = f"config.json: `{field}` gives {passes:,} passes{each}, which {clause}."
            remedy = f"Use fewer passes{' or openings, or single cuts' * is_multi}. {MORE_MEMORY}"
            raise CaseError.of(Kind.LIMIT_EXCEEDED, message, remedy, file="config.json", field=field)

    def working_solver(
        self, name: str, on_any_rank: Callable[[bool], bool] = bool
    ) -> tuple[Solver, tuple[Diagnostic, ...]]:
        """As `solver`, but HiGHS and a warning where the kernel does not load."""
        chosen = self.solver(name)
        if chosen.name == "kernel" and (fault := kernel_fault(on_any_rank)):
            return self.solver("highs"), (fault,)
        return chosen, ()

    @property
    def follows_heads(self) -> bool:
        return any(follows_head(problem.stage) for problem in self.problems)

    @property
    def state_variables(self) -> tuple[StateVariable, ...]:
        return state_variables(self.case, self.scenarios)

    @cached_property
    def snapshot(self) -> Snapshot:
        scenarios, state = self.scenarios, self.graph.initial_state
        inputs = take_snapshot(self.case, scenarios.nodes, self.state_variables, state, orders=scenarios.orders)
        inputs = inputs.with_terminal_value(digest_of(self.graph.terminal_value.known))
        return replace(inputs, draw_keys=scenarios.draw_keys, given_draws=scenarios.given_draws())


def prepare(case: Case, draw_keys: int = BY_ENTITY) -> Study:
    terminal = Terminal.of(case.as_trained)
    case = terminal.case
    scenarios = build_scenarios(case, draw_keys)
    end, mismatches = terminal.on_state(scenarios)
    if scenarios.simulated_count != case.config.simulation.num_scenarios:
        simulation = case.config.simulation.model_copy(update={"num_scenarios": scenarios.simulated_count})
        case = replace(case, config=case.config.model_copy(update={"simulation": simulation}))
    problems = _problems(case, scenarios)
    nodes = [_node(case, index, problems[index], process) for index, process in enumerate(scenarios.nodes)]
    roots = tuple(Edge(node, probability) for node, probability in enumerate(case.markov.initial) if probability)
    decided = [state.initial for state in family_states(case.system).values()]
    initial_state = np.concatenate((*decided, scenarios.initial_lags_m3s.ravel()))
    graph = Graph(
        nodes=nodes,
        roots=roots,
        initial_state=initial_state,
        max_path_length=case.max_horizon_length,
        terminal_value=TerminalValue(end),
        integer_gap=case.config.training.integer_gap,
    )
    return Study(case, scenarios, problems, graph, (*caveats(case, scenarios), *mismatches))


def _problems(case: Case, scenarios: Scenarios) -> tuple[StageProblem, ...]:
    built: dict[tuple[int, bytes, bytes], StageProblem] = {}
    problems, given = [], case.unexpanded.node_stages
    for node, stage, process in zip(case.markov.nodes, case.node_stages, scenarios.nodes, strict=True):
        source = stage if node.given is None else given[node.given]  # a belief is no part of the LP
        key = id(source), stage.price_processes.factor.tobytes(), fixed_draws(case.system, process).tobytes()
        if key not in built:
            built[key] = build_problem(case, stage, process)
        problems.append(built[key])
    return tuple(problems)


def _node(case: Case, index: int, problem: StageProblem, process: StageProcess) -> Node:
    stage, treatment = problem.stage, case.negative_inflow
    return Node(
        index=index,
        stage=case.markov.nodes[index].stage,
        program=problem.merged.program,
        derivations=problem.derivations,
        least_cost=problem.least_cost,
        lags=Lags(
            process.lag_coefficients,
            treatment.truncates_inflow,
            treatment.truncates_lag,
            treatment.slack_stops_at_zero,
            process.residual,
        ),
        openings=process.openings,
        children=tuple(map(Edge._make, case.markov.nodes[index].children)),
        discount=stage.discount,
        risk=RiskMeasure(stage.risk.weight, stage.risk.tail_share),
    )
