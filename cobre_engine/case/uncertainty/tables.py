"""The tables of inflow, load and availability."""

from dataclasses import replace

from cobre_engine.equipment.buses.inputs import BUS
from cobre_engine.equipment.hydros.inputs.tables import HYDRO
from cobre_engine.equipment.non_controllables.inputs import SOURCE
from cobre_engine.inputs.files import ANY_STAGE, STAGE, Column, TableFile, amount, key, override, signed

SCENARIO = key("scenario_id", "The scenario, counted from 0.", minimum=0)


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
        follows_markov_state=False,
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
        follows_markov_state=False,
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
        follows_markov_state=False,
    ),
    TableFile(
        "scenarios/external_load_scenarios",
        "Loads for the `external` scheme.",
        (STAGE, SCENARIO, BUS, signed("value_mw", "Load before the block factors, in MW.")),
        follows_markov_state=False,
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
        follows_markov_state=False,
    ),
)
