"""A result table as rows over a small grid of cells.

A cell is a stage, a block and an entity. All that does not vary with the scenario (names, buses, dates, hours) is kept
once for each cell, so a filter or a grouping on it is worked out on the grid and not on millions of rows.
A slot is a stage and a block, and a member an entity. Columns that begin with an underscore are not a caller's to name.
"""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.columns import TABLE_ALIASES, Aggregation, aggregation_of, entity_column, row_spans
from cobre_engine.analysis.indicators import Indicators, Period, periods_of
from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.hydros.results import BY_BUS, plants_and_buses
from cobre_engine.errors import CallError
from cobre_engine.model.tables import Column, Table
from cobre_engine.names import unknown_name
from cobre_engine.store.results.derived import BY_STAGE, INDICATOR_TABLES, has_stage_table, stored_name
from cobre_engine.store.results.reader import Results
from cobre_engine.store.results.records import corrupted
from cobre_engine.store.results.tables import TABLES
from cobre_engine.store.snapshot.inputs import StageRecord

SCENARIO, STAGE, BLOCK, LAG = "scenario_id", "stage_id", "block_id", "lag_index"
STATE = "markov_state"
WHOLE_STAGE = -1  # stands for a null block
_PIECE_CELLS = 1_000_000
_AROUND_A_NAME = re.compile(r"^(output|simulation|training)/|\.parquet$")  # as get_schema and the folder have it
_SYNONYMS = {"marginal_cost": "spot_price", "date": "start_date", "node_id": STATE, "node": STATE}


class Piece(NamedTuple):
    """All the rows of some scenarios."""

    scenario_ids: Ints
    rows: pa.Table  # the stored columns that were asked for, `_row`, `_cell`, and `_scenario`, a position in the ids


def table_names(results: Results) -> list[str]:
    """Those that the run wrote, and those that are worked out from them."""
    by_stage = (name + BY_STAGE for name in results.tables if has_stage_table(TABLES[name]))
    return [*results.tables, *by_stage, *(INDICATOR_TABLES if "buses" in results.tables else ())]


def open_source(results: Results, name: str, indicators: Indicators | None = None) -> "Source":
    """A table by its name, its path in the folder, or a near name such as `lines`."""
    name = _AROUND_A_NAME.sub("", name)
    stem = name.removesuffix(BY_STAGE)
    name = stem if stem in (*INDICATOR_TABLES, "costs") else TABLE_ALIASES.get(stem, stem) + name[len(stem) :]
    if name in INDICATOR_TABLES:
        results.batches("buses")  # refuses, with the remedy, if there are no simulated tables
        return IndicatorSource(results, INDICATOR_TABLES[name], indicators or Indicators(results))
    if stored_name(name) not in TABLES:
        raise CallError([unknown_name("table", name, table_names(results), field="table")])
    table = results.declared(name)
    if not table.by_scenario:
        return Source(results, table, results.table(name))
    results.batches(name)  # refuses, with the remedy, a table that the run did not write
    return ScenarioSource(results, table)


