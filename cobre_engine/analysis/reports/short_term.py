"""The dispatch through a typical day, and the batteries' earnings."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from cobre_engine.analysis.figures import dollars, money, price, quantity, rounded
from cobre_engine.analysis.reports.data import BatteryEarnings, Report, TypicalDay
from cobre_engine.analysis.runs.blocks import battery_accounts, dispatch, with_the_same_days
from cobre_engine.analysis.runs.run import Run

_DECIMALS = 3  # beyond them lies the solver's tolerance


def typical_days(run: Run) -> list[TypicalDay] | None:
    if not (run.has("buses") and (positions := with_the_same_days(run))):
        return None
    mean, stages = dispatch(run, positions), [run.inputs.stages[at] for at in positions]
    net_mw = {source.label: mw.sum(axis=0) for source, mw in mean.supply_mw.items()}
    net_mw |= {"deficit": mean.deficit_mw} if mean.deficit_mw.round(_DECIMALS).any() else {}
    return [
        TypicalDay(
            name=name,
            stages=len(stages),
            days=rounded(sum(stage.day_counts[day] for stage in stages)),
            start_hours=np.array(stages[0].start_hours)[own].tolist(),
            load_mw=rounded(mean.load_mw[own]),
            supply_mw={label: rounded(mw[own].round(_DECIMALS) + 0.0) for label, mw in net_mw.items()},
            curtailed_mw=rounded(mean.curtailed_mw[own].round(_DECIMALS)),
            marginal_cost=rounded(mean.price[own]),
        )
        for day, name in enumerate(stages[0].day_names)
        for own in [np.array(stages[0].block_day_types) == day]
    ]


def battery_earnings(run: Run) -> list[BatteryEarnings] | None:
    if not (run.has("batteries") and run.has("buses")):
        return None
    accounts = battery_accounts(run).round(_DECIMALS).T
    return [
        BatteryEarnings(
            battery_id=id_,
            name=name,
            charged_mwh=rounded(charged),
            delivered_mwh=rounded(delivered),
            revenue=rounded(revenue),
            charging_cost=rounded(paid),
            wear_cost=rounded(wear),
            earnings=rounded(revenue - paid - wear),
        )
        for id_, name, (charged, delivered, paid, revenue, wear) in zip(
            run.inputs.ids["batteries"].tolist(), run.inputs.names["batteries"], accounts, strict=True
        )
    ]


def clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hour), 60))


def findings(report: Report) -> Iterator[str]:
    if report.typical_days:
        day = max(report.typical_days, key=lambda own: own.days)
        ends = (pick(zip(day.marginal_cost, day.start_hours, strict=True), key=itemgetter(0)) for pick in (min, max))
        (low, early), (high, late) = ((f"{price(cost)} {money('$/MWh')}", clock(hour)) for cost, hour in ends)
        course = f"stays at {low}" if low == high else f"runs from {low} at {early} to {high} at {late}"
        yield f"Through the mean {day.name}, the marginal cost {course}."
    if batteries := report.batteries:
        who = f"{batteries[0].name} earns" if len(batteries) == 1 else f"The {len(batteries)} batteries earn"
        earned, delivered = (sum(getattr(own, name) for own in batteries) for name in ("earnings", "delivered_mwh"))
        yield (
            f"{who} {dollars(earned)} at the marginal cost, after charging and wear and undiscounted,"
            f" by delivering {quantity(delivered)} MWh."
        )
