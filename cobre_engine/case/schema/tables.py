"""The columns of every input table."""

from dataclasses import replace
from math import inf

from cobre_engine.case.limits import LARGEST_ID
from cobre_engine.case.schema.files import Column, TableFile
from cobre_engine.case.schema.penalties import HYDRO_PRICES


def key(name: str, description: str, refers_to: str | None = None, minimum: int = -LARGEST_ID) -> Column:
    return Column(name, "integer", description, key=True, minimum=minimum, maximum=LARGEST_ID, refers_to=refers_to)


def signed(name: str, description: str) -> Column:
    return Column(name, "number", description)


def amount(name: str, description: str) -> Column:
    return Column(name, "number", description, minimum=0)


def optional(column: Column) -> Column:
    return replace(column, required=False)


def override(name: str, description: str) -> Column:
    return optional(amount(name, description))


STAGE = key("stage_id", "The stage.", "stages")
ANY_STAGE = key("stage_id", "The stage. Negative ids are the periods before the study.", "stages")
BLOCK = optional(key("block_id", "The block. Empty means every block."))
BUS = key("bus_id", "The bus.", "buses")
LINE = key("line_id", "The line.", "lines")
HYDRO = key("hydro_id", "The plant.", "hydros")
THERMAL = key("thermal_id", "The plant.", "thermals")
SOURCE = replace(key("ncs_id", "The source.", "non_controllables"), spellings=("source_id",))
STATION = replace(key("station_id", "The station.", "pumping_stations"), spellings=("pumping_station_id",))
SCENARIO = key("scenario_id", "The scenario, counted from 0.", minimum=0)

SYSTEM_TABLES = (
    TableFile(
        "system/hydro_geometry",
        "Level and area against volume, for evaporation, computed FPHA and `linearized_head`.",
        (
            HYDRO,
            replace(amount("volume_hm3", "Total volume, in hm³."), key=True),
            signed("height_m", "Level of the surface, in m."),
            amount("area_km2", "Area of the surface, in km²."),
        ),
    ),
    TableFile(
        "system/fpha_hyperplanes",
        "Given FPHA planes: power ≤ kappa·gamma_0 + gamma_v·mean storage + gamma_q·turbined + gamma_s·spilled.",
        (
            HYDRO,
            optional(key("stage_id", "The stage. Empty serves every stage with no planes of its own.", "stages")),
            key("plane_id", "Unique for the plant and stage."),
            signed("gamma_0", "In MW."),
            amount("gamma_v", "In MW/hm³."),
            amount("gamma_q", "In MW per m³/s."),
            replace(signed("gamma_s", "In MW per m³/s; zero or negative."), maximum=0),
            replace(override("kappa", "Scales the intercept. Empty is 1."), maximum=1),
            override("valid_v_min_hm3", "A plane holds everywhere, so this may not be above the minimum storage."),
            override("valid_v_max_hm3", "Nor this below the maximum storage."),
            override("valid_q_max_m3s", "Nor this below the maximum turbined flow."),
        ),
    ),
)

SCENARIO_TABLES = (
    TableFile(
        "scenarios/inflow_seasonal_stats",
        "Mean and deviation of each plant's incremental inflow. Without it they come from the history.",
        (
            HYDRO,
            ANY_STAGE,
            signed("mean_m3s", "Mean, in m³/s."),
            amount("std_m3s", "Standard deviation of the inflow itself, not of the residual, in m³/s."),
            Column("ar_order", "integer", "Must equal the count of given coefficients.", required=False, minimum=0),
        ),
    ),
    TableFile(
        "scenarios/inflow_ar_coefficients",
        "A given PAR(p) model. It needs inflow_seasonal_stats.",
        (
            HYDRO,
            ANY_STAGE,
            key("lag", "1, 2, … with no gap.", minimum=1),
            signed("coefficient", "Standardised if the table has `residual_std_ratio`, else in original units."),
            replace(override("residual_std_ratio", "The residual's deviation over the inflow's."), maximum=1),
        ),
    ),
    TableFile(
        "scenarios/inflow_annual_component",
        "The annual term of a given PAR(p)-A model.",
        (
            HYDRO,
            ANY_STAGE,
            signed("annual_coefficient", "Standardised coefficient on the mean of the last 12 inflows."),
            signed("annual_mean_m3s", "Mean of that mean, in m³/s."),
            amount("annual_std_m3s", "Its standard deviation, in m³/s."),
        ),
    ),
    TableFile(
        "scenarios/inflow_history",
        "Observed incremental inflows, to fit a model to or to replay.",
        (HYDRO, Column("date", "date", "The period's first day.", key=True), signed("value_m3s", "Mean, in m³/s.")),
    ),
    TableFile(
        "scenarios/load_seasonal_stats",
        "Load. A bus with no rows has none; one with rows needs every stage.",
        (BUS, STAGE, signed("mean_mw", "Mean, in MW."), amount("std_mw", "Standard deviation, in MW.")),
    ),
    TableFile(
        "scenarios/non_controllable_stats",
        "Random availability, as a share of `max_generation_mw`.",
        (SOURCE, STAGE, amount("mean", "Mean share, 0 to 1."), amount("std", "Its standard deviation.")),
    ),
    TableFile(
        "scenarios/noise_openings",
        "A given opening tree, for every stage. Its values are final: correlation is not applied again.",
        (
            key("stage_id", "The stage."),
            key("opening_index", "From 0 to the stage's `num_scenarios` less one.", minimum=0),
            key(
                "entity_index",
                "From 0: hydros, then buses with a deviation above zero, then sources with statistics, each by id.",
                minimum=0,
            ),
            signed("value", "The noise, in standard deviations."),
        ),
    ),
    TableFile(
        "scenarios/external_inflow_scenarios",
        "Inflows for the `external` scheme.",
        (STAGE, SCENARIO, HYDRO, signed("value_m3s", "Incremental inflow, in m³/s.")),
        other_stems=("scenarios/external_scenarios",),
    ),
    TableFile(
        "scenarios/external_load_scenarios",
        "Loads for the `external` scheme.",
        (STAGE, SCENARIO, BUS, signed("value_mw", "Load before the block factors, in MW.")),
    ),
    TableFile(
        "scenarios/external_ncs_scenarios",
        "Availability for the `external` scheme.",
        (
            STAGE,
            SCENARIO,
            SOURCE,
            replace(signed("value", "A share of `max_generation_mw`."), spellings=("availability_factor",)),
        ),
    ),
)

