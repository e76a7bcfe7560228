"""Cuts on the deck's final state, whatever their source, and the case's tables of them."""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import ceil
from typing import Any, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.deck import Deck, first_day
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.writer import CaseFiles

Window: TypeAlias = tuple[date, date]

# What the deck libraries raise on a binary file that is not what they take it for.
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, AssertionError, OverflowError, MemoryError)

_READABLE = 20_000  # rows; a longer table is written as Parquet


def _terms() -> dict[Any, Any]:
    return defaultdict(float)


@dataclass(frozen=True)
class Cuts:
    """cost ≥ intercept + Σ coefficient·state, in R$ of the day on which the study ends. Each value is [cut]."""

    intercept: Floats
    risk: dict[str, float] | None = None  # the CVaR that they were built under: empty for none, None if not known
    storage: dict[int, Floats] = field(default_factory=_terms)  # by plant, for each hm³ of its useful storage
    transit: dict[int, Floats] = field(default_factory=_terms)  # for each hm³ on its way there; else as its storage
    inflows: dict[tuple[int, Window], Floats] = field(default_factory=_terms)  # by gauge, for each m³/s
    orders: dict[tuple[int, Window], Floats] = field(default_factory=_terms)  # by thermal, for each MW
    holds_past_orders: bool = False  # in its intercept


class Coupling:
    """How the deck's plants stand for those of a monthly study."""

    def __init__(self, deck: Deck, hydros: Hydros) -> None:
        self.hydros = hydros
        note = "Couples the terminal value of a monthly study. Reported natural energy is on the plants' own gauges."
        self.gauges = {code: plant.gauge for code, plant in hydros.registry.items()}
        for record in deck.records.used("AC NPOSNW", note):
            record.named(0, hydros.registry, "hydro")
            self.gauges[record.values[0]] = int(record.within(1, 0, deck.flows.past_months.shape[1] - 1))
        records = deck.records.used("CX", "A plant takes the terminal value of its complex in a monthly study.")
        self.gauges_of: dict[int, set[int]] = {}  # by plant of the other study, after `add`
        self._complexes = {record.need(1): record.need(0) for record in records}

    def add(self, cuts: Cuts, storage: Mapping[int, Floats], inflows: Mapping[tuple[int, Window], Floats]) -> list[int]:
        """Lays the other study's terms on the deck's plants, and answers with the reservoirs that get none.

        A plant that the other study lacks takes the terms of its complex, or else of the next plant down its river.
        """
        gauges = self.gauges_of = {code: {self.gauges[code]} for code in storage if code in self.gauges}
        unpriced = []
        for code, hydro in self.hydros.by_code.items():
            names = (name for other in self.hydros.below(code) for name in (other, self._complexes.get(other)))
            if (owner := next((name for name in names if name in storage), None)) is not None:
                cuts.storage[code] = storage[owner]
                gauges.setdefault(owner, set()).add(self.gauges[code])
            elif hydro.stores:
                unpriced.append(code)
        for (code, window), coefficients in inflows.items():
            for gauge in gauges.get(code, ()):
                cuts.inflows[gauge, window] += coefficients
        return unpriced


def cut_files(deck: Deck, hydros: Hydros, orders: Orders, cuts: Cuts, file: str) -> CaseFiles:
    """All that is known before the last stage goes into the intercepts."""
    intercept = cuts.intercept.astype(float)
    storage = {(code,): own for code, own in cuts.storage.items() if hydros.by_code[code].stores}
    for (code,), coefficients in storage.items():
        intercept -= coefficients * hydros.by_code[code].by_stage[-1].min_volume_hm3
    constant, inflows = _on_last_inflows(deck, hydros, cuts, file)
    for (code, window), coefficients in {} if cuts.holds_past_orders else cuts.orders.items():
        intercept += coefficients * sum(mw * _share(window, (start, stop)) for start, stop, mw in orders.later_mw[code])
    tables: dict[str, tuple[tuple[str, ...], str, Mapping[Any, Floats]]] = {
        "cuts": ((), "intercept", {(): intercept + constant}),
        "storage": (("hydro_id",), "coefficient", storage),
        "inflows": (("hydro_id", "lag"), "coefficient", {(code, 1): own for code, own in inflows.items()}),
        "transit": (("hydro_id", "start_date", "end_date"), "coefficient", _on_transit(deck, hydros, cuts)),
        "commitments": (
            ("thermal_id", "start_date", "end_date"),
            "coefficient",
            _on_periods(orders, cuts),
        ),
    }
    return dict(_table(f"boundary/terminal_{name}", *table) for name, table in tables.items() if table[2])


def _share(window: Window, part: Window) -> float:
    return max(0, (min(window[1], part[1]) - max(window[0], part[0])).days) / (window[1] - window[0]).days


