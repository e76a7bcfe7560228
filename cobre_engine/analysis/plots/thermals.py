"""The fuel that thermals keep, and the time that they are on."""

import numpy as np

from cobre_engine.analysis.plots import choice
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.plots.series import Panel, through_time
from cobre_engine.analysis.runs.run import Measure
from cobre_engine.analysis.runs.thermals import INVENTORY, IS_ON, plants_of
from cobre_engine.names import refusal


def fuel(subject: Subject) -> Chart:
    def panels(own: Subject) -> list[Panel]:
        ends = _panels(own, "fuel", INVENTORY, 1.0, "MWh")
        first = own.run.inputs.field("thermals", "initial_fuel_mwh")[0, :, 0]
        return [panel._replace(values=np.insert(panel.values, 0, first[at], axis=1)) for at, panel in ends]

    return through_time("Fuel inventory", "The fuel that each plant keeps, in MWh of output", subject, panels)


def commitment(subject: Subject) -> Chart:
    def panels(own: Subject) -> list[Panel]:
        return [panel for _, panel in _panels(own, "commitment", IS_ON, 100.0, "% of the hours")]

    return through_time("Commitment", "How much of each stage a plant is on", subject, panels)


def _panels(subject: Subject, kind: str, measure: Measure, factor: float, unit: str) -> list[tuple[int, Panel]]:
    """Each with its plant's position."""
    run = subject.run
    choice.refuse_unused(subject, kind)
    choice.need_table(run, "buses")
    having = plants_of(run, measure)
    if not (shown := choice.named(subject, "thermals") or having) or not set(shown) <= set(having):
        field, whose = ("ids", "Not every plant named") if subject.ids else ("kind", "No thermal of this run")
        raise refusal(field, f"{whose} has `{kind}`.", "Plot `generation` for the thermals' power.")
    ids, names, values = run.inputs.ids["thermals"], run.inputs.names["thermals"], factor * run.series(measure)
    return [(at, Panel(int(ids[at]), names[at], values[:, :, at], unit)) for at in shown]