CONSTRAINT_TABLES = (
    TableFile(
        "constraints/thermal_bounds",
        "Limits and prices of thermals by stage.",
        (
            THERMAL,
            STAGE,
            BLOCK,
            override("min_generation_mw", "Least power, in MW."),
            override("max_generation_mw", "Most power, in MW."),
            override("cost_per_mwh", "The price of all its segments, in $/MWh. Not by block."),
        ),
    ),
    TableFile(
        "constraints/hydro_bounds",
        "Limits of hydros by stage, and water withdrawal.",
        (
            HYDRO,
            STAGE,
            override("min_turbined_m3s", "Least turbined flow, in m³/s."),
            override("max_turbined_m3s", "Most turbined flow, in m³/s."),
            override("min_storage_hm3", "Least storage at the stage's end, in hm³."),
            override("max_storage_hm3", "Most storage, in hm³."),
            override("min_outflow_m3s", "Least outflow, in m³/s."),
            replace(override("max_outflow_m3s", "Most outflow, in m³/s; `inf` lifts the limit."), maximum=inf),
            override("min_generation_mw", "Least power, in MW."),
            override("max_generation_mw", "Most power, in MW."),
            override("max_diversion_m3s", "Most diverted flow of a plant with `diversion`, in m³/s."),
            override("filling_inflow_m3s", "Flow to keep in a filling stage, in m³/s."),
            optional(signed("water_withdrawal_m3s", "Water taken from the reservoir, in m³/s. Negative adds water.")),
        ),
    ),
    TableFile(
        "constraints/line_bounds",
        "Line capacity by stage.",
        (
            LINE,
            STAGE,
            override("direct_mw", "From source to target, in MW."),
            override("reverse_mw", "From target to source, in MW."),
        ),
    ),
    TableFile(
        "constraints/pumping_bounds",
        "Limits of pumping stations by stage.",
        (STATION, STAGE, override("min_m3s", "Least flow, in m³/s."), override("max_m3s", "Most flow, in m³/s.")),
    ),
    TableFile(
        "constraints/contract_bounds",
        "Limits and prices of contracts by stage.",
        (
            key("contract_id", "The contract.", "contracts"),
            STAGE,
            override("min_mw", "Least power, in MW."),
            override("max_mw", "Most power, in MW."),
            optional(signed("price_per_mwh", "Cost in $/MWh; revenue is negative.")),
        ),
    ),
    TableFile(
        "constraints/ncs_bounds",
        "Availability of non-controllable sources in the stages for which they have no statistics.",
        (SOURCE, STAGE, override("available_generation_mw", "Available power before the block factors, in MW.")),
    ),
    TableFile(
        "constraints/generic_constraint_bounds",
        "The right-hand sides of the generic constraints. Each row adds to the others.",
        (
            key("constraint_id", "The constraint.", "generic_constraints"),
            STAGE,
            BLOCK,
            signed("bound", "In the expression's unit."),
        ),
    ),
    TableFile(
        "constraints/penalty_overrides_bus",
        "Prices at buses by stage.",
        (BUS, STAGE, override("excess_cost", "Generation that the bus cannot use, in $/MWh.")),
    ),
    TableFile(
        "constraints/penalty_overrides_line",
        "Prices on lines by stage.",
        (LINE, STAGE, override("exchange_cost", "Flow, in $/MWh.")),
    ),
    TableFile(
        "constraints/penalty_overrides_hydro",
        "Prices at hydros by stage.",
        (HYDRO, STAGE, *(override(name, description) for name, description in HYDRO_PRICES.items())),
    ),
    TableFile(
        "constraints/penalty_overrides_ncs",
        "Prices at non-controllable sources by stage.",
        (SOURCE, STAGE, override("curtailment_cost", "Available energy that is not used, in $/MWh.")),
    ),
)
