# mypy: disable-error-code="assignment, misc"
"""The registries under `system/`, but for the hydros."""

from datetime import date
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from cobre_engine.case import limits
from cobre_engine.case.document import Document, Flag, Many, Positive, PositiveSize, about, fault, within
from cobre_engine.case.schema import equipment as native
from cobre_engine.errors import Kind


class Dated(Document):
    operational_start_date: date = about("It orders the hydros in noise_openings, and does not limit service.")


class Bus(native.Bus, Dated):
    pass


class Line(native.Line, Dated):
    pass


class AnticipatedConfig(Document):
    lead_stages: Annotated[PositiveSize, within(limits.LEAD)] | None = about("Stages from decision to dispatch.", None)
    lead_time_hours: Positive | None = about("Or hours from the decision to the end of the dispatch's stage.", None)

    @model_validator(mode="after")
    def _has_one_lead(self) -> Self:
        if (self.lead_stages is None) == (self.lead_time_hours is None):
            raise fault(Kind.SCHEMA_VIOLATION, "needs exactly one lead", "Give `lead_stages` or `lead_time_hours`.")
        return self


class Thermal(native.Thermal, Dated):
    gnl_config: ClassVar = None

    anticipated_config: AnticipatedConfig | None = about("Its mean power is committed ahead.", None)


class NonControllable(native.NonControllable, Dated):
    allow_curtailment: Flag = about("When false, all its available power is generated.", True)


class PumpingStation(native.PumpingStation, Dated):
    pass


class Contract(native.Contract, Dated):
    pass


class BusFile(native.BusFile):
    buses: Annotated[Many[Bus], Field(min_length=1)] = about("The buses.")


class LineFile(native.LineFile):
    lines: Many[Line] = about("The lines; the list may be empty.")


class ThermalFile(native.ThermalFile):
    thermals: Many[Thermal] = about("The plants; the list may be empty.")


class NonControllableFile(native.NonControllableFile):
    non_controllable_sources: Many[NonControllable] = about("The sources.")


class PumpingFile(native.PumpingFile):
    pumping_stations: Many[PumpingStation] = about("The stations.")


class ContractFile(native.ContractFile):
    contracts: Many[Contract] = about("The contracts.")
