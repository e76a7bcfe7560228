"""A run's summary, its findings in sentences, and the warnings that it deserves."""

from collections.abc import Iterator
from typing import Literal

from cobre_engine.analysis.figures import counted, dollars, in_currency, money, percent, price, quantity
from cobre_engine.analysis.files import PathArgument, PathCheck, as_given, derived_file
from cobre_engine.analysis.indicators import PriceLimits
from cobre_engine.analysis.reports import added_water, costs, dispatch, plane_fit, sector, short_term, thermals
from cobre_engine.analysis.reports.data import BusPrice, Cost, Deficit, Report
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.convergence import convergence_warnings, headline, judge_convergence
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.status import ABOUT_THE_FOLDER, state_warnings
from cobre_engine.errors import CallError, Diagnostic
from cobre_engine.names import unknown_name
from cobre_engine.summaries import SimulationSummary

_MEASURES = (*dispatch.MEASURES, *costs.MEASURES, *added_water.MEASURES, *thermals.MEASURES)


def report(
    output_dir: PathArgument,
    html: bool | PathArgument = False,
    *,
    period: Literal["month", "year"] | None = None,
    price_limits: PriceLimits | None = None,
    check_path: PathCheck = as_given,
) -> Report:
    """Summarise a run: its convergence, expected cost, marginal costs, stored energy, deficit risk and added water.

    `html` also writes a page with charts: to that file, or if it is True to report.html in the folder. The
    sector's indicators go by `period`, by default the month for a short horizon. `price_limits` are the PLD's floor and
    cap, in place of the case's.
    """
    run = Run(output_dir, price_limits)
    with in_currency(run.currency):
        return summary(run, period) if html is False else _with_page(run, period, html, check_path)


def _with_page(
    run: Run, period: Literal["month", "year"] | None, html: bool | PathArgument, check_path: PathCheck
) -> Report:
    from cobre_engine.analysis.reports import page  # loads Matplotlib

    path = derived_file(run.directory / "report.html" if isinstance(html, bool) else html, ".html", "html", check_path)
    run.load([*page.measures(run), *_MEASURES])  # each table is then read once, for the report and all its charts
    found = summary(run, period)
    found.warnings += page.write_page(path, run, found)
    found.html = path
    return found


def summary(run: Run, period: Literal["month", "year"] | None = None) -> Report:
    """The report of an opened run, without a page."""
    if period not in (None, "month", "year"):
        raise CallError([unknown_name("period", str(period), ("month", "year"), field="period")])
    results = run.results
    report = Report(
        output_directory=run.directory, status=results.status, training=results.training, simulation=results.simulation
    )
    if results.training or results.simulation:
        run.load([*_MEASURES, *plane_fit.measures(run)])
        report.case, report.stage_ids = run.inputs.case_name, [stage.id for stage in run.inputs.stages]
        report.convergence, report.cost = judge_convergence(run), costs.expected_cost(run)
        report.marginal_cost, report.deficit = dispatch.marginal_costs(run), dispatch.deficit_risk(run)
        report.stored_energy, report.energy_by_source = dispatch.stored_energy(run), dispatch.energy_by_source(run)
        report.currency, report.indicators = run.currency, sector.sector_indicators(run, period)
        report.typical_days, report.batteries = short_term.typical_days(run), short_term.battery_earnings(run)
        report.fuel, report.commitment = thermals.fuel(run), thermals.commitment(run)
        report.added_water = added_water.added_water(run, report.cost)
        report.plane_fit = plane_fit.plane_fits(run)
        report.price_fits, report.belief_fit = list(run.inputs.chain.price_fits) or None, run.inputs.chain.belief_fit
    report.findings, report.warnings = list(_findings(report)), _warnings(run, report)
    return report


