"""The simulation's model of a stage: whole decisions, and productivity that follows the head."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.equipment.hydros.production.linearized_head import follows_head, productivity_at, with_productivity
from cobre_engine.lp.protocol import LinearProgram, Solutions
from cobre_engine.model.problem import StageProblem
from cobre_engine.sddp.graph import Node
from cobre_engine.sddp.outer import OuterNode, with_whole_decisions
from cobre_engine.sddp.stepping import NodeSolver, NodeSolves, NodeUnsolved
from cobre_engine.study.problem import build_problem
from cobre_engine.study.setup import Study

HEAD_ROUNDS = 12
HEAD_TOLERANCE = 1e-7  # relative, on productivity


def as_simulated(study: Study, relaxed: OuterNode) -> NodeSolver:
    """With whatever cuts `relaxed` has by then."""
    problem = study.problems[relaxed.node.index]
    if not follows_head(problem.stage):
        return with_whole_decisions(relaxed)
    load = partial(relaxed.with_program, study.graph)
    return HeadNode(study, relaxed.node, lambda program: with_whole_decisions(load(program)), problem)


@dataclass
class HeadNode:
    """A stage with `linearized_head`: each scenario is solved again until productivity and mean storage agree."""

    study: Study
    node: Node
    load: Callable[[LinearProgram], NodeSolver]
    problem: StageProblem  # the one solved last
    basis_width = 0

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
        each = []
        for unit, draw in enumerate(np.broadcast_to(draws, (len(states), *draws.shape[1:]))):
            try:
                each.append(self._settled(states[unit : unit + 1], draw[None], replayed, full))
            except NodeUnsolved as error:
                raise NodeUnsolved(replace(error.failure, unit=unit)) from None
        solutions = Solutions(**_joined([own.solutions for own in each]))
        return replace(each[0], solutions=solutions, **_joined(each, "node", "solutions"))

    def _settled(self, state: Floats, draw: Floats, replayed: bool, full: bool) -> NodeSolves:
        case, index = self.study.case, self.node.index
        stage, hydros = self.study.problems[index].stage, len(case.system.hydros)
        productivity = productivity_at(stage, state[0, :hydros])
        for _ in range(HEAD_ROUNDS):
            problem = build_problem(case, with_productivity(stage, productivity), self.study.scenarios.nodes[index])
            solver = self.load(problem.merged.program)
            solves = solver.solve(state, draw, np.zeros((1, solver.basis_width), dtype=np.uint8), replayed, full)
            mean_storage_hm3 = (state[0, :hydros] + solves.solutions.state[0, 0, :hydros]) / 2
            used, productivity = productivity, productivity_at(stage, mean_storage_hm3)
            if np.allclose(used, productivity, rtol=HEAD_TOLERANCE, atol=0.0):
                break
        self.problem = problem
        return solves


def _joined(records: list[Any], *others: str) -> dict[str, Any]:
    """Their arrays, one unit after another."""
    parts = {f.name: [getattr(own, f.name) for own in records] for f in fields(records[0]) if f.name not in others}
    return {name: None if own[0] is None else np.concatenate(own) for name, own in parts.items()}
