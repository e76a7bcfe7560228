"""Rules that only Cobre 0.18 and Novomodelo have."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.equipment.hydros.inputs import unit_groups
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import attempt, listed
from cobre_engine.inputs.rules import (
    check,
    check_each,
    ends_after_start,
    entry_place,
    refers,
    unique,
)
from cobre_engine.inputs.stages import InitialStorage

INITIAL = place_of("initial_conditions")
ROUNDING = 1e-6  # converted decks carry single-precision volumes


def check_unit_groups(inputs: Inputs) -> None:
    """Before all other checks, since a plant's `bus_id` is its first group's."""
    check_each(inputs.hydros, inputs.report, partial(unit_groups.check_unit_groups, inputs))


def check_initial(inputs: Inputs) -> None:
    initial, once = as_cobre(inputs).own_initial, unique("hydro_id")
    storage = ("hydro_id", inputs.hydros), (once, partial(_storage_fits, inputs))
    lists: dict[str, Any] = {
        "storage": storage,
        "filling_storage": storage,
        "recent_observations": (("hydro_id", inputs.hydros), (ends_after_start,)),
        "past_anticipated_commitments": (("thermal_id", inputs.thermals), (ends_after_start,)),
    }
    for key, ((owner, family), rules) in lists.items():
        place = entry_place(INITIAL.file, key, owner, family)
        for entry in attempt(getattr, initial, key) or ():
            check(entry, place, inputs.report, refers(owner, family), *rules)
    attempt(_check_overlaps, inputs, "recent_observations", "hydro_id")
    attempt(_check_overlaps, inputs, "past_anticipated_commitments", "thermal_id")
    attempt(_fill_missing_storage, inputs)


def _operates_at_first(inputs: Inputs, hydro: Any) -> bool:
    entry, exit_ = hydro.entry_stage_id, hydro.exit_stage_id
    return bool((-inf if entry is None else entry) <= inputs.stages.ids[0] < (inf if exit_ is None else exit_))


def _storage_fits(inputs: Inputs, entry: InitialStorage) -> None:
    """The peers take any volume, so one outside the range is only doubted."""
    position = inputs.hydros.positions[entry.hydro_id]
    hydro = inputs.hydros[position]
    low = hydro.reservoir.min_storage_hm3 if _operates_at_first(inputs, hydro) and not hydro.filling else 0.0
    high = hydro.reservoir.max_storage_hm3
    if not low * (1 - ROUNDING) <= entry.value_hm3 <= high * (1 + ROUNDING):
        clause = (
            f"is {entry.value_hm3:.12g} for {inputs.hydros.label(position)}, outside its range from {low:.12g} to "
            f"{high:.12g} hm³, so the first stage must make up or release the difference"
        )
        remedy = "Give the total volume in hm³, dead volume included."
        inputs.report.warn("ModelQuality", INITIAL._replace(entity_id=entry.hydro_id), "value_hm3", clause, remedy)


def _check_overlaps(inputs: Inputs, key: str, owner: str) -> None:
    windows = defaultdict(list)
    for entry in getattr(as_cobre(inputs).own_initial, key):
        windows[getattr(entry, owner)].append((entry.start_date, entry.end_date))
    for id_, own in windows.items():
        for (_, end), (start, _) in pairwise(sorted(own)):
            if start < end:
                clause = f"overlaps for {owner.removesuffix('_id')} {id_} on {start}"
                remedy = "End each window where the next starts."
                inputs.report.error(Kind.STAGE_MISMATCH, INITIAL._replace(entity_id=id_), key, clause, remedy)


def _fill_missing_storage(inputs: Inputs) -> None:
    """A plant with no entry starts at its dead volume, or empty if it does not operate yet."""
    initial = inputs.initial
    given = {entry.hydro_id for entry in (*initial.storage, *initial.filling_storage)}
    missing = {at: inputs.hydros[at] for id_, at in inputs.hydros.positions.items() if id_ not in given}
    empty = [
        InitialStorage.of(hydro_id=h.id, value_hm3=0.0) for h in missing.values() if not _operates_at_first(inputs, h)
    ]
    vars(initial)["storage"] += tuple(empty)
    if stores := [at for at, h in missing.items() if h.reservoir.max_storage_hm3 > h.reservoir.min_storage_hm3]:
        clause = (
            f"is missing for {listed(map(inputs.hydros.label, stores), most=5)}, so no useful water is stored there"
        )
        inputs.report.warn("ModelQuality", INITIAL, "value_hm3", clause, "Give each reservoir's volume at the start.")
