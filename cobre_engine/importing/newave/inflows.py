"""`vazoes.dat`: natural flows by gauge, made incremental by plant."""

import struct
from datetime import date
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.newave.cascade import Cascade, Hydro
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.trend import past_flows
from cobre_engine.importing.source import fault

_GAUGE = struct.Struct("<12x2i")  # a record of postos.dat: name, first and last year


def inflow_tables(deck: Deck, cascade: Cascade) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The rows of the history, and the past inflows."""
    first_year, natural = _read_history(deck, cascade)
    by_month = natural.reshape(-1, 12, natural.shape[1]).mean(axis=0)
    flows, shares = past_flows(deck, cascade, by_month)
    history, latest_first = _incremental(cascade, natural), (deck.horizon.first - 1 - np.arange(12)) % 12
    past = {
        code: (own * shares.get(cascade.hydros[code].ree, 1.0))[latest_first]
        for code, own in _incremental(cascade, flows).items()
    }
    dates = [date(first_year + month // 12, month % 12 + 1, 1).isoformat() for month in range(len(natural))]
    rows = [
        {"hydro_id": code, "date": day, "value_m3s": value}
        for code, flows in history.items()
        for day, value in zip(dates, flows.astype(int).tolist(), strict=True)
    ]
    return rows, [{"hydro_id": code, "values_m3s": flows.round(2)} for code, flows in past.items()]


def _incremental(cascade: Cascade, natural: Floats) -> dict[int, Floats]:
    """A plant's natural flow, from [month, gauge], less those of the plants just above it. It may be negative."""
    flows = {code: natural[:, hydro.plant.gauge - 1].copy() for code, hydro in cascade.modelled.items()}
    for code, hydro in cascade.modelled.items():
        for below in cascade.below(code)[:1]:
            flows[below] -= natural[:, hydro.plant.gauge - 1]
    return flows


def _read_history(deck: Deck, cascade: Cascade) -> tuple[int, Floats]:
    """The first of the years that every plant has, and their flows as [month, gauge]."""
    file, gauges = deck.need("vazoes", "it holds the history of natural flows"), deck.settings.gauges
    own = np.array([_history_years(deck, hydro) for hydro in (cascade.modelled or cascade.hydros).values()])
    data, origin = deck.source.read(file), deck.settings["first_history_year"]
    first, last = max(origin, int(own[:, 0].max())), int(own[:, 1].min())
    months, rest = divmod(len(data), 4 * gauges)
    if rest or months < 12 * (last + 1 - origin) or last < first:
        clause = (
            f"ends in record {months + 1}, at {months % 12 + 1:02}/{origin + months // 12}, with {gauges} gauges in "
        )
        clause += f"each, and {deck.name('confhd')} asks for {first} to {last}"
        raise fault(Kind.PARSE_ERROR, file, None, clause, "It may be cut off. Download it again.", record=months + 1)
    natural = np.frombuffer(data, "<i4").reshape(months, gauges)[12 * (first - origin) : 12 * (last + 1 - origin)]
    deck.ledger.used(file, f"The natural flows of {first} to {last}, made incremental.", count=len(natural))
    if np.ptp(own, axis=0).any():
        how, effect = "Only the years that every plant has are used.", "The inflow model rests on fewer years."
        deck.ledger.approximated(file, how, effect, record="years")
    return first, natural.astype(float)


def _history_years(deck: Deck, hydro: Hydro) -> tuple[int, int]:
    first, last = hydro.record.whole("first", 0), hydro.record.whole("last", 0)
    if first and last:
        return first, last
    file, at = deck.need("postos", f"{deck.name('confhd')} gives no years for {hydro.plant.name}"), hydro.plant.gauge
    if len(data := deck.source.read(file)) < at * _GAUGE.size:
        raise fault(Kind.PARSE_ERROR, file, None, f"ends before record {at}", "It is cut off. Download it again.")
    deck.ledger.used(file, "The years of the gauges for which confhd.dat gives none.")
    given = _GAUGE.unpack_from(data, (at - 1) * _GAUGE.size)
    return first or given[0], last or given[1]
