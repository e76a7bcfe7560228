"""Every result table: its columns, types, units and meanings. Writers, readers and the manual all follow this."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

ColumnType: TypeAlias = Literal["int8", "int32", "int64", "float64", "bool"]


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    description: str
    type: ColumnType = "float64"
    nullable: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    rows: str  # what one row is
    columns: tuple[Column, ...]
    family: str | None = None  # the entities that its rows are about

    @property
    def by_scenario(self) -> bool:
        """Whether it is split by scenario. Readers then get a `scenario_id` column before the others."""
        return self.name not in ("convergence", "scenario_costs")

    @property
    def read_columns(self) -> tuple[Column, ...]:
        return (SCENARIO_ID, *self.columns) if self.by_scenario else self.columns


def _id(name: str, description: str) -> Column:
    return Column(name, "", description, "int32")


def _cost(name: str, description: str) -> Column:
    return Column(name, "$", description)


def _flow(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "m3/s", description, nullable=nullable)


def _power_and_energy(stem: str, description: str) -> tuple[Column, Column]:
    return Column(f"{stem}_mw", "MW", description), Column(f"{stem}_mwh", "MWh", f"`{stem}_mw` times the block's hours")


SCENARIO_ID = _id("scenario_id", "Scenario, from 0")
_STAGE = _id("stage_id", "Stage id")
_BLOCK = Column("block_id", "", "Block id; null in a row for the whole stage", "int32", nullable=True)
_OPERATIVE_STATE = Column("operative_state_code", "", "Service state: `operative_state` in codes.json", "int8")

_CONVERGENCE = (
    _id("iteration", "Iteration, from 1"),
    _cost("lower_bound", "Lower bound on the optimal cost"),
    _cost("upper_bound_mean", "Mean cost of the forward passes: an estimate, and no bound under CVaR"),
    _cost("upper_bound_std", "Standard deviation of the forward passes' costs"),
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

_COSTS = (
    _STAGE,
    _BLOCK,
    _cost("total_cost", "`immediate_cost` plus `future_cost`. Do not add it over stages"),
    _cost("immediate_cost", "The stage's own cost, undiscounted"),
    _cost("future_cost", "The policy's cost of all later stages, discounted to this one"),
    Column("discount_factor", "", "Takes this stage's costs to the start of the study"),
    _cost("thermal_cost", "Thermal generation"),
    _cost("contract_cost", "Imports less export revenue"),
    _cost("deficit_cost", "Unserved load"),
    _cost("excess_cost", "Generation above the load"),
    _cost("storage_violation_cost", "Storage below its minimum"),
    _cost("filling_target_cost", "Storage below a filling target"),
    _cost("hydro_violation_cost", "Subtotal of the next six columns"),
    _cost("outflow_violation_below_cost", "Outflow below its minimum"),
    _cost("outflow_violation_above_cost", "Outflow above its maximum"),
    _cost("turbined_violation_cost", "Turbined flow below its minimum"),
    _cost("generation_violation_cost", "Hydro generation below its minimum"),
    _cost("evaporation_violation_cost", "Evaporation off its modelled value"),
    _cost("withdrawal_violation_cost", "Withdrawal off its target"),
    _cost("inflow_penalty_cost", "Water added to an inflow"),
    _cost("generic_violation_cost", "Slack of generic constraints"),
    _cost("spillage_cost", "Spilled water"),
    _cost("fpha_turbined_cost", "Turbined water"),
    _cost("curtailment_cost", "Unused non-controllable power"),
    _cost("exchange_cost", "Flow on lines"),
    _cost("pumping_cost", "Pumping, beyond the energy that it draws from its bus"),
    _cost("diversion_cost", "Diverted water"),
)

_HYDROS = (
    _STAGE,
    _BLOCK,
    _id("hydro_id", "Hydro id"),
    _flow("turbined_m3s", "Flow through the turbines"),
    _flow("spillage_m3s", "Spilled flow"),
    _flow("outflow_m3s", "Turbined plus spilled flow"),
    _flow("evaporation_m3s", "Net evaporation; may be negative", nullable=True),
    _flow("diverted_inflow_m3s", "Flow that other plants divert to this one", nullable=True),
    _flow("diverted_outflow_m3s", "Flow that this plant diverts", nullable=True),
    _flow("incremental_inflow_m3s", "The plant's own natural inflow"),
    _flow("inflow_m3s", "Incremental inflow plus the outflow of the plants upstream"),
    Column("storage_initial_hm3", "hm3", "Storage at the start"),
    Column("storage_final_hm3", "hm3", "Storage at the end"),
    *_power_and_energy("generation", "Generation"),
    Column("productivity_mw_per_m3s", "MW/(m3/s)", "Generation for each unit of turbined flow", nullable=True),
    _cost("spillage_cost", "Cost of the block's spillage"),
    Column("water_value_per_hm3", "$/hm3", "Change in cost from one more hm³: negative when water is worth something"),
    Column("storage_binding_code", "", "Which storage limit binds: `storage_binding` in codes.json", "int8"),
    _OPERATIVE_STATE,
    _flow("turbined_slack_m3s", "Shortfall from the minimum turbined flow"),
    _flow("outflow_slack_below_m3s", "Shortfall from the minimum outflow"),
    _flow("outflow_slack_above_m3s", "Outflow above its maximum"),
    Column("generation_slack_mw", "MW", "Shortfall from the minimum generation"),
    Column("storage_violation_below_hm3", "hm3", "Shortfall from the minimum storage"),
    Column("filling_target_violation_hm3", "hm3", "Shortfall from the filling target"),
    _flow("evaporation_violation_pos_m3s", "Evaporation above its modelled value"),
    _flow("evaporation_violation_neg_m3s", "Evaporation below its modelled value"),
    _flow("inflow_nonnegativity_slack_m3s", "Water added to the inflow at a price"),
    _flow("water_withdrawal_violation_pos_m3s", "Withdrawal above its target"),
    _flow("water_withdrawal_violation_neg_m3s", "Withdrawal below its target"),
    _flow("withdrawal_m3s", "Water withdrawn"),
    _flow("pumped_inflow_m3s", "Flow pumped into the reservoir"),
    _flow("pumped_outflow_m3s", "Flow pumped out of the reservoir"),
    Column("stored_energy_mwh", "MWh", "What the final storage above the dead volume can generate downstream"),
    _flow("inflow_truncated_m3s", "Water added for free by truncating a negative inflow", nullable=True),
)

_THERMALS = (
    _STAGE,
    _BLOCK,
    _id("thermal_id", "Thermal id"),
    *_power_and_energy("generation", "Generation"),
    _cost("generation_cost", "Cost of the block's generation"),
    Column("is_gnl", "", "Whether its dispatch is committed stages ahead", "bool"),
    Column("gnl_committed_mw", "MW", "Power committed earlier for this stage", nullable=True),
    Column("gnl_decision_mw", "MW", "Power committed now for a later stage", nullable=True),
    _OPERATIVE_STATE,
)

_EXCHANGES = (
    _STAGE,
    _BLOCK,
    _id("line_id", "Line id"),
    Column("direct_flow_mw", "MW", "Power sent from the source bus"),
    Column("reverse_flow_mw", "MW", "Power sent from the target bus"),
    *_power_and_energy("net_flow", "Direct less reverse flow"),
    *_power_and_energy("losses", "Power that does not arrive"),
    _cost("exchange_cost", "Cost of the block's flow"),
    _OPERATIVE_STATE,
)

_BUSES = (
    _STAGE,
    _BLOCK,
    _id("bus_id", "Bus id"),
    *_power_and_energy("load", "Load"),
    *_power_and_energy("deficit", "Unserved load"),
    *_power_and_energy("excess", "Generation above the load"),
    Column("spot_price", "$/MWh", "Marginal cost of load, undiscounted"),
)

_PUMPING_STATIONS = (
    _STAGE,
    _BLOCK,
    _id("pumping_station_id", "Pumping station id"),
    _flow("pumped_flow_m3s", "Pumped flow"),
    Column("pumped_volume_hm3", "hm3", "Water pumped in the block"),
    Column("power_consumption_mw", "MW", "Power drawn from the bus"),
    Column("energy_consumption_mwh", "MWh", "Energy drawn in the block"),
    _cost("pumping_cost", "Cost beyond the energy drawn from the bus"),
    _OPERATIVE_STATE,
)

_CONTRACTS = (
    _STAGE,
    _BLOCK,
    _id("contract_id", "Contract id"),
    Column("power_mw", "MW", "Power: positive for an import, negative for an export"),
    Column("energy_mwh", "MWh", "`power_mw` times the block's hours"),
    Column("price_per_mwh", "$/MWh", "Price; negative is revenue"),
    _cost("total_cost", "Cost in the block; negative is revenue"),
    _OPERATIVE_STATE,
)

_NON_CONTROLLABLES = (
    _STAGE,
    _BLOCK,
    _id("non_controllable_id", "Source id"),
    *_power_and_energy("generation", "Generation"),
    Column("available_mw", "MW", "Power that was available"),
    *_power_and_energy("curtailment", "Available power that was not used"),
    _cost("curtailment_cost", "Cost of the block's curtailment"),
    _OPERATIVE_STATE,
)

_INFLOW_LAGS = (
    _STAGE,
    _id("hydro_id", "Hydro id"),
    _id("lag_index", "Which earlier stage; 0 is the one just before"),
    _flow("inflow_m3s", "That stage's incremental inflow"),
)

_GENERIC_VIOLATIONS = (
    _STAGE,
    _BLOCK,
    _id("constraint_id", "Constraint id"),
    Column("slack_value", "", "Size of the violation, in the constraint's own unit"),
    _cost("slack_cost", "Cost of the violation"),
)

_SCENARIO_COSTS = (SCENARIO_ID, _cost("total_cost", "Cost of the scenario, discounted to the start of the study"))

TABLES = {
    table.name: table
    for table in (
        Table("convergence", "Bounds and effort of training", "iteration", _CONVERGENCE),
        Table("scenario_costs", "What each simulated scenario cost", "scenario", _SCENARIO_COSTS),
        Table("costs", "Costs and their parts", "scenario and stage", _COSTS),
        Table("hydros", "Water and generation of hydro plants", "scenario, stage, block and plant", _HYDROS, "hydros"),
        Table("thermals", "Thermal dispatch", "scenario, stage, block and plant", _THERMALS, "thermals"),
        Table("exchanges", "Flow on lines", "scenario, stage, block and line", _EXCHANGES, "lines"),
        Table("buses", "Load, deficit and marginal cost", "scenario, stage, block and bus", _BUSES, "buses"),
        Table(
            "pumping_stations", "Pumping", "scenario, stage, block and station", _PUMPING_STATIONS, "pumping_stations"
        ),
        Table("contracts", "Imports and exports", "scenario, stage, block and contract", _CONTRACTS, "contracts"),
        Table(
            "non_controllables",
            "Wind, solar and other sources that are not dispatched",
            "scenario, stage, block and source",
            _NON_CONTROLLABLES,
            "non_controllables",
        ),
        Table(
            "inflow_lags",
            "Past inflows that a stage starts from",
            "scenario, stage, plant and lag",
            _INFLOW_LAGS,
            "hydros",
        ),
        Table(
            "violations/generic",
            "Generic constraints that were violated",
            "violation in a scenario",
            _GENERIC_VIOLATIONS,
            "generic_constraints",
        ),
    )
}