class Source:
    """A table that is small and has no blocks: each row is a cell."""

    entity: str | None = None  # the id column of the entities that the rows are about

    def __init__(self, results: Results, table: Table, cells: pa.Table, internal: dict[str, Any] | None = None) -> None:
        self.results, self.table, self.static_columns = results, table, cells.column_names
        numbers = np.arange(len(cells))
        internal = {"_cell": numbers, "_slot": numbers, "_hours": np.ones(len(cells))} | (internal or {})
        self.cells = pa.table([*cells.columns, *internal.values()], [*cells.column_names, *internal])

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Those that a caller may name: the stored ones, then those that only the grid has."""
        stored = {column.name: column for column in self.table.read_columns}
        added = (name for name in self.static_columns if name not in stored)
        return stored | {name: Column(name, "h" if name == "hours" else "", "") for name in added}

    def unit(self, column: str) -> str:
        return self.columns[column].unit.replace("$", self.results.inputs.currency)

    @property
    def has_paths(self) -> bool:
        """Whether its rows are of all the paths of a tree, and so count by their probabilities."""
        return SCENARIO in self.columns and self.results.weights.is_enumerated

    def probabilities(self, piece: Piece, rows: pa.Table) -> Floats:
        """Of the scenario of each of the samples or totals that a piece gave."""
        return np.asarray(self.results.weights.probabilities[rows["_cell"].to_numpy()])

    def aggregation(self, column: str) -> Aggregation:
        return aggregation_of(self.table, self.columns[column])

    def is_static(self, column: str) -> bool:
        """Whether it is the same in every scenario, and so a column of the cells."""
        return column in self.cells.column_names

    def is_text(self, column: str) -> bool:
        return self.is_static(column) and bool(pa.types.is_string(self.cells[column].type))

    def name_column(self, column: str) -> str | None:
        """The column that holds the names of an id column."""
        name = column.removesuffix("_id") + "_name"
        return name if column.endswith("_id") and self.is_static(name) else None

    def with_names(self, columns: Sequence[str]) -> list[str]:
        """Each column once, with an entity's name after its id."""
        pairs = ((column, None if column == BLOCK else self.name_column(column)) for column in columns)
        return list(dict.fromkeys(name for pair in pairs for name in pair if name))

    def pieces(self, columns: Sequence[str], scenarios: Ints | None = None) -> Iterator[Piece]:
        cell = np.arange(len(self.cells))
        yield Piece(np.zeros(1, np.int64), pa.table({"_row": cell, "_cell": cell, "_scenario": np.zeros_like(cell)}))


