"""Tables and messages for the terminal, in which users' text stays text."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.padding import Padding
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

# Control codes and direction overrides would let a name redraw or reorder the screen.
_UNSAFE = [*range(0x09), *range(0x0B, 0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_HARMLESS = dict.fromkeys([*_UNSAFE, *range(0xD800, 0xE000)], "?")
PIPE_WIDTH = 160


class _PlainTextConsole(Console):
    def render(self, renderable: RenderableType, options: ConsoleOptions | None = None) -> Iterable[Segment]:
        for segment in super().render(renderable, options):
            is_safe = segment.control or segment.text.isprintable()
            yield segment if is_safe else Segment(segment.text.translate(_HARMLESS), segment.style)

    def on_broken_pipe(self) -> None:
        """Go on in silence, where Rich would exit: the exit code still has to tell how the run went."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(*, stderr: bool = False) -> Console:
    """One that shows markup and control characters as text."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream and stream.isatty() else PIPE_WIDTH
    return _PlainTextConsole(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def number(value: float) -> str:
    """With thousands separators, and no more decimals than a reader can use."""
    if isinstance(value, int):
        return f"{value:,}"
    size = abs(value)
    if size >= 1e7 or size.is_integer():
        return f"{value + 0.0:,.0f}"
    return f"{value:,.2f}" if size >= 1 else f"{value:.3g}"


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> Table:
    """Columns of numbers are formatted and set flush right. No cell is ever cut short."""
    rows = list(rows)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, title=title, title_justify="left")
    grid.title_style, grid.min_width = "bold", len(title or "")
    for index, header in enumerate(headers):
        numeric = all(isinstance(row[index], int | float | None) for row in rows)
        grid.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_cell(header, value)) for header, value in zip(headers, row, strict=True)))
    return grid


def render(data: Any) -> RenderableType:
    """Any JSON value: an object's plain members as a list, then each nested one under its name."""
    if _is_records(data):
        headers = list(dict.fromkeys(key for record in data for key in record))
        return table(headers, [[record.get(key) for key in headers] for record in data])
    if not isinstance(data, Mapping):
        return Text(_cell("", data))
    nested = {key: value for key, value in data.items() if _is_records(value) or isinstance(value, Mapping)}
    facts = {key: value for key, value in data.items() if key not in nested and value not in (None, [])}
    return Group(_facts(facts), *(_section(key, value) for key, value in nested.items() if value))


def print_result(data: Any, view: Callable[[], RenderableType] | None) -> None:
    """By the operation's own view, or as plain tables if it has none or that fails."""
    out = console()
    try:
        shown = view() if view else render(data)
        out.print(shown, soft_wrap=isinstance(shown, str))
    except Exception:  # a fault in a view must not cost the user the result
        out.print(render(data))


def print_diagnostics(level: str, diagnostics: Sequence[Mapping[str, Any]]) -> None:
    out = console(stderr=True)
    for diagnostic in diagnostics:
        heading = (f"{level}: {diagnostic['kind']}", "bold red" if level == "error" else "bold yellow")
        out.print(Text.assemble(heading, f": {diagnostic['message']}"), soft_wrap=True)
        if where := [f"{key} {_cell(key, value)}" for key, value in diagnostic["context"].items() if key in _WHERE]:
            out.print(f"  at {', '.join(where)}", style="dim", soft_wrap=True)
        if diagnostic["suggestion"]:
            out.print(f"  {diagnostic['suggestion']}", soft_wrap=True)


_WHERE = ("file", "line", "row", "entity_id", "stage_id", "field", "raised_at")


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, Mapping) for item in value)


def _facts(facts: Mapping[str, Any]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", overflow="fold")
    grid.add_column(overflow="fold")
    for key, value in facts.items():
        grid.add_row(Text(key.replace("_", " ")), Text(_cell(key, value)))
    return grid


def _section(name: str, value: Any) -> RenderableType:
    title = Text(f"\n{name.replace('_', ' ')}", style="bold")
    return Group(title, Padding(render(value), (0, 0, 0, 2), expand=False))


def _cell(name: str, value: Any) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case int() if name.endswith(("id", "ids", "year", "seed", "row", "line")):
            return str(value)
        case int() | float():
            return number(value)
        case list() | tuple():
            return ", ".join(_cell(name, item) for item in value)
        case Mapping():
            return "; ".join(f"{key} {_cell(key, item)}" for key, item in value.items())
    return str(value)
