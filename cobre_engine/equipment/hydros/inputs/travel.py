"""Travel times laid on the study's calendar, and the water that is on its way at the start."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain, cycle, islice, pairwise, repeat
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import NONE, Floats, Ints
from cobre_engine.equipment.hydros.transit import arrival_shares, edges_of
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Unusable, attempt
from cobre_engine.inputs.rules import Wrong, check, ends_after_start, entry_place, refers
from cobre_engine.inputs.stages import PastOutflow
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

PAST, AFTER = "past_defluences", "post_study_water_stages"


class Travel(NamedTuple):
    hours: Floats  # [hydro]; 0 for a plant with none below it
    transit_stages: Ints  # [hydro]
    initial_hm3: Floats  # [hydro, lag]
    later_hours: list[tuple[float, ...]]  # the rest is by stage, as in `HydroStage`
    delayed_shares: Floats
    arrival_by_block: list[Floats]


def check_travel(inputs: Inputs) -> None:
    place = entry_place(place_of("initial_conditions").file, PAST, "hydro_id", inputs.hydros)

    def precedes_the_study(window: PastOutflow) -> None:
        if window.end_date > (start := inputs.stages[0].start_date):
            clause = f"is {window.end_date}, after the study starts on {start}"
            raise Wrong(Kind.STAGE_MISMATCH, "end_date", clause, "End the last period on the study's first day.")

    for window in attempt(getattr, inputs.initial, PAST) or ():
        check(window, place, inputs.report, refers("hydro_id", inputs.hydros), ends_after_start, precedes_the_study)
    attempt(post_study_periods, inputs)


def post_study_periods(inputs: Inputs) -> list[tuple[date, date]]:
    """The start and end of each, in order."""
    periods = sorted((stage.start_date, stage.end_date) for stage in inputs.time.post_study_water_stages)
    day = inputs.stages[-1].end_date if periods else None
    for start, end in periods:
        if start != day or end <= start:
            clause = f"has a period from {start} to {end}, where one that starts on {day} is due"
            remedy = "Start each period where the one before it, or the study, ends."
            inputs.report.error(Kind.STAGE_MISMATCH, place_of("stages"), AFTER, clause, remedy)
            inputs.time.withdraw(AFTER)
            raise Unusable
        day = end
    return periods


def resolve_travel(grid: Grid) -> Travel:
    hydros = grid.inputs.hydros
    downstream = hydros.references(hydros, "downstream_id")
    travel_hours = np.where(downstream == NONE, 0.0, np.nan_to_num(hydros.numbers("travel_time_hours", 0.0)))
    by_hours = [np.tile(own / own.sum(), (len(hydros), 1)).T for own in map(grid.block_hours, range(len(grid)))]
    if not travel_hours.any():
        no_lags, by_block = np.zeros((len(grid), 0, len(hydros))), [0 * own for own in by_hours]
        return Travel(travel_hours, 0 * downstream, np.zeros((len(hydros), 0)), [()] * len(grid), no_lags, by_block)
    calendar = _Calendar(grid, int(travel_hours.argmax()), float(travel_hours.max()))
    first, later_hours = calendar.reached(0), [calendar.reached(t + 1) for t in range(len(grid))]
    depth = max(map(len, (first, *later_hours)))
    initial, shares = np.zeros((len(hydros), depth)), np.zeros((len(grid), depth, len(hydros)))
    transit_stages, arrivals = 0 * downstream, [np.zeros_like(own) for own in by_hours]
    carried = [Spans.of(stage).carried for stage in grid.inputs.stages]
    for plant in np.flatnonzero(travel_hours).tolist():
        below, hours = downstream[plant], travel_hours[plant]
        if (past := attempt(_past_outflows, grid.inputs, plant, hours)) is not None:
            starts, ends, flow_m3s = past
            volume_hm3 = HM3_PER_M3S_HOUR * flow_m3s * (ends - starts)
            initial[below, : len(first)] += volume_hm3 @ arrival_shares(starts, ends, hours, edges_of(first))
        for t, later in enumerate(later_hours):
            release = -calendar.hours[t : t + 1], np.zeros(1)
            shares[t, : len(later), plant] = arrival_shares(*release, hours, edges_of(later))[0]
            for position, start in zip(calendar.positions(t + 1), edges_of(later)[:-1], strict=False):
                if position is not None and (spans := carried[position]).mode != "parallel":
                    lengths = spans.totals(spans.own_hours)
                    by_span = arrival_shares(*release, hours, edges_of(lengths, start))[0]
                    arrivals[position][:, below] += by_span[spans.of_block] * (
                        spans.own_hours / lengths[spans.of_block]
                    )
        deepest = max(int((edges_of(own)[:-1] < hours * (1 - 1e-12)).sum()) for own in (first, *later_hours))
        transit_stages[below] = max(transit_stages[below], deepest)
    for even, own in zip(by_hours, arrivals, strict=True):
        np.divide(own, own.sum(axis=0), out=even, where=own.any(axis=0))
    return Travel(
        travel_hours, transit_stages, initial, later_hours, shares, [own * (transit_stages > 0) for own in by_hours]
    )


class _Calendar:
    """The stages, and what follows the last: the cycle, or the post-study periods with the last one repeated."""

    def __init__(self, grid: Grid, slowest: int, travel_hours: float) -> None:
        self.inputs, self.slowest, self.travel_hours, self.hours = grid.inputs, slowest, travel_hours, grid.hours
        if np.isnan(self.hours).any():
            raise Unusable
        graph, stages = self.inputs.time.policy_graph, self.inputs.stages
        back = [
            one.target_id for one in graph.transitions if graph.type == "cyclic" and one.source_id == stages.ids[-1]
        ]
        self.cycle = range(stages.positions.get(back[0], 0), len(grid)) if back else None
        self.after = [24.0 * (end - start).days for start, end in post_study_periods(self.inputs)]

    def positions(self, first: int) -> Iterator[int | None]:
        return chain(range(first, len(self.hours)), cycle(self.cycle) if self.cycle else repeat(None))

    def reached(self, first: int) -> tuple[float, ...]:
        """The hours of the stages, from this one on, that water released just before it can reach."""
        after, reached = chain(self.after, repeat((self.after or self.hours)[-1])), []
        for position in islice(self.positions(first), limits.TRANSIT.most):
            reached.append(float(next(after) if position is None else self.hours[position]))
            if sum(reached) >= self.travel_hours:
                return tuple(reached)
        hydros, clause = self.inputs.hydros, f"spans more than {limits.TRANSIT.most} {limits.TRANSIT.unit}"
        place = hydros.place(hydros[self.slowest])
        self.inputs.report.error(Kind.LIMIT_EXCEEDED, place, "travel_time_hours", clause, limits.TRANSIT.remedy)
        hydros[self.slowest].withdraw("travel_time_hours")
        raise Unusable


def _past_outflows(inputs: Inputs, plant: int, travel_hours: float) -> Floats:
    """[3, period]: its start and end, in hours from the study's start, and its flow."""
    id_, start = inputs.hydros[plant].id, inputs.stages[0].start_date
    given = sorted(
        (24.0 * (one.start_date - start).days, 24.0 * (one.end_date - start).days, one.value_m3s)
        for one in inputs.initial.past_defluences
        if one.hydro_id == id_
    )
    periods = [period for period in given if period[1] > -travel_hours]
    joined = all(before[1] == after[0] for before, after in pairwise([*periods, (0.0,)]))
    if not periods or periods[0][0] > -travel_hours or not joined:
        first = start - timedelta(min(int(np.ceil(travel_hours / 24)), start.toordinal() - 1))
        clause = (
            f"does not cover each day from {first} until {start} once for {inputs.hydros.label(plant)}, "
            f"whose outflow travels for {travel_hours:g} h"
        )
        remedy = "Give its mean outflow over those days, in periods that follow each other. The flow may be 0."
        place = place_of("initial_conditions")._replace(entity_id=id_)
        inputs.report.error(Kind.COVERAGE_MISMATCH, place, PAST, clause, remedy)
        raise Unusable
    return np.array(periods).T
