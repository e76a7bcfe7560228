"""Builds a stage's LP from the equipment families."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.equipment.families import FAMILIES, NOISE_FAMILIES, family_states
from cobre_engine.lp.merging import merge_columns
from cobre_engine.model.affine import Affine, concatenated
from cobre_engine.model.builder import Builder
from cobre_engine.model.frame import Columns, Draw, Frame, Solved
from cobre_engine.model.problem import StageProblem
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import StateVariable, each_entity
from cobre_engine.model.system import System
from cobre_engine.scenarios.build import Scenarios
from cobre_engine.scenarios.process import StageProcess

NOISE_CLASSES = ("inflow", "load", "ncs")  # their order in a draw


def build_problem(case: Case, stage: Stage, process: StageProcess, *, literal: bool = False) -> StageProblem:
    system, lp = case.system, Builder()
    state = {name: lp.parameters(len(own.initial)) for name, own in family_states(system).items()}
    draws, none = _draws(lp, system, process), Draw(Affine.of(np.zeros(0)), np.zeros(0, bool), np.zeros(0))
    injections: list[Affine] = []
    variables: dict[str, Affine] = {}
    tables: dict[str, Callable[[Solved], Columns]] = {}
    links: list[Callable[[], None]] = []
    for family in sorted(FAMILIES.values(), key=lambda family: family.build_order):
        if not (entities := system.families[family.name]):
            continue
        frame = Frame(
            lp=lp,
            system=system,
            stages=case.stages,
            stage=stage,
            literal=literal,
            injections=injections,
            variables=variables,
            title=family.title,
            entities=entities,
            data=stage.families.get(family.name),
            incoming=state[family.name],
            draw=draws.get(family.name, none),
        )
        table, outgoing, other_tables = family.build(frame)
        links += [partial(family.link, frame)] if family.link else []
        tables |= other_tables
        if table is not None:
            tables[family.table.name] = table
        if outgoing is not None:
            state[family.name] = outgoing
    for link in links:
        link()
    program = lp.program(concatenated(list(state.values())))
    return StageProblem(
        stage=stage,
        program=program,
        merged=merge_columns(program),
        derivations=lp.derivations,
        least_cost=lp.least_cost(),
        costs=lp.costs,
        tables=tables,
        column_labels=lp.column_labels,
        row_labels=lp.row_labels,
    )


def state_variables(case: Case, scenarios: Scenarios) -> tuple[StateVariable, ...]:
    system, lags = case.system, range(1, len(scenarios.initial_lags_m3s) + 1)
    return (
        *(variable for state in family_states(system).values() for variable in state.variables),
        *(variable for lag in lags for variable in each_entity(f"inflow_lag_{lag}", "hydro", system.hydros, "m3s")),
    )


def fixed_draws(system: System, process: StageProcess) -> Floats:
    """All that a stage's LP holds of `process`: the power of the sources whose availability is certain, else NaN."""
    sources = slice(len(process.varies) - len(system.families[NOISE_FAMILIES["ncs"]]), None)
    return np.where(process.varies[sources], np.nan, process.openings[0, sources])


def _draws(lp: Builder, system: System, process: StageProcess) -> dict[str, Draw]:
    draws, first = {}, 0
    for name in (NOISE_FAMILIES[noise] for noise in NOISE_CLASSES):
        own = slice(first, first := first + len(system.families[name]))
        draws[name] = Draw(lp.parameters(own.stop - own.start), process.varies[own], process.openings[0, own])
    return draws
