"""A case as its files give it, in the native spelling. The checks and the resolution start from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, cast

from cobre_engine.arrays import named_part
from cobre_engine.inputs import limits
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.entities import Registry
from cobre_engine.inputs.files import InputFile
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.report import Place, Report
from cobre_engine.inputs.stages import InitialConditions, SeasonEntry, StageEntry, StageFile
from cobre_engine.inputs.table import Table


@dataclass
class Files:
    """By name. An optional document that is absent has no entry; a table that is absent has no rows."""

    specs: Mapping[str, InputFile]
    documents: dict[str, Document] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)


def place_of(name: Literal["stages", "penalties", "initial_conditions"]) -> Place:
    return Place(f"{name}.json")


class Inputs:
    """Each family's `Members` are an attribute of its name, such as `inputs.hydros`."""

    geometry_spans_storage = True  # else a reservoir's curve may be shorter, and is level beyond its ends
    coefficients_need_statistics = True  # else a history may supply those
    in_state: Sequence[str] = ()  # by stage, where the tables hold one Markov state of each: its words for a message

    def __init__(self, files: Files, report: Report, registries: Mapping[str, Registry]) -> None:
        self.report = report
        self.specs, self.documents, self.tables = files.specs, files.documents, files.tables
        self.config = cast(Config, files.documents["config"])
        self.time = cast(StageFile, files.documents["stages"])
        self.penalties: Any = files.documents["penalties"]  # a section for each family that has default prices
        self.initial = cast(InitialConditions, files.documents["initial_conditions"])
        self.stages: Members[StageEntry] = Members(
            "stage", place_of("stages").file, lambda: self.time.stages, report, limits.STAGES
        )
        self.seasons = Members("season", self.stages.file, self._defined_seasons, report)
        self._families: dict[str, Members[Any]] = {
            name: Members(own.entity.noun.lower(), own.file.path, partial(self.entries, own.file.name, own.key), report)
            for name, own in registries.items()
        }

    def __getattr__(self, name: str) -> Members[Any]:
        return named_part(self, "_families", name)  # type: ignore[no-any-return]

    def _defined_seasons(self) -> tuple[SeasonEntry, ...]:
        return self.time.season_definitions.seasons if self.time.season_definitions else ()

    def entries(self, name: str, key: str) -> tuple[Any, ...]:
        """The list under a key of a document, which may be absent."""
        return getattr(self.documents[name], key) if name in self.documents else ()

    def family(self, name: str) -> Members[Any]:
        return cast(Members[Any], getattr(self, name))

    def place(self, file_name: str) -> Place:
        return Place(self.specs[file_name].path)

    @property
    def noise_families(self) -> Mapping[str, Members[Any]]:
        return {"inflow": self.hydros, "load": self.buses, "ncs": self.non_controllables}

    @property
    def production_models(self) -> tuple[Any, ...]:
        return self.entries("hydro_production_models", "production_models")
