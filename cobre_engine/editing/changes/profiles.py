"""Load and renewable power by the hour of a typical day, which are written as block factors."""

from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.editing.changes.blocks import Blocks, by_the_clock, factors_of, tidy
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of, is_number
from cobre_engine.editing.draft.draft import Draft, label
from cobre_engine.editing.draft.kinds import BUSES, SOURCES, STAGES, EntityKind
from cobre_engine.inputs.report import listed, shown
from cobre_engine.names import refusal

SHAPE, FACTORS = "hourly_shape", "hourly_factors"  # the first is scaled so that a stage keeps its energy
FILES = {BUSES: "load_factors", SOURCES: "non_controllable_factors"}


def set_profile(
    draft: Draft, family: EntityKind, members: list[Entry], stages: list[int], key: str, given: Any
) -> None:
    """`given` divides the day evenly. It is one list, or one for each kind of day by its name."""
    document = draft.document(name := FILES[family])
    if not isinstance(document, dict) or not isinstance(entries := document.setdefault(name, []), list):
        raise refusal("entity", f"{draft.specs[name].path} cannot be read.", "validate tells why.")
    for stage in (stage for stage in draft.members(STAGES) if id_of(stage) in stages):
        blocks = Blocks.of(stage)
        profile, ids = _by_block(stage, blocks, key, given), [int(block["id"]) for block in blocks.entries]
        for member in members:
            keys = {family.reference: id_of(member), "stage_id": stage["id"]}
            if (entry := next((own for own in entries_in(entries) if keys.items() <= own.items()), None)) is None:
                entries.append(entry := keys)
            scale = blocks.hours @ factors_of(entry, ids) / (blocks.hours @ profile) if key == SHAPE else 1.0
            factors = (profile * scale).tolist()
            entry["block_factors"] = [{"block_id": b, "factor": tidy(f)} for b, f in zip(ids, factors, strict=True)]
            if family is SOURCES:
                _warn_above_capacity(draft, member, stage["id"], max(factors))


def _by_block(stage: Entry, blocks: Blocks, key: str, given: Any) -> Floats:
    if not blocks.days:
        remedy = 'Make them first: {"op":"set","entity":"blocks","values":{"typical_days":{"weekday":5,"weekend":2}}}.'
        raise refusal("values", f"Stage {stage['id']} has no typical days for {key}.", remedy)
    by_day, profile = given if isinstance(given, dict) else dict.fromkeys(blocks.days, given), 0 * blocks.hours
    for name, day in blocks.days.items():
        values = by_day.get(name)
        if not (isinstance(values, list) and values and all(is_number(value) and value >= 0 for value in values)):
            remedy = f"Give 24 numbers of zero or more, or an object with such a list for {listed(blocks.days)}."
            raise refusal("values", f"{key} has no usable list for {shown(name)} in stage {stage['id']}.", remedy)
        profile[day] = by_the_clock(blocks.hours[day], np.ones(len(values))) @ values
    if key == SHAPE and not profile.any():
        raise refusal("values", f"{SHAPE} is zero throughout, so it cannot keep the energy.", f"Use {FACTORS}.")
    return profile


def _warn_above_capacity(draft: Draft, source: Entry, stage_id: int, factor: float) -> None:
    if not is_number(most_mw := source.get("max_generation_mw")) or not most_mw:
        return
    stats, bounds = draft.table("non_controllable_stats"), draft.table("ncs_bounds")
    keys = {"ncs_id": source["id"], "stage_id": stage_id}
    shares = [*stats["mean"][stats.matching(keys)], *bounds["available_generation_mw"][bounds.matching(keys)] / most_mw]
    if factor * (shares or [1.0])[0] > 1 + 1e-9:
        message = f"In its best hour {label(SOURCES, source)} now gives more than its max_generation_mw."
        remedy = f"Set its mean share of that power, or give each hour's share in {FACTORS}."
        draft.warn("AboveCapacity", message, remedy, entity_id=source["id"])
