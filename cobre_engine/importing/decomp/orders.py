"""Anticipated (LNG) plants, from `dadgnl`: what was ordered before the study, and what the study orders."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.deck import Deck, first_day
from cobre_engine.importing.decomp.network import Profile
from cobre_engine.importing.decomp.records import Record, Records, grouped
from cobre_engine.importing.decomp.thermals import Thermal, thermal_plants
from cobre_engine.importing.lines import deck_lines

_WEEK, _WEEK_HOURS = timedelta(weeks=1), 168
_LONGEST_LAG = 12  # months


@dataclass(frozen=True)
class Orders:
    """Each stage orders for one period after the study, so that the lag in stages is the study's length."""

    plants: dict[int, Thermal] = field(default_factory=dict)
    periods: list[tuple[date, date]] = field(default_factory=list)
    pipeline: list[dict[str, Any]] = field(default_factory=list)
    later_mw: dict[int, list[tuple[date, date, float]]] = field(default_factory=dict)  # ordered for after the study


def read_orders(deck: Deck, others: dict[int, Thermal]) -> Orders:
    from idecomp.decomp import Dadgnl

    if "dadgnl" not in deck.names:
        return Orders()
    file = deck.source.need(deck.names["dadgnl"], "it holds the anticipated thermals")
    records = Records(file, deck_lines(deck.source, file), Dadgnl.REGISTERS, deck.ledger)
    records.need("GS", "the weeks of each month")
    months = records.used("GS", "The weeks whose orders make up a monthly stage's.")
    how = "Anticipated thermals. Each stage orders one power for a later period, not one for each block."
    declared = records.approximated("TG", how, "An order that pays in some blocks only is missed, or placed for all.")
    # TG's stages go on past the study's, one for each month.
    plants = thermal_plants(replace(deck, stages=deck.all_stages + deck.all_stages[-1:] * _LONGEST_LAG), declared)
    lags = records.used("NL", "The months by which a plant is ordered ahead.")
    given = records.used("GL", "Fixes a plant's power by block. Its fuel was paid for before the study, as in DECOMP.")
    for record in (*lags, *given):
        record.named(0, plants, "anticipated thermal")
    weeks = grouped(sorted(given, key=lambda record: record.need(2)), lambda record: record.values[0])
    for record in declared:
        if (code := record.values[0]) in others:
            raise record.fault(f"repeats the thermal {code} of CT", "Keep one of them.", Kind.DUPLICATE_ID)
        if code not in weeks or all(lag.values[0] != code for lag in lags):
            clause = f"declares {plants[code].name}, and the file ends at line {records.last_line} without its NL or GL"
            raise record.fault(clause, "It may be cut off. Add those records.")
    records.close()
    if not plants:
        return Orders()
    free_from = {code: deck.stages[0].start + len(own) * _WEEK for code, own in weeks.items()}
    lag = max(int(record.within(2, 1, _LONGEST_LAG)) for record in lags)
    orders = Orders(periods=_periods(deck, min(free_from.values()), lag))
    for code, plant in plants.items():
        ordered = _ordered_mw(deck, weeks[code], months)
        fields = {
            "gnl_config": {"lag_stages": len(ordered)},
            "post_study_bounds": _bounds(deck, orders, plant, free_from[code], lag),
        }
        cost = [
            [round(stage.mean(own), 6)] * len(own) for stage, own in zip(deck.stages, plant.cost_per_mwh, strict=False)
        ]
        orders.plants[code] = Thermal(plant.name, plant.bus, ordered, ordered, cost, fields)
        orders.pipeline.extend(
            {"thermal_id": code, "stage_offset": offset, "committed_mw": stage.mean(blocks)}
            for offset, (stage, blocks) in enumerate(zip(deck.stages, ordered, strict=True), 1)
        )
        orders.later_mw[code] = [
            (max(start, deck.stages[-1].end), start + _WEEK, _mean_mw(deck, record))
            for k, record in enumerate(weeks[code])
            if (start := deck.stages[0].start + k * _WEEK) + _WEEK > deck.stages[-1].end
        ]
    return orders


def _periods(deck: Deck, free_from: date, lag: int) -> list[tuple[date, date]]:
    """The weeks share what is still free of the month that they order for. The first period starts with the rest."""
    edges, weeks = [deck.stages[-1].end], max(1, deck.flows.weeks)
    for number, stage in enumerate(deck.stages):
        start, end = max(free_from, first_day(stage.month + lag)), first_day(stage.month + lag + 1)
        if number < weeks:
            end = start + timedelta(round((end - start).days * (number + 1) / weeks))
        edges.append(max(end, edges[-1] + timedelta(1)))
    return list(pairwise(edges))


def _bounds(deck: Deck, orders: Orders, plant: Thermal, free_from: date, lag: int) -> list[dict[str, Any]]:
    """An order has the limits and the price of the month in which it is delivered."""
    bounds = []
    for number, (stage, (start, end)) in enumerate(zip(deck.stages, orders.periods, strict=True)):
        free = max(0, (end - max(start, free_from)).days) / (end - start).days
        delivery = max(1, deck.flows.weeks) - 1 + stage.month - deck.stages[0].month + lag
        low, high, cost = (
            deck.all_stages[-1].mean(own[delivery]) for own in (plant.min_mw, plant.max_mw, plant.cost_per_mwh)
        )
        limits = {"min_mw": free * min(low, high), "max_mw": free * high}
        bounds.append({"stage_id": len(deck.stages) + number, "cost_per_mwh": cost, **limits})
    return bounds


def _week(deck: Deck, record: Record, blocks: int) -> list[list[float]]:
    """Power and hours, by block. The weeks after the study have no hours, and take the shape of its last stage."""
    power, hours = record.by_block(3, 2, blocks)
    if not any(hours):
        last = deck.stages[-1].hours
        return [power, [_WEEK_HOURS * own / sum(last) for own in last]]
    return [power, [record.within(4 + 2 * block, 0.01, 800) for block in range(blocks)]]


def _mean_mw(deck: Deck, record: Record) -> float:
    power, hours = _week(deck, record, len(deck.stages[-1].hours))
    return sum(mw * own for mw, own in zip(power, hours, strict=True)) / sum(hours)


def _ordered_mw(deck: Deck, records: list[Record], months: list[Record]) -> Profile:
    """A week's own order, and for a month the mean of its weeks', block by block."""
    ordered, first = [], 0
    counts = {record.need(0): int(record.within(1, 1, 9)) for record in months}
    for number, stage in enumerate(deck.stages):
        month, blocks = stage.month - deck.stages[0].month + 1, range(len(stage.hours))
        if month not in counts:
            raise months[-1].fault(f"is the last, and month {month} has none", "Give the weeks of each month.")
        count = 1 if number < deck.flows.weeks else counts[month]
        if first + count > len(records):
            clause = f"is the last order of plant {records[0].values[0]}, and the study goes on to {stage.end}"
            raise records[-1].fault(clause, "The file may be cut off. Give an order for each week.")
        own, first = [_week(deck, record, len(blocks)) for record in records[first : first + count]], first + count
        ordered.append([sum(mw[k] * hours[k] for mw, hours in own) / sum(hours[k] for _, hours in own) for k in blocks])
    return ordered
