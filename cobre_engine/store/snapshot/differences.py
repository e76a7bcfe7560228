"""Which entities, fields and settings differ between the inputs of two runs. Names of things are not compared."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.store.snapshot.fields import ENERGY, SCENARIOS
from cobre_engine.store.snapshot.inputs import Snapshot

EXISTS = "exists"  # the field of an entity or stage that only one side has
DERIVED = {"lag_coefficients", "ar_order", "openings", "planes", "factor", "belief"}  # computed from other inputs
_DIGESTS = {"planes", "openings", "expression", "inflow_history"}  # their values would tell a reader nothing
PADDED_WITH_ZEROS = ("segment_", "deficit_", "lag_", "initial_in_", "delayed_", "group_", "by_bus.", "tailrace.")
_PADDED_WITH_NO_ID = ("group_buses", "tailrace.sources")


@dataclass(frozen=True)
class Difference:
    """One field that differs between two runs, and where."""

    family: str  # as in `System`, or "stages", "scenarios" or "config"
    field: str
    entity_id: int | None = None
    name: str | None = None
    stage_ids: tuple[int, ...] = ()  # empty for a field that does not depend on the stage
    before: Any = None  # a JSON value, at the first of the stages; None on both sides where only a digest is kept
    after: Any = None
    markov_state: int | None = None  # for a field that differs by state

    @property
    def derived(self) -> bool:
        return self.field in DERIVED and self.family != "stages"

    def __str__(self) -> str:
        subject = self.family if self.entity_id is None else f"{self.family} {self.entity_id} ({self.name})"
        stages = f" in {_stages_text(self.stage_ids)}" if self.stage_ids else ""
        stages += f" in Markov state {self.markov_state}" * (self.markov_state is not None)
        if self.field == EXISTS:
            return f"{_stages_text(self.stage_ids) if stages else subject} {'added' if self.after else 'removed'}"
        short = [float(f"{v:.7g}") if isinstance(v, float) else v for v in (self.before, self.after)]
        before, after = (self.before, self.after) if short[0] == short[1] else short
        values = "" if before == after else f" from {before} to {after}"
        return f"{subject}: {self.field} changed{values}{stages}"


def differences(before: Snapshot, after: Snapshot) -> list[Difference]:
    """Entities and stages match by id. A field that only one side records, or only reports use, is passed over."""
    found = [
        *_stage_differences(before, after),
        *_markov_differences(before, after),
        *_entity_differences(before, after),
    ]
    for family, name in before.arrays:
        if (family, name) in after.arrays and not name.startswith(ENERGY):
            found.extend(_differences_by_state(before, after, family, name))
    return found + list(_setting_differences(before.settings, after.settings))


def _stages_text(ids: Sequence[int]) -> str:
    if len(ids) == 1:
        return f"stage {ids[0]}"
    consecutive = len(ids) > 2 and ids[-1] - ids[0] == len(ids) - 1
    return f"stages {ids[0]} to {ids[-1]}" if consecutive else f"stages {', '.join(map(str, ids))}"


def _stage_differences(before: Snapshot, after: Snapshot) -> Iterator[Difference]:
    old, new = ({stage.id: asdict(stage) for stage in side.stages} for side in (before, after))
    for ids, added in (old.keys() - new.keys(), False), (new.keys() - old.keys(), True):
        if ids:
            yield Difference("stages", EXISTS, None, None, tuple(sorted(ids)), not added, added)
    for name in (name for name in asdict(before.stages[0]) if not name.endswith("_names")):
        if ids_changed := tuple(i for i in old if i in new and not is_same(old[i][name], new[i][name])):
            values = (_json(side[ids_changed[0]][name]) for side in (old, new))
            yield Difference("stages", name, None, None, ids_changed, *values)


def _markov_differences(before: Snapshot, after: Snapshot) -> Iterator[Difference]:
    if not (before.markov or after.markov):
        return
    old, new = _markov_fields(before), _markov_fields(after)
    for name in old:
        if ids := tuple(i for i in old[name] if i in new[name] and old[name][i] != new[name][i]):
            yield Difference("stages", name, None, None, ids, old[name][ids[0]], new[name][ids[0]])


def _markov_fields(inputs: Snapshot) -> dict[str, dict[int, Any]]:
    """By stage id. A transition is its state, the next state and its probability."""
    chain, nodes = inputs.chain, inputs.chain.nodes
    stages = [
        (stage.id, [nodes[index] for index in own]) for stage, own in zip(inputs.stages, chain.by_stage, strict=True)
    ]
    return {
        "markov_states": {id_: [n.state_id for n in own if n.state_id is not None] for id_, own in stages},
        "node_scenarios": {id_: [n.scenario_id for n in own if n.scenario_id is not None] for id_, own in stages},
        "initial_markov": {stages[0][0]: [round(probability, 12) for probability in chain.initial]},
        "transitions": {
            id_: [[n.state_id, nodes[child].state_id, round(p, 12)] for n in own for child, p in n.children]
            for id_, own in stages
        },
    }


def is_same(old: Any, new: Any) -> bool:
    return math.isclose(old, new, rel_tol=1e-12) if isinstance(old, float) else bool(old == new)


def _json(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else list(value) if isinstance(value, tuple) else value


def _entity_differences(before: Snapshot, after: Snapshot) -> Iterator[Difference]:
    for side, other, added in (before, after, False), (after, before, True):
        for family, ids in side.ids.items():
            for position in np.flatnonzero(~np.isin(ids, other.ids.get(family, []))):
                yield Difference(family, EXISTS, int(ids[position]), side.names[family][position], (), not added, added)


def _differences_by_state(before: Snapshot, after: Snapshot, family: str, name: str) -> Iterator[Difference]:
    """States are matched by id. A stage without states stands for each of the other side's."""
    if not any((family, name) in layer for side in (before, after) for layer in side.layers):
        yield from _field_differences(before, after, family, name)
        return
    old, new = (
        {(side.stages[node.stage].id, node.state_id): node.layer for node in side.chain.nodes}
        for side in (before, after)
    )
    stages_of: dict[tuple[int | None, int, int], list[int]] = {}  # by state, and its layer on each side
    for stage, state in {**old, **new}:
        old_layer, new_layer = (side.get((stage, state), side.get((stage, None))) for side in (old, new))
        if old_layer is not None and new_layer is not None:
            stages_of.setdefault((state, old_layer, new_layer), []).append(stage)
    for (state, old_layer, new_layer), stages in stages_of.items():
        found = _field_differences(before.in_layer(old_layer), after.in_layer(new_layer), family, name, stages)
        yield from (replace(difference, markov_state=state) for difference in found)


