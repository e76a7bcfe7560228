"""`modif.dat` and `exph.dat`: changes to the hydro plants, for the whole study or from a date, and their expansion."""

from dataclasses import replace
from typing import Any

import numpy as np
from inewave.newave.modelos import exph

from cobre_engine.errors import Kind
from cobre_engine.importing.lines import DeckLine
from cobre_engine.importing.newave.cascade import Cascade, Hydro
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import Layout
from cobre_engine.importing.plants import Plant

_NUMBERS = {
    "VAZMIN": "min_outflow_m3s",
    "PRODESP": "specific_productivity",
    "TEIF": "forced_outage_percent",
    "IP": "planned_outage_percent",
    "PERDHIDR": "loss",
}
_VOLUMES = {"VOLMIN": "min_volume_hm3", "VOLMAX": "max_volume_hm3"}
_CURVES = {"VOLCOTA": "level_coefficients", "COTAREA": "area_coefficients"}
_LASTING = {*_NUMBERS, *_VOLUMES, *_CURVES, "NUMCNJ", "NUMMAQ", "POTEFE", "POTEF", "COEFEVAP"}
_DATED_VOLUMES = {"VMAXT", "VMINT", "VMINP"}
_DATED = {*_DATED_VOLUMES, "VAZMINT", "VAZMAXT", "TURBMAXT", "TURBMINT", "CFUGA", "CMONT"}
_LEFT_OUT = {
    "NUMBAS": ("A plant generates from its first unit on.", "A new plant's first months are a little off."),
    "VMORTO": ("Filling is read from exph.dat.", "That plant's filling may differ."),
    "CDESVIO": ("Diversion channels are not read.", "If dger.dat switches them on, that water takes another way."),
}


def read_changes(deck: Deck, cascade: Cascade) -> None:
    modified = {code for code, hydro in cascade.hydros.items() if hydro.record.whole("modified", 0)}
    if not (modified or deck.has("modif")):
        return
    with deck.reading("modif", "the changes to hydro plants") as file:
        blocks: dict[int, list[tuple[str, list[str], DeckLine]]] = {}
        own = None
        for record in file.skip(2).records(Layout("")):
            keyword, *words = record.line.text.upper().replace(",", " ").split() or [","]
            if keyword == "USINA":
                own = blocks.setdefault(record.line.whole("".join(words[:1]), "the plant"), [])
            elif own is None:
                raise record.fault(f"{keyword[:20]} stands before the first USINA")
            else:
                own.append((keyword, words, record.line))
        if lacking := [code for code in modified - blocks.keys() if cascade.hydros[code].status != "NC"]:
            raise file.cut_off(f"without plant {min(lacking)}, which {deck.name('confhd')} marks as modified")
    for code, records in blocks.items():
        if code not in modified:
            why = "Their plants are not marked as modified in confhd.dat, so NEWAVE does not use them either."
            deck.ledger.left_out(file.name, why, None, record="other plants' records", count=len(records))
            continue
        for keyword, words, line in sorted(records, key=lambda one: _date_key(*one[:2])):
            _apply(deck, cascade.hydros[code], keyword, words, line)


def _date_key(keyword: str, words: list[str]) -> list[str]:
    """Lasting changes come first, since a dated percentage is of the volumes that they leave. POS sorts last."""
    return [word.zfill(2) for word in words[1::-1]] if keyword in _DATED else []


def _apply(deck: Deck, hydro: Hydro, keyword: str, words: list[str], line: DeckLine) -> None:
    ledger = deck.ledger
    if keyword in _LASTING:
        hydro.plant = replace(hydro.plant, **_lasting(hydro.plant, keyword, words, line))
        ledger.used(line.file, "For the whole study.", record=keyword, count=1)
    elif keyword in _DATED and not _is_on(deck, keyword):
        ledger.left_out(line.file, "It is switched off in dger.dat.", None, record=keyword, count=1)
    elif keyword in _DATED:
        _dated(deck, hydro, keyword, words, line)
    elif keyword in _LEFT_OUT:
        ledger.left_out(line.file, *_LEFT_OUT[keyword], record=keyword, count=1)
    else:
        ledger.unknown(line.file, keyword[:20], line.number)


def _is_on(deck: Deck, keyword: str) -> bool:
    settings = deck.settings
    switches = {
        "TURBMAXT": settings["turbine_limits"] in (1, 2),
        "TURBMINT": settings["turbine_limits"] in (1, 3),
        "VAZMAXT": settings["max_outflow"],
        "VMINP": settings["storage_floors"],
        "VAZMINT": not settings["ignores_min_outflow"],
    }
    return bool(switches.get(keyword, True))


