"""The registries under `system/`, but for the hydros."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from cobre_engine.case import limits
from cobre_engine.case.document import (
    Document,
    Many,
    Name,
    Natural,
    NonNegative,
    Number,
    Size,
    Whole,
    about,
    number,
    within,
)
from cobre_engine.case.schema.penalties import DeficitSegments


class Entity(Document):
    id: Natural = about("Unique in this file. Ids may have gaps.")
    name: Name = about("Shown in messages and reports.")


class Equipment(Entity):
    entry_stage_id: Whole | None = about("First stage in service. Left out, it is there from the start.", None)
    exit_stage_id: Whole | None = about("First stage out of service. Left out, it stays.", None)


class Bus(Entity):
    noun: ClassVar = "Bus"

    deficit_segments: DeficitSegments | None = about("Replaces the segments of penalties.json.", None)


class LineCapacity(Document):
    direct_mw: NonNegative = about("Most flow from source to target, in MW.")
    reverse_mw: NonNegative = about("Most flow from target to source, in MW.")


class Line(Equipment):
    noun: ClassVar = "Line"

    source_bus_id: Whole = about("The bus that a direct flow leaves.")
    target_bus_id: Whole = about("The bus that a direct flow reaches.")
    capacity: LineCapacity = about("Limits at the sending end.")
    exchange_cost: NonNegative | None = about("Replaces the price in penalties.json, in $/MWh.", None)
    losses_percent: Annotated[float, number(ge=0, lt=100)] = about("The part of a flow that is lost, in percent.", 0.0)


class PowerRange(Document):
    min_mw: NonNegative = about("Least power in each block, in MW. It is a hard limit.")
    max_mw: NonNegative = about("Most power in each block, in MW.")


class CostSegment(Document):
    capacity_mw: NonNegative = about("Size of the segment, in MW.")
    cost_per_mwh: NonNegative = about("Its price, in $/MWh. It does not fall from segment to segment.")


class GnlConfig(Document):
    lag_stages: Annotated[Size, within(limits.LEAD)] = about("Stages from decision to dispatch; 0 is no anticipation.")


class Thermal(Equipment):
    noun: ClassVar = "Thermal"

    bus_id: Whole = about("The bus that it feeds.")
    cost_per_mwh: NonNegative | None = about("One price for all its power, in $/MWh.", None)
    cost_segments: Annotated[Many[CostSegment], Field(min_length=1)] | None = about(
        "A price that rises with power, in place of `cost_per_mwh`.", None
    )
    generation: PowerRange = about("Limits on its power.")
    gnl_config: GnlConfig | None = about("Makes it anticipated: its mean power is committed stages ahead.", None)


class NonControllable(Equipment):
    noun: ClassVar = "Source"

    bus_id: Whole = about("The bus that it feeds.")
    max_generation_mw: NonNegative = about("Installed capacity, in MW.")
    curtailment_cost: NonNegative | None = about("Replaces the price in penalties.json, in $/MWh.", None)


class FlowRange(Document):
    min_m3s: NonNegative = about("Least flow in each block, in m³/s. It is a hard limit.")
    max_m3s: NonNegative = about("Most flow in each block, in m³/s.")


class PumpingStation(Equipment):
    noun: ClassVar = "Pumping station"

    bus_id: Whole = about("The bus that powers it.")
    source_hydro_id: Whole = about("The reservoir that it draws from.")
    destination_hydro_id: Whole = about("The reservoir that it fills.")
    consumption_mw_per_m3s: NonNegative = about("Power used, in MW per m³/s pumped.")
    flow: FlowRange = about("Limits on its flow.")


class Contract(Equipment):
    noun: ClassVar = "Contract"

    bus_id: Whole = about("The bus where the energy arrives or leaves.")
    type: Literal["import", "export"] = about("The energy's direction.")
    price_per_mwh: Number = about("Cost in $/MWh. Revenue, as from an export, is negative.")
    limits: PowerRange = about("Limits on its power.")


class BusFile(Document):
    """The nodes of the network. Each has a load balance."""

    buses: Annotated[Many[Bus], Field(min_length=1)] = about("The buses.")


class LineFile(Document):
    """Links between buses."""

    lines: Many[Line] = about("The lines; the list may be empty.")


class ThermalFile(Document):
    """Thermal plants."""

    thermals: Many[Thermal] = about("The plants; the list may be empty.")


class NonControllableFile(Document):
    """Wind, solar and other generation that can only be curtailed."""

    non_controllable_sources: Many[NonControllable] = about("The sources.")


class PumpingFile(Document):
    """Stations that move water between reservoirs."""

    pumping_stations: Many[PumpingStation] = about("The stations.")


class ContractFile(Document):
    """Purchases from, and sales to, other systems."""

    contracts: Many[Contract] = about("The contracts.")
