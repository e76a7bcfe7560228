"""A case as its files give it, in the native spelling. The checks and the resolution start from here."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

from cobre_engine.case import limits
from cobre_engine.case.config import Config
from cobre_engine.case.document import Document
from cobre_engine.case.family import Family
from cobre_engine.case.reading.files import Files
from cobre_engine.case.report import Place, Report
from cobre_engine.case.schema import equipment
from cobre_engine.case.schema.constraints import Constraint
from cobre_engine.case.schema.correlation import CorrelationFile
from cobre_engine.case.schema.hydros import Hydro, ProductionModel
from cobre_engine.case.schema.penalties import Penalties
from cobre_engine.case.schema.registry import NATIVE_FILES
from cobre_engine.case.schema.stages import InitialConditions, SeasonEntry, StageEntry, StageFile

_Member = TypeVar("_Member", bound=Document)

# A file of factors by block, to the field that names its entity and that entity's family.
FACTOR_FILES = {
    "load_factors": ("bus_id", "buses"),
    "non_controllable_factors": ("ncs_id", "non_controllables"),
    "exchange_factors": ("line_id", "lines"),
}


def place_of(name: str) -> Place:
    return Place(NATIVE_FILES[name].path)


class Inputs:
    geometry_spans_storage = True  # else a reservoir's curve may be shorter, and is level beyond its ends

    def __init__(self, files: Files, report: Report) -> None:
        self.report = report
        self.documents = files.documents
        self.tables = files.tables
        self.config = cast(Config, files.documents["config"])
        self.time = cast(StageFile, files.documents["stages"])
        self.penalties = cast(Penalties, files.documents["penalties"])
        self.initial = cast(InitialConditions, files.documents["initial_conditions"])
        self.correlation = cast(CorrelationFile | None, files.documents.get("correlation"))
        self.stages = self._family(StageEntry, "stages", "stages", limits.STAGES)
        self.seasons = Family("season", self.stages.file, self._defined_seasons, report)
        self.buses = self._family(equipment.Bus, "buses", "buses")
        self.lines = self._family(equipment.Line, "lines", "lines")
        self.hydros = self._family(Hydro, "hydros", "hydros")
        self.thermals = self._family(equipment.Thermal, "thermals", "thermals")
        self.non_controllables = self._family(
            equipment.NonControllable, "non_controllable_sources", "non_controllable_sources"
        )
        self.pumping_stations = self._family(equipment.PumpingStation, "pumping_stations", "pumping_stations")
        self.contracts = self._family(equipment.Contract, "energy_contracts", "contracts")
        self.generic_constraints = self._family(Constraint, "generic_constraints", "constraints")

    def _family(
        self, kind: type[_Member], name: str, key: str, limit: limits.Limit = limits.ENTITIES
    ) -> Family[_Member]:
        return Family(kind.noun.lower(), NATIVE_FILES[name].path, lambda: self.entries(name, key), self.report, limit)

    def _defined_seasons(self) -> tuple[SeasonEntry, ...]:
        return self.time.season_definitions.seasons if self.time.season_definitions else ()

    def entries(self, name: str, key: str) -> tuple[Any, ...]:
        """The list under a key of a document, which may be absent."""
        return getattr(self.documents[name], key) if name in self.documents else ()

    def family(self, name: str) -> Family[Any]:
        return cast(Family[Any], getattr(self, name))

    @property
    def equipment(self) -> tuple[Family[Any], ...]:
        """The families with service windows."""
        return self.lines, self.hydros, self.thermals, self.non_controllables, self.pumping_stations, self.contracts

    @property
    def noise_families(self) -> Mapping[str, Family[Any]]:
        return {"inflow": self.hydros, "load": self.buses, "ncs": self.non_controllables}

    @property
    def production_models(self) -> tuple[ProductionModel, ...]:
        return self.entries("hydro_production_models", "production_models")
