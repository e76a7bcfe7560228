"""Stored energy and the reservoirs' storage, by stage."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import GREY, MOST_PANELS, Chart, Subject
from cobre_engine.analysis.plots.series import Panel, through_time
from cobre_engine.analysis.runs.run import STORAGE, STORED_ENERGY, Run
from cobre_engine.arrays import Floats

_FEW_RESERVOIRS = 5  # up to so many have a panel each; more are added up by bus


def storage(subject: Subject) -> Chart:
    run = subject.run
    choice.refuse_unused(subject, "storage")
    choice.need_hydros(run)
    if subject.others:
        return through_time("Storage", "Storage at the start and at each stage's end", subject, _overlaid_panels)
    choice.need_table(run, "hydros")
    hydros, warnings = choice.fitting(choice.named(subject, "hydros"))
    buses: list[int] = []
    if not subject.ids and not (hydros := few_reservoirs(run)):
        storing = np.flatnonzero(run.hydrology.by_bus(run.hydrology.capacity_mwh).any(axis=0)).tolist()
        buses, warnings = choice.fitting(storing if len(storing) > 1 else [], MOST_PANELS - 1)
    has_total = not subject.ids
    volumes = STORAGE.of(run.hydrology.ids[hydros])
    run.load([*[STORED_ENERGY] * has_total, *[volumes] * bool(hydros)])

    def draw(figure: Figure) -> None:
        axes = canvas.panels(figure, has_total + len(buses) + len(hydros))
        free = iter(axes)
        if has_total:
            _energy(next(free), run, "Whole system", slice(None))
        for bus in buses:
            _energy(next(free), run, run.inputs.names["buses"][bus], slice(bus, bus + 1))
        for column, hydro in enumerate(hydros):
            _volume(next(free), run, hydro, run.series(volumes)[:, :, column])
        canvas.legend(figure, axes)

    caption = f"Storage at the start and at each stage's end, over {counted(len(run.scenario_ids), 'scenario')}."
    energy = " Stored energy is what the water above the dead volume can generate down its cascade."
    return Chart("Storage", caption + energy * has_total, draw, warnings)


def _overlaid_panels(subject: Subject) -> list[Panel]:
    run, rivers = subject.run, subject.run.hydrology
    choice.need_table(run, "hydros")
    hydros = choice.reservoirs(subject)
    levels = run.series(STORAGE.of(rivers.ids[hydros]))
    levels = np.concatenate((np.broadcast_to(rivers.initial_hm3[hydros], levels[:, :1].shape), levels), axis=1)
    return [Panel(int(rivers.ids[at]), rivers.names[at], levels[..., k], "storage, hm³") for k, at in enumerate(hydros)]


def few_reservoirs(run: Run) -> list[int]:
    """All of them, or none if they are many."""
    largest = run.hydrology.largest(_FEW_RESERVOIRS + 1)
    return sorted(largest.tolist()) if len(largest) <= _FEW_RESERVOIRS else []


def _energy(axes: Axes, run: Run, name: str, buses: slice) -> None:
    capacity = run.hydrology.by_bus(run.hydrology.capacity_mwh)[:, buses].sum(axis=1)
    initial = run.hydrology.by_bus(run.hydrology.initial_mwh)[buses].sum()
    size, unit = canvas.scaled(capacity.max(), ("MWh", "GWh", "TWh"))
    levels = run.series(STORED_ENERGY)[:, :, buses].sum(axis=2)
    _levels(axes, run, initial / size, levels / size, [capacity / size], f"stored energy, {unit}")
    axes.set_title(canvas.label(name))


def _volume(axes: Axes, run: Run, hydro: int, levels: Floats) -> None:
    rivers = run.hydrology
    limits = [rivers.min_hm3[:, hydro], rivers.max_hm3[:, hydro]]
    _levels(axes, run, rivers.initial_hm3[hydro], levels, limits, "storage, hm³")
    axes.set_title(canvas.label(rivers.names[hydro]))


def _levels(axes: Axes, run: Run, initial: float, levels: Floats, limits: list[Floats], unit: str) -> None:
    edges = canvas.stage_edges(run)
    for limit in limits:
        axes.plot(edges, np.append(limit[0], limit), color=GREY, linestyle=":", linewidth=1.2, label="limits")
    canvas.fan(axes, run.weights, edges, np.column_stack((np.full(len(levels), initial), levels)), unit)
