"""Dividing stages into periods or typical days. What the case gives by block follows to the new blocks."""

import re
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cobre_engine.arrays import Floats
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of, lists_of, objects_in
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import CONSTRAINTS, STAGES
from cobre_engine.editing.draft.table import Table
from cobre_engine.editing.request import EXAMPLES, Change
from cobre_engine.editing.selecting import selection
from cobre_engine.inputs import limits
from cobre_engine.inputs.files import TableFile
from cobre_engine.inputs.report import listed, shown
from cobre_engine.names import refusal

_NAMES_A_BLOCK = re.compile(r"\w\s*\(\s*\d+\s*,\s*\d")


class _Wanted(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    periods: Annotated[int, Field(ge=1, le=limits.BLOCKS.most)] | None = None
    typical_days: Annotated[dict[str, Annotated[float, Field(gt=0)]], Field(min_length=1)] | None = None
    blocks_per_day: Annotated[int, Field(ge=1, le=288)] = 24
    from_blocks: dict[str, Annotated[list[int | str], Field(min_length=1)]] = {}


class Blocks(NamedTuple):
    """A stage's, in id order."""

    entries: list[Entry]
    hours: Floats  # weighted
    days: dict[str, list[int]]  # the positions in each typical day, by its name

    @classmethod
    def of(cls, stage: Entry) -> "Blocks":
        with suppress(LookupError, TypeError, ValueError):
            blocks, kinds = sorted(stage["blocks"], key=lambda own: int(own["id"])), stage.get("day_types") or ()
            counts = {None: 1.0} | {kind["id"]: float(kind["days"]) for kind in kinds}
            hours = np.array([float(own["hours"]) * counts[own.get("day_type_id")] for own in blocks])
            days = {k["name"]: [at for at, b in enumerate(blocks) if b["day_type_id"] == k["id"]] for k in kinds}
            if len(hours) and (hours > 0).all() and all(days.values()) and len(days) == len(kinds):
                return cls(blocks, hours, days)
        remedy = "validate tells of faults. Each kind of day also needs a name of its own."
        raise refusal("stages", f"The blocks of stage {shown(stage.get('id'))} cannot be read.", remedy)


def by_the_clock(new_hours: Floats, old_hours: Floats) -> Floats:
    """[new, old]: the share of each new part of a day that lies in each old one."""
    new, old = (np.cumsum([0.0, *hours]) / hours.sum() for hours in (new_hours, old_hours))
    shared = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
    shared = np.where(shared > 1e-12, shared, 0.0)
    return np.asarray(shared / shared.sum(axis=1, keepdims=True))


def tidy(value: float) -> float:
    return float(f"{value:.12g}")


def set_blocks(draft: Draft, change: Change) -> None:
    wanted, ids = _wanted(change), selection.stage_ids(draft, change.stages)
    _refuse_named_blocks(draft, ids)
    for stage in (stage for stage in draft.members(STAGES) if id_of(stage) in ids):
        old = Blocks.of(stage)
        shares = _into_periods(stage, old, wanted.periods) if wanted.periods else _into_days(stage, old, wanted)
        old_ids, changed = [int(block["id"]) for block in old.entries], []
        for name, document in draft.documents():
            entries = [entry for own in lists_of(document).values() for entry in entries_in(own)]
            own = [entry for entry in entries if "block_factors" in entry and entry.get("stage_id") == stage["id"]]
            changed += [name] * sum([_move_factors(entry, old_ids, shares) for entry in own])
        for name, spec in draft.specs.items():
            if isinstance(spec, TableFile) and draft.has(name) and "block_id" in draft.table(name).columns:
                changed += [name] * _move_rows(draft.table(name), stage["id"], old_ids, shares)
        if changed and not old.days and (wanted.typical_days or {}).keys() - wanted.from_blocks.keys():
            message = f"Values by block in {listed(dict.fromkeys(changed))} became their mean over the stage."
            remedy = "Set hourly_shape of buses and non_controllables, or say in from_blocks which block each hour is."
            draft.warn("BlocksAveraged", message, remedy)


def _wanted(change: Change) -> _Wanted:
    remedy = f'Write it as in {EXAMPLES["blocks"]}, or with the values {{"periods":4}}.'
    if change.op != "set" or change.ids is not None or change.where is not None:
        raise refusal("op", "blocks takes only the op set, with stages and values.", remedy)
    try:
        wanted = _Wanted.model_validate(change.fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise refusal("values", f"{shown(first['loc'][0])} cannot be used: {first['msg']}.", remedy) from None
    if not (wanted.model_fields_set == {"periods"} if wanted.periods else wanted.typical_days):
        raise refusal("values", "blocks needs either periods alone, or typical_days.", remedy)
    for name in wanted.from_blocks.keys() - (wanted.typical_days or {}).keys():
        raise refusal("values", f"from_blocks has {shown(name)}, which typical_days has not.", remedy)
    return wanted


def _into_periods(stage: Entry, old: Blocks, count: int) -> Floats:
    """Each period has a part of every block. Answers with the shares [new block, old block], as the next does."""
    if stage.get("block_mode", "parallel") != "parallel" or count * len(old.hours) > limits.BLOCKS.most:
        remedy = f"Divide a stage of parallel blocks, into at most {limits.BLOCKS.most:,} blocks."
        raise refusal("values", f"Stage {stage['id']} cannot be divided into {count} periods.", remedy)
    parts = [(period, block) for period in range(count) for block in old.entries]
    stage["blocks"] = [
        {"id": at, "name": f"{own.get('name')} {period + 1}", "hours": tidy(float(own["hours"]) / count)}
        | {"period_id": period}
        for at, (period, own) in enumerate(parts)
    ]
    stage["block_mode"] = "periods"
    return np.tile(np.eye(len(old.hours)), (count, 1))


def _into_days(stage: Entry, old: Blocks, wanted: _Wanted) -> Floats:
    """A day takes its values from the blocks named for it, else from the old day of its name, else their mean."""
    kinds, count = wanted.typical_days or {}, wanted.blocks_per_day
    days, shares = old.hours.sum() / 24 / sum(kinds.values()), []
    for name in kinds:
        if given := wanted.from_blocks.get(name):
            sources, hours = [_position(stage, old, block) for block in given], np.ones(len(given))
        elif old.days and name not in old.days:
            remedy = f"Use the names {listed(old.days)}, or name its blocks in from_blocks."
            raise refusal("values", f"Stage {stage['id']} has no kind of day {shown(name)}.", remedy)
        else:
            sources, hours = old.days.get(name, []), old.hours[old.days.get(name, [])]
        if sources:
            shares.append(by_the_clock(np.ones(count), hours) @ np.eye(len(old.hours))[sources])
        else:
            shares.append(np.tile(old.hours / old.hours.sum(), (count, 1)))
    stage["day_types"] = [{"id": at, "name": name, "days": tidy(kinds[name] * days)} for at, name in enumerate(kinds)]
    starts = [divmod(round(1440 * part / count), 60) for part in range(count)]
    stage["blocks"] = [
        {"id": at * count + k, "name": f"{name} {hour:02}:{minute:02}", "hours": tidy(24 / count), "day_type_id": at}
        for at, name in enumerate(kinds)
        for k, (hour, minute) in enumerate(starts)
    ]
    stage["block_mode"] = "typical_days"
    return np.vstack(shares)


def _position(stage: Entry, old: Blocks, given: int | str) -> int:
    for key in "id", "name":
        if given in (known := [block.get(key) for block in old.entries]):
            return known.index(given)
    raise refusal("values", f"Stage {stage['id']} has no block {shown(given)}.", f"Use some of {listed(known)}.")


def factors_of(entry: Entry, block_ids: list[int], key: str = "factor") -> Floats:
    """A block that is left out has 1."""
    given: dict[Any, Any] = {
        factor.get("block_id"): factor.get(key) for factor in entries_in(entry.get("block_factors"))
    }
    with suppress(TypeError, ValueError):
        return np.array([float(given.get(id_, 1.0)) for id_ in block_ids])
    raise refusal("stages", f"A {key} of stage {entry['stage_id']} cannot be read.", "validate tells which.")


def _move_factors(entry: Entry, old_ids: list[int], shares: Floats) -> bool:
    """Answers whether they differed among the blocks, as the next does."""
    keys = dict.fromkeys(key for own in entries_in(entry["block_factors"]) for key in own if key.endswith("factor"))
    old = np.array([factors_of(entry, old_ids, key) for key in keys]).reshape(len(keys), len(old_ids)).T
    entry["block_factors"] = [
        {"block_id": at} | dict(zip(keys, map(tidy, own), strict=True)) for at, own in enumerate(shares @ old) if keys
    ]
    return bool(np.ptp(old, axis=0).any())


def _move_rows(table: Table, stage_id: int, old_ids: list[int], shares: Floats) -> bool:
    rows = np.flatnonzero((table["stage_id"] == stage_id) & np.isin(table["block_id"], old_ids))
    keys, names = [key for key in table.keys if key != "block_id"], [n for n in table.values if n not in table.keys]
    groups: dict[str, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(str([table[key][row] for key in keys]), []).append(row)
    new: list[dict[str, Any]] = []
    for own in groups.values():
        old = np.full((len(old_ids), len(names)), np.nan)
        old[np.searchsorted(old_ids, table["block_id"][own])] = [[table[name][row] for name in names] for row in own]
        mixed = np.where(shares[:, :, None] > 0, old, 0.0) * shares[:, :, None]
        values = mixed.sum(axis=1)
        if (np.isnan(values) & ((shares > 0) @ ~np.isnan(old))).any():
            message = f"{table.file} gives a value for only some blocks of stage {stage_id}, so it has no mean."
            raise refusal("values", message, "Say in from_blocks which block each hour is, or give every block a row.")
        for block in np.flatnonzero(~np.isnan(values).all(axis=1)):
            cells = dict(zip(names, map(tidy, values[block]), strict=True))
            new.append({key: table[key][own[0]] for key in keys} | {"block_id": block} | cells)
    table.drop(np.isin(np.arange(len(table)), rows))
    if new:
        table.append({name: [row[name] for row in new] for name in new[0]})
    return bool(new)


def _refuse_named_blocks(draft: Draft, stage_ids: list[int]) -> None:
    """Their meaning rests on the old blocks, and no rule says what it should become."""
    remedy = "Remove it in an earlier change, and add it for the new blocks in a later one."
    bounds = draft.table("generic_constraint_bounds")
    bound = set(bounds["constraint_id"][np.isin(bounds["stage_id"], stage_ids)].tolist())
    unused = [one for one in draft.members(CONSTRAINTS) if id_of(one) not in bound]
    for name, document in (pair for pair in draft.documents() if pair[0].startswith("generic_")):
        for one in (one for one in objects_in(document) if one not in unused):
            texts = (str(one.get(key)) for key in ("expression", "active_when"))
            if one.get("blocks") == "sum" or one.get("block_values") or any(map(_NAMES_A_BLOCK.search, texts)):
                where = f"{shown(one.get('name', one.get('id')))} in {draft.specs[name].path}"
                raise refusal("entity", f"{where} names or adds up blocks, which would change.", remedy)
