"""A report as tables of text: the same in the terminal and on the page."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cobre_engine.analysis.figures import counted, dollars, duration, in_currency, money, percent, price, quantity
from cobre_engine.analysis.reports.added_water import source_label
from cobre_engine.analysis.reports.costs import part_label
from cobre_engine.analysis.reports.data import AddedWater, Cost, Report, SectorIndicators, TypicalDay
from cobre_engine.analysis.reports.short_term import clock

INDICATOR_TITLES: dict[str, tuple[str, Callable[[float], str]]] = {
    "earm_mwmonth": ("EARM at the period's end, MWmonth", quantity),
    "earm_share": ("EARM, share of the maximum", percent),
    "ena_mwavg": ("ENA, average MW", quantity),
    "ena_share": ("ENA, share of the MLT", percent),
    "cmo": ("CMO, load-weighted, $/MWh", price),
    "pld": ("PLD, $/MWh", price),
    "deficit_risk": ("Deficit risk", percent),
}


class Sheet(NamedTuple):
    """A table of text. The first column names the rows, and the others hold figures."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def sheets(report: Report, most_stages: int | None = None) -> list[Sheet]:
    """Those that the report has figures for. Beyond `most_stages`, stages are skipped evenly."""
    with in_currency(report.currency):
        return list(_sheets(report, most_stages))


def _sheets(report: Report, most_stages: int | None) -> Iterator[Sheet]:
    if facts := list(_training_facts(report)):
        yield Sheet("Training", ("", ""), facts)
    if report.cost:
        yield Sheet("Expected cost, discounted", ("part", money("$"), "share"), list(_cost_rows(report.cost)))
    if report.marginal_cost and report.deficit:
        headers = ("bus", money("mean $/MWh"), "p10", "p90", "deficit risk", "deficit MWh")
        rows = [
            (bus.name, *map(price, (bus.mean, bus.p10, bus.p90)), percent(d.probability), quantity(d.expected_mwh))
            for bus, d in zip(report.marginal_cost, report.deficit.by_bus, strict=True)
        ]
        yield Sheet("Marginal cost and deficit", headers, rows)
    if report.indicators:
        yield from _indicator_sheets(report.indicators)
    if report.energy_by_source:
        sources = [
            (each.label, quantity(each.supplied_mwh), percent(each.share_of_load), quantity(each.consumed_mwh))
            for each in report.energy_by_source
        ]
        yield Sheet(
            "Energy by source, mean scenario", ("source", "supplied MWh", "of the load", "consumed MWh"), sources
        )
    yield from map(_day_sheet, report.typical_days or ())
    if report.batteries:
        accounts = [
            (own.name, *map(quantity, (own.delivered_mwh, own.revenue, own.charging_cost, own.wear_cost, own.earnings)))
            for own in report.batteries
        ]
        title = money("Batteries at the marginal cost, mean scenario, undiscounted $")
        yield Sheet(title, ("battery", "delivered MWh", "revenue", "charging", "wear", "earnings"), accounts)
    if report.stored_energy and report.stored_energy.by_bus:
        levels = [
            (bus.name, *map(quantity, (bus.initial_mwh, bus.final_mwh, bus.capacity_mwh)))
            for bus in report.stored_energy.by_bus
        ]
        yield Sheet(
            "Stored energy by the bus of its reservoir, MWh", ("bus", "initial", "final mean", "capacity"), levels
        )
    yield from _thermal_sheets(report)
    if report.added_water:
        columns = ("source and plant", "hm³", money("$"), "most in stage")
        yield Sheet("Added water, mean scenario", columns, list(_water_rows(report.added_water)))
    if report.marginal_cost and report.stage_ids:
        yield _stage_sheet(report, report.stage_ids, most_stages)


def _day_sheet(day: TypicalDay) -> Sheet:
    powers = {"load": day.load_mw, **day.supply_mw} | ({"curtailed": day.curtailed_mw} if any(day.curtailed_mw) else {})
    columns = map(clock, day.start_hours), *(map(quantity, mw) for mw in powers.values()), map(price, day.marginal_cost)
    title = f"The mean {day.name} in {counted(day.stages, 'stage')}, MW"
    return Sheet(title, ("from", *powers, money("$/MWh")), list(zip(*columns, strict=True)))


