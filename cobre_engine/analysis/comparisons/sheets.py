"""A comparison as tables of text: the same in the terminal and on the page."""

from collections.abc import Iterator

from cobre_engine.analysis.comparisons.data import BoundChange, Change, Comparison, RunRow, Shift
from cobre_engine.analysis.figures import in_currency, money, percent, price, quantity
from cobre_engine.analysis.reports.costs import part_label
from cobre_engine.analysis.reports.sheets import INDICATOR_TITLES, Sheet

_COSTS = ("run", "expected cost, $", "difference", "exceeds error", "converged", "gap")
_INDICATORS = ("run", "CMO, $/MWh", "final EARM", "deficit risk")
_ANSWERS = {True: "yes", False: "no", None: "unknown", "converged": "yes", "not_converged": "no"}


def comparison_sheets(data: Comparison) -> list[Sheet]:
    """All the runs, and then the first two in detail."""
    with in_currency(data.currency):
        return list(_sheets(data))


def _sheets(data: Comparison) -> Iterator[Sheet]:
    yield Sheet("Runs", list(map(money, _COSTS)), list(map(_cost_row, data.runs)))
    yield Sheet("Operation", list(map(money, _INDICATORS)), list(map(_indicator_row, data.runs)))
    pair = f"{data.runs[1].name} less {data.runs[0].name}"
    headers = ("", "base", "other", "difference", "± error", "within error")
    yield Sheet(f"Results, with 95% intervals: {pair}", headers, list(_result_rows(data)))
    if data.cost_parts:
        rows = [(part_label(part), quantity(value)) for part, value in data.cost_parts.items()]
        yield Sheet("Change in cost", ("part", money("$")), rows)
    for name in ("earm_share", "cmo", "pld") if data.periods else ():
        title, text = INDICATOR_TITLES[name]
        if own := [one for one in data.subsystems or () if any((one.by_period or {}).get(name, ()))]:
            cells = (["" if value is None else text(value) for value in (one.by_period or {})[name]] for one in own)
            by_period = list(zip(data.periods or (), *cells, strict=True))
            yield Sheet(f"{money(title)}: {pair}", ["", *(one.name for one in own)], by_period)


def _cost_row(run: RunRow) -> tuple[str, ...]:
    difference, noise = "", ""
    if run.cost:
        difference = f"{'+' * (run.cost.difference > 0)}{quantity(run.cost.difference)}"
        difference += f" ± {quantity(run.cost.ci_95)}" if run.cost.ci_95 else ""
        noise = "no" if run.cost.within_noise else _ANSWERS[run.cost.exceeds_error]
    verdict, gap = (run.convergence.verdict, run.convergence.remaining_gap) if run.convergence else (None, None)
    cost = "" if run.mean_cost is None else quantity(run.mean_cost)
    return run.name, cost, difference, noise, _ANSWERS.get(verdict, "unknown"), "" if gap is None else percent(gap)


def _indicator_row(run: RunRow) -> tuple[str, ...]:
    figures = (run.cmo, price), (run.final_earm_share, percent), (run.deficit_probability, percent)
    return run.name, *("" if value is None else text(value) for value, text in figures)


def _result_rows(data: Comparison) -> Iterator[tuple[str, ...]]:
    shifts: list[tuple[str, Shift | None]] = [
        (money("expected cost, $"), data.cost),
        (money("lower bound, $"), data.lower_bound),
    ]
    shifts += [(f"{bus.name}, {money('$/MWh')}", bus) for bus in data.marginal_cost or ()]
    if storage := data.storage:
        shifts += [("mean stored MWh", storage.mean_mwh), ("final stored MWh", storage.final_mwh)]
    shifts += [(f"{one.name}, final EARM, MWmonth", one.earm_mwmonth) for one in data.subsystems or ()]
    if deficit := data.deficit:
        shifts += [("deficit, MWh", deficit.expected_mwh), ("deficit probability", deficit.probability)]
    for label, shift in shifts:
        if shift is not None:
            yield label, *map(quantity, (shift.base, shift.other, shift.difference)), *_noise(shift)


def _noise(shift: Shift) -> tuple[str, str]:
    if isinstance(shift, BoundChange):
        error = "unknown" if shift.training_error is None else quantity(shift.training_error)
        return f"{error} (training)", "yes" if shift.within_training_error else "no"
    if not isinstance(shift, Change):
        return "", ""
    return "unknown" if shift.ci_95 is None else quantity(shift.ci_95), "yes" if shift.within_noise else "no"