def _warnings(run: Run, report: Report) -> list[Diagnostic]:
    """The gravest first, as a reply that is too long loses the last."""
    return [
        *state_warnings(run.results),
        *convergence_warnings(run, report.convergence),
        *added_water.added_water_warnings(report.added_water),
        *plane_fit.fit_warnings(report.plane_fit),
        *filter(None, [dispatch.no_end_value(run, report.stored_energy), sampling.too_few_scenarios(run)]),
        *costs.cost_warnings(report.cost),
        *(warning for warning in run.results.warnings if warning.kind not in ABOUT_THE_FOLDER),
    ]


def _findings(report: Report) -> Iterator[str]:
    if report.convergence:
        yield headline(report.convergence)
    if report.cost and report.simulation:
        yield _cost_finding(report.cost, report.simulation)
    elif report.training:
        bound = dollars(report.training.final_lower_bound)
        cost = "risk-adjusted" if report.convergence and report.convergence.risk_averse else "expected"
        yield f"The optimal {cost} cost is at least {bound}. Simulate for its parts, prices, storage and deficit."
    else:
        yield "The run has saved no results yet."
    if report.marginal_cost:
        yield _price_finding(report.marginal_cost)
    elif report.simulation:
        yield "The simulation wrote no tables. Set `exports.simulation` for cost parts, prices, storage and deficit."
    if report.indicators:
        yield from sector.findings(report.indicators)
    yield from short_term.findings(report)
    if report.deficit and report.simulation:
        yield _deficit_finding(report.deficit, report.simulation)
    yield from thermals.findings(report.fuel or ())
    if report.added_water:
        yield added_water.finding(report.added_water)
    yield from map(plane_fit.finding, report.plane_fit or ())
    yield from _fit_findings(report)


def _fit_findings(report: Report) -> Iterator[str]:
    for fit in report.price_fits or ():
        yield (
            f"{fit.name} multiplies its prices by {fit.lowest_factor:.3g} to {fit.highest_factor:.3g}, in"
            f" {counted(fit.states, 'state')}. They miss its process's mean by up to {fit.mean_error:.1%}, its"
            f" deviation by {fit.std_error:.1%}, and the factor of a quantile by {fit.distance:.2g} in the mean."
        )
    if beliefs := report.belief_fit:
        yield (
            f"Beliefs about the hidden regimes take up to {counted(beliefs.states, 'state')} in a stage. A step misses"
            f" Bayes' rule by {beliefs.mean_error:.1%} in the mean, and by {beliefs.largest_error:.1%} at most."
        )


def _cost_finding(cost: Cost, simulation: SimulationSummary) -> str:
    interval = f" ± {dollars(cost.ci_95)} (95%)" if cost.ci_95 else ""
    sentence = f"The expected cost is {dollars(cost.mean)}{interval}, over {counted(simulation.scenarios, 'scenario')}"
    sentence += ", which are all the paths, each with its probability" * simulation.enumerated
    if not cost.parts:
        return f"{sentence}."
    part, value = next(iter(cost.parts.items()))
    return f"{sentence}; its largest part is {costs.part_label(part)}, {dollars(value)}."


def _price_finding(prices: list[BusPrice]) -> str:
    low, high = min(prices, key=lambda bus: bus.mean), max(prices, key=lambda bus: bus.mean)
    unit = money("$/MWh")
    if price(low.mean) == price(high.mean):
        return f"The mean marginal cost is {price(high.mean)} {unit}."
    return (
        f"The mean marginal cost runs from {price(low.mean)} {unit} at {low.name}"
        f" to {price(high.mean)} {unit} at {high.name}."
    )


def _deficit_finding(deficit: Deficit, simulation: SimulationSummary) -> str:
    if not deficit.probability:
        return f"There is no deficit in {counted(simulation.scenarios, 'scenario')}."
    worst = max(deficit.by_bus, key=lambda bus: bus.expected_mwh)
    where = f", most of all at {worst.name}" if len(deficit.by_bus) > 1 else ""
    share = percent(deficit.probability)
    how_often = f"with a probability of {share}" if simulation.enumerated else f"in {share} of the scenarios"
    return (
        f"Load goes unserved {how_often}: {quantity(deficit.expected_mwh)} MWh"
        f" in the mean, or {percent(deficit.share_of_load)} of the load{where}."
    )
