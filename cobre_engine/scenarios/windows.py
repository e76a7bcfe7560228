"""Lags that are whole seasons, where the stages are not: weeks within a month, or quarters after months.

The state still holds the inflows of the latest *periods*: the stages so far, then the part of the first season that
passed before the study, if any, and then earlier seasons. A lag's *window* is one occurrence of a season, and its value
is the mean of the periods in it, by their days. That is linear in the state, so the cuts stay valid.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.resolved import Case
from cobre_engine.case.terminal.cuts import day_number
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.moments import divided


@dataclass(frozen=True)
class Windows:
    weights: Floats  # [stage, lag, period]; they add up to 1, or to 0 for a lag that the stage does not have
    own_weights: Floats  # the same, for the periods of the window's own season alone
    slots: Ints  # [stage, lag]; of that season

    def statistic(self, by_period: Floats, by_slot: Floats) -> Floats:
        """[stage, lag, hydro]: that of the window's own periods, else of its season, else of the periods in it."""
        of_season = np.where(np.isnan(by_slot[self.slots]), self.weights @ by_period, by_slot[self.slots])
        return np.where(self.own_weights.any(axis=2, keepdims=True), self.own_weights @ by_period, of_season)


def lag_windows(context: Context, orders: Ints, least_depth: int) -> Windows:
    """`orders` [stage] counts each stage's lags. The state holds as many periods as they reach, or `least_depth`."""
    calendar, stages, first = context.calendar, context.case.stages, int(context.periods[0])
    before = [(start, end) for end, start in pairwise(context.past_edges)]
    spans = [(stage.start_date, stage.end_date) for stage in reversed(stages)] + before
    start, end = np.array([(one.toordinal(), other.toordinal()) for one, other in spans]).T
    number = np.array(
        [
            *context.periods[::-1],
            *(calendar.earlier(first, 1 + lag - context.is_under_way) for lag in range(len(before))),
        ]
    )
    if context.is_under_way:  # only the days that were observed count
        start[len(stages)] = end[len(stages)] - (~np.isnan(_under_way(context))).sum(axis=0).max()
    weights, own_weights = np.zeros((2, len(stages), orders.max(), len(before)))
    slots = np.zeros(weights.shape[:2], np.int64)
    for t, lag in np.argwhere(np.arange(orders.max()) < orders[:, None]).tolist():
        held = slice(len(stages) - t, len(stages) - t + len(before))
        window = calendar.earlier(int(context.periods[t]), lag + 1)
        opens, closes = (day.toordinal() for day in calendar.dates(window))
        days = np.maximum(np.minimum(end[held], closes) - np.maximum(start[held], opens), 0)
        is_own = number[held] == window
        days[: max(is_own.argmax(), np.count_nonzero(number[held] == context.periods[t]))] = 0  # they came too late
        if not days.any():  # the stages leave a gap here, or the window is out of reach: the period before stands in
            days[np.argmax(np.append(end[held][:-1] <= closes, True))] = 1
        weights[t, lag], own_weights[t, lag] = days / days.sum(), divided(days * is_own, np.sum(days * is_own))
        slots[t, lag] = window % len(calendar)
    depth = max(int(np.flatnonzero(weights.any(axis=(0, 1))).max(initial=-1)) + 1, least_depth)
    if depth > limits.LAGS.most:
        message = f"stages.json: a stage's lags span over {limits.LAGS.most} stages, each of which is a state."
        context.error(Kind.LIMIT_EXCEEDED, message, "Use longer stages, or fewer lags.", file="stages.json")
    return Windows(weights[..., :depth], own_weights[..., :depth], slots)


def past_days(case: Case) -> list[float]:
    """The first days, since 1970, of the periods before the study. Empty unless lags are windows."""
    context = Context(case)
    return list(map(day_number, context.past_edges[1:])) if context.lags_are_windows else []


def under_way_m3s(context: Context) -> Floats:
    """[hydro]: the mean of what was observed of the first season before the study; NaN where nothing was."""
    days = _under_way(context)
    count = (~np.isnan(days)).sum(axis=0)
    return np.where(count > 0, divided(np.nansum(days, axis=0), count), np.nan)


def _under_way(context: Context) -> Floats:
    """[day, hydro]"""
    recent, (end, start) = context.case.uncertainty.inflows.recent_m3s, context.past_edges[:2]
    return np.zeros((0, len(context.ids("inflow")))) if recent is None else recent[: (end - start).days]
