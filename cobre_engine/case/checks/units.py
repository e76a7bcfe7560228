"""Values that suggest a wrong unit. The thresholds lie well past the largest real systems."""

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.inputs.advice import IN_M3S, UNIT, likewise
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import Place
from cobre_engine.model.stage import Stage

_COLUMNS = (
    ("inflow_seasonal_stats", "mean_m3s", 3e5, IN_M3S),
    ("inflow_history", "value_m3s", 4e5, IN_M3S),
    ("external_inflow_scenarios", "value_m3s", 4e5, IN_M3S),
    ("load_seasonal_stats", "mean_mw", 2e6, "Load is mean power in MW, not kW or energy in MWh."),
    ("non_controllable_stats", "mean", 1, "It is a share of `max_generation_mw`, and counts as 1 at most."),
    ("external_ncs_scenarios", "value", 1, "It is a share of `max_generation_mw`, and counts as 1 at most."),
    ("noise_openings", "value", 20, "It is noise in standard deviations, not an inflow."),
    ("hydro_geometry", "area_km2", 1e5, "Area is in km², not hectares or m²."),
)


def advise_on_units(inputs: Inputs, case: Case) -> None:
    for name, column, largest, remedy in _COLUMNS:
        table = inputs.tables[name]
        if (large := np.abs(table[column]) > largest).any():
            clause = f"is {table[column][large.argmax()]:g}, which is unusually large{likewise(large, 'row')}"
            inputs.report.warn(UNIT, table.place(int(large.argmax())), column, clause, remedy)
    _advise_on_shares(inputs, case)
    _advise_on_load(inputs, case)


def _advise_on_shares(inputs: Inputs, case: Case) -> None:
    graph = inputs.time.policy_graph
    rate = max([graph.annual_discount_rate, *(t.annual_discount_rate or 0 for t in graph.transitions)])
    if rate >= 1:
        clause, remedy = f"is {rate:g}, which is {100 * rate:g}% a year", f"It is a share: {rate:g}% is {rate / 100:g}."
        inputs.report.warn(UNIT, place_of("stages"), "policy_graph.annual_discount_rate", clause, remedy)
    if wide := [stage for stage in case.stages if 0.9 <= stage.risk.tail_share < 1]:
        clause = f"is {wide[0].risk.tail_share:g}, which looks like a confidence level and is nearly risk neutral"
        place = inputs.stages.place(inputs.stages[inputs.stages.positions[wide[0].id]])
        remedy = "It is the share of worst outcomes: for the worst 5%, give 0.05."
        inputs.report.warn(UNIT, place, "risk_measure.cvar.alpha", clause, remedy)
    for name, largest in {
        "load_factors": max(stage.buses.load_factor.max() for stage in case.stages),
        "non_controllable_factors": max(s.non_controllables.availability_factor.max(initial=0) for s in case.stages),
    }.items():
        if largest >= 20:
            inputs.report.warn(
                UNIT, inputs.place(name), "factor", f"reaches {largest:g}", "It multiplies: 110% is 1.1."
            )


def _advise_on_load(inputs: Inputs, case: Case) -> None:
    load = np.nansum(case.uncertainty.loads.mean_mw, axis=1)
    supply = (
        np.array([_capacity_mw(stage) for stage in case.stages]) + case.system.non_controllables.max_generation_mw.sum()
    )
    if len(stages := np.flatnonzero((supply > 0) & (load > 20 * supply))):
        at = stages[0]
        clause = f"adds up to {load[at]:g} MW at stage {case.stages[at].id}, against {supply[at]:g} MW of capacity"
        remedy = "Load is mean power in MW, not kW or energy in MWh; and capacity is in MW, not GW."
        inputs.report.warn(UNIT, Place(inputs.tables["load_seasonal_stats"].file), "mean_mw", clause, remedy)


def _capacity_mw(stage: Stage) -> float:
    limits = stage.hydros.max_generation_mw, stage.thermals.max_mw, stage.contracts.max_mw
    return float(sum(limit.sum(axis=1).max() for limit in limits))
