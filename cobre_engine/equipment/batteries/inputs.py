"""Batteries as the files give them, and as they resolve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, TypeAlias

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.errors import Kind
from cobre_engine.inputs.advice import IN_MW, warn_of_idle, warn_of_large, warn_of_unit
from cobre_engine.inputs.document import Document, Many, NonNegative, Share, Whole, about, number, section
from cobre_engine.inputs.entities import Equipment
from cobre_engine.inputs.files import STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.rules import Wrong, check_each, ordered
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System

DAYS_PER_YEAR = 365.25
ROUNDING = 1e-9
EfficiencyShare: TypeAlias = Annotated[float, number(gt=0, le=1)]


class BatteryCapacity(Document):
    energy_mwh: NonNegative = about("The energy that it holds when new, in MWh.")
    charge_mw: NonNegative = about("Most power taken from the bus, in MW.")
    discharge_mw: NonNegative = about("Most power given to the bus, in MW.")


class BatteryEfficiency(Document):
    charge: EfficiencyShare = about("The share of the energy taken that is stored; 0.92 is 92%.")
    discharge: EfficiencyShare = about("The share of the energy drawn that reaches the bus.")


class SocLimits(Document):
    min_share: Share = about("Least state of charge, as a share of the energy capacity.", 0.0)
    max_share: Share = about("Most state of charge, as such a share.", 1.0)


class Degradation(Document):
    cost_per_mwh: NonNegative = about("Wear, in $ for each MWh delivered.", 0.0)
    fade_per_year: Annotated[float, number(ge=0, lt=1)] = about(
        "The share of its energy capacity that it loses in each year from the start of its entry stage.", 0.0
    )
    max_cycles_per_day: NonNegative | None = about(
        "Limits the energy drawn in a stage to this many times the usable energy a day. Left out, it is 1 in stages "
        "whose blocks have no order (`parallel`, `periods`), and there is no limit in the others.",
        None,
    )


class Battery(Equipment):
    noun: ClassVar = "Battery"
    bus_id: Whole = about("The bus that it is on.")
    capacity: BatteryCapacity = about("Its energy and power.")
    efficiency: BatteryEfficiency = about("Its losses each way.")
    initial_soc_mwh: NonNegative = about("Its state of charge when the study starts, in MWh.")
    soc_limits: SocLimits = section("Hard limits on its state of charge.", SocLimits)
    degradation: Degradation = section("What use and age cost it.", Degradation)


class BatteryFile(Document):
    """Batteries. Their state of charge is carried from stage to stage."""

    batteries: Many[Battery] = about("The batteries.")


TABLES = (
    TableFile(
        "constraints/battery_bounds",
        "Power limits of batteries by stage.",
        (
            key("battery_id", "The battery.", "batteries"),
            STAGE,
            override("charge_mw", "Most power taken from the bus, in MW."),
            override("discharge_mw", "Most power given to the bus, in MW."),
        ),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Batteries(Entities):
    bus: Ints
    charge_efficiency: Floats
    discharge_efficiency: Floats
    cost_per_mwh: Floats
    initial_soc_mwh: Floats


@dataclass(frozen=True, kw_only=True)
class BatteryStage:
    in_service: Bools  # [battery], as are all but the next two
    charge_mw: Floats  # [block, battery]
    discharge_mw: Floats  # [block, battery]
    min_soc_mwh: Floats
    max_soc_mwh: Floats
    max_drawn_mwh: Floats  # over the stage, before the discharge's losses
    # How far above and below its limits the incoming charge can lie, since the capacity fades.
    most_surplus_mwh: Floats
    most_shortfall_mwh: Floats


def check_batteries(inputs: Inputs) -> None:
    shares = ordered("soc_limits.min_share", "soc_limits.max_share")
    check_each(inputs.batteries, inputs.report, shares, _starts_within_limits)


def _starts_within_limits(battery: Battery) -> None:
    energy, limits = battery.capacity.energy_mwh, battery.soc_limits
    low, high = limits.min_share * energy, limits.max_share * energy
    if not low * (1 - ROUNDING) <= battery.initial_soc_mwh <= high * (1 + ROUNDING):
        clause = f"is {battery.initial_soc_mwh:.12g}, outside the range from {low:.12g} to {high:.12g} MWh"
        remedy = "Give the stored energy in MWh, or change `capacity.energy_mwh` or `soc_limits`."
        raise Wrong(Kind.CAPACITY_VIOLATION, "initial_soc_mwh", clause, remedy)


def resolve_batteries(grid: Grid) -> Batteries:
    batteries = grid.inputs.batteries
    return Batteries(
        **batteries.named(),
        bus=grid.inputs.buses.references(batteries, "bus_id"),
        charge_efficiency=batteries.numbers("efficiency.charge"),
        discharge_efficiency=batteries.numbers("efficiency.discharge"),
        cost_per_mwh=batteries.numbers("degradation.cost_per_mwh"),
        initial_soc_mwh=np.clip(batteries.numbers("initial_soc_mwh"), *_soc_limits(batteries, 1.0)),
    )


def resolve_battery_stages(grid: Grid) -> list[BatteryStage]:
    batteries = grid.inputs.batteries
    in_service, bounds = grid.in_service(batteries), grid.overrides("battery_bounds", batteries)
    charge, discharge = (
        grid.where(in_service, bounds.by_slot(name, batteries.numbers(f"capacity.{name}")))
        for name in ("charge_mw", "discharge_mw")
    )
    low, high = _soc_limits(batteries, (1 - batteries.numbers("degradation.fade_per_year")) ** _age_years(grid))
    # Without a limit, blocks that have no order would let a small battery move a month's energy between them.
    usual_cycles = np.array([[np.nan if Spans.of(stage).are_blocks else 1.0] for stage in grid.inputs.stages])
    cycles = batteries.numbers("degradation.max_cycles_per_day")
    drawn = np.where(np.isnan(cycles), usual_cycles, cycles) * (high - low) * grid.hours[:, None] / 24
    surplus = _soc_limits(batteries, 1.0)[1] - high
    shortfall = (low - low.min(axis=0)) * (grid.inputs.time.policy_graph.type == "cyclic")
    return [
        BatteryStage(
            in_service=in_service[t],
            charge_mw=charge[slots],
            discharge_mw=discharge[slots],
            min_soc_mwh=low[t],
            max_soc_mwh=high[t],
            max_drawn_mwh=np.where(np.isnan(drawn[t]), np.inf, drawn[t]),
            most_surplus_mwh=surplus[t] * in_service[t],
            most_shortfall_mwh=shortfall[t] * in_service[t],
        )
        for t, slots in enumerate(grid.slots)
    ]


def _soc_limits(batteries: Members[Battery], left: Floats | float) -> tuple[Floats, Floats]:
    """In MWh, with this share of the capacity left."""
    energy = batteries.numbers("capacity.energy_mwh") * left
    return batteries.numbers("soc_limits.min_share") * energy, batteries.numbers("soc_limits.max_share") * energy


def _age_years(grid: Grid) -> Floats:
    """[stage, battery]: from the start of the entry stage, or of the study where no stage gives an earlier date."""
    inputs = grid.inputs
    days = np.array([stage.start_date.toordinal() for stage in inputs.stages])
    earlier = {stage.id: stage.start_date.toordinal() for stage in inputs.time.pre_study_stages}
    entries = inputs.batteries.numbers("entry_stage_id", -np.inf)
    first = days[np.minimum(np.searchsorted(grid.stage_ids, entries), len(days) - 1)]
    entered = np.array([earlier.get(entry, day) for entry, day in zip(entries.tolist(), first, strict=True)])
    return np.asarray(np.maximum(days[:, None] - entered, 0) / DAYS_PER_YEAR)


def advise_on_batteries(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    batteries = inputs.batteries
    warn_of_large(inputs, batteries, "capacity.energy_mwh", 1e7, "Energy is in MWh, not kWh.")
    for field in ("capacity.charge_mw", "capacity.discharge_mw"):
        warn_of_large(inputs, batteries, field, 1e5, IN_MW)
    for field in ("efficiency.charge", "efficiency.discharge"):
        remedy = "It is the share that is kept, not the share that is lost."
        warn_of_unit(inputs, batteries, field, batteries.numbers(field) < 0.25, "is unusually low", remedy)
    activity = [stage.batteries.discharge_mw * (stage.batteries.max_drawn_mwh > 0) for stage in stages]
    warn_of_idle(inputs, batteries, activity, "nothing to deliver in any stage")
