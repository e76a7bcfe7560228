"""Thermal plants."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.network import Profile, profiles
from cobre_engine.importing.decomp.records import Record, grouped
from cobre_engine.importing.writer import CaseFiles


@dataclass(frozen=True)
class Thermal:
    name: str
    bus: int
    min_mw: Profile
    max_mw: Profile
    cost_per_mwh: Profile
    fields: dict[str, Any] = field(default_factory=dict)  # further ones of its entity


def read_thermals(deck: Deck) -> dict[int, Thermal]:
    deck.records.need("CT", "the thermal plants")
    deck.records.used("CT", "Thermals, with the same ids: limits and cost by block.")
    deck.records.used("MT", "Scales a thermal's availability.")
    return available_thermals(deck)


def available_thermals(deck: Deck) -> dict[int, Thermal]:
    thermals = thermal_plants(deck, deck.records["CT"])
    for record in deck.records["MT"]:
        thermal, shares = record.named(0, thermals, "thermal"), deck.by_stage(record, 2, 0, 1)
        most = [[share * mw for mw in blocks] for share, blocks in zip(shares, thermal.max_mw, strict=True)]
        thermals[record.values[0]] = replace(thermal, max_mw=most)
    return thermals


def thermal_files(thermals: dict[int, Thermal]) -> CaseFiles:
    entities, rows = [], []
    for code, thermal in sorted(thermals.items()):
        entity: dict[str, Any] = {"id": code, "name": thermal.name, "bus_id": thermal.bus}
        usual = 0.0, max(map(max, thermal.max_mw)), thermal.cost_per_mwh[0][0]
        entity |= {"cost_per_mwh": usual[2], "generation": {"min_mw": usual[0], "max_mw": usual[1]}}
        entities.append(entity | thermal.fields)
        for stage, (least, most, costs) in enumerate(
            zip(thermal.min_mw, thermal.max_mw, thermal.cost_per_mwh, strict=True)
        ):
            cells: dict[int | None, dict[str, float]] = defaultdict(dict)
            for block, cost in _other_than(usual[2], costs):
                cells[block]["cost_per_mwh"] = cost
            for block, (low, high) in _other_than(usual[:2], list(zip(map(min, least, most), most, strict=True))):
                cells[block] |= {"min_generation_mw": low, "max_generation_mw": high}
            rows += [{"thermal_id": code, "stage_id": stage, "block_id": block, **own} for block, own in cells.items()]
    return {"system/thermals.json": {"thermals": entities}, "constraints/thermal_bounds.csv": rows}


def _other_than(usual: Any, by_block: list[Any]) -> list[tuple[int | None, Any]]:
    """The values that need a row, and their blocks. One that all blocks share is the stage's."""
    given: list[tuple[int | None, Any]] = list(enumerate(by_block)) if len(set(by_block)) > 1 else [(None, by_block[0])]
    return [(block, value) for block, value in given if value != usual]


def thermal_plants(deck: Deck, records: list[Record]) -> dict[int, Thermal]:
    """From CT or TG records, which have the same columns."""
    thermals = {}
    for code, own in grouped(records, lambda record: record.need(0)).items():
        bus = deck.subsystem(own[0], 1)
        for record in own:
            if record.need(1) != bus:
                clause = f"puts the thermal {code} in a second subsystem"
                raise record.fault(clause, "Give each plant a number of its own.", Kind.DUPLICATE_ID)
        least, most, cost = profiles(deck, own, 3, 4, 3)
        thermals[code] = Thermal(own[0].values[2] or f"{own[0].kind} {code}", bus, least, most, cost)
    return thermals
