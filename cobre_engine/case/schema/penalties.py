"""`penalties.json`, and the prices that an entity or a stage may override."""

from typing import Annotated, TypeAlias

from pydantic import Field

from cobre_engine.case.document import Document, Many, Name, NonNegative, Positive, about

HYDRO_PRICES = {
    "spillage_cost": "Spilled flow, in $/(m³/s·h).",
    "fpha_turbined_cost": "Turbined flow of a plant under FPHA, in $/(m³/s·h).",
    "diversion_cost": "Diverted flow, in $/(m³/s·h).",
    "storage_violation_below_cost": "Storage below the minimum at a stage's end, in $/hm³.",
    "filling_target_violation_cost": "Storage below the filling target, in $/hm³.",
    "turbined_violation_below_cost": "Turbined flow below the minimum, in $/(m³/s·h).",
    "outflow_violation_below_cost": "Outflow below the minimum, in $/(m³/s·h).",
    "outflow_violation_above_cost": "Outflow above the maximum, in $/(m³/s·h).",
    "generation_violation_below_cost": "Generation below the minimum, in $/MWh.",
    "evaporation_violation_cost": "Evaporation that differs from the model's, in $/(m³/s·h).",
    "evaporation_violation_pos_cost": "The same for too much evaporation alone.",
    "evaporation_violation_neg_cost": "The same for too little evaporation alone.",
    "water_withdrawal_violation_cost": "Withdrawal that differs from the target, in $/(m³/s·h).",
    "water_withdrawal_violation_pos_cost": "The same for too much withdrawal alone.",
    "water_withdrawal_violation_neg_cost": "The same for too little withdrawal alone.",
    "inflow_nonnegativity_cost": "Water added to a negative inflow, in $/(m³/s·h).",
}


class DeficitSegment(Document):
    depth_mw: Positive | None = about("Size of the segment, in MW. The last one, and no other, has null.", None)
    cost: NonNegative = about("Price of unserved energy, in $/MWh. It rises from segment to segment.")


DeficitSegments: TypeAlias = Annotated[Many[DeficitSegment], Field(min_length=1)]


class HydroOverrides(Document):
    spillage_cost: NonNegative | None = about(HYDRO_PRICES["spillage_cost"], None)
    fpha_turbined_cost: NonNegative | None = about(HYDRO_PRICES["fpha_turbined_cost"], None)
    diversion_cost: NonNegative | None = about(HYDRO_PRICES["diversion_cost"], None)
    storage_violation_below_cost: NonNegative | None = about(HYDRO_PRICES["storage_violation_below_cost"], None)
    filling_target_violation_cost: NonNegative | None = about(HYDRO_PRICES["filling_target_violation_cost"], None)
    turbined_violation_below_cost: NonNegative | None = about(HYDRO_PRICES["turbined_violation_below_cost"], None)
    outflow_violation_below_cost: NonNegative | None = about(HYDRO_PRICES["outflow_violation_below_cost"], None)
    outflow_violation_above_cost: NonNegative | None = about(HYDRO_PRICES["outflow_violation_above_cost"], None)
    generation_violation_below_cost: NonNegative | None = about(HYDRO_PRICES["generation_violation_below_cost"], None)
    evaporation_violation_cost: NonNegative | None = about(HYDRO_PRICES["evaporation_violation_cost"], None)
    evaporation_violation_pos_cost: NonNegative | None = about(HYDRO_PRICES["evaporation_violation_pos_cost"], None)
    evaporation_violation_neg_cost: NonNegative | None = about(HYDRO_PRICES["evaporation_violation_neg_cost"], None)
    water_withdrawal_violation_cost: NonNegative | None = about(HYDRO_PRICES["water_withdrawal_violation_cost"], None)
    water_withdrawal_violation_pos_cost: NonNegative | None = about(
        HYDRO_PRICES["water_withdrawal_violation_pos_cost"], None
    )
    water_withdrawal_violation_neg_cost: NonNegative | None = about(
        HYDRO_PRICES["water_withdrawal_violation_neg_cost"], None
    )
    inflow_nonnegativity_cost: NonNegative | None = about(HYDRO_PRICES["inflow_nonnegativity_cost"], None)


class HydroPenalties(HydroOverrides):
    spillage_cost: NonNegative = about(HYDRO_PRICES["spillage_cost"])
    fpha_turbined_cost: NonNegative = about(HYDRO_PRICES["fpha_turbined_cost"])
    diversion_cost: NonNegative = about(HYDRO_PRICES["diversion_cost"])
    storage_violation_below_cost: NonNegative = about(HYDRO_PRICES["storage_violation_below_cost"])
    filling_target_violation_cost: NonNegative = about(HYDRO_PRICES["filling_target_violation_cost"])
    turbined_violation_below_cost: NonNegative = about(HYDRO_PRICES["turbined_violation_below_cost"])
    outflow_violation_below_cost: NonNegative = about(HYDRO_PRICES["outflow_violation_below_cost"])
    outflow_violation_above_cost: NonNegative = about(HYDRO_PRICES["outflow_violation_above_cost"])
    generation_violation_below_cost: NonNegative = about(HYDRO_PRICES["generation_violation_below_cost"])
    evaporation_violation_cost: NonNegative = about(HYDRO_PRICES["evaporation_violation_cost"])
    water_withdrawal_violation_cost: NonNegative = about(HYDRO_PRICES["water_withdrawal_violation_cost"])


class BusPenalties(Document):
    deficit_segments: DeficitSegments = about("The price of unserved load, by depth.")
    excess_cost: NonNegative = about("Generation that a bus cannot use, in $/MWh.")


class LinePenalties(Document):
    exchange_cost: NonNegative = about("Flow on a line, in $/MWh.")


class SourcePenalties(Document):
    curtailment_cost: NonNegative = about("Available energy that is not used, in $/MWh.")


class Penalties(Document):
    """Default prices. An entity's own value wins over them, and a stage's value wins over both."""

    version: Name | None = about("A remark.", None)
    bus: BusPenalties = about("Prices at buses.")
    line: LinePenalties = about("Prices on lines.")
    hydro: HydroPenalties = about("Prices at hydro plants.")
    non_controllable_source: SourcePenalties = about("Prices at non-controllable sources.")