def _lasting(plant: Plant, keyword: str, words: list[str], line: DeckLine) -> dict[str, Any]:
    if keyword in _CURVES:
        return {_CURVES[keyword]: tuple(line.reals(words[:5], 5, keyword))}
    if keyword in _VOLUMES:
        return {_VOLUMES[keyword]: _volume(plant, words, line, keyword)}
    value = line.real("".join(words[:1]), f"the value of {keyword}")
    if keyword in _NUMBERS:
        return {_NUMBERS[keyword]: value}
    if keyword == "NUMCNJ":
        return {"set_count": _position(line, words, "count of sets", 0, 5)}
    if keyword == "COEFEVAP":
        month = _position(line, words[1:], "month", 1, 12)
        return {"evaporation_mm": (*plant.evaporation_mm[: month - 1], value, *plant.evaporation_mm[month:])}
    at, sets = _position(line, words[1:], "set", 1, 5) - 1, list(plant.unit_sets)
    sets[at] = sets[at]._replace(units=int(value)) if keyword == "NUMMAQ" else sets[at]._replace(power_mw=value)
    return {"unit_sets": tuple(sets)}


def _dated(deck: Deck, hydro: Hydro, keyword: str, words: list[str], line: DeckLine) -> None:
    horizon, month, year = deck.horizon, _position(line, words, "month", 1, 12), "".join(words[1:2])
    if keyword in _DATED_VOLUMES:
        values = [_volume(hydro.plant, words[2:], line, keyword)]
    else:
        values = [line.real(word, f"the value of {keyword}") for word in words[2:3] or [""]]
        values += [line.real(word, f"a value of {keyword}") for word in words[3:] if word[0].isdigit()]
    if year != "PRE":
        at = month - 1 if year == "POS" else horizon.month(_position(line, words[1:], "year", 1900, 2200), month)
        series = hydro.dated.setdefault(keyword, horizon.series(np.nan))
        series[horizon.onward(at, year == "POS")] = values[0] if keyword == "VAZMINT" else np.mean(values)
    if len(set(values)) > 1:
        how = "Of several values, a minimum outflow takes the first, and other limits the mean over the blocks."
        deck.ledger.approximated(line.file, how, "That limit binds a little differently.", record=keyword, count=1)
    else:
        deck.ledger.used(line.file, "From its date on.", record=keyword, count=1)


def _position(line: DeckLine, words: list[str], what: str, low: int, high: int) -> int:
    if not low <= (value := line.whole("".join(words[:1]), f"the {what}")) <= high:
        raise line.fault(f"the {what} is {value}", f"Give one from {low} to {high}.", Kind.OUT_OF_RANGE)
    return value


def _volume(plant: Plant, words: list[str], line: DeckLine, keyword: str) -> float:
    """In hm³, from hm³ or from a percentage of the useful volume."""
    value, unit = line.real("".join(words[:1]), f"the value of {keyword}"), "".join(words[1:2]).strip("'\"")
    if unit not in ("H", "%"):
        raise line.fault(f"the unit of {keyword} should be 'h' or '%', and is {unit or 'missing'}")
    return value if unit == "H" else plant.min_volume_hm3 + value / 100 * (plant.max_volume_hm3 - plant.min_volume_hm3)


def read_expansion(deck: Deck, cascade: Cascade) -> None:
    if not (deck.has("exph") or any(hydro.status in ("EE", "NE") for hydro in cascade.hydros.values())):
        return
    horizon, layout = deck.horizon, Layout.of(exph.BlocoUHEExph, "plant _ filling months filled entry _ _ set")
    with deck.reading("exph", "the filling of new reservoirs and the entry of new units") as file:
        file.skip(3)
        while not file.is_done:
            hydro = None
            for record in file.records(layout, "9999"):
                hydro = hydro or cascade.hydros[record.code("plant", cascade.hydros, deck.name("confhd"))]
                start, entry = record.month("filling", horizon), record.month("entry", horizon)
                if start is None and entry is None:
                    raise record.fault("there is neither a date of filling nor one of entry")
                if start is not None and (end := start + record.whole("months")) > horizon.first:
                    hydro.filling = max(min(start, end - 1), horizon.first), end
                    hydro.initial_percent = record.within("filled", 0, 100, 0)
                if entry is not None:
                    hydro.new_units.append((entry, int(record.within("set", 1, 5)) - 1))
