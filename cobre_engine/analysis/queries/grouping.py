"""Rows sorted into groups, with the weight that each has in a mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.source import BLOCK, STAGE, Rows, ScenarioSource, Source
from cobre_engine.analysis.queries.sums import ratio, sums
from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.errors import CallError, Kind

CODE_VALUES = 8  # a code or a flag is below this


@dataclass(frozen=True)
class Sample:
    """The values of one column that count, nulls left out. All are [value]."""

    scenario: Ints
    group: Ints
    values: Floats
    weights: Floats

    def at(self, index: Ints | Bools) -> "Sample":
        return Sample(self.scenario[index], self.group[index], self.values[index], self.weights[index])


class Grouping:
    """Groups of the admitted cells by `keys`, numbered in the keys' order. The scenario is not among the keys."""

    def __init__(self, source: Source, keys: Sequence[str], admitted: Bools) -> None:
        self.source, self.keys, self.admitted = source, keys, admitted
        self.codes = [key for key in keys if not source.is_static(key)]  # they vary with the scenario
        for key in self.codes:
            _check_is_code(source, key)
        self._variants = CODE_VALUES ** len(self.codes)
        labels = _labels(source.cells, [key for key in keys if source.is_static(key)])
        _, first, group = np.unique(labels[admitted], return_index=True, return_inverse=True)
        self._example = np.flatnonzero(admitted)[first]  # a cell of each group
        self._of_cell = np.zeros(len(admitted), np.int64)
        self._of_cell[admitted] = group
        self.size: int = max(len(first), not keys) * self._variants

    def of(self, rows: Rows) -> Ints:
        return self._with_codes(self._of_cell[rows.cell], rows)

    def key_columns(self, groups: Ints) -> dict[str, pa.Array]:
        """The keys of the groups, with the name of each id."""
        source, columns = self.source, {}
        for key in self.keys:
            if key in self.codes:
                place = CODE_VALUES ** (len(self.codes) - 1 - self.codes.index(key))
                columns[key] = pa.array(groups // place % CODE_VALUES).cast(source.columns[key].type)
                continue
            for name in filter(None, (key, None if key == BLOCK else source.name_column(key))):
                columns[name] = source.cells[name].take(self._example[groups // self._variants])
        return columns

    @cached_property
    def hours(self) -> Floats:
        """[group]; the time that it covers, however many plants it has."""
        assert isinstance(self.source, ScenarioSource)
        cells = np.flatnonzero(self.admitted)
        _, first = np.unique(self._of_cell[cells] * len(self.admitted) + self.source.slot[cells], return_index=True)
        hours = sums(self._of_cell[cells[first]], self.source.hours[cells[first]], self.size // self._variants)
        return hours.repeat(self._variants)

    def _with_codes(self, number: Ints, rows: Rows) -> Ints:
        for key in self.codes:
            codes = rows.numbers(key).astype(np.int64)
            assert ((codes >= 0) & (codes < CODE_VALUES)).all()
            number = number * CODE_VALUES + codes
        return number

    def stage_unit_of(self, rows: Rows, chronological_apart: bool) -> Ints:
        """[row]; equal for the blocks of one scenario, stage, plant and group."""
        units = self._stage_units[chronological_apart]
        return self._with_codes(rows.scenario * (units.max() + 1) + units[rows.cell], rows)

    @cached_property
    def _stage_units(self) -> dict[bool, Ints]:
        source = self.source
        assert isinstance(source, ScenarioSource)
        parts = {"stage": source.cells[STAGE], "member": source.member, "group": self._of_cell}
        cells = pa.table(parts | {"slot": source.slot * source.chronological})
        return {False: _labels(cells, list(parts)), True: _labels(cells, cells.column_names)}


class GroupedRows:
    """One piece of a table. What its columns have in common is worked out once."""

    def __init__(self, grouping: Grouping, rows: Rows) -> None:
        self._grouping, self._rows, self._source = grouping, rows, grouping.source
        self.group, self._hours = grouping.of(rows), grouping.source.hours[rows.cell]
        self._chosen: dict[tuple[str, bool], tuple[Ints, Floats]] = {}

    def sample(self, column: str, every_block: bool = False) -> Sample:
        nature, rows = self._source.nature(column), self._rows
        kept: Ints | slice = slice(None)
        hours = self._hours
        if nature.stage_row and not every_block:
            kept, hours = self._once_a_stage(nature.stage_row, nature.accrues_in_chronological_blocks)
        weights = hours if nature.is_weighted else np.ones(len(hours))
        sample = Sample(rows.scenario[kept], self.group[kept], rows.numbers(column)[kept], weights)
        missing = np.isnan(sample.values)
        return sample.at(~missing) if missing.any() else sample

    def totals(self, column: str) -> Floats:
        """[scenario, group]. Amounts add up, rates add over plants and average over hours, and levels average."""
        sample, kind = self.sample(column), self._source.nature(column).kind
        shape = len(self._rows.scenario_ids), self._grouping.size
        place = sample.scenario * shape[1] + sample.group

        def added(values: Floats) -> Floats:
            return sums(place, values, shape[0] * shape[1]).reshape(shape)

        if kind == "amount":
            return added(sample.values)
        hours = self._grouping.hours if kind == "rate" else added(sample.weights)
        return ratio(added(sample.values * sample.weights), hours)

    def _once_a_stage(self, stage_row: str, accrues: bool) -> tuple[Ints, Floats]:
        """One row of each stage and plant in a group, and the hours of all its blocks there."""
        if (stage_row, accrues) not in self._chosen:
            unit, count = self._grouping.stage_unit_of(self._rows, accrues), len(self._rows)
            hours = sums(unit, self._hours)
            chosen = np.full(len(hours), -1 if stage_row == "last" else count)
            (np.maximum if stage_row == "last" else np.minimum).at(chosen, unit, np.arange(count))
            present = (chosen >= 0) & (chosen < count)
            self._chosen[stage_row, accrues] = chosen[present], hours[present]
        return self._chosen[stage_row, accrues]


def _labels(cells: pa.Table, keys: Sequence[str]) -> Ints:
    """Each cell's rank among the distinct values of the keys."""
    import pyarrow.compute as pc

    labels = np.zeros(len(cells), np.int64)
    for key in keys:
        rank = pc.rank(cells[key], tiebreaker="dense").to_numpy().astype(np.int64)
        labels = np.unique(labels * (len(cells) + 1) + rank, return_inverse=True)[1]
    return labels


def _check_is_code(source: Source, key: str) -> None:
    if source.columns[key].type not in ("int8", "bool"):
        choices = ", ".join(["scenario_id", *source.cells.column_names])
        message = f"{key} is a measured value, so nearly every row would be a group of its own."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, f"Group by some of: {choices}.", field="group_by")