def _thermal_sheets(report: Report) -> Iterator[Sheet]:
    if report.fuel:
        amounts = [
            (own.name, *map(quantity, (own.contract_mwh, own.untaken_mwh, own.spot_mwh, own.final_inventory_mwh)))
            for own in report.fuel
        ]
        yield Sheet("Fuel, mean scenario, MWh", ("plant", "contract", "paid, not taken", "spot", "left"), amounts)
    if report.commitment:
        rows = [(own.name, percent(own.share_on), f"{own.starts:,.1f}") for own in report.commitment]
        yield Sheet("Commitment, mean scenario", ("plant", "time on", "starts"), rows)


def _indicator_sheets(indicators: SectorIndicators) -> Iterator[Sheet]:
    for name, (title, text) in INDICATOR_TITLES.items():
        columns = [(own.name, getattr(own, name)) for own in indicators.subsystems]
        if columns := [column for column in columns if any(value is not None for value in column[1] or ())]:
            if name == "deficit_risk" and not any(any(values) for _, values in columns):
                continue
            cells = ([text(value) if value is not None else "" for value in values] for _, values in columns)
            rows = list(zip(indicators.periods, *cells, strict=True))
            yield Sheet(money(title), [indicators.period, *(name for name, _ in columns)], rows)


def _training_facts(report: Report) -> Iterator[tuple[str, str]]:
    training, convergence = report.training, report.convergence
    if training is None or convergence is None:
        return
    took = duration(training.wall_time_ms / 1000)
    yield "work", f"{counted(training.iterations, 'iteration')} in {took}, ended by {training.termination_reason}"
    yield "lower bound", dollars(convergence.lower_bound) + (", risk-adjusted" if convergence.risk_averse else "")
    if convergence.training_error:
        how = "at most {}" if convergence.remaining_gap_kind == "bound" else "about {}, an estimate"
        yield (
            "integrality gap" if convergence.has_integrality_gap else "training error",
            how.format(dollars(convergence.training_error)),
        )
    if convergence.more_iterations:
        yield "to converge", f"roughly {counted(convergence.more_iterations, 'more iteration')}"
    if convergence.upper_bound is None or convergence.gap is None:
        yield "upper bound", "none: under CVaR the mean cost is no bound" if convergence.risk_averse else "none"
        return
    noise = f" ± {dollars(convergence.upper_bound_ci_95)}" if convergence.upper_bound_ci_95 else ""
    yield "upper bound", f"{dollars(convergence.upper_bound)}{noise}, from the {convergence.basis.replace('_', ' ')}"
    yield "gap", percent(convergence.gap)


def _cost_rows(cost: Cost) -> Iterator[tuple[str, str, str]]:
    for part, value in (cost.parts or {}).items():
        yield part_label(part), quantity(value), f"{value / cost.mean:.1%}" if cost.mean > 0 else ""
    yield "total", quantity(cost.mean), ""
    if cost.ci_95:
        yield "95% interval", f"± {quantity(cost.ci_95)}", f"{cost.ci_95 / max(1.0, abs(cost.mean)):.1%}"
        yield "p10 scenario", quantity(cost.p10), ""
        yield "p90 scenario", quantity(cost.p90), ""


def _water_rows(sources: list[AddedWater]) -> Iterator[tuple[str, ...]]:
    for water in sources:
        label = f"{source_label(water)}, {counted(water.plant_count, 'plant')}"
        yield label, quantity(water.volume_hm3), quantity(water.cost), str(water.peak_stage_id)
        for plant in water.plants:
            yield f"- {plant.name}", quantity(plant.volume_hm3), quantity(plant.cost), str(plant.peak_stage_id)


def _stage_sheet(report: Report, stage_ids: list[int], most: int | None) -> Sheet:
    """Prices go by bus while that fits a line."""
    prices = [(bus.name, bus.by_stage or []) for bus in report.marginal_cost or ()]
    if len(prices) > 6:
        by_stage = list(zip(*(values for _, values in prices), strict=True))
        prices = [("lowest", list(map(min, by_stage))), ("highest", list(map(max, by_stage)))]
    columns = [("stage", list(map(str, stage_ids))), *((name, list(map(price, values))) for name, values in prices)]
    if report.stored_energy and report.stored_energy.by_stage:
        columns.append(("stored MWh", list(map(quantity, report.stored_energy.by_stage.mean))))
    if report.deficit and report.deficit.probability_by_stage:
        columns.append(("deficit risk", list(map(percent, report.deficit.probability_by_stage))))
    rows = list(zip(*(values for _, values in columns), strict=True))
    step = -(-len(rows) // (most or len(rows)))
    title = money("Means by stage, prices in $/MWh") + (f" (one stage in {step})" if step > 1 else "")
    return Sheet(title, [name for name, _ in columns], rows[::step])
