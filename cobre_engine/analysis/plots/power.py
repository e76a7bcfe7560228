"""Marginal cost and generation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import BLUE, GREEN, INK, ORANGE, PURPLE, RED, Chart, Subject
from cobre_engine.analysis.runs.run import DEFICIT, LOAD, MARGINAL_COST, Measure, Run
from cobre_engine.arrays import Floats

SOURCES = {
    "hydro": (Measure("hydros", "generation_mwh", "bus_id"), BLUE),
    "thermal": (Measure("thermals", "generation_mwh", "bus_id"), ORANGE),
    "non-controllable": (Measure("non_controllables", "generation_mwh", "bus_id"), GREEN),
    "contracts, net import": (Measure("contracts", "energy_mwh", "bus_id"), PURPLE),
    "deficit": (DEFICIT, RED),
}
GENERATION_MEASURES = (LOAD, *(measure for measure, _ in SOURCES.values()))


def marginal_cost(subject: Subject) -> Chart:
    run, names = subject.run, subject.run.inputs.names["buses"]
    choice.refuse_unused(subject, "marginal_cost")
    choice.need_table(run, "buses")
    buses, warnings = choice.fitting(choice.named(subject, "buses") or range(len(names)))
    prices = run.series(MARGINAL_COST)

    def draw(figure: Figure) -> None:
        axes = canvas.panels(figure, len(buses), share_y=True)
        for panel, bus in zip(axes, buses, strict=True):
            canvas.fan(panel, canvas.stage_edges(run), prices[:, :, bus], "$/MWh")
            panel.set_title(canvas.label(names[bus]))
        canvas.legend(figure, axes)

    caption = f"Each stage's marginal cost, its blocks weighted by hours, over {counted(len(prices), 'scenario')}."
    return Chart("Marginal cost", caption, draw, warnings)


def generation(subject: Subject) -> Chart:
    run, names = subject.run, subject.run.inputs.names["buses"]
    choice.refuse_unused(subject, "generation")
    choice.need_table(run, "buses")
    buses = choice.named(subject, "buses") or list(range(len(names)))
    run.load(GENERATION_MEASURES)

    def power_mw(measure: Measure) -> Floats:
        return np.asarray(run.series(measure)[:, :, buses].sum(axis=2) / run.stage_hours)

    load = power_mw(LOAD)
    present = {name: power_mw(measure) for name, (measure, _) in SOURCES.items() if run.has(measure.table)}
    supply = {name: power for name, power in present.items() if np.abs(power).max() > 1e-5}
    size, unit = canvas.scaled(max(np.abs(power).max() for power in (load, *supply.values())), ("MW", "GW"))

    def draw(figure: Figure) -> None:
        fans = [name for name in ("hydro", "thermal") if name in supply]
        figure.set_size_inches(canvas.WIDTH_INCHES, 7.4 if fans else 4.8)
        mosaic: Any = [["mix"] * len(fans), fans] if fans else [["mix"]]
        axes = figure.subplot_mosaic(mosaic)
        _mix(axes["mix"], run, {name: power / size for name, power in supply.items()}, load / size, unit)
        for name in fans:
            canvas.fan(axes[name], canvas.stage_edges(run), supply[name] / size, f"mean {unit}", SOURCES[name][1])
            axes[name].set_title(name.capitalize())
        if fans:
            canvas.legend(figure, [axes[fans[0]]])

    place = " at " + ", ".join(names[bus] for bus in buses) if subject.ids else ""
    caption = (
        f"Mean power in each stage, over {counted(len(load), 'scenario')}. Lines, pumping and excess make up what lies"
        " between supply and load."
    )
    return Chart(f"Generation{place}", caption, draw)


def _mix(axes: Axes, run: Run, supply: dict[str, Floats], load: Floats, unit: str) -> None:
    """A net export hangs below zero."""
    edges = canvas.stage_edges(run)
    top = np.zeros(len(edges))
    for name, power in supply.items():
        mean = canvas.held(power.mean(axis=0))
        base = np.where(mean < 0, 0.0, top)
        axes.fill_between(edges, base, base + mean, step="post", color=SOURCES[name][1], linewidth=0, label=name)
        top = top + np.maximum(mean, 0.0)
    axes.plot(edges, canvas.held(load.mean(axis=0)), color=INK, drawstyle="steps-post", linewidth=1.5, label="load")
    canvas.time_axis(axes, edges)
    canvas.value_axis(axes, f"mean {unit}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.1)
    axes.set_title("Mean by source")