class ScenarioSource(Source):
    """A simulation table. Cells run by stage, then block, then entity."""

    def __init__(self, results: Results, table: Table) -> None:
        inputs, names = results.inputs, [column.name for column in table.columns]
        self.entity = entity_column(table)
        self._keys = [name for name in names if name in (STAGE, BLOCK, self.entity, LAG, "bus_id")]
        slots = [(stage, block) for stage in inputs.stages for block in _blocks(table, stage)]
        cells, internal = _crossed(
            _slot_table(slots, has_blocks=BLOCK in names), members_of(results, table, self.entity)
        )
        internal["_is_chronological"] = np.array([stage.chronological for stage, _ in slots])[internal["_slot"]]
        super().__init__(results, table, cells, internal)

    @cached_property
    def scenario_ids(self) -> Ints:
        return np.asarray(self.results.table("scenario_costs")[SCENARIO].to_numpy(), np.int64)

    def probabilities(self, piece: Piece, rows: pa.Table) -> Floats:
        positions = np.searchsorted(self.scenario_ids, piece.scenario_ids)
        return np.asarray(self.results.weights.probabilities[positions[rows["_scenario"].to_numpy()]])

    def pieces(self, columns: Sequence[str], scenarios: Ints | None = None) -> Iterator[Piece]:
        """At least one piece, which may be empty. Every scenario is in one, even a scenario without rows."""
        wanted = list(dict.fromkeys([SCENARIO, *self._keys, *(name for name in columns if not self.is_static(name))]))
        unseen = self.scenario_ids if scenarios is None else np.intersect1d(self.scenario_ids, scenarios)
        for batch in _read_ahead(self.results.batches(self.table.name, wanted, scenarios)):
            ids = np.unique(batch[SCENARIO].unique().to_numpy()).astype(np.int64)
            yield from self._split(batch, ids)
            unseen = np.setdiff1d(unseen, ids, assume_unique=True)
        if len(unseen):
            yield from self._split(batch.slice(0, 0), unseen)

    def _split(self, batch: pa.Table, ids: Ints) -> Iterator[Piece]:
        """A sparse table fits many scenarios in a batch, and work on a piece grows with scenarios times cells."""
        step, scenario = max(1, _PIECE_CELLS // len(self.cells)), np.searchsorted(ids, batch[SCENARIO].to_numpy())
        stored = {name: batch[name] for name in batch.column_names if not self.is_static(name)}
        stored |= {"_row": np.arange(len(batch)), "_cell": self._cell_of(batch)}
        for start in range(0, len(ids) or 1, step):
            rows = pa.table(stored | {"_scenario": scenario - start})
            rows = rows if len(ids) <= step else rows.filter((scenario >= start) & (scenario < start + step))
            yield Piece(ids[start : start + step], rows)

    def _cell_of(self, batch: pa.Table) -> Ints:
        if self._repeats_the_grid(batch):
            return np.tile(np.arange(len(self.cells)), len(batch) // len(self.cells))
        known, codes = self._code(self.cells), self._code(batch)
        order = np.argsort(known)
        cell = order[np.minimum(np.searchsorted(known, codes, sorter=order), len(known) - 1)]
        if not all(np.array_equal(_key(self.cells, name)[cell], _key(batch, name)) for name in self._keys):
            raise corrupted(self.results.tables_directory / self.table.name, "has rows that its case does not have")
        return cell

    def _repeats_the_grid(self, batch: pa.Table) -> bool:
        size = len(self.cells)
        same = ((_key(batch, name).reshape(-1, size) == _key(self.cells, name)).all() for name in self._keys)
        return len(batch) % size == 0 and all(same)

    def _code(self, table: pa.Table) -> Ints:
        code = np.zeros(len(table), np.int64)
        for name in self._keys:
            values = np.unique(_key(self.cells, name))
            code = code * len(values) + np.searchsorted(values, _key(table, name))
        return code


class IndicatorSource(ScenarioSource):
    """The sector's indicators. Cells run by period, then bus."""

    def __init__(self, results: Results, table: Table, indicators: Indicators) -> None:
        self._indicators, self.entity = indicators, entity_column(table)
        self._period = cast(Period, table.name.partition("_by_")[2] or "stage")
        stages = results.inputs.stages
        periods, members = periods_of(stages, self._period), members_of(results, table, self.entity)
        slots = _slot_table([(stage, None) for stage in stages], has_blocks=False)
        if self._period != "stage":
            hours = periods.shares @ slots["hours"].to_numpy()
            slots = pa.table({"hours": hours, **_date_columns(periods.starts)})
            slots = slots.drop_columns(["month"] * (self._period == "year"))
        Source.__init__(self, results, table, *_crossed(slots, members))

    def pieces(self, columns: Sequence[str], scenarios: Ints | None = None) -> Iterator[Piece]:
        ids = self.scenario_ids if scenarios is None else np.intersect1d(self.scenario_ids, scenarios)
        names = [name for name in dict.fromkeys(columns) if name != SCENARIO and not self.is_static(name)]
        series = {name: self._indicators.series(name, self._period, whole=not self.entity) for name in names}
        size, step = len(self.cells), max(1, _PIECE_CELLS // len(self.cells))
        for own in (ids[start : start + step] for start in range(0, len(ids) or 1, step)):
            row, at = np.arange(len(own) * size), np.searchsorted(self.scenario_ids, own)
            values = {name: pa.array(whole[at].ravel(), from_pandas=True) for name, whole in series.items()}
            keys = {SCENARIO: own.astype(np.int32).repeat(size), "_row": row, "_cell": row % size}
            yield Piece(own, pa.table(values | keys | {"_scenario": row // size}))


def _crossed(slots: pa.Table, members: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """The cells, and their internal columns."""
    width = len(members) or 1
    slot, member = np.arange(len(slots)).repeat(width), np.tile(np.arange(width), len(slots))
    cells = slots.take(slot)
    for name in members.column_names if len(members) else ():
        cells = cells.append_column(name, members[name].take(member))
    return cells, {"_slot": slot, "_member": member, "_hours": cells["hours"]}


def _read_ahead(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """The next batch is decoded while this one is worked on."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = reader.submit(lambda: next(batches, None))
            yield batch


def _key(table: pa.Table, name: str) -> Ints:
    column = table[name]
    return np.asarray((column.fill_null(WHOLE_STAGE) if column.null_count else column).to_numpy())


def _blocks(table: Table, stage: StageRecord) -> list[int | None]:
    """Positions; None is the row of the whole stage."""
    of_blocks, of_stages = row_spans(table)
    return [*range(len(stage.block_ids) if of_blocks else 0), *[None] * of_stages]


def _slot_table(slots: list[tuple[StageRecord, int | None]], has_blocks: bool) -> pa.Table:
    columns: dict[str, Any] = {STAGE: pa.array([stage.id for stage, _ in slots], pa.int32())}
    if has_blocks:
        columns[BLOCK] = pa.array([None if k is None else stage.block_ids[k] for stage, k in slots], pa.int32())
        columns["block_name"] = pa.array(
            [None if k is None else stage.block_names[k] for stage, k in slots], pa.string()
        )
        columns |= span_columns(slots)
    columns["hours"] = [float(stage.hours if k is None else stage.block_hours[k]) for stage, k in slots]
    return pa.table(columns | _date_columns([stage.start_date for stage, _ in slots]))


def span_columns(slots: Sequence[tuple[StageRecord, int | None]]) -> dict[str, pa.Array]:
    """Each block's period, or its kind of day and the hour at which it starts. Only those that some stage has."""
    periods = [None if k is None or not s.block_periods else s.block_periods[k] for s, k in slots]
    days = [None if k is None or not s.day_names else s.day_names[s.block_day_types[k]] for s, k in slots]
    hours = [None if k is None or not s.day_names else s.start_hours[k] for s, k in slots]
    columns = {"period_id": pa.array(periods, pa.int32()), "day_type": pa.array(days), "hour": pa.array(hours)}
    return {name: column for name, column in columns.items() if column.null_count < len(column)}


def _date_columns(starts: Sequence[date]) -> dict[str, list[Any]]:
    return {
        "start_date": [start.isoformat() for start in starts],
        "year": [start.year for start in starts],
        "month": [start.month for start in starts],
    }


def members_of(results: Results, table: Table, entity: str | None) -> pa.Table:
    """The entities that a table is about, with their names, buses and tags."""
    inputs = results.inputs
    if entity is None or table.family is None:
        return pa.table({})
    columns = {
        entity: pa.array(inputs.ids[table.family], pa.int32()),
        entity.removesuffix("_id") + "_name": pa.array(inputs.names[table.family], pa.string()),
    }
    tags = (inputs.tags or {}).get(table.family, {})
    owners = inputs.members(table.family, table.only_with)
    if (table.family, "bus") in inputs.arrays:
        buses = inputs.field(table.family, "bus")[0, owners, 0].astype(np.int64)
        if table.name == BY_BUS.name:
            owners, buses = plants_and_buses(buses, inputs.field("hydros", "group_buses")[0].astype(np.int64))
        columns = {name: values.take(owners) for name, values in columns.items()}
        names = dict(zip(inputs.ids["buses"].tolist(), inputs.names["buses"], strict=True))
        columns |= {"bus_id": pa.array(buses, pa.int32()), "bus_name": [names[bus] for bus in buses.tolist()]}
    members = pa.table(columns | {tag: pa.array(values, pa.string()).take(owners) for tag, values in tags.items()})
    if LAG not in (column.name for column in table.columns):
        return members
    lags = sum(variable.type.startswith("inflow_lag") for variable in inputs.state_variables) // len(members)
    lag_index = pa.array(np.tile(np.arange(lags), len(members)), pa.int32())
    return members.take(np.arange(len(members)).repeat(lags)).append_column(LAG, lag_index)


def find_column(source: Source, name: str) -> str | None:
    """`stage` stands for `stage_id`, and `id` and `name` for those of the table's entities."""
    name, stem = name.strip().lower(), (source.entity or "").removesuffix("_id")
    guesses = (name, f"{name}_id", f"{stem}_{name}" if name in ("id", "name") else "", _SYNONYMS.get(name))
    return next((guess for guess in guesses if guess in source.columns), None)


def column_named(source: Source, name: str, field: str) -> str:
    """As `find_column`, or a refusal of the argument `field`."""
    if column := find_column(source, name):
        return column
    raise CallError([unknown_name(f"{source.table.name} column", name, source.columns, field=field)])
