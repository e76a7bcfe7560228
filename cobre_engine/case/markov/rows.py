"""The rows of the tables that hold in each Markov state."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.markov.chain import MarkovNode
from cobre_engine.case.markov.transitions import STATE, no_such_state, state_ids
from cobre_engine.case.uncertainty.coverage import refuse_gaps
from cobre_engine.case.uncertainty.resolved import Inflows
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Fault, attempt
from cobre_engine.inputs.table import Table


def check_row_states(inputs: Inputs) -> None:
    for table in inputs.tables.values():
        if table.gives(STATE).any():
            attempt(_check_table, inputs, table)
    attempt(_refuse_anticipated_plants, inputs)


def _check_table(inputs: Inputs, table: Table) -> None:
    clause, remedy = "is {}, and the periods before the study have no Markov states", "Leave it empty in those rows."
    before = table.gives(STATE) & (table["stage_id"] < 0)
    table.refuse(before, STATE, Fault(Kind.MISSING_REFERENCE, clause, remedy), inputs.report)
    known = [stage.id << 32 | id_ for stage in inputs.stages for id_ in state_ids(stage)]
    pairs = table.ints("stage_id") << 32 | np.nan_to_num(table[STATE]).astype(np.int64)
    if (dangling := table.gives(STATE) & ~np.isin(pairs, known)).any():
        first = dangling.argmax()
        stage = inputs.stages[inputs.stages.locate(table["stage_id"])[first]]
        fault = Fault(Kind.MISSING_REFERENCE, *no_such_state(stage, int(table[STATE][first])))
        table.refuse(dangling, STATE, fault, inputs.report)


def _refuse_anticipated_plants(inputs: Inputs) -> None:
    """Their power is decided and paid for before the state of the stage of delivery is known."""
    table = inputs.tables["thermal_bounds"]
    if table.gives(STATE).any():
        anticipated = inputs.thermals.ids[inputs.thermals.numbers("gnl_config.lag_stages", 0) > 0]
        clause = "is not supported for a plant with `gnl_config`, which commits before that state is known"
        fault = Fault(Kind.NOT_SUPPORTED, clause, "Give that plant one row for all the states of a stage.")
        table.refuse(table.gives(STATE) & np.isin(table["thermal_id"], anticipated), STATE, fault, inputs.report)


def in_layer(inputs: Inputs, nodes: Sequence[MarkovNode]) -> Inputs:
    """The inputs as they are with each stage at its node. No two rows then differ in their state alone."""
    own = copy(inputs)
    state = np.array([np.nan if node.state_id is None else node.state_id for node in nodes])
    own.in_state = [node.in_state for node in nodes]
    own.tables = {
        name: _in_states(table, state[inputs.stages.locate(table["stage_id"])]) if table.gives(STATE).any() else table
        for name, table in inputs.tables.items()
    }
    return own


def _in_states(table: Table, state: Floats) -> Table:
    """The rows for all states and those for each row's `state`, which win cell by cell."""
    own = replace(table)
    own.select(~table.gives(STATE) | (table[STATE] == state))
    replaces = np.arange(len(own)) > 0  # the row before it; the state is the last key, and an empty one sorts first
    for column in table.spec.columns:
        if column.key and column.name != STATE:
            replaces[1:] &= np.diff(np.nan_to_num(own[column.name], nan=-2 * limits.LARGEST_NUMBER)) == 0
    own.columns = {
        name: np.where(replaces & np.isnan(values), np.roll(values, 1), values) for name, values in own.columns.items()
    }
    own.select(~np.roll(replaces, -1))
    return own


def equipment_varies(inputs: Inputs) -> Bools:
    """[stage]: whether a row makes its LP differ by state. Statistics do not, since they only move the draws."""
    stage_ids = [
        table["stage_id"][table.gives(STATE)]
        for table in inputs.tables.values()
        if not table.spec.stem.startswith("scenarios/")
    ]
    return np.isin(inputs.stages.ids, np.concatenate(stage_ids))


def check_loads(whole: Grid, layer: Grid) -> None:
    """A bus whose rows are all for other states would seem to have no load."""
    buses = whole.inputs.buses
    everywhere, stats = (grid.overrides("load_seasonal_stats", buses) for grid in (whole, layer))
    external = layer.overrides("external_load_scenarios", buses)
    missing = np.isin(np.arange(len(buses)), np.setdiff1d(everywhere.entity, [*stats.entity, *external.entity]))
    refuse_gaps(stats, np.tile(missing, (len(layer), 1)), "Add those rows; a mean and deviation of 0 is no load.")


def without_states(grid: Grid, first_layer: Inflows) -> Inflows:
    """The statistics by which lags are standardised: the rows without a state. Without lags, any will do."""
    inputs, name = copy(grid.inputs), "inflow_seasonal_stats"
    table = replace(inputs.tables[name])
    table.select(~table.gives(STATE))
    inputs.tables = {**inputs.tables, name: table}
    stats = Grid(inputs, grid.seasons).overrides(name, inputs.hydros)
    mean, std = stats.by_stage("mean_m3s"), stats.by_stage("std_m3s")
    if inputs.tables["inflow_history"].exists or inputs.tables["external_inflow_scenarios"].exists:
        return replace(first_layer, mean_m3s=mean, std_m3s=std)
    lags, annual = first_layer.autoregression, first_layer.annual
    has_lags = np.zeros(len(inputs.hydros), dtype=bool)
    has_lags |= lags.coefficients.any(axis=(0, 1)) if lags else False
    has_lags |= annual.coefficient.any(axis=0) if annual else False
    missing = np.isnan(mean) & ~np.isnan(first_layer.mean_m3s)
    needed = missing & has_lags
    if lags and inputs.time.policy_graph.type != "cyclic":
        needed[-1] &= np.isnan(lags.residual_std_ratio[-1])  # the last inflow is no lag
    refuse_gaps(stats, needed, f"Lagged inflows are standardised by rows with an empty `{STATE}`: add those.")
    return replace(
        first_layer,
        mean_m3s=np.where(missing, first_layer.mean_m3s, mean),
        std_m3s=np.where(missing, first_layer.std_m3s, std),
    )
