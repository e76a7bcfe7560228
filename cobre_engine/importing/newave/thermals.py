"""Thermal plants: their availability, minimum output, prices and anticipated dispatch."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from inewave.newave.modelos import clast, conft, expt, manutt, term

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.blocks import Blocks
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import Layout, Record, spans
from cobre_engine.importing.newave.system import System
from cobre_engine.importing.writer import CaseFiles

# Power and minimum in MW; capacity factor, forced and planned outage in percent. These are the keywords of expt.dat.
_FIGURES = ("POTEF", "GTMIN", "FCMAX", "TEIFT", "IPTER")


@dataclass
class Thermal:
    record: Record  # of conft.dat
    subsystem: int
    status: str  # EX as registered; EE and NE have only the power that expt.dat gives; NC is not in the study
    figures: dict[str, Floats] = field(default_factory=dict)  # series
    min_factors: Floats | None = None  # [month, block]

    @property
    def max_mw(self) -> Floats:
        power, _, factor, forced, planned = (self.figures[name] for name in _FIGURES)
        return power * factor / 100 * (1 - forced / 100) * np.maximum(1 - planned / 100, 0.0)


def thermal_files(deck: Deck, system: System, blocks: Blocks) -> tuple[CaseFiles, list[dict[str, Any]]]:
    """The files, and the commitments made before the study."""
    plants = _read_plants(deck, system)
    if any(plant.status in ("EE", "NE") for plant in plants.values()) or deck.has("expt"):
        _read_changes(deck, plants)
    if deck.asks_for("manutt", "maintenance_years"):
        _read_maintenance(deck, plants)
    if deck.has("gtminpat") and deck.source.text(deck.name("gtminpat")).strip():
        _read_block_minimums(deck, plants, len(blocks))
    classes = _read_classes(deck)
    committed = _read_commitments(deck, plants, len(blocks)) if deck.asks_for("adterm", "anticipation") else {}
    at = deck.horizon.held
    entities, bounds, pipeline = [], [], []
    for code, plant in plants.items():
        if plant.status == "NC":
            continue
        fuel, prices = classes[plant.record.code("class", classes, deck.name("clast"))]
        most, price = plant.max_mw[at], prices[at]
        least = plant.figures["GTMIN"][at, None] * (1 if plant.min_factors is None else plant.min_factors[at])
        if (least > most[:, None] + 1).any():
            how, effect = "A minimum above the available power is lowered to it.", "Less forced output than given."
            deck.ledger.approximated(deck.name("term"), how, effect, record="GTMIN", count=1)
        least = np.minimum(least, most[:, None])
        entity = {"id": code, "name": plant.record.text("name") or str(code), "bus_id": plant.subsystem}
        entity |= {"cost_per_mwh": price[0], "generation": {"min_mw": 0, "max_mw": most.max()}}
        entity |= {"tags": {"fuel": fuel}} if fuel else {}
        entities.append(entity | ({"gnl_config": {"lag_stages": len(committed[code])}} if code in committed else {}))
        bounds += _bound_rows(code, least, most, price)
        for stage, by_block in enumerate(committed.get(code, [])[: len(most)]):
            shares = blocks.shares[deck.horizon.given[stage]]
            mean_mw = np.clip(by_block, least[stage], most[stage]) @ shares
            pipeline.append({"thermal_id": code, "stage_offset": stage + 1, "committed_mw": mean_mw})
    return {"system/thermals.json": {"thermals": entities}, "constraints/thermal_bounds.csv": bounds}, pipeline


def _bound_rows(code: int, least: Floats, most: Floats, price: Floats) -> list[dict[str, Any]]:
    rows = []
    for stage, by_block in enumerate(least):
        key, is_flat = {"thermal_id": code, "stage_id": stage, "block_id": None}, np.ptp(by_block) == 0
        limits = {"min_generation_mw": by_block[0] if is_flat else None, "max_generation_mw": most[stage]}
        if by_block.any() or most[stage] != most.max() or price[stage] != price[0]:
            rows.append(key | limits | {"cost_per_mwh": price[stage]})
        if not is_flat:
            rows += [key | limits | {"block_id": k, "min_generation_mw": mw} for k, mw in enumerate(by_block)]
    return rows


def _read_plants(deck: Deck, system: System) -> dict[int, Thermal]:
    plants: dict[int, Thermal] = {}
    with deck.reading("conft", "the list of thermal plants") as file:
        for record in file.skip(2).records(Layout.of(conft.BlocoConfUTE, "plant name subsystem status class")):
            code = record.new_code("plant", plants)
            subsystem = record.code("subsystem", system.names, deck.name("sistema"))
            plants[code] = Thermal(record, subsystem, record.choice("status", "EX", "EE", "NE", "NC"))
    listing = file
    with deck.reading("term", "the thermal plants' power, outage rates and minimum output") as file:
        layout = Layout.of(term.BlocoTermUTE, "plant _ power capacity_factor forced_outage planned_outage minimum*13")
        for record in file.skip(2).records(layout):
            if (code := record.whole("plant")) not in plants and all(own.figures for own in plants.values()):
                raise listing.cut_off(f"without plant {code}, which {file.name} has in line {record.line.number}")
            plant, minimum = plants[record.code("plant", plants, deck.name("conft"))], record.numbers("minimum")
            rates = (record.within(name, 0, 100) for name in ("capacity_factor", "forced_outage", "planned_outage"))
            exists = plant.status == "EX"
            values = (record.number("power") * exists, minimum[12] * exists, *rates)
            plant.figures = dict(zip(_FIGURES, map(deck.horizon.series, values), strict=True))
            plant.figures["GTMIN"][:12] = minimum[:12] * exists
            plant.figures["IPTER"][: 12 * deck.settings["maintenance_years"]] = 0
        for code, plant in plants.items():
            if not plant.figures and plant.status != "NC":
                raise file.cut_off(f"without plant {code} of {deck.name('conft')}")
    return plants


def _read_changes(deck: Deck, plants: dict[int, Thermal]) -> None:
    with deck.reading("expt", "the thermal plants' expansions and changes") as file:
        changed = set()
        for record in file.skip(2).records(Layout.of(expt.BlocoUTEExpt, "plant keyword value start end")):
            changed.add(code := record.code("plant", plants, deck.name("conft")))
            keyword, value, months = record.text("keyword").upper(), record.number("value"), record.period(deck.horizon)
            if keyword not in _FIGURES:
                deck.ledger.unknown(file.name, keyword, record.line.number)
            elif plants[code].status != "NC":
                plants[code].figures[keyword][months] = (
                    value if keyword in _FIGURES[:2] else record.within("value", 0, 100)
                )
                deck.ledger.used(file.name, "Set over its dates.", record=keyword, count=1)
        for code, plant in plants.items():
            if plant.status == "EE" and code not in changed:
                raise file.cut_off(f"without the power of plant {code}, which is EE in {deck.name('conft')}")


def _read_maintenance(deck: Deck, plants: dict[int, Thermal]) -> None:
    """A unit's days out become the plant's planned outage, as a share of the month and of its power."""
    horizon = deck.horizon
    with deck.reading("manutt", "the thermal plants' maintenance") as file:
        for record in file.skip(2).records(Layout.of(manutt.BlocoManutencaoUTE, "_ _ plant _ _ start days power")):
            plant = plants[record.code("plant", plants, deck.name("conft"))]
            try:
                start = datetime.strptime(record.line.text[40:48].replace(" ", "0"), "%d%m%Y").date()
            except ValueError:
                raise record.fault(f"the start should be a date as DDMMYYYY, and is {record.text('start')!r}") from None
            end, unit_mw = start + timedelta(record.whole("days")), record.number("power")
            for month in range(min(12 * deck.settings["maintenance_years"], horizon.end) * (plant.status != "NC")):
                first, after = horizon.start(month), horizon.start(month + 1)
                if (days := (min(end, after) - max(start, first)).days) > 0 and (mw := plant.figures["POTEF"][month]):
                    plant.figures["IPTER"][month] += 100 * unit_mw / mw * days / (after - first).days


def _read_block_minimums(deck: Deck, plants: dict[int, Thermal], blocks: int) -> None:
    """A class has a factor for each month and block: for each year, or the same in all."""
    by_year = Layout("year value*12", spans(4, 4), spans(12, 6, 9, 12))
    with deck.reading("gtminpat", "the factors on thermal minimums by block") as file:
        for record in file.skip(2).records(Layout("subsystem class", spans(0, 3, 6, 2)), "999", may_lack_end=True):
            if file.next_year(by_year) is None:
                rows = [file.record(Layout("value*12", spans(3, 6, 9, 12))).numbers("value") for _ in range(blocks)]
                factors = np.tile(np.array(rows).T, (deck.horizon.years + 1, 1))
            else:
                factors = file.years(by_year, blocks)
            members = [plant for plant in plants.values() if plant.subsystem == record.whole("subsystem")]
            group = record.code("class", [plant.record.whole("class") for plant in members], deck.name("conft"))
            for plant in members:
                plant.min_factors = factors if plant.record.whole("class") == group else plant.min_factors


def _read_classes(deck: Deck) -> dict[int, tuple[str, Floats]]:
    """Each one's fuel, and its price as a series."""
    horizon, classes = deck.horizon, dict[int, tuple[str, Floats]]()
    with deck.reading("clast", "the thermal prices by year, and their changes by month") as file:
        layout = Layout(
            f"class _ fuel price*{horizon.years}", [(1, 5), (6, 18), (19, 29)], spans(30, 7, 8, horizon.years)
        )
        for record in file.skip(2).records(layout, "9999"):
            classes[record.new_code("class", classes)] = record.text("fuel"), np.repeat(record.numbers("price"), 12)
        changes = Layout.of(clast.BlocoModificacaoUTEClasT, "class price start end")
        for record in () if file.is_done else file.skip(2).records(changes, "9999", may_lack_end=True):
            is_dated = record.text("start") or record.text("end")
            months = record.period(horizon) if is_dated else horizon.between(horizon.first, horizon.first)
            classes[record.code("class", classes, file.name)][1][months] = record.number("price")
    return classes


def _read_commitments(deck: Deck, plants: dict[int, Thermal], blocks: int) -> dict[int, list[Floats]]:
    """The power of each anticipated plant in its first stages, by block."""
    committed: dict[int, list[Floats]] = {}
    with deck.reading("adterm", "the anticipated dispatch") as file:
        powers = Layout(f"power*{blocks}", spans(22, 12, 12, blocks))
        for record in file.skip(2).records(Layout("plant lag", [(1, 5), (21, 22)]), "9999"):
            code = record.code("plant", plants, deck.name("conft"))
            committed[code] = [file.record(powers).numbers("power") for _ in range(int(record.within("lag", 1, 9)))]
            how = "The commitment is a stage's mean power, which its blocks share freely."
            effect = "Fuel committed before the study is in no cost, and dispatch by block is freer."
            deck.ledger.approximated(file.name, how, effect, record="commitments", count=1)
    return committed
