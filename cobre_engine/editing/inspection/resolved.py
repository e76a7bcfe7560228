"""The values that a run uses, under the names by which an edit sets them."""

from collections import defaultdict
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.editing.draft.kinds import BUSES, CONSTRAINTS, HYDROS, SOURCES, THERMALS, EntityKind
from cobre_engine.editing.selecting.selection import ranges
from cobre_engine.equipment.thermals.inputs import FUEL_TERMS
from cobre_engine.model.stage import Stage
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.levels import Levels, or_external, stage_levels


class Resolved:
    """Inflows, loads and availability are worked out only when they are asked for."""

    def __init__(self, case: Case, stateless: "Resolved | None" = None) -> None:
        self.case, self._stateless = case, stateless

    @cached_property
    def layers(self) -> list["Resolved"]:
        """One for each layer of Markov states."""
        return [Resolved(self.case.in_layer(layer), self) for layer in range(len(self.case.layers))] or [self]

    @cached_property
    def inflows(self) -> Levels:
        if self._stateless is None:
            return stage_levels(Context(self.case))
        given = self.case.uncertainty.inflows
        return Levels(given.mean_m3s, given.std_m3s).otherwise(self._stateless.inflows)

    @cached_property
    def loads(self) -> Levels:
        given = self.case.uncertainty.loads
        return or_external(Context(self.case), "load", Levels(given.mean_mw, given.std_mw))

    @cached_property
    def shares(self) -> Levels:
        given = self.case.uncertainty.availability
        return or_external(Context(self.case), "ncs", Levels(given.mean, given.std))

    def of(self, family: EntityKind, id_: int, stage_ids: list[int]) -> dict[str, Any]:
        """One entity's values in those stages, by stage range where they vary."""
        at = getattr(self.case.system, family.name).ids.tolist().index(id_)
        stages = {s.id: self._in_states(family, at, t) for t, s in enumerate(self.case.stages) if s.id in stage_ids}
        values = {name: _by_stage({s: own[name] for s, own in stages.items()}) for name in stages[stage_ids[0]]}
        if family is HYDROS:
            values["initial_storage_hm3"] = brief(self.case.system.hydros.initial_storage_hm3[at])
        return values

    def _in_states(self, family: EntityKind, at: int, t: int) -> dict[str, Any]:
        nodes = [self.case.markov.nodes[index] for index in self.case.markov.by_stage[t]]
        by_state = {f"markov_state {n.state_id}": self.layers[n.layer]._in_stage(family, at, t) for n in nodes}
        first = next(iter(by_state.values()))
        differing = {name for own in by_state.values() for name in first if own[name] != first[name]}
        return first | {name: {state: own[name] for state, own in by_state.items()} for name in differing}

    def _in_stage(self, family: EntityKind, at: int, t: int) -> dict[str, Any]:
        stage = self.case.stages[t]
        if family is CONSTRAINTS:
            return _bounds(stage, at)
        part: Any = getattr(stage, family.name, None)  # a family need hold nothing by stage
        values = {name: attrgetter(path)(part)[..., at] for name, path in family.editing.resolved.items()}
        if family is THERMALS:
            values["cost_per_mwh"] = part.segment_cost_per_mwh[at][part.segment_mw[at] > 0]
            values["block_cost_per_mwh"] = np.where(part.has_block_cost, part.block_cost_per_mwh, np.nan)[:, at]
            if self.case.system.thermals.has_fuel[at]:
                values |= {name: getattr(part, name)[at] for name in FUEL_TERMS}
        elif family is BUSES:
            values |= {"mean_mw": self.loads.mean[t, at], "std_mw": self.loads.std[t, at]}
        elif family is HYDROS:
            values |= {"mean_m3s": self.inflows.mean[t, at], "std_m3s": self.inflows.std[t, at]}
        elif family is SOURCES:
            fixed = self.case.uncertainty.availability.fixed_mw[t, at] if self.shares.unknown[t, at] else np.nan
            values |= {"mean": self.shares.mean[t, at], "std": self.shares.std[t, at], "available_generation_mw": fixed}
        return {name: brief(value) for name, value in values.items()}


def _bounds(stage: Stage, at: int) -> dict[str, Any]:
    rows = [row for row in stage.generic_rows if row.constraint == at]
    blocks = [None if row.block is None else int(stage.block_ids[row.block]) for row in rows]
    return {"block_id": blocks, **{side: brief([getattr(row, side) for row in rows]) for side in ("lower", "upper")}}


def brief(values: Any) -> Any:
    """One value where all are equal, to ten digits. None for no limit, and for no value."""
    items = [_short(value) for value in np.ravel(values).tolist()]
    return items if len(set(items)) > 1 else next(iter(items), None)


def _short(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return None if not np.isfinite(value) else int(value) if value.is_integer() else float(f"{value:.10g}")


def _by_stage(values: dict[int, Any]) -> Any:
    alike = defaultdict(list)
    for stage_id, value in values.items():
        alike[repr(value)].append(stage_id)
    by_range = {ranges(ids): values[ids[0]] for ids in alike.values()}
    return by_range if len(by_range) > 1 else next(iter(by_range.values()))
