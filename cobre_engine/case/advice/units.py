"""Values that suggest a wrong unit. The thresholds lie well past the largest real systems."""

from typing import Any

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.family import Family
from cobre_engine.case.inputs import Inputs, place_of
from cobre_engine.case.report import Place
from cobre_engine.case.resolved import Case
from cobre_engine.case.stage import Stage

KIND = "SuspiciousUnit"
_MW = "Power is in MW, not kW or W."
_FLOW = "Flow is in m³/s, not litres a second, m³/h or a volume."

# Family, field, the largest believable value, and the remedy.
_FIELDS = (
    ("hydros", "reservoir.max_storage_hm3", 1e6, "Storage is in hm³: a million m³."),
    ("hydros", "generation.productivity_mw_per_m3s", 20, "It is in MW per m³/s: about 0.009 for each metre of head."),
    ("hydros", "generation.max_turbined_m3s", 2e5, _FLOW),
    ("hydros", "generation.max_generation_mw", 1e5, _MW),
    ("hydros", "outflow.min_outflow_m3s", 1e5, _FLOW),
    ("thermals", "generation.max_mw", 1e5, _MW),
    ("non_controllables", "max_generation_mw", 5e5, _MW),
    ("pumping_stations", "consumption_mw_per_m3s", 25, "It is in MW per m³/s: about 0.012 for each metre of lift."),
    ("lines", "losses_percent", 30, "It is in percent: 2.5 is 2.5%."),
)
_COLUMNS = (
    ("inflow_seasonal_stats", "mean_m3s", 3e5, _FLOW),
    ("inflow_history", "value_m3s", 4e5, _FLOW),
    ("external_inflow_scenarios", "value_m3s", 4e5, _FLOW),
    ("load_seasonal_stats", "mean_mw", 2e6, "Load is mean power in MW, not kW or energy in MWh."),
    ("non_controllable_stats", "mean", 1, "It is a share of `max_generation_mw`, and counts as 1 at most."),
    ("external_ncs_scenarios", "value", 1, "It is a share of `max_generation_mw`, and counts as 1 at most."),
    ("noise_openings", "value", 20, "It is noise in standard deviations, not an inflow."),
    ("hydro_geometry", "area_km2", 1e5, "Area is in km², not hectares or m²."),
)


def advise_on_units(inputs: Inputs, case: Case) -> None:
    for name, field, largest, remedy in _FIELDS:
        family = inputs.family(name)
        _warn(inputs, family, field, family.numbers(field) > largest, "is unusually large", remedy)
    for name, column, largest, remedy in _COLUMNS:
        table = inputs.tables[name]
        if (large := np.abs(table[column]) > largest).any():
            clause = f"is {table[column][large.argmax()]:g}, which is unusually large{_others(large, 'row')}"
            inputs.report.warn(KIND, table.place(int(large.argmax())), column, clause, remedy)
    _advise_on_shares(inputs, case)
    _advise_on_plants(inputs, case)
    _advise_on_load(inputs, case)


def _others(suspects: Bools, noun: str) -> str:
    more = int(suspects.sum()) - 1
    return f"; likewise in {more} more {noun}{'s' * (more > 1)}" if more else ""


def _warn(inputs: Inputs, family: Family[Any], field: str, suspects: Bools, why: str, remedy: str) -> None:
    if suspects.any():
        first = int(suspects.argmax())
        clause = f"is {family.numbers(field)[first]:g}, which {why}{_others(suspects, family.noun)}"
        inputs.report.warn(KIND, family.place(family[first]), field, clause, remedy)


def _advise_on_shares(inputs: Inputs, case: Case) -> None:
    graph, losses = inputs.time.policy_graph, inputs.lines.numbers("losses_percent")
    rate = max([graph.annual_discount_rate, *(t.annual_discount_rate or 0 for t in graph.transitions)])
    if rate >= 1:
        clause, remedy = f"is {rate:g}, which is {100 * rate:g}% a year", f"It is a share: {rate:g}% is {rate / 100:g}."
        inputs.report.warn(KIND, place_of("stages"), "policy_graph.annual_discount_rate", clause, remedy)
    _warn(inputs, inputs.lines, "losses_percent", (losses > 0) & (losses < 0.1), "looks like a share", "2.5 is 2.5%.")
    if wide := [stage for stage in case.stages if 0.9 <= stage.risk.tail_share < 1]:
        clause = f"is {wide[0].risk.tail_share:g}, which looks like a confidence level and is nearly risk neutral"
        place = inputs.stages.place(inputs.stages[inputs.stages.positions[wide[0].id]])
        remedy = "It is the share of worst outcomes: for the worst 5%, give 0.05."
        inputs.report.warn(KIND, place, "risk_measure.cvar.alpha", clause, remedy)
    for name, largest in {
        "load_factors": max(stage.buses.load_factor.max() for stage in case.stages),
        "non_controllable_factors": max(s.non_controllables.availability_factor.max(initial=0) for s in case.stages),
    }.items():
        if largest >= 20:
            inputs.report.warn(KIND, place_of(name), "factor", f"reaches {largest:g}", "It multiplies: 110% is 1.1.")


def _advise_on_plants(inputs: Inputs, case: Case) -> None:
    hydros, thermals = inputs.hydros, inputs.thermals
    field = "generation.productivity_mw_per_m3s"
    full_power = hydros.numbers(field) * hydros.numbers("generation.max_turbined_m3s")
    capacity = hydros.numbers("generation.max_generation_mw")
    apart = (full_power > 0) & (capacity > 0) & ((full_power > 200 * capacity) | (capacity > 500 * full_power))
    why = "at full flow gives a power far from `max_generation_mw`"
    _warn(inputs, hydros, field, apart & (hydros.numbers(field) <= 20), why, "The units are MW per m³/s, m³/s and MW.")
    dear = thermals.numbers("cost_per_mwh") > 10 * case.system.buses.deficit_cost_per_mwh.max()
    _warn(inputs, thermals, "cost_per_mwh", dear, "is far above the price of deficit", "Both are in $/MWh.")
    for hydro in hydros:
        if hydro.evaporation and (deepest := max(map(abs, hydro.evaporation.coefficients_mm))) > 1000:
            clause, remedy = f"reaches {deepest:g}", "It is the depth lost in a month, in mm."
            inputs.report.warn(KIND, hydros.place(hydro), "evaporation.coefficients_mm", clause, remedy)


def _advise_on_load(inputs: Inputs, case: Case) -> None:
    load = np.nansum(case.uncertainty.loads.mean_mw, axis=1)
    supply = (
        np.array([_capacity_mw(stage) for stage in case.stages]) + case.system.non_controllables.max_generation_mw.sum()
    )
    if len(stages := np.flatnonzero((supply > 0) & (load > 20 * supply))):
        at = stages[0]
        clause = f"adds up to {load[at]:g} MW at stage {case.stages[at].id}, against {supply[at]:g} MW of capacity"
        remedy = "Load is mean power in MW, not kW or energy in MWh; and capacity is in MW, not GW."
        inputs.report.warn(KIND, Place(inputs.tables["load_seasonal_stats"].file), "mean_mw", clause, remedy)


def _capacity_mw(stage: Stage) -> float:
    limits = stage.hydros.max_generation_mw, stage.thermals.max_mw, stage.contracts.max_mw
    return float(sum(limit.sum(axis=1).max() for limit in limits))
