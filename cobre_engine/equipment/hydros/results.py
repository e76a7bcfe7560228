"""The hydros' result columns and costs."""

from dataclasses import replace

import numpy as np

from cobre_engine.arrays import NONE, Ints
from cobre_engine.model.tables import (
    OPERATIVE_STATE,
    Column,
    Cost,
    block_table,
    cost_column,
    flow_column,
    id_column,
    of_the_stage,
    power_and_energy,
    stock_column,
)

TABLE = block_table(
    "hydros",
    "Water and generation of hydro plants",
    "plant",
    id_column("hydro_id", "Hydro id"),
    flow_column("turbined_m3s", "Flow through the turbines"),
    flow_column("spillage_m3s", "Spilled flow"),
    flow_column("outflow_m3s", "Turbined plus spilled flow"),
    of_the_stage(flow_column("evaporation_m3s", "Net evaporation; may be negative", nullable=True)),
    flow_column("diverted_inflow_m3s", "Flow that other plants divert to this one", nullable=True),
    flow_column("diverted_outflow_m3s", "Flow that this plant diverts", nullable=True),
    of_the_stage(flow_column("incremental_inflow_m3s", "The plant's own natural inflow")),
    flow_column("inflow_m3s", "Incremental inflow plus what arrives from the plants upstream"),
    stock_column("storage_initial_hm3", "hm3", "Storage at the start", "first"),
    stock_column("storage_final_hm3", "hm3", "Storage at the end"),
    *power_and_energy("generation", "Generation"),
    Column("productivity_mw_per_m3s", "MW/(m3/s)", "Generation for each unit of turbined flow", nullable=True),
    cost_column("spillage_cost", "Cost of the block's spillage"),
    of_the_stage(
        Column(
            "water_value_per_hm3", "$/hm3", "Change in cost from one more hm³: negative when water is worth something"
        )
    ),
    of_the_stage(
        Column("storage_binding_code", "", "Which storage limit binds: `storage_binding` in codes.json", "int8")
    ),
    OPERATIVE_STATE,
    flow_column("turbined_slack_m3s", "Shortfall from the minimum turbined flow"),
    flow_column("outflow_slack_below_m3s", "Shortfall from the minimum outflow"),
    flow_column("outflow_slack_above_m3s", "Outflow above its maximum"),
    Column("generation_slack_mw", "MW", "Shortfall from the minimum generation"),
    of_the_stage(Column("storage_violation_below_hm3", "hm3", "Shortfall from the minimum storage"), accrues=True),
    of_the_stage(Column("filling_target_violation_hm3", "hm3", "Shortfall from the filling target"), accrues=True),
    of_the_stage(flow_column("evaporation_violation_pos_m3s", "Evaporation above its modelled value")),
    of_the_stage(flow_column("evaporation_violation_neg_m3s", "Evaporation below its modelled value")),
    of_the_stage(flow_column("inflow_nonnegativity_slack_m3s", "Water added to the inflow at a price")),
    of_the_stage(flow_column("water_withdrawal_violation_pos_m3s", "Withdrawal above its target")),
    of_the_stage(flow_column("water_withdrawal_violation_neg_m3s", "Withdrawal below its target")),
    of_the_stage(flow_column("withdrawal_m3s", "Water withdrawn")),
    flow_column("pumped_inflow_m3s", "Flow pumped into the reservoir"),
    flow_column("pumped_outflow_m3s", "Flow pumped out of the reservoir"),
    stock_column("stored_energy_mwh", "MWh", "What the final storage above the dead volume can generate downstream"),
    of_the_stage(
        flow_column("inflow_truncated_m3s", "Water added for free by truncating a negative inflow", nullable=True)
    ),
    replace(stock_column("in_transit_hm3", "hm3", "Water on its way to this plant at the stage's end"), nullable=True),
    Column("exact_generation_mw", "MW", "Under computed FPHA, what the exact production function gives", nullable=True),
    Column("fit_error_mwh", "MWh", "Generation less that exact one", nullable=True),
)
BY_BUS = block_table(
    "hydros",
    "What each hydro plant gives to each bus. It is written if some plant's unit groups feed another bus than its own",
    "plant and bus",
    id_column("hydro_id", "Hydro id"),
    id_column("bus_id", "Bus id"),
    flow_column("turbined_m3s", "Flow through the plant's turbines on that bus"),
    *power_and_energy("generation", "Their generation"),
    name="hydro_bus_generation",
)


def plants_and_buses(bus: Ints, group_buses: Ints) -> tuple[Ints, Ints]:
    """The plant's position and the bus in each row of `BY_BUS`. Buses may be given by position or by id."""
    buses = np.column_stack((np.where((group_buses != NONE).any(axis=1), NONE, bus), group_buses))
    plant, rank = np.nonzero(buses != NONE)
    return plant, buses[plant, rank]


_VIOLATIONS = (
    Cost("outflow_violation_below_cost", "Outflow below its minimum"),
    Cost("outflow_violation_above_cost", "Outflow above its maximum"),
    Cost("turbined_violation_cost", "Turbined flow below its minimum"),
    Cost("generation_violation_cost", "Hydro generation below its minimum"),
    Cost("evaporation_violation_cost", "Evaporation off its modelled value"),
    Cost("withdrawal_violation_cost", "Withdrawal off its target"),
)
HYDRO_COSTS = (
    Cost("storage_violation_cost", "Storage below its minimum"),
    Cost("filling_target_cost", "Storage below a filling target"),
    Cost("hydro_violation_cost", "Subtotal of the next six columns", subtotal_of=tuple(c.name for c in _VIOLATIONS)),
    *_VIOLATIONS,
    Cost("inflow_penalty_cost", "Water added to an inflow"),
    Cost("spillage_cost", "Spilled water", cause="spillage"),
    Cost("fpha_turbined_cost", "Turbined water", cause="turbining"),
    Cost("diversion_cost", "Diverted water", cause="diversion"),
)
