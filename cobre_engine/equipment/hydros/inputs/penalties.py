"""The hydros' section of `penalties.json`, and the prices that a plant may override."""

from cobre_engine.inputs.document import Document, NonNegative, Positive, about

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
    "fpha_violation_cost": "Generation above the FPHA planes, in $/MWh.",
}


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
    fpha_violation_cost: Positive | None = about(
        f"{HYDRO_PRICES['fpha_violation_cost']} Left out, the planes are hard; but a native plant with "
        "`tailrace_flow` or the fit `least_squares`, whose planes can fall below zero, pays 10 times the dearest "
        "deficit.",
        None,
    )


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
