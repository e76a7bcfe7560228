"""What all the pictures share: the style, the panels, the fan of percentiles and the saving."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import money
from cobre_engine.analysis.files import MAKER
from cobre_engine.analysis.plots.fonts import fit_fonts
from cobre_engine.analysis.runs.areas import run_names
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic
from cobre_engine.weights import Weights

BLUE, ORANGE, GREEN, RED, PURPLE, GREY, INK = (
    "#0072b2",
    "#d9822b",
    "#009e73",
    "#c0392b",
    "#9467bd",
    "#8a8f98",
    "#22262b",
)
RUN_COLOURS = BLUE, RED, GREEN, PURPLE, "#e6c229", "#56b4e9", "#8c564b", INK, "#cc79a7", GREY
WIDTH_INCHES, DPI = 11.0, 110
MOST_PANELS = 12
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x_1$ stays as it is written
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
    "svg.hashsalt": "cobre",
    "figure.constrained_layout.use": True,
}
_drawing = threading.Lock()  # Matplotlib's settings are global, and a server draws on several threads


@dataclass(frozen=True)
class Subject:
    """What a caller asked to see."""

    run: Run
    ids: Sequence[int | str] = ()
    stage_id: int | None = None
    others: Sequence[Run] = ()  # to overlay

    @property
    def runs(self) -> list[Run]:
        return [self.run, *self.others]


class Image(NamedTuple):
    content: bytes
    warnings: list[Diagnostic]  # the chart's, and those of drawing it


@dataclass(frozen=True)
class Chart:
    """A picture before it is drawn: its data is read and its words are chosen."""

    title: str
    caption: str
    draw: Callable[[Figure], None]
    warnings: Sequence[Diagnostic] = field(default=())

    def image(self, format_: Literal["png", "svg"]) -> Image:
        content = io.BytesIO()
        with _drawing, mpl.rc_context(), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # such as a missing letter, which `fit_fonts` reports
            mpl.rcdefaults()
            mpl.rcParams.update(_STYLE)
            figure = Figure()
            self.draw(figure)
            place = {} if figure.get_constrained_layout() else {"y": 1 - 0.1 / figure.get_figheight()}
            figure.suptitle(label(self.title, 90), x=0.008, ha="left", fontsize=13, fontweight="bold", **place)
            unreadable = fit_fonts(figure)
            metadata = {"Software": MAKER} if format_ == "png" else dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(content, format=format_, dpi=DPI, metadata=metadata)
        return Image(content.getvalue(), [*self.warnings, *unreadable])


def label(text: str, most: int = 32) -> str:
    """One line that fits its place."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= most else f"{line[: most - 1]}…"


def panels(figure: Figure, count: int, share_y: bool = False) -> list[Axes]:
    """Sizes the figure, and lays out so many axes in up to three columns."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure.set_size_inches(WIDTH_INCHES, 0.9 + (4.2 if count == 1 else 3.2 if rows == 1 else 2.6) * rows)
    grid = figure.subplots(rows, columns, squeeze=False, sharey=share_y).ravel()
    for unused in grid[count:]:
        unused.remove()
    return list(grid[:count])


def legend(figure: Figure, axes: Sequence[Axes]) -> None:
    handles = {text: handle for each in axes for handle, text in zip(*each.get_legend_handles_labels(), strict=True)}
    figure.legend(
        list(handles.values()),
        list(handles),
        loc="outside lower center",
        ncols=min(len(handles), 7 if sum(map(len, handles)) < 110 else 4),
    )


def scaled(largest: float, units: Sequence[str]) -> tuple[float, str]:
    """The divisor and the unit that keep an axis's numbers short. Each unit is a thousand of the one before."""
    step = int(np.clip(np.log10(max(largest, 1.0) / 5) // 3, 0, len(units) - 1))
    return 1000.0**step, units[step]


def value_axis(axes: Axes, unit: str) -> None:
    """It takes in zero, and a price's at least a dollar, so as not to magnify rounding or token penalties."""
    low, high = min(0.0, axes.dataLim.ymin), max(0.0, axes.dataLim.ymax)
    axes.update_datalim(
        [(0.0, 0.0), *([(0.0, 1.0)] if high - low < (1.0 if unit.startswith(("$", "%")) else 1e-6) else [])],
        updatex=False,
    )
    axes.autoscale_view()
    axes.set_ylabel(money(unit))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def time_axis(axes: Axes, days: Floats) -> None:
    pattern = "%b\n%Y" if days[-1] - days[0] > 130 else "%d %b\n%Y"
    axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern))  # type: ignore[no-untyped-call]
    axes.set_xlim(days[0], max(days[-1], days[0] + 1))


def stage_edges(run: Run) -> Floats:
    """The stages' starts and the last one's end, in Matplotlib's days."""
    stages = run.inputs.stages
    edges: list[date] = [*(stage.start_date for stage in stages), stages[-1].end_date]
    return np.asarray(dates.date2num(edges))  # type: ignore[no-untyped-call]


def span_of(runs: Sequence[Run]) -> Floats:
    """The first and the last day of any of them."""
    return np.sort(np.concatenate([stage_edges(run) for run in runs]))[[0, -1]]


def run_labels(runs: Sequence[Run]) -> list[str]:
    """Numbered, since a legend drops a label that repeats or starts with an underscore."""
    return [f"{number}. {label(name)}" for number, name in enumerate(run_names(runs), 1)]


def held(values: Floats) -> Floats:
    """Values by stage, with the last again, for steps between the stages' edges."""
    return np.concatenate((values, values[..., -1:]), axis=-1)


def fan(axes: Axes, weights: Weights, edges: Floats, values: Floats, unit: str, colour: str = BLUE) -> None:
    """`values` is [scenario, edge] for a level, which is drawn as a line, or [scenario, stage], drawn as steps."""
    steps = values.shape[1] < len(edges)
    values = held(values) if steps else values
    step: Literal["post"] | None = "post" if steps else None
    style = "steps-post" if steps else "default"
    p5, p25, median, p75, p95 = weights.percentiles(values, (5, 25, 50, 75, 95))
    axes.fill_between(edges, p5, p95, step=step, color=colour, alpha=0.16, linewidth=0, label="5th to 95th percentile")
    axes.fill_between(edges, p25, p75, step=step, color=colour, alpha=0.3, linewidth=0, label="25th to 75th")
    axes.plot(edges, median, color=colour, drawstyle=style, linewidth=1.8, label="median")
    axes.plot(edges, weights.mean(values), color=INK, drawstyle=style, linewidth=1, linestyle="--", label="mean")
    time_axis(axes, edges)
    value_axis(axes, unit)
