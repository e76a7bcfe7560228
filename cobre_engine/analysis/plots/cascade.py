"""The rivers and their plants, with how full each reservoir is."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import BLUE, GREY, INK, Chart, Subject
from cobre_engine.analysis.plots.river_layout import Place, lay_out
from cobre_engine.analysis.runs.hydrology import NO_PLANT, Hydrology
from cobre_engine.analysis.runs.positions import stage_position
from cobre_engine.analysis.runs.run import STORAGE, Run
from cobre_engine.arrays import Floats
from cobre_engine.names import refusal

# The axes are in inches, so that text and rows keep their size however many plants there are.
_LANE, _NAME, _POWER, _VOLUME, _BAR, _GUTTER = 0.16, 1.75, 0.5, 0.75, 0.95, 0.3
_MOST_ROWS = 400


def cascade(subject: Subject) -> Chart:
    run = subject.run
    choice.need_hydros(run)
    places = lay_out(run.hydrology, choice.named(subject, "hydros"))
    if max(place.row for place in places.values()) > _MOST_ROWS:
        raise refusal("ids", "The rivers have too many plants for one picture.", "Name a plant of one river in ids.")
    if subject.stage_id is not None:
        choice.need_table(run, "hydros")
    stage = stage_position(run.inputs, subject.stage_id)
    fill, when = _fill(run, None if subject.stage_id is None else stage)

    def draw(figure: Figure) -> None:
        _Diagram(figure, run, places, stage).draw(fill)

    caption = f"Water flows down each line. Bars show the share of useful storage that is held {when}."
    return Chart(f"Cascades, with storage {when}", caption, draw)


def _fill(run: Run, stage: int | None) -> tuple[Floats, str]:
    """[hydro]; NaN for a plant without useful storage."""
    rivers = run.hydrology
    if not run.has("hydros"):
        levels, stages, when = rivers.initial_hm3[None], slice(0, 1), "at the start"
    elif stage is None:
        levels, stages, when = run.weights.mean(run.series(STORAGE)), slice(None), "in the mean of all stages"
    else:
        stages, when = slice(stage, stage + 1), f"in the mean at the end of stage {run.inputs.stages[stage].id}"
        levels = run.weights.mean(run.series(STORAGE))[stages]
    held = run.stage_hours[stages] @ rivers.useful_hm3(levels)[stages]
    useful = run.stage_hours[stages] @ rivers.useful_hm3(rivers.max_hm3)[stages]
    return np.divide(held, useful, out=np.full(len(held), np.nan), where=useful > 0), when


class _Diagram:
    def __init__(self, figure: Figure, run: Run, places: dict[int, Place], stage: int) -> None:
        self._rivers: Hydrology = run.hydrology
        self._places, rows = places, max(place.row for place in places.values()) + 1
        self._row_inches = 0.165 if rows > 25 else 0.26
        self._power_mw = np.nanmax(run.inputs.field("hydros", "max_generation_mw"), axis=(0, 2))
        self._useful_hm3 = self._rivers.useful_hm3(self._rivers.max_hm3).max(axis=0)
        columns = range(max(place.column for place in places.values()) + 1)
        lanes = [max(place.lane for place in places.values() if place.column == column) + 1 for column in columns]
        widths = _LANE * np.array(lanes) + _NAME + _POWER + _VOLUME + _BAR + _GUTTER
        self._left = 0.25 + np.cumsum(widths) - widths
        self._text = self._left + _LANE * np.array(lanes)
        self._axes = _inch_axes(figure, max(7.0, widths.sum() + 0.1), 1.25 + rows * self._row_inches)

    def draw(self, fill: Floats) -> None:
        for left in self._text:
            self._figures(left, 0.55, ("plant", "MW", "useful hm³", "stored"), GREY)
        reaches = [self._reach(plant) for plant in self._places if self._rivers.downstream[plant] != NO_PLANT]
        self._axes.add_collection(LineCollection(reaches, colors="#7fb3d5", linewidths=1.3))
        self._markers()
        for plant in self._places:
            self._row(plant, fill[plant])
        self._axes.legend(loc="lower left", ncols=2, fontsize=9)

    def _point(self, plant: int) -> tuple[float, float]:
        place = self._places[plant]
        return self._left[place.column] + _LANE * place.lane, 0.78 + place.row * self._row_inches

    def _reach(self, plant: int) -> list[tuple[float, float]]:
        """A tributary turns into its stem at once, as its lane serves the next one."""
        (x, y), (stem_x, stem_y) = self._point(plant), self._point(self._rivers.downstream[plant])
        return [(x, y), (stem_x, y + 0.7 * self._row_inches), (stem_x, stem_y)]

    def _markers(self) -> None:
        for stores, shape, colour, text in (True, "v", BLUE, "reservoir"), (False, "o", "white", "run of river"):
            points = [self._point(plant) for plant in self._places if (self._useful_hm3[plant] > 0) == stores]
            if points:
                x, y = np.transpose(points)
                self._axes.scatter(
                    x, y, 42 if stores else 20, colour, marker=shape, edgecolors=BLUE, zorder=3, label=text
                )

    def _row(self, plant: int, fill: float) -> None:
        rivers, left, y = self._rivers, self._text[self._places[plant].column], self._point(plant)[1]
        name, target = rivers.names[plant], rivers.diversion_target[plant]
        if target != NO_PLANT:
            name = f"{canvas.label(name, 12)} → {rivers.names[target]}"
        volume = f"{self._useful_hm3[plant]:,.0f}" if self._useful_hm3[plant] > 0 else ""
        self._figures(left, y, (canvas.label(name, 24), f"{self._power_mw[plant]:,.0f}", volume, ""), INK)
        if np.isfinite(fill):
            start, length = left + _NAME + _POWER + _VOLUME + 0.1, _BAR - 0.45
            ends = start + length * np.array([1.0, np.clip(fill, 0, 1)])
            self._axes.hlines([y, y], start, ends, ["#dde3e9", BLUE], linewidth=6.5)
            self._axes.text(start + _BAR - 0.1, y, f"{round(100 * fill)}%", ha="right", va="center", fontsize=8)

    def _figures(self, left: float, y: float, texts: tuple[str, ...], colour: str) -> None:
        edges = left + np.cumsum([0.0, _NAME + _POWER, _VOLUME, _BAR])
        for index, (x, text) in enumerate(zip(edges, texts, strict=True)):
            if text:
                self._axes.text(x, y, text, ha="right" if index else "left", va="center", fontsize=8.5, color=colour)


def _inch_axes(figure: Figure, width: float, height: float) -> Axes:
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return axes
