"""Buses as the files give them, and as they resolve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import Field

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.inputs.document import Document, Many, NonNegative, Positive, Whole, about
from cobre_engine.inputs.entities import BlockFactor, Entity
from cobre_engine.inputs.files import BLOCK, STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.grid import Grid, padded
from cobre_engine.inputs.members import field_of, number_at
from cobre_engine.inputs.report import Fault
from cobre_engine.inputs.rules import Wrong, check, check_each, few_segments
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class DeficitSegment(Document):
    depth_mw: Positive | None = about("Size of the segment, in MW. The last one, and no other, has null.", None)
    cost: NonNegative = about("Price of unserved energy, in $/MWh. It rises from segment to segment.")


DeficitSegments: TypeAlias = Annotated[Many[DeficitSegment], Field(min_length=1)]


class BusPenalties(Document):
    deficit_segments: DeficitSegments = about("The price of unserved load, by depth.")
    excess_cost: NonNegative = about("Generation that a bus cannot use, in $/MWh.")


class Bus(Entity):
    noun: ClassVar = "Bus"

    deficit_segments: DeficitSegments | None = about("Replaces the segments of penalties.json.", None)


class BusFile(Document):
    """The nodes of the network. Each has a load balance."""

    buses: Annotated[Many[Bus], Field(min_length=1)] = about("The buses.")


class LoadFactors(Document):
    bus_id: Whole = about("The bus.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[BlockFactor] = about("A block that is left out has the factor 1.")


class LoadFactorFile(Document):
    """The shape of the load over a stage's blocks."""

    load_factors: Many[LoadFactors] = about("At most one entry for each bus and stage.")


BUS = key("bus_id", "The bus.", "buses")

TABLES = (
    TableFile(
        "constraints/penalty_overrides_bus",
        "Prices at buses by stage.",
        (BUS, STAGE, override("excess_cost", "Generation that the bus cannot use, in $/MWh.")),
    ),
    TableFile(
        "constraints/penalty_overrides_bus_deficit",
        "Sizes of deficit segments by stage or block. A block's row wins over a stage's, and the prices stay.",
        (
            BUS,
            STAGE,
            BLOCK,
            key("segment_index", "The segment's position in the bus's curve, from 0.", minimum=0),
            override("depth_mw", "Its size, in MW. Empty for the last segment, which has no end."),
        ),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Buses(Entities):
    deficit_depth_mw: Floats  # [bus, segment]; a bus's last segment is infinite, and padding is 0
    deficit_cost_per_mwh: Floats  # [bus, segment]


@dataclass(frozen=True, kw_only=True)
class BusStage:
    load_factor: Floats  # [block, bus]
    excess_cost_per_mwh: Floats  # [bus]
    deficit_segment_mw: Floats  # [block, segment, bus]; `Buses.deficit_depth_mw`, with the overrides


def check_buses(inputs: Inputs) -> None:
    check(inputs.penalties, lambda _: place_of("penalties"), inputs.report, _deficit_segments("bus.deficit_segments"))
    check_each(inputs.buses, inputs.report, _deficit_segments("deficit_segments"))


def _deficit_segments(path: str) -> Callable[[Any], None]:
    def rule(owner: Any) -> None:
        if (segments := field_of(owner, path)) is None:
            return
        few_segments(path, len(segments))
        if [segment.depth_mw is None for segment in segments] != [False] * (len(segments) - 1) + [True]:
            remedy = "Give the last segment, and no other, a `depth_mw` of null, so that any load can be shed."
            raise Wrong(Kind.PENALTY_CONSISTENCY, path, "does not end in its one unbounded segment", remedy)
        for first, second in pairwise(segments):
            if second.cost < first.cost:
                clause = f"falls in cost from {first.cost:g} to {second.cost:g}"
                raise Wrong(Kind.PENALTY_CONSISTENCY, path, clause, "Make each segment dearer than the one before.")

    return rule


def resolve_buses(grid: Grid) -> Buses:
    inputs = grid.inputs
    deficits = [bus.deficit_segments or inputs.penalties.bus.deficit_segments for bus in inputs.buses]
    return Buses(
        **inputs.buses.named(),
        deficit_depth_mw=padded([[segment.depth_mw or inf for segment in own] for own in deficits]),
        deficit_cost_per_mwh=padded([[segment.cost for segment in own] for own in deficits]),
    )


def resolve_bus_stages(grid: Grid) -> list[BusStage]:
    default = number_at(grid.inputs.penalties, "bus.excess_cost")
    excess = grid.overrides("penalty_overrides_bus", grid.inputs.buses).by_stage("excess_cost", default)
    factor = grid.factors("load_factors", grid.inputs.buses, "bus_id")
    depth_mw = _deficit_segment_mw(grid)
    return [
        BusStage(load_factor=factor[slots], excess_cost_per_mwh=excess[t], deficit_segment_mw=depth_mw[slots])
        for t, slots in enumerate(grid.slots)
    ]


def _deficit_segment_mw(grid: Grid) -> Floats:
    """[slot, segment, bus]"""
    own_mw, buses = resolve_buses(grid).deficit_depth_mw, grid.inputs.buses
    given = grid.overrides("penalty_overrides_bus_deficit", buses)
    table, report = given.table, grid.inputs.report
    if not len(table):
        return np.broadcast_to(own_mw.T, (len(grid.slot_of), *own_mw.T.shape))
    segment, last = table["segment_index"], own_mw.argmax(axis=1)[given.entity]
    if (segment > last).any():
        remedy = "Count the bus's `deficit_segments` from 0, or add a segment to them."
        table.tell(segment > last, "segment_index", Fault(Kind.OUT_OF_RANGE, "is {}, past the last", remedy), report)
    if (wrong := (segment <= last) & (table.gives("depth_mw") == (segment == last))).any():
        remedy = "Leave the last segment, and no other, without a depth, so that any load can be shed."
        table.tell(wrong, "depth_mw", Fault(Kind.PENALTY_CONSISTENCY, "does not fit its segment", remedy), report)

    def of_segment(index: int) -> Floats:
        depths = table.columns | {"depth_mw": np.where(segment == index, table["depth_mw"], np.nan)}
        return replace(given, table=replace(table, columns=depths)).by_slot("depth_mw", own_mw[:, index])

    return np.stack([of_segment(index) for index in range(own_mw.shape[1])], axis=1)


def advise_on_buses(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    for bus in inputs.buses:
        if (bus.deficit_segments or inputs.penalties.bus.deficit_segments)[0].cost == 0:
            clause, remedy = "starts at a cost of 0, so load is shed for free", "Give the value of lost load."
            inputs.report.warn(Kind.PENALTY_CONSISTENCY, inputs.buses.place(bus), "deficit_segments", clause, remedy)
