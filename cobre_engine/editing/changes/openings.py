"""Keeps each entity's own noise in a given opening tree, whose rows count entities by position."""

from contextlib import suppress

import numpy as np

from cobre_engine.case.io.dates import EPOCH, read_dates
from cobre_engine.editing.draft.documents import id_of
from cobre_engine.editing.draft.draft import Draft, reading
from cobre_engine.editing.draft.kinds import BUSES, HYDROS, SOURCES, EntityKind
from cobre_engine.errors import CaseError

Order = list[tuple[EntityKind, int]]


def noise_order(draft: Draft) -> Order | None:
    """None without a given tree, or where a file that decides the order cannot be read."""
    with suppress(CaseError):
        if draft.has("noise_openings"):
            sources = {
                *draft.table("non_controllable_stats")["ncs_id"],
                *draft.table("external_ncs_scenarios")["ncs_id"],
            }
            varying = _varying_loads(draft)
            return [
                *((HYDROS, id_) for id_ in _hydro_order(draft)),
                *((BUSES, id_) for id_ in draft.ids(BUSES) if id_ in varying),
                *((SOURCES, id_) for id_ in draft.ids(SOURCES) if id_ in sources),
            ]
    return None


def _hydro_order(draft: Draft) -> list[int]:
    """Cobre 0.18 and Novomodelo go by `operational_start_date` first."""
    written = {id_of(hydro): str(hydro.get("operational_start_date")) for hydro in draft.members(HYDROS)}
    with reading(draft.specs[HYDROS.file].path):
        dates = read_dates(written.values())
    return sorted(draft.ids(HYDROS), key=lambda id_: dates.get(written[id_], EPOCH))


def _varying_loads(draft: Draft) -> set[float]:
    """The buses with a deviation, or with external scenarios that differ in a stage that has no statistics."""
    stats, external = draft.table("load_seasonal_stats"), draft.table("external_load_scenarios")
    varying = set(stats["bus_id"][stats["std_mw"] > 0].tolist())
    with_stats = set(zip(stats["bus_id"].tolist(), stats["stage_id"].tolist(), strict=True))
    first: dict[tuple[float, float], float] = {}
    for bus, stage, load in zip(*(external[name].tolist() for name in ("bus_id", "stage_id", "value_mw")), strict=True):
        if (bus, stage) not in with_stats and first.setdefault((bus, stage), load) != load:
            varying.add(bus)
    return varying


def realign(draft: Draft, before: Order | None) -> None:
    """Renumber the tree's rows from the order `before` to the draft's present one."""
    after = noise_order(draft)
    if before is None or after is None or after == before:
        return
    table = draft.table("noise_openings")
    if set(table["entity_index"].tolist()) != set(range(len(before))):  # it did not fit before either
        return
    openings = np.unique([table["stage_id"], table["opening_index"]], axis=1)
    places = {entity: position for position, entity in enumerate(after)}
    moved = np.array([places.get(entity, -1) for entity in before], float)[table["entity_index"].astype(int)]
    table.put(moved >= 0, "entity_index", moved[moved >= 0])
    table.drop(moved < 0)
    known = set(before)
    for family, id_ in (entity for entity in after if entity not in known):
        index = places[family, id_]
        if family is SOURCES and (model := draft.models.get((family, id_))) is not None and (family, model) in places:
            rows = table["entity_index"] == places[family, model]
            table.append({name: values[rows] for name, values in table.values.items()} | {"entity_index": index})
            continue
        table.append({"stage_id": openings[0], "opening_index": openings[1], "entity_index": index, "value": 0.0})
        message = f"{table.file} gives {family.noun} {id_} a noise of 0 in every opening, so it keeps to its mean."
        remedy = (
            f"If it should vary, set the rows with entity_index {index}, or remove noise_openings to draw them all."
        )
        draft.warn("NoNoise", message, remedy, file=table.file, entity_id=id_)
