"""Line charts in Braille characters, which have two by four dots a cell."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rich.text import Text

BRAILLE = 0x2800
DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))  # [column][row]
LABEL_WIDTH = 10


class Series(NamedTuple):
    style: str
    points: Sequence[tuple[float, float]]  # in rising x


def line_chart(series: Sequence[Series], width: int, height: int, *, unicode: bool = True) -> Text:
    """Later series are drawn over earlier ones. The last of the `height` lines is the x axis."""
    columns, rows = max(4, width - LABEL_WIDTH - 2), max(2, height - 1)
    drawn = [Series(style, _downsampled(points, 2 * columns)) for style, points in series if points]
    if not drawn:
        return Text("\n" * rows)
    left, right = min(line.points[0][0] for line in drawn), max(line.points[-1][0] for line in drawn)
    low, high = _y_range(drawn)
    cells: dict[tuple[int, int], tuple[int, str]] = {}
    for style, points in drawn:
        dots = [(_scaled(x, left, right, 2 * columns), _scaled(y, high, low, 4 * rows)) for x, y in points]
        for x, y in _joined(dots):
            bits = cells.get((x // 2, y // 4), (0, ""))[0]
            cells[x // 2, y // 4] = bits | DOTS[x % 2][y % 4], style
    chart = Text(no_wrap=True)
    for row in range(rows):
        value = high + (low - high) * row / (rows - 1)
        label = f"{value:.4g}" if row in (0, rows - 1) or 2 * row == rows - 1 else ""
        chart.append(f"{label:>{LABEL_WIDTH}} {'│' if unicode else '|'}", "dim")
        for column in range(columns):
            bits, style = cells.get((column, row), (0, ""))
            chart.append(" " if not bits else chr(BRAILLE + bits) if unicode else "*", style)
        chart.append("\n")
    return chart.append(f"{'':{LABEL_WIDTH + 2}}{left:<{columns // 2}.0f}{right:>{columns - columns // 2}.0f}", "dim")


def _downsampled(points: Sequence[tuple[float, float]], most: int) -> Sequence[tuple[float, float]]:
    return [*points[: -1 : max(1, len(points) // most)], points[-1]]


def _y_range(series: Sequence[Series]) -> tuple[float, float]:
    """The first tenth of a run is far off, and would flatten the rest. Its points stick to the edge."""
    values = [y for line in series for _, y in line.points[len(line.points) // 10 :]]
    low, high = min(values), max(values)
    margin = 0.0 if high > low else max(abs(high), 1.0) * 0.01
    return low - margin, high + margin


def _scaled(value: float, first: float, last: float, dots: int) -> int:
    share = (value - first) / (last - first) if last != first else 0.0
    return round(min(1.0, max(0.0, share)) * (dots - 1))


def _joined(dots: list[tuple[int, int]]) -> list[tuple[int, int]]:
    line = dots[:1]
    for (x0, y0), (x1, y1) in pairwise(dots):
        steps = max(abs(x1 - x0), abs(y1 - y0))
        line += [(x0 + round((x1 - x0) * i / steps), y0 + round((y1 - y0) * i / steps)) for i in range(1, steps + 1)]
    return line