def _field_differences(
    before: Snapshot, after: Snapshot, family: str, name: str, only_stages: Sequence[int] | None = None
) -> Iterator[Difference]:
    stage_ids, *stages = _shared(*([stage.id for stage in side.stages] for side in (before, after)))
    entity_ids, *entities = _shared(*(side.ids.get(family, [0]) for side in (before, after)))
    width = max(side.field(family, name).shape[2] for side in (before, after))
    padding = -1.0 if name in _PADDED_WITH_NO_ID else 0.0 if name.startswith(PADDED_WITH_ZEROS) else np.nan
    old, new = np.broadcast_arrays(
        _aligned(before.field(family, name), stages[0], entities[0], width, padding),
        _aligned(after.field(family, name), stages[1], entities[1], width, padding),
    )
    changed = ~np.isclose(old, new, *tolerances(name), equal_nan=True).all(axis=2)
    if only_stages is not None:
        changed &= np.isin(stage_ids, only_stages)[:, None]
    by_stage = any(len(side.field(family, name)) > 1 for side in (before, after))
    for entity in np.flatnonzero(changed.any(axis=0)):
        at = np.flatnonzero(changed[:, entity])
        entity_id = None if family == SCENARIOS else int(entity_ids[entity])
        entity_name = None if family == SCENARIOS else after.names[family][entities[1][entity]]
        hidden = name in _DIGESTS or family == SCENARIOS
        values = (None, None) if hidden else (_shown(old[at[0], entity]), _shown(new[at[0], entity]))
        where = tuple(stage_ids[at].tolist()) if by_stage else ()
        yield Difference(family, name, entity_id, entity_name, where, *values)


def tolerances(name: str) -> tuple[float, float]:
    """Relative and absolute, within which a field is the same. Fits differ a little between machines."""
    return (1e-8, 1e-8) if name in DERIVED else (1e-12, 0.0)


def _shared(old: Any, new: Any) -> tuple[Ints, Ints, Ints]:
    """The ids on both sides, and their positions on each."""
    return np.intersect1d(old, new, assume_unique=True, return_indices=True)


def _aligned(values: Floats, stages: Ints, entities: Ints, width: int, padding: float) -> Floats:
    values = (values[stages] if len(values) > 1 else values)[:, entities]
    values = np.concatenate([values, np.full((*values.shape[:2], width - values.shape[2]), np.nan)], axis=2)
    return np.where(np.isnan(values), padding, values)


def _shown(values: Floats) -> Any:
    """One value where all blocks agree, else a list."""
    given = [_number(value) for value in values.tolist()]
    while len(given) > 1 and given[-1] is None:
        given.pop()
    return given[0] if len(set(given)) == 1 else given


def _number(value: float) -> float | str | None:
    if not math.isfinite(value):
        return None if math.isnan(value) else "unlimited"
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _setting_differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> Iterator[Difference]:
    for key in (key for key in old if key in new):
        if isinstance(old[key], dict) and isinstance(new[key], dict):
            yield from _setting_differences(old[key], new[key], f"{prefix}{key}.")
        elif old[key] != new[key]:
            yield Difference("config", prefix + key, before=old[key], after=new[key])
