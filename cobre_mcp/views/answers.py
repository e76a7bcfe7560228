"""Query pages, water values and comparisons in the terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cobre_engine.analysis import (
    BoundChange,
    Change,
    Comparison,
    InputChange,
    Sheet,
    Shift,
    WaterValues,
    dollars,
    part_label,
    quantity,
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
    return Group(bullets(notes), "", table(headers, rows))


def comparison_view(data: Comparison) -> RenderableType:
    parts: list[RenderableType] = [Text(f"base   {data.output_directory}\nother  {data.other_directory}\n")]
    headers = ("", "base", "other", "difference", "± error", "within error")
    results = Sheet("Results, with 95% intervals", headers, list(_result_rows(data)))
    parts += [bullets(data.findings), "", sheet_view(results)]
    if data.cost_parts:
        rows = [(part_label(part), quantity(value)) for part, value in data.cost_parts.items()]
        parts += ["", sheet_view(Sheet("Change in cost", ("part", "$"), rows))]
    if changes := data.input_changes[:LISTED_CHANGES]:
        title = f"Inputs ({len(changes)} of {data.input_change_count:,} changes)"
        parts += ["", table(("of", "field", "stages", "base", "other"), map(_input_row, changes), title)]
    return Group(*parts)


def _result_rows(data: Comparison) -> Iterator[tuple[str, ...]]:
    shifts: list[tuple[str, Shift | None]] = [("expected cost, $", data.cost), ("lower bound, $", data.lower_bound)]
    shifts += [(f"{bus.name}, $/MWh", bus) for bus in data.marginal_cost or ()]
    if storage := data.storage:
        shifts += [("mean stored MWh", storage.mean_mwh), ("final stored MWh", storage.final_mwh)]
    if deficit := data.deficit:
        shifts += [("deficit, MWh", deficit.expected_mwh), ("deficit probability", deficit.probability)]
    for label, shift in shifts:
        if shift is not None:
            yield label, *map(quantity, (shift.base, shift.other, shift.difference)), *_noise(shift)


def _noise(shift: Shift) -> tuple[str, str]:
    if isinstance(shift, BoundChange):
        error = "unknown" if shift.training_error is None else quantity(shift.training_error)
        return f"{error} (training)", "yes" if shift.within_training_error else "no"
    if not isinstance(shift, Change):
        return "", ""
    return "unknown" if shift.ci_95 is None else quantity(shift.ci_95), "yes" if shift.within_noise else "no"


def _input_row(change: InputChange) -> tuple[object, ...]:
    subject = change.family if change.entity_id is None else f"{change.family} {change.entity_id} ({change.name})"
    ids = change.stage_ids
    is_a_run = len(ids) > 3 and ids[-1] - ids[0] == len(ids) - 1
    stages = f"{ids[0]} to {ids[-1]}" if is_a_run else ", ".join(map(str, ids))
    stages += f" in Markov state {change.markov_state}" * (change.markov_state is not None)
    return subject, change.field, stages, change.base, change.other
