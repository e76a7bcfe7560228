"""DECOMP's own cuts for the end of a week, which a run stores in `cortdeco` and may print in `dec_fcf_cortes_NNN`."""

import re
import zlib
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.cuts import DAMAGE, Cuts
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.network import profiles
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.decomp.records import grouped
from cobre_engine.importing.decomp.thermals import available_thermals
from cobre_engine.importing.lines import DeckLine
from cobre_engine.importing.source import Source, fault
from cobre_engine.inputs.limits import IMPORT_BYTES

_THOUSAND = 1000.0  # R$ in the files' unit
_KINDS = ("RHS", "VARM", "VUTIL", "QDEFP", "GTERF", "-")  # the last is a run-of-river plant's, and no state
_SAME_DECK = "Use the cuts of a run of this deck."


class _Term(NamedTuple):
    kind: str
    code: int  # of a plant, or for GTERF of a subsystem
    lag: int
    block: int  # from 1


def own_cut_files(deck: Deck, source: Source) -> dict[int, str]:
    """By the number of the week that they follow."""
    stored = [file for file in source.files if re.search(r"(^|/)cortdeco\.\w+$", file, re.IGNORECASE)]
    printed = (re.search(r"(?:^|/)dec_fcf_cortes_(\d+)\.[^/]*$", file, re.IGNORECASE) for file in source.files)
    weeks = {week: file for file in stored[:1] for week in range(1, len(deck.all_stages))}
    return weeks | {int(match[1]): match.string for match in printed if match}


def read_own_cuts(deck: Deck, hydros: Hydros, orders: Orders, source: Source, file: str) -> Cuts:
    terms = (_printed if "dec_fcf_cortes_" in file.lower() else _stored)(deck, source, file)
    intercept = _THOUSAND * terms[_Term("RHS", 0, 0, 0)] + _unavoidable_cost(deck)
    cuts, last = Cuts(intercept, holds_past_orders=True), deck.stages[-1]
    for (kind, code, lag, block), values in terms.items():
        if kind in ("VARM", "VUTIL", "QDEFP") and code not in hydros.by_code:
            clause = f"prices the plant {code}, which the deck does not operate"
            raise fault(Kind.MISSING_REFERENCE, file, None, clause, _SAME_DECK)
        if kind in ("VARM", "VUTIL"):
            cuts.storage[code] = _THOUSAND * values
        elif kind == "QDEFP" and lag == 0:
            # The older outflows have this price too, times their share that is still on its way.
            cuts.transit[hydros.by_code[code].downstream or code] = _THOUSAND * values
        elif kind == "GTERF" and orders.periods:  # a saving in R$/MWh, whatever the file calls its unit
            window = last.end, orders.periods[-1][1]
            hours = 24 * (window[1] - window[0]).days * sum(last.hours[block - 1 : block]) / sum(last.hours)
            for thermal in (own for own, plant in orders.plants.items() if plant.bus == code):
                cuts.orders[thermal, window] -= values * hours
    note = "The terminal value, with the cost of later stages' must-run power, which DECOMP keeps out of its cuts."
    deck.ledger.used(file, note, count=len(intercept))
    return cuts


def _unavoidable_cost(deck: Deck) -> float:
    """Of the thermals' and contracts' minimums in the stages that the case lacks, on the day that it ends."""
    whole = replace(deck, stages=deck.all_stages)
    parts = [(1, own.min_mw, own.max_mw, own.cost_per_mwh) for own in available_thermals(whole).values()]
    for kind, sign in (("CI", 1), ("CE", -1)):
        for records in grouped(deck.records[kind], lambda record: tuple(record.head(2))).values():
            least, most, price = profiles(whole, records, 3, 4, 3)
            parts.append((sign, least, most, price))
    return sum(
        sign
        * float(np.minimum(least[t], most[t]) * price[t] @ stage.hours)
        / (1 + deck.discount_rate) ** ((stage.start - deck.stages[-1].end).days / 365)
        for t, stage in enumerate(whole.stages[len(deck.stages) :], len(deck.stages))
        for sign, least, most, price in parts
    )


def _stored(deck: Deck, source: Source, file: str) -> dict[_Term, Floats]:
    from idecomp.decomp import Cortdeco, Mapcut

    layout_file = source.need(re.sub(r"(?i)cortdeco(?=\.\w+$)", "mapcut", file), f"it gives the layout of {file}")
    reading, remedy = layout_file, "It may be cut off, or from a version of DECOMP that idecomp cannot read."
    try:
        layout = Mapcut.read(source.read(layout_file))
        assert layout.data_inicio is not None
        if (start := layout.data_inicio.date()) != deck.stages[0].start:
            clause = f"is of a study from {start}, and the deck starts on {deck.stages[0].start}"
            raise fault(Kind.STAGE_MISMATCH, layout_file, None, clause, _SAME_DECK)
        names = ("registro_ultimo_corte_no", "numero_estagios", "codigos_uhes", "codigos_uhes_tempo_viagem")
        arguments = {
            name: getattr(layout, name) for name in names if layout.numero_uhes_tempo_viagem or "viagem" not in name
        }
        arguments |= {
            "tamanho_registro": layout.tamanho_corte,
            "numero_total_cortes": layout.numero_iteracoes,
            "numero_patamares_carga": len(deck.stages[-1].hours),
            "codigos_submercados": [int(code) for code in layout.codigos_submercados_gnl or ()],
            "lag_maximo_tempo_viagem": layout.maximo_lag_tempo_viagem,
        }
        reading = file
        table = Cortdeco.read(source.read(file), **arguments).cortes
        assert table is not None
        table = table[(table["estagio"] == len(deck.stages)) & (table["rhs"] != 0)]
        if not len(table) or not np.isfinite(table.to_numpy(float)).all():
            raise ValueError
    except DAMAGE:
        raise fault(Kind.PARSE_ERROR, reading, None, "cannot be read as a part of DECOMP's cuts", remedy) from None
    terms = {_Term("RHS", 0, 0, 0): table["rhs"].to_numpy()}
    for name in table.columns:
        match re.sub(r"\d.*", "", name), *map(int, re.findall(r"\d+", name)):
            case "pi_varm_uhe", int(code):
                terms[_Term("VARM", code, 0, 0)] = table[name].to_numpy()
            case "pi_qdefp_uhe", int(code), int(lag):
                terms[_Term("QDEFP", code, lag, 0)] = table[name].to_numpy()
            case "pi_gnl_sbm", int(code), int(block), 1:  # the orders of the study's first month
                terms[_Term("GTERF", code, 0, block)] = table[name].to_numpy()
    return terms


def _printed(deck: Deck, source: Source, file: str) -> dict[_Term, Floats]:
    rows = _rows(deck, source, file)
    places = {number: place for place, number in enumerate(dict.fromkeys(cells[0] for _, cells in rows))}
    terms: dict[_Term, Floats] = defaultdict(lambda: np.zeros(len(places)))
    for line, (number, _, entity, _, kind, lag, block, text, *_) in rows:
        term = _Term(kind, line.whole(entity, "the entity"), line.whole(lag, "the lag"), line.whole(block, "the block"))
        terms[term][places[number]] = line.real(text, "the coefficient")
    return terms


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
        deck.ledger.warn("ForeignCuts", message, _SAME_DECK, file=file)
    return rows
