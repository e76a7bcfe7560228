"""Query pages, water values and comparisons in the terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cobre_engine.analysis import (
    Comparison,
    InputChange,
    WaterValues,
    comparison_sheets,
    dollars,
    in_currency,
)
from cobre_mcp.views.report import bullets, sheet_view
from cobre_mcp.views.terminal import console, table

LISTED_CHANGES = 40


def fitting_tables(columns: list[str], units: dict[str, str], rows: list[list[Any]]) -> Iterator[RenderableType]:
    """A table that is wider than the screen comes in parts, each of which repeats the keys."""
    keys = [k for k, name in enumerate(columns) if name.endswith(("_id", "_name")) or name == "iteration"]
    widths = [3 + max([len(name), *(_width(row[k]) for row in rows)]) for k, name in enumerate(columns)]
    parts, room = [list(keys)], console().width
    for k in (k for k in range(len(columns)) if k not in keys):
        if len(parts[-1]) > len(keys) and widths[k] + sum(widths[shown] for shown in parts[-1]) > room:
            parts.append(list(keys))
        parts[-1].append(k)
    for part in map(sorted, parts):
        grid = table([columns[k] for k in part], [[row[k] for k in part] for row in rows])
        for column, k in zip(grid.columns, part, strict=True):
            column.header = Text("\n".join(filter(None, (columns[k], units.get(columns[k])))))
        yield from (grid, "")


def _width(value: object) -> int:
    return len(f"{value:,.2f}" if isinstance(value, float) else str(value))


def water_view(data: WaterValues) -> RenderableType:
    cost = f"{'Risk-adjusted f' if data.risk_adjusted else 'F'}uture cost after stage {data.stage_id}"
    states = {state.id: f"{state.id} ({state.name})" for state in data.markov_states}
    cost += f" in Markov state {states.pop(data.markov_state)}" if data.markov_state is not None else ""
    with in_currency(data.currency):
        notes = [f"{cost}: {dollars(data.future_cost)}."]
    notes += [f"Other states have their own values: {', '.join(states.values())}."] if states else []
    notes += [f"Storage that is not given is {data.default_storage}."] if data.default_storage else []
    notes += [f"Inflows that are not given are {data.default_inflows}."] if data.default_inflows else []
    notes += [f"Commitments of thermals are {data.default_commitments}."] if data.default_commitments else []
    losses = {kink.hydro_id: kink.loss_per_hm3 for kink in data.kinks}
    headers = ("hydro_id", "name", "storage hm³", "$/hm³", "$/MWh", "$/hm³ of one less")[: 6 if losses else 5]
    rows = [
        (w.hydro_id, w.name, w.storage_hm3, w.value_per_hm3, w.value_per_mwh, losses.get(w.hydro_id))[: len(headers)]
        for w in data.water_values
    ]
    return Group(bullets(notes), "", table([header.replace("$", data.currency) for header in headers], rows))


def comparison_view(data: Comparison) -> RenderableType:
    folders = "\n".join(f"{'other' if k else 'base '}  {run.output_directory}" for k, run in enumerate(data.runs))
    parts: list[RenderableType] = [Text(folders), "", bullets(data.findings)]
    for sheet in comparison_sheets(data):
        parts += ["", sheet_view(sheet)]
    if changes := data.input_changes[:LISTED_CHANGES]:
        title = f"Inputs ({len(changes)} of {data.input_change_count:,} changes)"
        parts += ["", table(("of", "field", "stages", "base", "other"), map(_input_row, changes), title)]
    return Group(*parts, *([Text(f"\nWrote {data.html}")] if data.html else []))


def _input_row(change: InputChange) -> tuple[object, ...]:
    subject = change.family if change.entity_id is None else f"{change.family} {change.entity_id} ({change.name})"
    ids = change.stage_ids
    is_a_run = len(ids) > 3 and ids[-1] - ids[0] == len(ids) - 1
    stages = f"{ids[0]} to {ids[-1]}" if is_a_run else ", ".join(map(str, ids))
    stages += f" in Markov state {change.markov_state}" * (change.markov_state is not None)
    return subject, change.field, stages, change.base, change.other
