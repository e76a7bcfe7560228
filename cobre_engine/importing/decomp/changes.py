"""The hydro plants in each stage: the registry with the deck's changes (AC), as DECOMP operates them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.limits import Linear
from cobre_engine.importing.decomp.records import Record
from cobre_engine.importing.plants import Plant, read_plants

Item = TypeVar("Item")

_MONTHS = {
    name: k
    for k, name in enumerate(["JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ"])
}
_FIELDS = {
    "NUMPOS": "gauge",
    "NUMJUS": "downstream",
    "DESVIO": "diverts_to",
    "VOLMIN": "min_volume_hm3",
    "VOLMAX": "max_volume_hm3",
    "PROESP": "specific_productivity",
    "PERHID": "loss",
    "NUMCON": "set_count",
    "JUSMED": "mean_tailrace_m",
    "VERTJU": "spillage_raises_tailrace",
    "VAZMIN": "min_outflow_m3s",
}
_CURVES = {"COTVOL": "level_coefficients", "COTARE": "area_coefficients", "COFEVA": "evaporation_mm"}
_UNITS = {"NUMMAQ": "units", "POTEFE": "power_mw", "ALTEFE": "head_m", "VAZEFE": "flow_m3s"}
_KINDS = (*_FIELDS, *_CURVES, *_UNITS, "TIPERH", "NCHAVE", "COTVAZ")


@dataclass(frozen=True)
class Hydro:
    """A plant that the deck operates."""

    record: Record  # its UH
    by_stage: list[Plant]  # a run-of-river plant has one volume, its reference
    downstream: int | None  # the next plant that the deck operates
    diverts_to: int | None

    @property
    def first(self) -> Plant:
        return self.by_stage[0]

    @property
    def stores(self) -> bool:
        return any(plant.max_volume_hm3 > plant.min_volume_hm3 for plant in self.by_stage)

    @property
    def ree(self) -> int:
        return int(self.record.need(1))

    @property
    def initial_share(self) -> float:
        return self.record.within(2, 0, 100) / 100

    def useful_storage(self, stage: int) -> Linear:
        return (
            {f"hydro_storage({self.first.code})": 1.0, "": -self.by_stage[stage].min_volume_hm3} if self.stores else {}
        )

    def initial_hm3(self, plant: Plant) -> float:
        """The initial share of the useful volume, within that stage's limits."""
        return plant.min_volume_hm3 + self.initial_share * (plant.max_volume_hm3 - plant.min_volume_hm3)


@dataclass(frozen=True)
class Hydros:
    registry: dict[int, Plant]  # without the deck's changes
    by_code: dict[int, Hydro]

    def named(self, record: Record, place: int) -> Hydro:
        return record.named(place, self.by_code, "hydro")

    def operated(self, deck: Deck, records: list[Record]) -> list[Record]:
        """Those that start with a plant of UH. Decks keep the records of plants that have yet to enter."""
        for record in records:
            record.named(0, self.registry, "hydro")
            if record.values[0] not in self.by_code:
                why = "It is for a plant that UH does not operate."
                deck.ledger.left_out(record.line.file, why, None, record=record.kind, count=1)
        return [record for record in records if record.values[0] in self.by_code]

    def above(self, code: int) -> list[int]:
        """The plant and those up its river."""
        return self._above[code]

    @cached_property
    def _above(self) -> dict[int, list[int]]:
        rivers = {code: self.below(code) for code in self.by_code}
        return {code: [other for other, river in rivers.items() if code in river] for code in self.by_code}

    def below(self, code: int) -> list[int]:
        """The plant and those down its river."""
        codes = [code]
        while (after := self.by_code[codes[-1]].downstream) and after not in codes:
            codes.append(after)
        return codes


