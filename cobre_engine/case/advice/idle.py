"""Entities and data that can have no effect."""

from typing import Any

import numpy as np

from cobre_engine.case.family import Family
from cobre_engine.case.inputs import Inputs
from cobre_engine.case.report import Place, listed
from cobre_engine.case.resolved import Case

KIND = "UnusedEntity"


def advise_on_idle(inputs: Inputs, case: Case) -> None:
    stages, no_capacity = case.stages, "no capacity in any stage"
    _warn(inputs, inputs.thermals, [s.thermals.max_mw for s in stages], no_capacity)
    _warn(inputs, inputs.lines, [s.lines.direct_mw + s.lines.reverse_mw for s in stages], no_capacity)
    _warn(inputs, inputs.contracts, [s.contracts.max_mw for s in stages], no_capacity)
    _warn(inputs, inputs.pumping_stations, [s.pumping_stations.max_m3s for s in stages], no_capacity)
    _warn(inputs, inputs.hydros, [s.hydros.present for s in stages], "no stage in service")
    bounded = np.isin(inputs.generic_constraints.ids, inputs.tables["generic_constraint_bounds"]["constraint_id"])
    _warn(inputs, inputs.generic_constraints, [bounded], "no row in generic_constraint_bounds")
    _advise_on_loads(inputs)
    _advise_on_availability(inputs, case)


def _warn(inputs: Inputs, family: Family[Any], activity: list[Any], why: str) -> None:
    if len(idle := np.flatnonzero(~np.vstack(activity).any(axis=0))):
        clause = f"has {len(idle)} with {why}: {listed(map(family.label, idle), most=4)}"
        place = Place(family.file, entity_id=int(family.ids[idle[0]]))
        inputs.report.warn(KIND, place, None, clause, "Such an entry has no effect; check it, unless that is meant.")


def _advise_on_loads(inputs: Inputs) -> None:
    table = inputs.tables["load_seasonal_stats"]
    if table.exists and not len(table):
        inputs.report.warn("ModelQuality", Place(table.file), None, "has no rows, so there is no load", "Add its rows.")
    if (negative := table["mean_mw"] < 0).any():
        clause, remedy = "is negative, and a load counts as 0 at least", "Model an injection as a source or a contract."
        inputs.report.warn("ModelQuality", table.place(int(negative.argmax())), "mean_mw", clause, remedy)


def _advise_on_availability(inputs: Inputs, case: Case) -> None:
    table, availability = inputs.tables["ncs_bounds"], case.uncertainty.availability
    cells = inputs.stages.locate(table["stage_id"]), inputs.non_controllables.locate(table["ncs_id"])
    column = "available_generation_mw"
    if (hidden := table.gives(column) & ~np.isnan(availability.mean[cells])).any():
        clause = "has no effect, since non_controllable_stats has rows for that source"
        inputs.report.warn("IgnoredSetting", table.place(int(hidden.argmax())), column, clause, "Keep one of the two.")
    if (large := table[column] > case.system.non_controllables.max_generation_mw[cells[1]]).any():
        clause, remedy = "is above the source's `max_generation_mw`, and is used as it is", "Check the two values."
        inputs.report.warn("ModelQuality", table.place(int(large.argmax())), column, clause, remedy)