def _on_transit(deck: Deck, hydros: Hydros, cuts: Cuts) -> dict[tuple[int, date, date], Floats]:
    """The case counts water on its way in periods as long as its last stage, and all of them have one price."""
    last, prices, periods = deck.stages[-1], cuts.storage | cuts.transit, dict[int, int]()
    for record in deck.records["VI"]:
        if (hydro := hydros.by_code.get(record.values[0])) and (code := hydro.downstream) in prices:
            periods[code] = max(periods.get(code, 0), ceil(record.values[1] / sum(last.hours)))
    return {(code, last.end, last.end + n * (last.end - last.start)): prices[code] for code, n in periods.items() if n}


def _on_periods(orders: Orders, cuts: Cuts) -> dict[tuple[int, date, date], Floats]:
    terms: dict[tuple[int, date, date], Floats] = _terms()
    for (code, window), coefficients in cuts.orders.items():
        for period in orders.periods:
            terms[code, *period] += coefficients * _share(window, period)
    return terms


def _known_flows(deck: Deck) -> Iterator[tuple[Window, Floats]]:
    """By gauge, up to the last stage: the months before the study, the weeks of its month so far, and its own."""
    flows, month, start = deck.flows, deck.stages[0].month, deck.stages[0].start
    for back, by_gauge in enumerate(flows.past_months):
        first = date.min if back == len(flows.past_months) - 1 else first_day(month - back - 1)
        yield (first, first_day(month - back)), by_gauge
    weeks = [start - timedelta(weeks=back) for back in range(len(flows.past_weeks), 0, -1)]
    starts = [first_day(month), *(max(day, first_day(month)) for day in (*weeks, *(own.start for own in deck.stages)))]
    rows = [*flows.past_weeks, *(own[0] for own in flows.coupled_by_stage)]
    for first, after, by_gauge in zip(starts[:1] + starts[2:], starts[2:], rows, strict=False):
        yield (first, after), by_gauge


def _on_last_inflows(deck: Deck, hydros: Hydros, cuts: Cuts, file: str) -> tuple[Floats, dict[int, Floats]]:
    """A constant, and terms in the plants' inflows of the last stage.

    An artificial gauge is no plant's, so over the scenarios it is fitted by a line in the inflow that it follows best.
    """
    last, known = len(deck.stages) - 1, list(_known_flows(deck))
    stage = max(deck.stages[last].start, first_day(deck.stages[0].month)), deck.stages[last].end
    constant, by_gauge = np.zeros(len(cuts.intercept)), _terms()
    for (gauge, window), coefficients in cuts.inflows.items():
        constant += coefficients * sum(_share(window, part) * flows[gauge] for part, flows in known)
        by_gauge[gauge] += coefficients * _share(window, stage)
    codes, coupled = list(hydros.by_code), deck.flows.coupled_by_stage[last]
    own = deck.flows.by_stage[last][:, [hydro.by_stage[last].gauge for hydro in hydros.by_code.values()]]
    spread, terms, inexact = own - own.mean(axis=0), _terms(), 0
    for gauge, coefficients in by_gauge.items():
        flows = coupled[:, gauge] - coupled[:, gauge].mean()
        slopes = flows @ spread / np.maximum((spread**2).sum(axis=0), 1e-9)
        errors = ((flows[:, None] - slopes * spread) ** 2).sum(axis=0)
        best = int(np.argmin(errors + 1e-6 * np.abs(slopes - 1)))
        constant += coefficients * (coupled[:, gauge].mean() - slopes[best] * own[:, best].mean())
        terms[codes[best]] += coefficients * slopes[best]
        inexact += bool(errors[best] > len(flows))
    if inexact:
        how = "In the last stage, the flow of an artificial gauge is a straight line in one plant's inflow."
        effect = "The terminal value of single scenarios is a little off."
        deck.ledger.approximated(file, how, effect, record="artificial gauges", count=inexact)
    return constant, {code: coefficients for code, coefficients in terms.items() if coefficients.any()}


def _table(name: str, keys: tuple[str, ...], value: str, terms: Mapping[Any, Floats]) -> tuple[str, Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    values = np.column_stack(list(terms.values()))  # [cut, term]
    positions = np.tile(np.arange(len(terms)), len(values))
    columns = {key: pa.array([term[k] for term in terms]).take(positions) for k, key in enumerate(keys)}
    table = pa.table({"cut_id": np.repeat(np.arange(len(values)), len(terms)), **columns, value: values.ravel()})
    if len(table) <= _READABLE:
        return f"{name}.csv", table.to_pylist()
    pq.write_table(table, stream := io.BytesIO())
    return f"{name}.parquet", stream.getvalue()