def read_hydros(deck: Deck) -> Hydros:
    records, file = deck.records, deck.source.need(deck.names["hidr"], "it is the registry of hydro plants")
    registry = read_plants(deck.source, file)
    records.need("UH", "the hydro plants")
    operated: dict[int, Record] = {}
    for record in records.used("UH", "Hydros, with the same ids, and their initial storage. NW marks one that is not."):
        record.named(0, registry, "hydro")
        if record.values[0] in operated:
            raise record.fault(f"repeats the plant {record.values[0]}", "Keep one of them.", Kind.DUPLICATE_ID)
        if record.values[9] != "NW":
            operated[record.values[0]] = record
    deck.ledger.used(file, "The plants that UH operates.", count=len(operated))
    changes = [
        record for kind in _KINDS for record in records.used(f"AC {kind}", "Changes the registry from its date.")
    ]
    changes.sort(key=lambda record: (first_stage(deck, record), record.line.number))
    plants = {code: [plant] * len(deck.stages) for code, plant in registry.items()}
    for record in changes:
        by_stage, start = record.named(0, plants, "hydro"), first_stage(deck, record)
        by_stage[start:] = [_changed(plant, record) for plant in by_stage[start:]]
        if (
            record.kind in ("AC NUMJUS", "AC DESVIO")
            and len({(own.downstream, own.diverts_to) for own in by_stage}) > 1
        ):
            why = f"Line {record.line.number} changes the cascade during the study, and the first stage's holds."
            effect = f"From stage {start + 1} on, the water of {by_stage[0].name} takes its old way."
            deck.ledger.left_out(records.file, why, effect, record=record.kind, count=1)

    def reached(code: int) -> int | None:
        for _ in plants:
            if code in operated or code not in plants:
                break
            code = plants[code][0].downstream
        return code if code in operated else None

    hydros = {}
    for code, record in sorted(operated.items()):
        by_stage = [_as_operated(plant, registry[code], record) for plant in plants[code]]
        if stray := [plant.gauge for plant in by_stage if not 0 <= plant.gauge < deck.flows.by_stage[0].shape[1]]:
            clause = f"operates {by_stage[0].name}, whose gauge {stray[0]} has no flows"
            raise record.fault(clause, "Correct it with AC NUMPOS.", Kind.MISSING_REFERENCE)
        hydros[code] = Hydro(record, by_stage, reached(by_stage[0].downstream), reached(by_stage[0].diverts_to))
    return _without_uphill_channels(deck, Hydros(registry, hydros))


def _without_uphill_channels(deck: Deck, hydros: Hydros) -> Hydros:
    """The registry gives a pumping station's way as a channel too, and decks close that with a constraint."""
    uphill = {code for code, hydro in hydros.by_code.items() if hydro.diverts_to in hydros.above(code)}
    if uphill:
        why = (
            "A channel that leads up its own river would generate for ever. Its pumping station (UE) moves that water."
        )
        deck.ledger.left_out(deck.source.need(deck.names["hidr"]), why, None, record="diversion", count=len(uphill))
    by_code = {code: replace(own, diverts_to=None) if code in uphill else own for code, own in hydros.by_code.items()}
    return Hydros(hydros.registry, by_code)


def first_stage(deck: Deck, change: Record) -> int:
    """The stage from which an AC record holds. Its week counts the deck's stages, not the month's weeks."""
    name, week, year = change.values[-3:]
    if name is None:
        return 0
    if name.upper() not in _MONTHS:
        raise change.fault(f"has {name!r} for a month in columns 70-72")
    start, month = deck.stages[0].month, _MONTHS[name.upper()]
    month = 12 * int(change.within(-1, 1900, 2200)) + month if year else start + (month - start + 1) % 12 - 1
    if month == start:
        return min(max(week or 1, 1) - 1, deck.flows.weeks)
    return sum(stage.month < month for stage in deck.stages)


def _as_operated(plant: Plant, registered: Plant, record: Record) -> Plant:
    if plant.min_volume_hm3 > plant.max_volume_hm3:
        clause = f"operates {plant.name}, whose minimum volume is above its maximum"
        raise record.fault(clause, "Correct AC VOLMIN or AC VOLMAX.", Kind.OUT_OF_RANGE)
    # A plant of daily or weekly regulation is a reservoir only if the deck gives it water to start with.
    if plant.regulation == "M" or (plant.regulation == "S" and record.within(2, 0, 100) > 0):
        return plant
    is_fixed = plant.min_volume_hm3 == plant.max_volume_hm3 != registered.max_volume_hm3  # by AC
    volume = plant.max_volume_hm3 if is_fixed or not plant.reference_volume_hm3 else plant.reference_volume_hm3
    return replace(plant, min_volume_hm3=volume, max_volume_hm3=volume)


def _changed(plant: Plant, record: Record) -> Plant:
    def at(place: int, items: tuple[Item, ...], change: Callable[[Item], Item]) -> tuple[Item, ...]:
        k = int(record.within(place, 1, len(items))) - 1
        return (*items[:k], change(items[k]), *items[k + 1 :])

    kind = record.kind.removeprefix("AC ")
    fields: dict[str, Any]
    if kind in _FIELDS:
        is_cleared = kind == "VAZMIN" and record.values[1] is None  # as official decks do
        fields = {_FIELDS[kind]: 0.0 if is_cleared else record.need(1)}
    elif kind in _CURVES:
        fields = {_CURVES[kind]: at(1, getattr(plant, _CURVES[kind]), lambda _: record.need(2))}
    elif kind in _UNITS:
        fields = {"unit_sets": at(1, plant.unit_sets, lambda old: old._replace(**{_UNITS[kind]: record.need(2)}))}
    elif kind == "TIPERH":
        fields = {"loss_is_percent": record.need(1) == 1}
    elif kind == "NCHAVE":
        fields = {"tailraces": at(1, plant.tailraces, lambda old: (record.need(2), old[1]))}
    else:
        fields = {"tailraces": at(1, plant.tailraces, lambda old: (old[0], at(2, old[1], lambda _: record.need(3))))}
    return replace(plant, **fields)
