"""Loads and availability that can have no effect, or are easy to misread."""

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Place


def advise_on_uncertainty(inputs: Inputs, case: Case) -> None:
    _advise_on_loads(inputs)
    _advise_on_availability(inputs, case)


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
