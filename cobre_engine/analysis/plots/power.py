"""Marginal cost and generation."""

from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.columns import ENERGY_SOURCES
from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, Chart, Subject
from cobre_engine.analysis.plots.series import Panel, through_time
from cobre_engine.analysis.runs.run import DEFICIT, LOAD, MARGINAL_COST, Measure, Run
from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.results import BY_BUS

# From the bottom of the stack up. Any other family's follows them, in a spare colour.
_COLOURS = {"hydros": BLUE, "thermals": ORANGE, "non_controllables": GREEN, "contracts": PURPLE}
_SPARE_COLOURS = ("#e6c229", "#56b4e9", "#8c564b", GREY)
_NO_POWER_MW = 1e-5


class _Layer(NamedTuple):
    """A source in the picture of generation."""

    label: str
    colour: str
    net: Measure

    @property
    def taken(self) -> Measure:
        return replace(self.net, pooled=True, only_negative=True)


def source_colours() -> dict[str, str]:
    """By family, from the bottom of a stack up."""
    others = (source.family for source in ENERGY_SOURCES if source.family not in _COLOURS)
    return _COLOURS | dict(zip(others, cycle(_SPARE_COLOURS)))


def _layers(run: Run) -> list[_Layer]:
    sources = {source.family: source for source in ENERGY_SOURCES}
    if run.has(BY_BUS.name):
        sources["hydros"] = sources["hydros"]._replace(table=BY_BUS.name)
    ordered = ((sources[family], colour) for family, colour in source_colours().items())
    layers = [_Layer(each.label, colour, Measure(each.table, each.column, "bus_id")) for each, colour in ordered]
    return [*layers, _Layer("deficit", RED, DEFICIT)]


def generation_measures(run: Run) -> list[Measure]:
    """What `generation` reads."""
    return [LOAD, *(measure for layer in _layers(run) for measure in (layer.net, layer.taken))]


def marginal_cost(subject: Subject) -> Chart:
    def panels(own: Subject) -> list[Panel]:
        choice.need_table(own.run, "buses")
        ids, names, prices = own.run.inputs.ids["buses"], own.run.inputs.names["buses"], own.run.series(MARGINAL_COST)
        buses = choice.named(own, "buses") or range(len(names))
        return [Panel(int(ids[bus]), names[bus], prices[:, :, bus], "$/MWh") for bus in buses]

    choice.refuse_unused(subject, "marginal_cost")
    return through_time("Marginal cost", "Each stage's marginal cost, its blocks weighted by hours", subject, panels)


def generation(subject: Subject) -> Chart:
    run, names = subject.run, subject.run.inputs.names["buses"]
    choice.refuse_unused(subject, "generation")
    choice.need_table(run, "buses")
    buses = choice.named(subject, "buses") or list(range(len(names)))
    run.load(generation_measures(run))

    def power_mw(measure: Measure) -> Floats:
        return np.asarray(run.series(measure)[:, :, buses].sum(axis=2) / run.stage_hours)

    load = power_mw(LOAD)
    present = {each: (power_mw(each.net), power_mw(each.taken)[0]) for each in _layers(run) if run.has(each.net.table)}
    supply = {each: powers for each, powers in present.items() if max(np.abs(mw).max() for mw in powers) > _NO_POWER_MW}
    size, unit = canvas.scaled(
        max(np.abs(mw).max() for mw in (load, *(net for net, _ in supply.values()))), ("MW", "GW")
    )

    def draw(figure: Figure) -> None:
        fans = {each.label: each for each in supply if each.net.table in ("hydros", BY_BUS.name, "thermals")}
        figure.set_size_inches(canvas.WIDTH_INCHES, 7.4 if fans else 4.8)
        mosaic: Any = [["mix"] * len(fans), list(fans)] if fans else [["mix"]]
        axes = figure.subplot_mosaic(mosaic)
        means = {each: np.array([run.weights.mean(net) - taken, taken]) / size for each, (net, taken) in supply.items()}
        _mix(axes["mix"], run, means, load / size, unit)
        for name, layer in fans.items():
            canvas.fan(
                axes[name], run.weights, canvas.stage_edges(run), supply[layer][0] / size, f"mean {unit}", layer.colour
            )
            axes[name].set_title(name.capitalize())
        if fans:
            canvas.legend(figure, [axes[next(iter(fans))]])

    place = " at " + ", ".join(names[bus] for bus in buses) if subject.ids else ""
    caption = (
        f"Mean power in each stage, over {counted(len(load), 'scenario')}. Lines, pumping and excess make up what lies"
        " between supply and load."
    )
    return Chart(f"Generation{place}", caption, draw)


def _mix(axes: Axes, run: Run, supply: dict[_Layer, Floats], load: Floats, unit: str) -> None:
    """`supply` is [given or taken, stage]. What a source gives is stacked above zero, and what it takes below."""
    edges = canvas.stage_edges(run)
    reached = np.zeros((2, len(edges)))
    for layer, power in supply.items():
        base, reached = reached, reached + canvas.held(power)
        axes.fill_between(edges, base[0], reached[0], step="post", color=layer.colour, linewidth=0, label=layer.label)
        if power[1].any():
            axes.fill_between(edges, base[1], reached[1], step="post", color=layer.colour, linewidth=0)
    axes.plot(
        edges, canvas.held(run.weights.mean(load)), color=INK, drawstyle="steps-post", linewidth=1.5, label="load"
    )
    canvas.time_axis(axes, edges)
    canvas.value_axis(axes, f"mean {unit}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=7, borderaxespad=0.1)
    axes.set_title("Mean by source")
