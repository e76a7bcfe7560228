"""A run that is being examined: its results, and series by scenario that are read once."""

import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from cobre_engine.analysis.columns import FAMILY_OF_ID
from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.indicators import Indicators, PriceLimits
from cobre_engine.analysis.queries.grouping import Grouping
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import SCENARIO, STAGE, Source, open_source
from cobre_engine.analysis.runs.hydrology import Hydrology
from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.filters import Condition, as_list
from cobre_engine.store.results.reader import open_results
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.weights import Weights

_READERS = 2  # reading holds the interpreter's lock for much of its time, so more gain nothing


@dataclass(frozen=True)
class Measure:
    """A column's total in each scenario and stage, as `Grouping.totals` takes it."""

    table: str
    column: str
    by: str | None = None  # an id column; None for the whole system
    ids: tuple[int, ...] | None = None  # of `by`, in rising order; None for all
    pooled: bool = False  # only the mean over the scenarios is kept, as a single scenario
    only_negative: bool = False  # the other rows are left out

    def of(self, ids: Iterable[int]) -> "Measure":
        """For some entities alone."""
        return replace(self, ids=tuple(sorted(map(int, ids))))


MARGINAL_COST = Measure("buses", "spot_price", "bus_id")
LOAD = Measure("buses", "load_mwh", "bus_id")
DEFICIT = Measure("buses", "deficit_mwh", "bus_id")
STORED_ENERGY = Measure("hydros", "stored_energy_mwh", "bus_id")
STORED_WATER = Measure("hydros", "storage_final_hm3")
STORAGE = Measure("hydros", "storage_final_hm3", "hydro_id")
WATER_DUAL = Measure("hydros", "water_value_per_hm3", "hydro_id")


class Run:
    """An output folder, opened for one question."""

    def __init__(self, directory: PathArgument, price_limits: PriceLimits | None = None) -> None:
        self._price_limits = price_limits
        self.results = open_results(directory)
        self.directory = self.results.directory
        self._series: dict[Measure, Floats] = {}

    @property
    def inputs(self) -> Snapshot:
        return self.results.inputs

    @property
    def currency(self) -> str:
        return self.inputs.currency if self.results.training or self.results.simulation else "$"

    @cached_property
    def indicators(self) -> Indicators:
        return Indicators(self.results, self._price_limits)

    @cached_property
    def hydrology(self) -> Hydrology:
        return Hydrology(self.inputs)

    @cached_property
    def stage_hours(self) -> Floats:
        return np.array([stage.hours for stage in self.inputs.stages])

    @cached_property
    def scenario_ids(self) -> Ints:
        return np.asarray(self.results.table("scenario_costs")[SCENARIO].to_numpy(), np.int64)

    @cached_property
    def scenario_costs(self) -> Floats:
        return np.asarray(self.results.table("scenario_costs")["total_cost"].to_numpy())

    @property
    def weights(self) -> Weights:
        """Take every mean, deviation and percentile over scenarios with these."""
        return self.results.weights

    def scenarios_at(self, node: int) -> Bools:
        """[scenario]: whether it passes through a node of `inputs.chain`."""
        if not self.inputs.chain.has_states:
            return np.ones(len(self.scenario_ids), dtype=bool)
        own, states = self.inputs.chain.nodes[node], self.results.table("costs", ["markov_state"])["markov_state"]
        return np.asarray(states.to_numpy().reshape(len(self.scenario_ids), -1)[:, own.stage] == own.markov_state)

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The convergence table, NaN for null; empty where it is lost."""
        if not self.has("convergence"):
            return {}
        table = self.results.table("convergence")
        return {name: np.asarray(table[name].to_numpy(), np.float64) for name in table.column_names}

    def setting(self, native_key: str) -> str:
        """The key by which an override reaches that setting in the run's case."""
        from cobre_engine.case.formats import FORMATS  # slow to import

        return FORMATS[self.inputs.case_format].setting(native_key)

    def has(self, table: str) -> bool:
        return table in self.results.tables

    def series(self, measure: Measure) -> Floats:
        """[scenario, stage, entity]; the last axis has length 1 for the whole system."""
        if measure in self._series:
            return self._series[measure]
        if (whole := replace(measure, ids=None)) in self._series:
            return self._series[whole][:, :, np.searchsorted(self._entity_ids(whole), measure.ids or ())]
        self._read(measure.table, [measure])
        return self._series[measure]

    def load(self, measures: Iterable[Measure]) -> None:
        """Read each table once for all that will be asked of it. Tables that the run lacks are passed over."""
        by_table: dict[str, list[Measure]] = {}
        for measure in dict.fromkeys(measures):
            if not self._series.keys() & {measure, replace(measure, ids=None)} and self.has(measure.table):
                by_table.setdefault(measure.table, []).append(measure)
        abandoned = threading.Event()
        with ThreadPoolExecutor(_READERS) as readers:
            try:
                list(readers.map(self._read, by_table, by_table.values(), repeat(abandoned)))
            finally:
                abandoned.set()  # or an interrupt would wait for the readers to finish

    def _read(self, table: str, measures: list[Measure], abandoned: threading.Event | None = None) -> None:
        source, count = open_source(self.results, table), len(self.scenario_ids)
        probabilities = self.weights.probabilities
        alike: dict[Measure, list[Measure]] = {}  # those that share their rows and groups
        for measure in measures:
            alike.setdefault(measure if measure.only_negative else replace(measure, column=""), []).append(measure)
        layouts = {kind: _Layout(source, kind, self._entity_ids(kind)) for kind in alike}
        series = {m: np.zeros((1 if m.pooled else count, *layouts[kind].shape)) for kind in alike for m in alike[kind]}
        for piece in source.pieces([measure.column for measure in measures]):
            if abandoned and abandoned.is_set():
                return
            for kind, at in layouts.items():
                adds_up = kind.pooled and not self.weights.is_enumerated
                totals = at.grouping.totals(piece, [measure.column for measure in alike[kind]], pooled=adds_up)
                scenario, group = totals["_scenario"].to_numpy(), totals["_group"].to_numpy()
                if not adds_up:
                    scenario = np.searchsorted(self.scenario_ids, piece.scenario_ids)[scenario]
                for k, measure in enumerate(alike[kind]):
                    values, rows = totals[f"value_{k}"].to_numpy(), scenario
                    if kind.pooled:
                        values, rows = values / count if adds_up else values * probabilities[scenario], 0 * scenario
                    np.add.at(series[measure], (rows, at.stage[group], at.entity[group]), values)
        self._series |= series

    def _entity_ids(self, measure: Measure) -> Any:
        if measure.by is None:
            return [0]
        return self.inputs.ids[FAMILY_OF_ID[measure.by]] if measure.ids is None else measure.ids


class _Layout:
    """Where each group of a measure lies in [stage, entity]."""

    def __init__(self, source: Source, measure: Measure, ids: Any) -> None:
        by = measure.by
        stage_ids = np.array([stage.id for stage in source.results.inputs.stages])
        self.shape = len(stage_ids), len(ids)
        conditions = [Condition(by, "in", as_list(ids))] if by else []
        conditions += [Condition(measure.column, "<", 0)] if measure.only_negative else []
        self.grouping = Grouping(Selection(source, conditions), [STAGE, by] if by else [STAGE])
        labels, order = self.grouping.labels, np.argsort(stage_ids)
        self.stage = order[np.searchsorted(stage_ids, labels[STAGE].to_numpy(), sorter=order)]
        self.entity = np.searchsorted(ids, labels[by].to_numpy()) if by else np.zeros_like(self.stage)
