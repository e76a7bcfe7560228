# mypy: disable-error-code="assignment, misc"
"""The registries under `system/`, but for the hydros, and the generic constraints."""

from datetime import date
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from cobre_engine.equipment.buses import inputs as buses
from cobre_engine.equipment.contracts import inputs as contracts
from cobre_engine.equipment.generic_constraints import inputs as constraints
from cobre_engine.equipment.lines import inputs as lines
from cobre_engine.equipment.non_controllables import inputs as non_controllables
from cobre_engine.equipment.pumping_stations import inputs as pumping_stations
from cobre_engine.equipment.thermals import inputs as thermals
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document, Flag, Many, Positive, PositiveSize, about, fault, within


class Dated(Document):
    operational_start_date: date = about("It orders the hydros in noise_openings, and does not limit service.")


class Bus(buses.Bus, Dated):
    pass


class Line(lines.Line, Dated):
    pass


class AnticipatedConfig(Document):
    lead_stages: Annotated[PositiveSize, within(limits.LEAD)] | None = about("Stages from decision to dispatch.", None)
    lead_time_hours: Positive | None = about("Or hours from the decision to the end of the dispatch's stage.", None)

    @model_validator(mode="after")
    def _has_one_lead(self) -> Self:
        if (self.lead_stages is None) == (self.lead_time_hours is None):
            raise fault(Kind.SCHEMA_VIOLATION, "needs exactly one lead", "Give `lead_stages` or `lead_time_hours`.")
        return self


class Thermal(thermals.Thermal, Dated):
    gnl_config: ClassVar = None
    post_study_bounds: ClassVar = ()

    anticipated_config: AnticipatedConfig | None = about("Its mean power is committed ahead.", None)


class NonControllable(non_controllables.NonControllable, Dated):
    allow_curtailment: Flag = about("When false, all its available power is generated.", True)


class PumpingStation(pumping_stations.PumpingStation, Dated):
    pass


class Contract(contracts.Contract, Dated):
    pass


class Constraint(constraints.Constraint):
    sense: ClassVar = None
    blocks: ClassVar = "each"


class ConstraintFile(constraints.ConstraintFile):
    constraints: Many[Constraint] = about("The constraints.")


class BusFile(buses.BusFile):
    buses: Annotated[Many[Bus], Field(min_length=1)] = about("The buses.")


class LineFile(lines.LineFile):
    lines: Many[Line] = about("The lines; the list may be empty.")


class ThermalFile(thermals.ThermalFile):
    thermals: Many[Thermal] = about("The plants; the list may be empty.")


class NonControllableFile(non_controllables.NonControllableFile):
    non_controllable_sources: Many[NonControllable] = about("The sources.")


class PumpingFile(pumping_stations.PumpingFile):
    pumping_stations: Many[PumpingStation] = about("The stations.")


class ContractFile(contracts.ContractFile):
    contracts: Many[Contract] = about("The contracts.")
