"""Panels of one quantity through time: a fan for one run, and overlaid means for several."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats

_MOST_BANDS = 3  # more would hide one another


class Panel(NamedTuple):
    key: object  # the same for the same thing in every run
    title: str
    values: Floats  # [scenario, stage], or [scenario, edge] for a level
    unit: str
    backdrop: Callable[[Axes], None] = lambda axes: None  # such as limits; the first run's is drawn


Line: TypeAlias = Callable[[Axes, Run, Panel, str, str | None], None]  # with a colour, and the run's name among several


def through_time(title: str, caption: str, subject: Subject, panels_of: Callable[[Subject], list[Panel]]) -> Chart:
    def line(axes: Axes, run: Run, panel: Panel, colour: str, name: str | None) -> None:
        edges = canvas.stage_edges(run)
        if name is None:
            canvas.fan(axes, run.weights, edges, panel.values, panel.unit)
            return
        steps = panel.values.shape[1] < len(edges)
        values = canvas.held(panel.values) if steps else panel.values
        if len(subject.runs) <= _MOST_BANDS:
            low, high = run.weights.percentiles(values, (10, 90))
            axes.fill_between(edges, low, high, step="post" if steps else None, color=colour, alpha=0.12, linewidth=0)
        style = "steps-post" if steps else "default"
        axes.plot(edges, run.weights.mean(values), color=colour, drawstyle=style, linewidth=1.8, label=name)
        canvas.time_axis(axes, canvas.span_of(subject.runs))

    caption += f", over {counted(len(subject.run.scenario_ids), 'scenario')}." if not subject.others else "."
    if subject.others:
        caption += (
            " Lines are means" + ", and bands the percentiles 10 to 90" * (len(subject.runs) <= _MOST_BANDS) + "."
        )
    return overlaid(title, caption, subject, panels_of, line)


def overlaid(
    title: str, caption: str, subject: Subject, panels_of: Callable[[Subject], list[Panel]], line: Line
) -> Chart:
    """The first run decides the panels. Another is drawn in those that it has too."""
    first = panels_of(subject)
    shown, warnings = choice.fitting(range(len(first)))
    others = ({panel.key: panel for panel in panels_of(replace(subject, run=run))} for run in subject.others)
    by_run = [{panel.key: panel for panel in first}, *others]
    names: Sequence[str | None] = canvas.run_labels(subject.runs) if subject.others else [None]

    def draw(figure: Figure) -> None:
        axes = canvas.panels(figure, len(shown), share_y=first[0].unit.startswith(("$", "%")))
        for own, panel in zip(axes, first, strict=False):
            panel.backdrop(own)
            for run, panels, colour, name in zip(subject.runs, by_run, cycle(canvas.RUN_COLOURS), names):
                if panel.key in panels:
                    line(own, run, panels[panel.key], colour, name)
            own.set_title(canvas.label(panel.title, 44))
        for own, panel in zip(axes, first, strict=False):
            canvas.value_axis(own, panel.unit)
        canvas.legend(figure, axes)

    return Chart(title, caption, draw, warnings)
