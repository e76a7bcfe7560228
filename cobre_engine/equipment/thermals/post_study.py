"""The stages after the study for which anticipated thermals still commit, with their limits and prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from math import inf
from typing import Any, TypeAlias

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.thermals.inputs import PostStudyBound
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.members import number_at
from cobre_engine.inputs.report import Place, Unusable, listed
from cobre_engine.inputs.rules import Wrong, check, ordered
from cobre_engine.inputs.stages import PostStudyStage

Source: TypeAlias = tuple[Place, str]  # a file, and the key of a list in it
Bounds: TypeAlias = Sequence[tuple[int, PostStudyBound]]  # each with the id of its plant
HOURS_PER_YEAR = 24 * 365.25


@dataclass(frozen=True)
class PostStudy:
    stages: Sequence[PostStudyStage]
    hours: Floats
    bounds: Mapping[tuple[int, int], PostStudyBound]  # by the positions of the stage and the plant
    source: Source  # of the bounds

    @property
    def ids(self) -> list[int]:
        return [stage.id for stage in self.stages]

    def in_service(self, grid: Grid) -> Bools:
        """[post-study stage, thermal]"""
        ids, thermals = np.array(self.ids)[:, None], grid.inputs.thermals
        return np.asarray(
            (thermals.numbers("entry_stage_id", -inf) <= ids) & (ids < thermals.numbers("exit_stage_id", inf))
        )

    def bounded(self, grid: Grid, is_decided: Bools) -> "PostStudy":
        """With the bounds of what the study decides, [post-study stage, thermal], each of which must have one."""
        thermals, (place, key) = grid.inputs.thermals, self.source
        needed = {(stage, plant) for stage, plant in np.argwhere(is_decided & self.in_service(grid)).tolist()}
        for stage, plant in sorted(needed ^ self.bounds.keys()):
            whose, own = (
                f"{thermals.label(plant)} at stage {self.ids[stage]}",
                place._replace(entity_id=int(thermals.ids[plant])),
            )
            if (stage, plant) in needed:
                clause, remedy = f"has no entry for {whose}, which the study decides", "Add its price and limits."
                grid.inputs.report.error(Kind.COVERAGE_MISMATCH, own, key, clause, remedy)
            else:
                clause, remedy = (
                    f"has no effect for {whose}, which the study does not decide",
                    "Check the plant's lead.",
                )
                grid.inputs.report.warn("IgnoredSetting", own, key, clause, remedy)
        return replace(self, bounds={cell: bound for cell, bound in self.bounds.items() if cell in needed})

    def resolved(self, grid: Grid) -> dict[str, Any]:
        """The fields of `Thermals`. These stages are discounted at the graph's own rate."""
        low, high, price = np.zeros((3, len(grid.inputs.thermals), len(self.stages)))
        for (stage, plant), bound in self.bounds.items():
            low[plant, stage], high[plant, stage], price[plant, stage] = bound.min_mw, bound.max_mw, bound.cost_per_mwh
        edges = np.cumsum([0.0, *self.hours])
        discount = (1 + number_at(grid.inputs.time, "policy_graph.annual_discount_rate")) ** (
            -edges[:-1] / HOURS_PER_YEAR
        )
        days = (self.stages[0].start_date - date(1970, 1, 1)).days + edges / 24 if self.stages else edges[:0]
        return {
            "post_study_min_mw": low,
            "post_study_max_mw": high,
            "post_study_cost_per_mw": price * self.hours * discount,
            "post_study_days": np.tile(days, (len(low), 1)),
        }


def native_post_study(grid: Grid) -> PostStudy:
    thermals = grid.inputs.thermals
    bounds = [(thermal.id, bound) for thermal in thermals for bound in thermal.post_study_bounds]
    return dated_post_study(grid, Place(thermals.file), bounds)


def dated_post_study(grid: Grid, bounds_place: Place, bounds: Bounds) -> PostStudy:
    """Of the `post_study_thermal_stages` of stages.json."""
    stages = sorted(grid.inputs.time.post_study_thermal_stages, key=lambda stage: stage.start_date)
    periods = [(stage.id, stage.start_date, 24.0 * (stage.end_date - stage.start_date).days) for stage in stages]
    calendar = place_of("stages"), "post_study_thermal_stages"
    return checked_post_study(grid, periods, calendar, bounds, (bounds_place, "post_study_bounds"))


def checked_post_study(
    grid: Grid, periods: Sequence[tuple[int, date, float]], calendar: Source, bounds: Bounds, source: Source
) -> PostStudy:
    """`periods` holds each stage's id, first day and hours, in order."""
    report, thermals, (place, key) = grid.inputs.report, grid.inputs.thermals, source
    stages, cells = _stages(grid, periods, calendar), dict[tuple[int, int], PostStudyBound]()
    positions = {stage.id: at for at, stage in enumerate(stages)}

    def enter(id_: int, bound: PostStudyBound) -> None:
        ordered("min_mw", "max_mw")(bound)
        if id_ not in thermals.positions:
            raise Wrong(Kind.MISSING_REFERENCE, "thermal_id", *thermals.missing(id_))
        if bound.stage_id not in positions:
            remedy = f"Use one of {listed(positions)}." if positions else f"Add it to `{calendar[1]}`."
            raise Wrong(Kind.MISSING_REFERENCE, "stage_id", f"is {bound.stage_id}, not a post-study stage", remedy)
        if cells.setdefault((positions[bound.stage_id], thermals.positions[id_]), bound) is not bound:
            raise Wrong(Kind.DUPLICATE_ID, "stage_id", "repeats an earlier entry", "Remove the duplicate.")

    def place_for(id_: int, _: PostStudyBound) -> Place:
        return place._replace(label=f"A `{key}` entry of thermal {id_}", entity_id=id_)

    for id_, bound in bounds:
        check(bound, partial(place_for, id_), report, partial(enter, id_))
    if len(cells) < len(bounds):
        raise Unusable
    return PostStudy(stages, np.array([hours for *_, hours in periods]), cells, source)


def _stages(grid: Grid, periods: Sequence[tuple[int, date, float]], calendar: Source) -> list[PostStudyStage]:
    if not periods:
        return []
    report, last = grid.inputs.report, grid.inputs.stages[-1]
    report.hold_to(limits.LEAD, len(periods), *calendar)
    if grid.inputs.time.policy_graph.type == "cyclic":
        report.error(Kind.INCOMPATIBLE_SETTINGS, *calendar, "follows a cycle, which has no end", "Remove it.")
        raise Unusable
    stages, before, day = [], last.id, last.end_date
    for id_, start, hours in periods:
        if id_ <= before or start != day or not 0 < hours / 24 <= (date.max - start).days:
            clause = f"has stage {id_} from {start} for {hours:g} hours, after stage {before}, which ends on {day}"
            remedy = "Start each where the one before ends, with a higher id and a later end."
            report.error(Kind.STAGE_MISMATCH, *calendar, clause, remedy)
            raise Unusable
        before, day = id_, start + timedelta(round(hours / 24))
        stages.append(PostStudyStage.of(id=id_, start_date=start, end_date=day))
    return stages
