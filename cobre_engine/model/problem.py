"""One stage's LP, and the way back from its solutions to result tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.case.stage import Stage
from cobre_engine.lp.merging import Merged, merge_columns
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.model.affine import Affine, concatenated
from cobre_engine.model.builder import Builder
from cobre_engine.model.buses import add_buses
from cobre_engine.model.contracts import add_contracts
from cobre_engine.model.frame import Columns, Frame, Solved
from cobre_engine.model.generic import add_generic_constraints
from cobre_engine.model.hydros import add_hydros
from cobre_engine.model.labels import Labelled
from cobre_engine.model.lines import add_lines
from cobre_engine.model.non_controllables import add_non_controllables
from cobre_engine.model.pumping import add_pumping
from cobre_engine.model.thermals import add_thermals
from cobre_engine.scenarios.process import StageProcess


@dataclass(frozen=True, kw_only=True)
class StageProblem:
    """The parameters are the incoming storage and commitments and then a draw, with its inflows whole. The forms are
    the outgoing storage and commitments. Inflow lags stay outside: they only move the inflows and the cuts."""

    stage: Stage
    program: LinearProgram  # as the labels and the tables number its columns
    merged: Merged  # what is solved
    least_cost: float  # no state or draw makes the stage cheaper
    costs: Mapping[str, Affine]  # the objective's parts
    tables: Mapping[str, Callable[[Solved], Columns]]
    column_labels: Sequence[Labelled]
    row_labels: Sequence[Labelled]


def build_problem(case: Case, stage: Stage, process: StageProcess, *, literal: bool = False) -> StageProblem:
    system, lp = case.system, Builder()
    frame = Frame(lp, system, stage, literal)
    initial_storage = lp.parameters(len(system.hydros))
    commitments = lp.parameters(int(system.thermals.lead_stages.sum()))
    inflow, load = lp.parameters(len(system.hydros)), lp.parameters(len(system.buses))
    sources = np.s_[inflow.size + load.size :]
    available = lp.parameters(len(system.non_controllables))

    final_storage = add_hydros(frame, initial_storage, inflow, add_pumping(frame), case.negative_inflow)
    outgoing_commitments = add_thermals(frame, case.stages, commitments)
    add_lines(frame)
    add_contracts(frame)
    add_non_controllables(frame, available, process.varies[sources], process.openings[0, sources])
    add_buses(frame, load)
    add_generic_constraints(frame)
    program = lp.program(concatenated(final_storage, outgoing_commitments))
    return StageProblem(
        stage=stage,
        program=program,
        merged=merge_columns(program),
        least_cost=lp.least_cost(),
        costs=lp.costs,
        tables=frame.tables,
        column_labels=lp.column_labels,
        row_labels=lp.row_labels,
    )
