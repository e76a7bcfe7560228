"""The live picture of a run, drawn from its events alone."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cobre_engine.analysis import Sheet, duration
from cobre_mcp.views.chart import Series, line_chart
from cobre_mcp.views.report import sheet_view
from cobre_mcp.views.terminal import console, number

BOUNDS = {
    "upper_bound": ("forward cost", "yellow"),
    "certified_upper_bound": ("certified upper bound", "magenta"),
    "lower_bound": ("lower bound", "green"),
}
PHASES = {"forward_time_ms": "forward", "backward_time_ms": "backward"}
LINES_BESIDE_CHART, LINES_BESIDE_SHEET = 15, 9
LARGEST_NUMBER = 1e100

Numbers = dict[str, float]


class Dashboard:
    """Events may come from any program, so whatever is missing or is not a number is left out."""

    def __init__(self, title: str) -> None:
        self.title, self.state = title, "waiting for events"
        self.paused, self.footer = False, ""
        self.sheet: tuple[Sheet, int] | None = None  # shown in place of the run, from that row on
        self._case = ""
        self._variant: object = None
        self._size: Numbers = {}
        self._iterations: list[Numbers] = []
        self._simulation: Numbers = {}
        self._ended = False
        self._lock = threading.Lock()  # another thread draws

    def add(self, event: Mapping[str, Any]) -> None:
        numbers = {key: value for key, value in event.items() if _is_number(value)}
        with self._lock:
            match event.get("type"), event.get("phase"):
                case "started", _:
                    self._case, self._size, self.state = str(event.get("case", "")), numbers, "running"
                    if event.get("compiling"):
                        self.state = "compiling the solver, once for this machine"
                    self._ended = False
                case "progress", "training" if "iteration" in numbers:
                    if event.get("variant") != self._variant:
                        self._variant, self._iterations, self._simulation = event.get("variant"), [], {}
                    while self._iterations and self._iterations[-1]["iteration"] >= numbers["iteration"]:
                        self._iterations.pop()  # a restarted job repeats those after its checkpoint
                    self._iterations.append(numbers)
                    self.state = "training"
                case "progress", "simulation":
                    self._simulation, self.state = numbers, "simulating"
                case "terminated", _:
                    self.state, self._ended = f"ended by {event.get('reason')}", True

    def __rich_console__(self, screen: Console, options: ConsoleOptions) -> RenderResult:
        height = min(24, max(3, screen.height - LINES_BESIDE_CHART)) if screen.is_terminal else 12
        with self._lock:
            series = [Series(style, self._points(key)) for key, (_, style) in BOUNDS.items()]
            chart = line_chart(series, options.max_width - 4, height, unicode=not options.ascii_only)
            body = Group(self._heading(), self._legend(), chart, self._figures(), self._progress())
        if self.sheet:
            sheet, first = self.sheet
            rows = sheet.rows[first : first + max(1, screen.height - LINES_BESIDE_SHEET)]
            body = Group(sheet_view(sheet._replace(rows=rows)))
        variant = f", {self._variant}" if self._variant else ""
        title = Text(f"{self.title}{variant}: {'paused' if self.paused else self.state}", "bold")
        yield Panel(body, title=title, title_align="left")
        if self.footer:
            yield Text(self.footer, "dim")

    @property
    def _last(self) -> Numbers:
        return self._iterations[-1] if self._iterations else {}

    def _points(self, key: str) -> list[tuple[float, float]]:
        return [(event["iteration"], event[key]) for event in self._iterations if key in event]

    def _total_ms(self, key: str) -> float:
        return sum(event.get(key, 0) for event in self._iterations)

    def _heading(self) -> Text:
        names = {"stages": "stages", "hydros": "hydros", "thermals": "thermals", "ranks": "ranks"}
        names["threads_per_rank"] = "threads"
        sizes = [f"{name} {number(self._size[key])}" for key, name in names.items() if key in self._size]
        return _line(Text.assemble((self._case.rstrip("/").rpartition("/")[2], "bold"), "  ", ", ".join(sizes)))

    def _legend(self) -> Text:
        present = [Text(f"-- {name}", style) for key, (name, style) in BOUNDS.items() if key in self._last]
        return _line(Text("   ").join([Text("cost by iteration", "dim"), *present]))

    def _figures(self) -> RenderableType:
        grid = Table.grid(padding=(0, 2))
        for style in "dim", "", "dim", "":
            grid.add_column(style=style, no_wrap=True)
        for left, right in zip(self._results(), self._resources(), strict=True):
            grid.add_row(*map(Text, (*left, *right)))
        return grid

    def _results(self) -> list[tuple[str, str]]:
        last = self._last
        mean = abs(last.get("upper_bound", 0))
        interval = f" ± {last['ci_95'] / mean:.1%}" if last.get("ci_95") and mean >= 1 else ""
        active = f" ({number(last['active_cuts'])} active)" if "active_cuts" in last else ""
        return [
            ("lower bound", _shown(last, "lower_bound")),
            ("forward cost", _shown(last, "upper_bound") + interval),
            ("certified", _shown(last, "certified_upper_bound")),
            ("gap", _shown(last, "gap", "{:.2%}")),
            ("cuts", _shown(last, "total_cuts") + active),
            ("memory", _shown(last, "peak_memory_mb", "{:,.0f} MB a rank")),
        ]

    def _resources(self) -> list[tuple[str, str]]:
        whole = self._total_ms("iteration_time_ms")
        spent = {name: self._total_ms(key) for key, name in PHASES.items()}
        spent["other"] = max(0.0, whole - sum(spent.values()))
        spent["communication"] = self._total_ms("communication_time_ms")  # a part of the three above
        shares = [(name, f"{_time(ms)} ({ms / whole:.0%})" if whole >= 1 else "-") for name, ms in spent.items()]
        elapsed = self._last.get("wall_time_ms", 0) + self._simulation.get("elapsed_ms", 0)
        return [*shares, ("elapsed", _time(elapsed)), ("time left", self._time_left())]

    def _time_left(self) -> str:
        if self._ended:
            return "none"
        if (done := self._simulation.get("scenarios_complete", 0)) >= 1:
            remaining = self._simulation.get("scenarios_total", done) - done
            return _time(self._simulation.get("elapsed_ms", 0) / done * remaining)
        return _time(self._last["time_left_ms"]) if "time_left_ms" in self._last else "-"

    def _progress(self) -> RenderableType:
        grid = Table.grid(padding=(0, 2), expand=True)
        grid.add_column(style="dim", width=12)
        grid.add_column(no_wrap=True)
        grid.add_column(ratio=1)
        counts = [("iteration", self._last.get("iteration"), self._last.get("iteration_limit"))]
        counts += [("scenario", self._simulation.get("scenarios_complete"), self._simulation.get("scenarios_total"))]
        for name, done, total in counts:
            if done is not None:
                count = f"{number(done)} of {number(total)}" if total else number(done)
                grid.add_row(name, count, ProgressBar(total, done) if total and total >= 1 else "")
        return grid


@contextmanager
def shown(title: str) -> Iterator[Dashboard]:
    """Redrawn in place on a terminal; anywhere else, printed once at the end."""
    dashboard = Dashboard(title)
    with Live(dashboard, console=console(), refresh_per_second=4, redirect_stdout=False, redirect_stderr=False) as live:
        yield dashboard
    if not live.console.is_terminal:
        live.console.line()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < LARGEST_NUMBER


def _shown(numbers: Numbers, key: str, form: str | None = None) -> str:
    return (form.format if form else number)(numbers[key]) if key in numbers else "-"


def _time(milliseconds: float) -> str:
    return duration(max(0.0, milliseconds) / 1000)


def _line(text: Text) -> Text:
    text.no_wrap, text.overflow = True, "ellipsis"
    return text
