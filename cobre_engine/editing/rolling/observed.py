"""What happened in the stages that have passed: as the caller says, else as a simulation has it."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from cobre_engine.arrays import Bools, Floats
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import ENTITY_KINDS
from cobre_engine.editing.rolling.horizon import Horizon
from cobre_engine.editing.selecting.selection import member_named
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import CallError
from cobre_engine.inputs.report import listed
from cobre_engine.names import refusal, shown
from cobre_engine.store.results.reader import Results, open_results


class Observed:
    """Arrays are by entity, in id order. NaN is a value that nothing gives."""

    def __init__(
        self, draft: Draft, horizon: Horizon, given: Mapping[str, Any], output: Path, scenario_id: int | None
    ) -> None:
        self._draft, self._horizon, self.given = draft, horizon, given
        self._scenarios = None if scenario_id is None else [scenario_id]
        self._results = _simulation(horizon, output, scenario_id)
        self.simulated_arguments: list[str] = []  # those that the simulation had to complete

    def complete(self, argument: str, family: str, simulated: Floats, needed: Bools) -> Floats:
        """[value, entity]: the argument's values, and the `simulated` ones for the entities that it leaves out."""
        kind, entities = ENTITY_KINDS[family], self._horizon.case.system.families[family]
        values, is_given = simulated.copy(), np.zeros(len(entities), bool)
        for name, own in _as_mapping(argument, self.given.get(argument)).items():
            at = int(np.searchsorted(entities.ids, member_named(self._draft, kind, name, argument)["id"]))
            if is_given[at]:
                raise refusal(argument, f"{argument} names {shown(entities.names[at])} twice.", "Keep one of them.")
            numbers = _numbers(argument, name, own, int(needed[:, at].sum()) or len(values))
            values[np.flatnonzero(needed[:, at]) if needed[:, at].any() else slice(None), at] = np.array(numbers)
            is_given[at] = True
        if (missing := (needed & np.isnan(values)).any(axis=0)).any():
            names = listed(np.array(entities.names)[missing].tolist(), most=8)
            remedy = "Give them, or first simulate the case, so that the simulation supplies what is not observed."
            raise refusal(argument, f"{argument} lacks {names}, and no simulation gives them.", remedy)
        if (needed & ~is_given).any():
            self.simulated_arguments.append(argument)
        return np.where(needed | is_given, values, np.nan)

    def is_given(self, argument: str, family: str) -> Bools:
        """[entity]"""
        names = _as_mapping(argument, self.given.get(argument))
        ids = [member_named(self._draft, ENTITY_KINDS[family], name, argument)["id"] for name in names]
        return np.isin(self._horizon.case.system.families[family].ids, ids)

    def simulated(self, family: str, column: str, stage: int, weights: Floats | None = None) -> Floats:
        """[entity]: in the stage at that position, the mean by `weights` [block, entity or 1], or else by hours."""
        own, key = self._horizon.case.stages[stage], ENTITY_KINDS[family].reference
        ids = self._horizon.case.system.families[family].ids
        by_block = self.mean(FAMILIES[family].table.name, column, stage, {"block_id": own.block_ids, key: ids})
        weights = own.block_hours[:, None] if weights is None else weights
        return np.asarray(np.where(weights > 0, weights / weights.sum(axis=0) * by_block, 0.0).sum(axis=0))

    def final(self, family: str, column: str) -> Floats:
        """[1, entity]: the simulated level when the last stage that has passed ends."""
        last = self._horizon.dropped - 1
        return self.simulated(family, column, last, np.eye(len(self._horizon.case.stages[last].block_ids))[:, -1:])[
            None
        ]

    def mean(self, table: str, column: str, stage: int, keys: Mapping[str, Any]) -> Floats:
        """Over the scenarios, with an axis for each of the `keys`, whose values are in rising order."""
        total, weight = np.zeros((2, *map(len, keys.values())))
        if self._results and table in self._results.tables:
            ids, shares = self._results.table("scenario_costs")["scenario_id"].to_numpy(), self._results.weights
            columns = ["scenario_id", "stage_id", *keys, column]
            for batch in self._results.batches(table, columns, self._scenarios):
                rows = batch.filter(pc.field("stage_id") == self._horizon.old_ids[stage]).drop_null()
                for key, own in keys.items():
                    rows = rows.filter(pc.field(key).isin(own))
                cells = tuple(np.searchsorted(own, rows[key].to_numpy()) for key, own in keys.items())
                share = 1.0 if self._scenarios else shares.probabilities[np.searchsorted(ids, rows["scenario_id"])]
                np.add.at(total, cells, share * rows[column].to_numpy())
                np.add.at(weight, cells, share)
        return np.asarray(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0))

    def markov_state(self) -> int | str | None:
        """Of the last stage that has passed, where it is known."""
        has_states = self._horizon.case.as_trained.markov.has_states
        if self.given.get("markov_state") is None and self._scenarios and has_states:
            assert self._results is not None
            rows = self._results.table("costs", ["stage_id", "markov_state"], self._scenarios)
            own = rows.filter(pc.field("stage_id") == self._horizon.old_ids[self._horizon.dropped - 1])
            return None if (state := own["markov_state"][0].as_py()) in (None, -1) else int(state)
        return self.given.get("markov_state")


def _simulation(horizon: Horizon, output: Path, scenario_id: int | None) -> Results | None:
    """One of this case's stages. A scenario that is asked for must be there."""
    try:
        results = open_results(output)
    except CallError:
        results = None
    if results and results.simulation:
        dates = [[(s.id, s.start_date) for s in side.stages] for side in (results.inputs, horizon.case)]
        if dates[0][: horizon.dropped + 1] != dates[1][: horizon.dropped + 1]:
            raise refusal("output_dir", f"The run in {output} is of other stages.", "Name a run of this case.")
        ids = results.table("scenario_costs")["scenario_id"].to_pylist()
        if scenario_id is not None and scenario_id not in ids:
            remedy = f"Give one from {min(ids)} to {max(ids)}."
            raise refusal("scenario_id", f"The simulation has no scenario {shown(scenario_id)}.", remedy)
        return results
    if scenario_id is not None:
        raise refusal("scenario_id", f"There is no simulation in {output}.", "Simulate first, or give output_dir.")
    return None


def _as_mapping(argument: str, given: Any) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping | None):
        raise refusal(argument, f"{argument} cannot be {shown(given)}.", 'Map ids or names to values: {"3": 120}.')
    return {key if isinstance(key, str) else str(key): value for key, value in (given or {}).items()}


def _numbers(argument: str, name: str, given: Any, count: int) -> list[float]:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if argument == "is_on":
        if len(values) != 1 or values[0] not in (True, False):
            raise refusal(argument, f"{argument} of {shown(name)} cannot be {shown(given)}.", "Give true or false.")
        return [float(values[0])]
    if len(values) != count or not all(
        isinstance(v, Real) and not isinstance(v, bool) and abs(float(v)) < 1e15 for v in values
    ):
        remedy = "Give one number." if count == 1 else f"Give {count} numbers, one for each stage."
        raise refusal(argument, f"{argument} of {shown(name)} cannot be {shown(given)}.", remedy)
    return [float(value) for value in values]
