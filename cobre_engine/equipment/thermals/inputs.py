"""Thermal plants as the files give them, and their limits and prices by stage."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.equipment.thermals.reach import max_steps
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.advice import IN_MW, likewise, warn_of_idle, warn_of_large, warn_of_unit
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.document import Document, Flag, Many, NonNegative, Number, Size, Whole, about, within
from cobre_engine.inputs.entities import Equipment, PowerRange
from cobre_engine.inputs.files import BLOCK, STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides, padded
from cobre_engine.inputs.members import number_at
from cobre_engine.inputs.report import Place, Unusable
from cobre_engine.inputs.rules import Wrong, check, check_each, few_segments, ordered
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class CostSegment(Document):
    capacity_mw: NonNegative = about("Size of the segment, in MW.")
    cost_per_mwh: NonNegative = about("Its price, in $/MWh. It does not fall from segment to segment.")


class GnlConfig(Document):
    lag_stages: Annotated[Size, within(limits.LEAD)] = about("Stages from decision to dispatch; 0 is no anticipation.")


class PostStudyBound(Document):
    stage_id: Whole = about("One of `post_study_thermal_stages`.")
    cost_per_mwh: Number = about("The price of the commitment, in $/MWh.")
    min_mw: NonNegative = about("Least mean power, in MW.")
    max_mw: NonNegative = about("Most mean power, in MW.")


class Fuel(Document):
    max_inventory_mwh: NonNegative = about("The most fuel that it can keep, in MWh of output.")
    initial_inventory_mwh: NonNegative = about("Its fuel when the study starts, in MWh of output.")
    take_or_pay_mw: NonNegative = about("The contract bills at least this times the stage's hours, taken or not.")
    max_delivery_mw: NonNegative = about("The contract delivers at most this times the stage's hours.")
    contract_price_per_mwh: NonNegative = about("The contract's price, in $/MWh of output.")
    spot_price_per_mwh: NonNegative = about("The price of any further fuel, in $/MWh of output.")


class UnitCommitment(Document):
    min_stable_mw: NonNegative = about("Least power while it is on, in MW.")
    startup_cost: NonNegative = about("Paid each time that it goes from off to on, in $.")
    shutdown_cost: NonNegative = about("Paid each time that it goes from on to off, in $.")
    initially_on: Flag = about("Whether it is on when the study starts.")


class Thermal(Equipment):
    noun: ClassVar = "Thermal"

    bus_id: Whole = about("The bus that it feeds.")
    cost_per_mwh: NonNegative | None = about("One price for all its power, in $/MWh.", None)
    cost_segments: Annotated[Many[CostSegment], Field(min_length=1)] | None = about(
        "A price that rises with power, in place of `cost_per_mwh`.", None
    )
    generation: PowerRange = about("Limits on its power.")
    gnl_config: GnlConfig | None = about("Makes it anticipated: its mean power is committed stages ahead.", None)
    post_study_bounds: Many[PostStudyBound] = about("One for each post-study stage that it decides in the study.", ())
    fuel: Fuel | None = about("Its fuel contract and inventory. The plant's own cost comes on top.", None)
    commitment: UnitCommitment | None = about(
        "Makes it on or off: for a `parallel` stage, for each period, or else for each block. A `generation.min_mw` "
        "above 0 keeps it on. Out of service it is off, at no cost.",
        None,
    )
    ramp_mw_per_hour: NonNegative | None = about(
        "Between consecutive blocks of a chronological stage or of a typical day, its power changes by at most this "
        "times the mean of their hours. It does not reach across stages or around midnight.",
        None,
    )


class ThermalFile(Document):
    """Thermal plants."""

    thermals: Many[Thermal] = about("The plants; the list may be empty.")


_CONFIG = Place("config.json")
FUEL_TERMS = "take_or_pay_mw", "max_delivery_mw", "contract_price_per_mwh", "spot_price_per_mwh"
THERMAL = key("thermal_id", "The plant.", "thermals")

TABLES = (
    TableFile(
        "constraints/thermal_bounds",
        "Limits and prices of thermals by stage or block.",
        (
            THERMAL,
            STAGE,
            BLOCK,
            override("min_generation_mw", "Least power, in MW."),
            override("max_generation_mw", "Most power, in MW."),
            override("cost_per_mwh", "The price of all its segments, in $/MWh. Not by block for a commitment."),
            *(override(name, f"In place of `fuel.{name}`. Not by block.") for name in FUEL_TERMS),
        ),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Thermals(Entities):
    bus: Ints
    lead_stages: Ints  # the most stages by which its dispatch is committed ahead; 0 for an ordinary plant
    initial_commitment_mw: Floats  # [thermal, stage]; for the first stages, which were decided before the study
    # [thermal, post-study stage]. At the study's end, commitment k is the mean power in the kth of these stages.
    post_study_min_mw: Floats
    post_study_max_mw: Floats
    post_study_cost_per_mw: Floats  # for the whole stage, discounted to the start of the first
    post_study_days: Floats  # [thermal, post-study stage + 1]; their edges since 1970, the same for every plant
    has_fuel: Bools
    max_fuel_mwh: Floats  # 0 for a plant with no `fuel`, as is the next
    initial_fuel_mwh: Floats
    has_commitment: Bools  # it is on or off; otherwise the rest is 0
    min_stable_mw: Floats
    startup_cost: Floats
    shutdown_cost: Floats
    initially_on: Bools


@dataclass(frozen=True, kw_only=True)
class ThermalStage:
    in_service: Bools  # [thermal]
    min_mw: Floats  # [block, thermal]
    max_mw: Floats  # [block, thermal]; never above the sum of the segments
    segment_mw: Floats  # [thermal, segment]; a single price is one infinite segment, and padding is 0
    segment_cost_per_mwh: Floats  # [thermal, segment]; does not fall along a plant's own segments
    has_block_cost: Bools  # [block, thermal]; whether the next replaces the price of all its segments
    block_cost_per_mwh: Floats  # [block, thermal]
    is_committed: Bools  # [thermal]; this stage's mean power was decided, and paid for, earlier
    commits_ahead: Ints  # [thermal]; it decides now the power of the stage this many steps on. 0 for none
    max_step_mw: Floats  # [block, thermal]; the most by which its power differs from that of the block before
    # [thermal]; 0 for a plant that has no `fuel` or is out of service
    take_or_pay_mw: Floats
    max_delivery_mw: Floats
    contract_price_per_mwh: Floats
    spot_price_per_mwh: Floats

    @property
    def cost_per_mwh(self) -> Floats:
        """[segment, block, thermal]"""
        return np.where(self.has_block_cost, self.block_cost_per_mwh, self.segment_cost_per_mwh.T[:, None, :])


def check_thermals(inputs: Inputs) -> None:
    ranges = (
        ordered("generation.min_mw", "generation.max_mw"),
        ordered("fuel.initial_inventory_mwh", "fuel.max_inventory_mwh"),
        ordered("fuel.take_or_pay_mw", "fuel.max_delivery_mw"),
        ordered("commitment.min_stable_mw", "generation.max_mw"),
    )
    check_each(inputs.thermals, inputs.report, *ranges, _thermal_cost)
    if np.isfinite(inputs.thermals.numbers("commitment.min_stable_mw")).any():
        check(inputs.config, lambda _: _CONFIG, inputs.report, _bounds_fit_commitment, _cuts_fit_duality)


def _bounds_fit_commitment(config: Config) -> None:
    if config.upper_bound_evaluation.enabled or config.simulation.policy_type == "inner":
        field = "upper_bound_evaluation.enabled" if config.upper_bound_evaluation.enabled else "simulation.policy_type"
        clause = "asks for the inner approximation, which needs a convex cost, and a thermal has `commitment`"
        remedy = "Leave it out. The policy's own cost, which `report` gives, bounds the optimum from above."
        raise Wrong(Kind.NOT_SUPPORTED, field, clause, remedy)


def _cuts_fit_duality(config: Config) -> None:
    if (duality := config.training.duality) != "relaxation" and config.training.backward_pass.type == "sampled":
        clause = f"is `{duality}`, and the `sampled` backward pass reuses the duals of the relaxation"
        raise Wrong(Kind.NOT_SUPPORTED, "training.duality", clause, "Use `relaxation`, or another backward pass.")


def _thermal_cost(thermal: Thermal) -> None:
    segments = thermal.cost_segments
    if segments is None:
        if thermal.cost_per_mwh is None:
            raise Wrong(Kind.SCHEMA_VIOLATION, "cost_per_mwh", "is missing", "Add it, or `cost_segments`.")
        return
    few_segments("cost_segments", len(segments))
    if thermal.cost_per_mwh is not None and any(s.cost_per_mwh != thermal.cost_per_mwh for s in segments):
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "cost_segments", "contradicts `cost_per_mwh`", "Keep one of them.")
    if any(second.cost_per_mwh < first.cost_per_mwh for first, second in pairwise(segments)):
        raise Wrong(Kind.PHYSICAL_CONSTRAINT, "cost_segments", "falls in cost", "Put the cheapest segment first.")


def resolve_thermal_stages(grid: Grid) -> list[ThermalStage]:
    """As if no plant were anticipated."""
    thermals = grid.inputs.thermals
    in_service, bounds = grid.in_service(thermals), grid.overrides("thermal_bounds", thermals)
    low, high = bounds.range_by_slot(
        in_service, ("min_generation_mw", "generation.min_mw"), ("max_generation_mw", "generation.max_mw")
    )
    segments = [_segments(thermal) for thermal in thermals]
    sizes, costs = (padded([[pair[part] for pair in own] for own in segments]) for part in (0, 1))
    _refuse_short_segments(grid, low, sizes.sum(axis=1))
    high = np.minimum(high, sizes.sum(axis=1))
    stage_cost = bounds.by_stage("cost_per_mwh")[:, :, None]
    by_stage = np.where(np.isnan(stage_cost), costs, stage_cost)
    block_cost = bounds.by_block("cost_per_mwh")
    low, fuel = np.minimum(low, high), _fuel_terms(bounds, in_service)
    step_mw = max_steps(grid, low, high)
    return [
        ThermalStage(
            in_service=in_service[t],
            min_mw=low[slots],
            max_mw=high[slots],
            segment_mw=sizes,
            segment_cost_per_mwh=by_stage[t],
            has_block_cost=~np.isnan(block_cost[slots]),
            block_cost_per_mwh=np.nan_to_num(block_cost[slots]),
            is_committed=np.zeros(len(thermals), bool),
            commits_ahead=np.zeros(len(thermals), np.int64),
            max_step_mw=step_mw[slots],
            **{name: values[t] for name, values in fuel.items()},
        )
        for t, slots in enumerate(grid.slots)
    ]


def _fuel_terms(bounds: Overrides, in_service: Bools) -> dict[str, Floats]:
    """Each is [stage, thermal]."""
    thermals, by_block = bounds.family, bounds.table.gives("block_id")
    has_none = thermals.numbers("fuel.max_inventory_mwh", -1.0) < 0
    for name in FUEL_TERMS:
        clause, remedy = "is given for a plant with no `fuel`", "Give the plant `fuel`, or leave the cell empty."
        bounds.refuse(has_none[bounds.entity], name, Kind.INCOMPATIBLE_SETTINGS, clause, remedy)
        clause, remedy = "is given by block, and fuel is bought by stage", "Give it in a row with an empty `block_id`."
        bounds.refuse(by_block & ~has_none[bounds.entity], name, Kind.INCOMPATIBLE_SETTINGS, clause, remedy)
    return {name: bounds.by_stage(name, thermals.numbers(f"fuel.{name}", 0.0)) * in_service for name in FUEL_TERMS}


def _segments(thermal: Thermal) -> list[tuple[float, float]]:
    """Sizes and prices."""
    with suppress(Unusable):
        if thermal.cost_segments:
            return [(segment.capacity_mw, segment.cost_per_mwh) for segment in thermal.cost_segments]
    return [(inf, number_at(thermal, "cost_per_mwh"))]


def _refuse_short_segments(grid: Grid, min_mw: Floats, total_mw: Floats) -> None:
    thermals, needed = grid.inputs.thermals, np.fmax.reduce(min_mw, axis=0)
    for position in np.flatnonzero(needed > total_mw * (1 + 1e-12)):
        clause = f"adds up to {total_mw[position]:g} MW, below the plant's minimum of {needed[position]:g} MW"
        place, remedy = thermals.place(thermals[position]), "Enlarge a segment, or lower the minimum."
        grid.inputs.report.error(Kind.CAPACITY_VIOLATION, place, "cost_segments", clause, remedy)


def by_segment(data: ThermalStage, total_mw: Floats) -> Floats:
    """[segment, block, thermal]. Prices rise, so segments fill in order and a limit on their sum needs no row."""
    width_mw = data.segment_mw.T[:, None, :]
    start_mw = np.concatenate((np.zeros_like(width_mw[:1]), np.cumsum(width_mw, axis=0)[:-1]))
    return np.clip(total_mw - start_mw, 0.0, width_mw)


def fuel_prices(stage: Stage) -> Floats:
    """[thermal, segment]; NaN where it cannot be paid."""
    thermals = stage.thermals
    usable = (thermals.segment_mw > 0) & (thermals.max_mw > thermals.min_mw).T.any(axis=1, keepdims=True)
    return np.where(usable, thermals.segment_cost_per_mwh + thermals.spot_price_per_mwh[:, None], np.nan)


def advise_on_thermals(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    thermals = inputs.thermals
    warn_of_large(inputs, thermals, "generation.max_mw", 1e5, IN_MW)
    dear = thermals.numbers("cost_per_mwh") > 10 * system.buses.deficit_cost_per_mwh.max()
    warn_of_unit(inputs, thermals, "cost_per_mwh", dear, "is far above the price of deficit", "Both are in $/MWh.")
    warn_of_idle(inputs, thermals, [stage.thermals.max_mw for stage in stages])
    step_mw = np.vstack([stage.thermals.max_step_mw for stage in stages])
    unused = np.isfinite(thermals.numbers("ramp_mw_per_hour")) & np.isinf(step_mw).all(axis=0)
    remedy = "Give stages the `block_mode` chronological or typical_days, unless that is meant."
    _warn_of_ramps(inputs, unused, "IgnoredSetting", "has no effect, since no block follows another", remedy)
    is_slow = (step_mw < system.thermals.min_stable_mw).any(axis=0)
    clause = "also holds as the plant starts or stops, and between some blocks it cannot cover `min_stable_mw`"
    _warn_of_ramps(inputs, is_slow, "CannotSwitch", clause, "Raise it, if the plant is to switch there.")
    if inputs.config.training.duality != "relaxation" and not system.thermals.has_commitment.any():
        clause = "has no effect, since no thermal has `commitment`"
        inputs.report.warn("IgnoredSetting", _CONFIG, "training.duality", clause, "Remove it.")


def _warn_of_ramps(inputs: Inputs, plants: Bools, kind: str, clause: str, remedy: str) -> None:
    if plants.any():
        place = inputs.thermals.place(inputs.thermals[plants.argmax()])
        inputs.report.warn(kind, place, "ramp_mw_per_hour", clause + likewise(plants, "thermal"), remedy)
