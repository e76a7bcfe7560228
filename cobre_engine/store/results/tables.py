"""Every result table: its columns, types, units and meanings. Writers, readers and the manual all follow this."""

from collections.abc import Mapping
from dataclasses import replace

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.equipment.hydros.results import BY_BUS
from cobre_engine.model.tables import (
    BLOCK_ID,
    SCENARIO_ID,
    STAGE_ID,
    Column,
    Table,
    cost_column,
    flow_column,
    id_column,
)

_CONVERGENCE = (
    id_column("iteration", "Iteration, from 1"),
    cost_column("lower_bound", "Lower bound on the optimal cost"),
    cost_column("upper_bound_mean", "Mean cost of the forward passes: an estimate, and no bound under CVaR"),
    cost_column("upper_bound_std", "Standard deviation of the forward passes' costs"),
    Column("gap_percent", "%", "100·(upper_bound_mean - lower_bound) / max(1, abs(upper_bound_mean))", nullable=True),
    Column("cuts_added", "", "Cuts made in this iteration", "int32"),
    Column("cuts_removed", "", "Cuts that selection set aside in this iteration", "int32"),
    Column("cuts_active", "", "Active cuts of all stages", "int64"),
    Column("time_forward_ms", "ms", "Time in the forward pass", "int64"),
    Column("time_backward_ms", "ms", "Time in the backward pass", "int64"),
    Column("time_total_ms", "ms", "Time of the whole iteration", "int64"),
    Column("forward_passes", "", "Trajectories in this iteration", "int32"),
    Column("lp_solves", "", "LPs solved in this iteration", "int64"),
    Column("certified_upper_bound", "$", "Best bound of the inner approximation so far", nullable=True),
    Column("time_communication_ms", "ms", "Time in messages and in waiting for other ranks", "int64"),
    Column("lp_fallbacks", "", "Kernel solves that HiGHS had to repeat", "int64"),
)


# The order of the parts that Cobre 0.5.1 writes. Any other follows them.
_COST_ORDER = """thermal contract deficit excess storage_violation filling_target hydro_violation
    outflow_violation_below outflow_violation_above turbined_violation generation_violation evaporation_violation
    withdrawal_violation inflow_penalty generic_violation spillage fpha_turbined curtailment exchange pumping"""
_POSITIONS = {f"{stem}_cost": position for position, stem in enumerate(_COST_ORDER.split())}
COSTS = sorted(
    (cost for family in FAMILIES.values() for cost in family.costs),
    key=lambda cost: _POSITIONS.get(cost.name, len(_POSITIONS)),
)
_COSTS = (
    STAGE_ID,
    BLOCK_ID,
    cost_column("total_cost", "`immediate_cost` plus `future_cost`. Do not add it over stages"),
    cost_column("immediate_cost", "The stage's own cost, undiscounted"),
    cost_column("future_cost", "The policy's cost of all later stages, discounted to this one"),
    Column("discount_factor", "", "Takes this stage's costs to the start of the study"),
    *(Column(cost.name, "$", cost.description, nullable=cost.is_recent) for cost in COSTS),
)
_INFLOW_LAGS = (
    STAGE_ID,
    id_column("hydro_id", "Hydro id"),
    id_column("lag_index", "Which earlier stage; 0 is the one just before"),
    flow_column("inflow_m3s", "That stage's incremental inflow"),
)


_SCENARIO_COSTS = (
    SCENARIO_ID,
    cost_column("total_cost", "Cost of the scenario, discounted to the start of the study"),
    Column("probability", "", "Its weight in every statistic: its path's probability, or an equal share of a sample"),
)

TABLES = {
    table.name: table
    for table in (
        Table("convergence", "Bounds and effort of training", "iteration", _CONVERGENCE),
        Table("scenario_costs", "What each simulated scenario cost", "scenario", _SCENARIO_COSTS),
        Table("costs", "Costs and their parts", "scenario and stage", _COSTS),
        *(family.table for family in FAMILIES.values() if family.code),
        Table(
            "inflow_lags",
            "Past inflows that a stage starts from",
            "scenario, stage, plant and lag",
            _INFLOW_LAGS,
            "hydros",
        ),
        *(family.table for family in FAMILIES.values() if not family.code),
        BY_BUS,
        *(table for family in FAMILIES.values() for table in family.other_tables),
    )
}
MARKOV_STATE = id_column("markov_state", "The stage's Markov state, or its node in a scenario tree; else -1")
_WITH_MARKOV_STATE = {
    name: replace(table, columns=(STAGE_ID, MARKOV_STATE, *table.columns[1:])) if table.by_scenario else table
    for name, table in TABLES.items()
}


def result_tables(has_markov_states: bool) -> Mapping[str, Table]:
    """As one run has them: with Markov states, each table by stage also tells the state."""
    return _WITH_MARKOV_STATE if has_markov_states else TABLES
