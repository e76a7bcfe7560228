"""Rules for the initial conditions."""

from collections import defaultdict
from functools import partial
from itertools import pairwise

from cobre_engine.equipment.hydros.inputs.schema import Hydro
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import attempt
from cobre_engine.inputs.rules import Wrong, check, ends_after_start, entry_place, refers, unique
from cobre_engine.inputs.stages import InitialStorage, PastInflows

FILE = place_of("initial_conditions")
ROUNDING = 1e-6  # converted decks carry single-precision volumes


def check_initial_conditions(inputs: Inputs) -> None:
    once = unique("hydro_id")  # over both lists of storage
    rules = {
        "storage": (once, partial(_storage_fits, inputs, False)),
        "filling_storage": (once, partial(_storage_fits, inputs, True)),
        "past_inflows": (unique("hydro_id"), partial(_past_seasons, inputs)),
        "recent_observations": (ends_after_start,),
    }
    for key, own in rules.items():
        place = entry_place(FILE.file, key, "hydro_id", inputs.hydros)
        for entry in attempt(getattr, inputs.initial, key) or ():
            check(entry, place, inputs.report, refers("hydro_id", inputs.hydros), *own)
    attempt(_check_coverage, inputs)
    attempt(_check_observations, inputs)


def _is_filling(inputs: Inputs, hydro: Hydro) -> bool:
    """A plant that entered service before the study operates, whatever its `filling` says."""
    return hydro.filling is not None and (hydro.entry_stage_id or 0) > int(inputs.stages.ids[0])


def _storage_fits(inputs: Inputs, in_filling_list: bool, entry: InitialStorage) -> None:
    hydro = inputs.hydros[inputs.hydros.positions[entry.hydro_id]]
    if in_filling_list and hydro.filling is None:
        raise Wrong(Kind.COVERAGE_MISMATCH, "hydro_id", "names a plant with no `filling`", "Move it to `storage`.")
    if not in_filling_list and _is_filling(inputs, hydro):
        raise Wrong(Kind.COVERAGE_MISMATCH, "hydro_id", "names a plant with `filling`", "Move it to `filling_storage`.")
    dead, full = hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3
    low, high = (0.0, dead) if in_filling_list else (dead, full)
    if not low * (1 - ROUNDING) <= entry.value_hm3 <= high * (1 + ROUNDING):
        clause = f"is {entry.value_hm3:.12g}, outside the range from {low:.12g} to {high:.12g} hm³"
        remedy = "Give the total volume in hm³, dead volume included, or change the plant's `reservoir`."
        raise Wrong(Kind.CAPACITY_VIOLATION, "value_hm3", clause, remedy)


def _past_seasons(inputs: Inputs, entry: PastInflows) -> None:
    if entry.season_ids is None:
        return
    if len(entry.season_ids) != len(entry.values_m3s):
        clause = f"has {len(entry.season_ids)} items for {len(entry.values_m3s)} values"
        raise Wrong(Kind.COVERAGE_MISMATCH, "season_ids", clause, "Give one season for each value, or remove it.")
    for id_ in entry.season_ids:
        if inputs.seasons.positions and id_ not in inputs.seasons.positions:
            raise Wrong(Kind.MISSING_REFERENCE, "season_ids", *inputs.seasons.missing(id_))


def _check_coverage(inputs: Inputs) -> None:
    given = {entry.hydro_id for entry in (*inputs.initial.storage, *inputs.initial.filling_storage)}
    for id_, position in inputs.hydros.positions.items():
        hydro = inputs.hydros[position]
        if id_ not in given and hydro.reservoir.max_storage_hm3 > hydro.reservoir.min_storage_hm3:
            key = "filling_storage" if _is_filling(inputs, hydro) else "storage"
            clause = f"has no entry for {inputs.hydros.label(position)}"
            remedy = f'Add {{"hydro_id": {id_}, "value_hm3": …}} to it.'
            inputs.report.error(Kind.COVERAGE_MISMATCH, FILE._replace(entity_id=id_), key, clause, remedy)


def _check_observations(inputs: Inputs) -> None:
    periods = defaultdict(list)
    for observation in inputs.initial.recent_observations:
        periods[observation.hydro_id].append((observation.start_date, observation.end_date))
    for id_, own in periods.items():
        for (_, end), (start, _) in pairwise(sorted(own)):
            if start < end:
                clause, remedy = f"overlaps for hydro {id_} on {start}", "End each period where the next starts."
                place = FILE._replace(entity_id=id_)
                inputs.report.error(Kind.STAGE_MISMATCH, place, "recent_observations", clause, remedy)
