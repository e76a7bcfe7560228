"""Entities and data that can have no effect, and data whose absence is easy to miss."""

import re
from typing import Any

import numpy as np

from cobre_engine.case.family import Family
from cobre_engine.case.inputs import Inputs, place_of
from cobre_engine.case.report import Place, listed
from cobre_engine.case.resolved import Case

KIND = "UnusedEntity"
# No field says what drives a source, so its name has to.
_SOLAR = re.compile(r"solar|solaire|(ph|f)otovolt|光伏|太阳|(?<![a-z])(ufv|(pv|fv|sun|sol)(?![a-z]))", re.IGNORECASE)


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
    _advise_on_block_factors(inputs, case)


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


def _advise_on_block_factors(inputs: Inputs, case: Case) -> None:
    """A block that is left out has the factor 1, so a solar plant without factors runs all night."""
    sources, name = inputs.non_controllables, "non_controllable_factors"
    given = np.zeros((len(case.stages), len(sources)), np.int64)
    for entry in inputs.entries(name, name):
        given[inputs.stages.positions[entry.stage_id], sources.positions[entry.ncs_id]] = len(entry.block_factors)
    blocks = np.array([[len(stage.block_ids)] for stage in case.stages])
    never_falls = np.array([(s.non_controllables.availability_factor >= 1).all(axis=0) for s in case.stages])
    lacks = (blocks > 1) & (given < blocks) & never_falls & (case.system.non_controllables.max_generation_mw > 0)
    is_solar = np.array([bool(_SOLAR.search(own)) for own in case.system.non_controllables.names], bool)
    most_have = 2 * np.count_nonzero(given, axis=1, keepdims=True) > len(sources)
    suspect = lacks & (is_solar | ((given == 0) & most_have))
    for at in np.flatnonzero(suspect.any(axis=0)):
        stages = inputs.stages.ids[suspect[:, at]].tolist()
        effect = "so it runs all night" if is_solar[at] else "which most sources have, so it is the same day and night"
        clause = f"lacks block factors for {sources.label(at)} at stage{'s' * (len(stages) > 1)} {listed(stages, 6)}"
        remedy = "Give its factor for each block: 0 at night for a solar plant, or 1 throughout if that is meant."
        place = Place(place_of(name).file, entity_id=int(sources.ids[at]))
        inputs.report.warn("ModelQuality", place, None, f"{clause}, {effect}", remedy, field="block_factors")
