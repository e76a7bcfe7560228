"""DECOMP's own cuts for the end of a week, which a run prints in `dec_fcf_cortes_NNN`."""

import re
import zlib
from collections import Counter

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.cuts import Cuts
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.lines import DeckLine
from cobre_engine.importing.source import Source, fault
from cobre_engine.inputs.limits import IMPORT_BYTES

_THOUSAND = 1000.0  # R$ in the file's unit
_KINDS = ("RHS", "VARM", "VUTIL", "QDEFP", "GTERF", "-")  # the last is a run-of-river plant's, and no state


def own_cut_files(source: Source) -> dict[int, str]:
    """By the number of the week that they follow."""
    found = (re.search(r"(?:^|/)dec_fcf_cortes_(\d+)\.[^/]*$", file, re.IGNORECASE) for file in source.files)
    return {int(match[1]): match.string for match in found if match}


def read_own_cuts(deck: Deck, hydros: Hydros, orders: Orders, source: Source, file: str) -> Cuts:
    rows = _rows(deck, source, file)
    places = {number: place for place, number in enumerate(dict.fromkeys(cells[0] for _, cells in rows))}
    cuts = Cuts(np.zeros(len(places)), holds_past_orders=True)
    stage, horizon = deck.stages[-1], (deck.stages[-1].end, orders.periods[-1][1] if orders.periods else None)
    for line, (number, _, entity, _, kind, lag, block, text, *_) in rows:
        code, value = line.whole(entity, "the entity"), np.zeros(len(places))
        value[places[number]] = line.real(text, "the coefficient")
        if kind in ("VARM", "VUTIL", "QDEFP") and code not in hydros.by_code:
            remedy = "Use the cuts of a run of this deck."
            raise line.fault(f"the deck does not operate the plant {code}", remedy, Kind.MISSING_REFERENCE)
        if kind == "RHS":
            cuts.intercept[:] += _THOUSAND * value
        elif kind in ("VARM", "VUTIL"):
            cuts.storage[code] += _THOUSAND * value
        elif kind == "QDEFP" and line.whole(lag, "the lag") == 0:
            # The older outflows have this price too, times their share that is still on its way.
            cuts.transit[hydros.by_code[code].downstream or code] = _merged(cuts, hydros, code, _THOUSAND * value)
        elif kind == "GTERF" and horizon[1]:  # a saving in R$/MWh, whatever the file calls its unit
            share = stage.hours[min(line.whole(block, "the block"), len(stage.hours)) - 1] / sum(stage.hours)
            for thermal in (own for own, plant in orders.plants.items() if plant.bus == code):
                cuts.orders[thermal, (horizon[0], horizon[1])] -= value * share * 24 * (horizon[1] - horizon[0]).days
    deck.ledger.used(file, "The terminal value.", count=len(places))
    return cuts


def _merged(cuts: Cuts, hydros: Hydros, code: int, value: Floats) -> Floats:
    """Plants that feed the same one have the same price, so it is kept and not added."""
    return np.where(value != 0, value, cuts.transit[hydros.by_code[code].downstream or code])


def _rows(deck: Deck, source: Source, file: str) -> list[tuple[DeckLine, list[str]]]:
    data = source.read(file)
    if data[:2] == b"\x1f\x8b":
        unpacker = zlib.decompressobj(wbits=31)
        try:
            data = unpacker.decompress(data, IMPORT_BYTES.most)
        except zlib.error:
            data = b""
        if not unpacker.eof:
            raise fault(Kind.PARSE_ERROR, file, None, "cannot be unpacked", "It is cut off, damaged or too large.")
    lines = [DeckLine(file, k, text) for k, text in enumerate(data.decode("latin-1").split("\n"), 1)]
    rows = [(line, [cell.strip() for cell in line.text.split(";")]) for line in lines]
    rows = [(line, cells) for line, cells in rows if cells[0].isdigit()]
    for line, cells in rows:
        if len(cells) < 11 or cells[4] not in _KINDS:
            raise line.fault(f"a coefficient has 11 cells, and the fifth is one of {', '.join(_KINDS)}")
    sizes = Counter(cells[0] for _, cells in rows)
    if len(set(sizes.values())) != 1 or sum(cells[4] == "RHS" for _, cells in rows) != len(sizes):
        raise (rows[-1][0] if rows else lines[-1]).fault("the file ends without a whole cut", "It may be cut off.")
    title = " ".join(str(deck.records["TE"][-1].values[0]).split())[:40] if deck.records["TE"] else ""
    if not any(title in " ".join(line.text.split()) for line in lines[: rows[0][0].number]):
        message = f"{file} does not bear the deck's title, {title!r}, so its cuts may be another study's."
        deck.ledger.warn("ForeignCuts", message, "Use the cuts of a run of this deck.", file=file)
    return rows
