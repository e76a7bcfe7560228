"""`confhd.dat` and `ree.dat`: the hydro plants of the study, and where their water goes.

NEWAVE's equivalent reservoirs (REEs) end at their borders. A river that crosses one goes on from a *fictitious* plant,
a copy without machines that has the real plant's gauge. The case has the real plants alone, joined as the rivers run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from inewave.newave.modelos import confhd, ree

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import Layout, Record
from cobre_engine.importing.newave.system import System
from cobre_engine.importing.plants import Plant, read_plants


@dataclass
class Hydro:
    record: Record  # of confhd.dat
    plant: Plant  # its gauge, subsystem and downstream plant are those of confhd.dat
    ree: int
    status: str  # EX as registered; EE and NE have only the machines that the deck gives; NC is not in the study
    initial_percent: float  # of the useful volume, or of the dead volume before it is filled
    dated: dict[str, Floats] = field(default_factory=dict)  # series by keyword of modif.dat; NaN where none holds
    new_units: list[tuple[int, int]] = field(default_factory=list)  # the month and the set
    filling: tuple[int, int] | None = None  # its first month, and the first of service

    @property
    def is_fictitious(self) -> bool:
        return self.record.text("name").upper().startswith("FICT")

    @property
    def volumes_hm3(self) -> tuple[float, float]:
        """Only monthly regulation carries water from one stage to the next."""
        plant = self.plant
        if plant.regulation == "M":
            return plant.min_volume_hm3, plant.max_volume_hm3
        return (plant.reference_volume_hm3 or plant.max_volume_hm3,) * 2

    @property
    def useful_hm3(self) -> float:
        return self.volumes_hm3[1] - self.volumes_hm3[0]


@dataclass
class Cascade:
    hydros: dict[int, Hydro]
    rees: dict[int, tuple[str, int]]  # name and subsystem
    modelled: dict[int, Hydro] = field(default_factory=dict)  # those that the case has

    def real(self, code: int) -> int:
        """The plant that a fictitious one copies; else the plant itself."""
        copy = self.hydros[code]
        twins = (other for other, own in self.hydros.items() if own.plant.gauge == copy.plant.gauge)
        return next((c for c in twins if not self.hydros[c].is_fictitious), code) if copy.is_fictitious else code

    def copies(self, code: int) -> list[Hydro]:
        return [own for other, own in self.hydros.items() if other != code and self.real(other) == code]

    def within_rees(self, code: int) -> Iterator[int]:
        """The plant and those below it, as confhd.dat joins them."""
        while code:
            yield code
            code = self.hydros[code].plant.downstream

    def below(self, code: int) -> list[int]:
        """The case's plants that a plant's water passes, in order."""
        path = [code]
        while onward := [
            real
            for own in (self.hydros[path[-1]], *self.copies(path[-1]))
            for real in map(self.real, list(self.within_rees(own.plant.code))[1:2])
            if real not in path
        ]:
            path.append(onward[0])
        return [other for other in path[1:] if other in self.modelled]


def read_cascade(deck: Deck, system: System) -> Cascade:
    rees, hydros = _read_rees(deck, system), dict[int, Hydro]()
    registry = read_plants(deck.source)
    deck.ledger.used(deck.name("hidr"), "The registry of hydro plants.", count=len(registry))
    with deck.reading("confhd", "the hydro plants, their cascades and initial storage") as file:
        layout = Layout.of(confhd.BlocoConfUHE, "plant name gauge downstream REE storage status modified first last")
        for record in file.skip(2).records(layout):
            code, status = record.new_code("plant", hydros), record.choice("status", "EX", "EE", "NE", "NC")
            plant = registry[record.code("plant", registry, deck.name("hidr"))]
            group, gauge = record.code("REE", rees, deck.name("ree")), record.within("gauge", 1, deck.settings.gauges)
            plant = replace(plant, gauge=int(gauge), downstream=record.whole("downstream"), subsystem=rees[group][1])
            sets = [own._replace(units=own.units * (status == "EX")) for own in plant.unit_sets]
            percent = record.within("storage", 0, 100)
            if not deck.settings["storage_by_plant"]:
                percent = deck.settings.initial_percent(list(rees).index(group))
            hydros[code] = Hydro(record, replace(plant, unit_sets=tuple(sets)), group, status, percent)
        if not hydros:
            raise file.cut_off("without a plant")
    cascade = Cascade(hydros, rees)
    for hydro in hydros.values():
        hydro.record.code("downstream", {0, *hydros}, file.name)
    for code, hydro in hydros.items():
        if next(islice(cascade.within_rees(code), len(hydros), None), None):
            remedy = "The last plant of a river has the downstream plant 0."
            raise hydro.record.fault(f"the water of plant {code} flows in a loop", remedy, Kind.PHYSICAL_CONSTRAINT)
    return cascade


def choose_modelled(deck: Deck, cascade: Cascade) -> None:
    """Call it once the expansions are read."""
    file, last = deck.name("confhd"), deck.horizon.months[-1]
    for code, hydro in cascade.hydros.items():
        if hydro.is_fictitious:
            note = "Each joins the plant that it copies to the river below. Only that plant's limits and flows count."
            deck.ledger.used(file, note, record="fictitious plants", count=1)
        elif hydro.status == "NC" or (hydro.filling[1] > last if hydro.filling else _never_enters(hydro)):
            why = "They are NC, or enter after the last stage. Their water goes to the next plant."
            deck.ledger.left_out(file, why, None, record="plants out of service", count=1)
        else:
            cascade.modelled[code] = hydro


def _never_enters(hydro: Hydro) -> bool:
    return hydro.status == "NE" and not hydro.new_units


def _read_rees(deck: Deck, system: System) -> dict[int, tuple[str, int]]:
    rees: dict[int, tuple[str, int]] = {}
    with deck.reading("ree", "each equivalent reservoir's subsystem") as file:
        for record in file.skip(3).records(Layout.of(ree.BlocoReesSubmercados, "REE name subsystem _ _"), "999"):
            code = record.new_code("REE", rees)
            rees[code] = record.text("name"), record.code("subsystem", system.names, deck.name("sistema"))
        if not file.is_done and file.record(Layout.of(ree.BlocoFicticiasIndividualizado, "_ keeps")).whole("keeps", 0):
            why, effect = "The case never has fictitious plants.", "Water that crosses REEs is counted once."
            deck.ledger.left_out(file.name, why, effect, record="fictitious plants in plant-by-plant months")
    how = "Every plant is modelled on its own in every stage, where NEWAVE aggregates REEs."
    effect = "More spillage and more unmet flow limits than in aggregated months, so prices tend to be higher."
    deck.ledger.approximated(file.name, how, effect, record="aggregation")
    return rees
