"""Every input file of the native format, by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cobre_engine.case.terminal.tables import CUT_TABLES
from cobre_engine.case.uncertainty.correlation_file import CorrelationFile
from cobre_engine.case.uncertainty.tables import SCENARIO_TABLES
from cobre_engine.equipment.buses.inputs import BusPenalties
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.equipment.hydros.inputs.penalties import HydroPenalties
from cobre_engine.equipment.lines.inputs import LinePenalties
from cobre_engine.equipment.non_controllables.inputs import SourcePenalties
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.document import Document, Name, about
from cobre_engine.inputs.files import ANY_STAGE, MARKOV_STATE, STAGE, InputFile, JsonFile, TableFile
from cobre_engine.inputs.stages import InitialConditions, StageFile


class Penalties(Document):
    """Default prices. An entity's own value wins over them, and a stage's value wins over both."""

    version: Name | None = about("A remark.", None)
    bus: BusPenalties = about("Prices at buses.")
    line: LinePenalties = about("Prices on lines.")
    hydro: HydroPenalties = about("Prices at hydro plants.")
    non_controllable_source: SourcePenalties = about("Prices at non-controllable sources.")


_FILES: tuple[InputFile, ...] = (
    JsonFile("config.json", Config, required=True),
    JsonFile("stages.json", StageFile, required=True),
    JsonFile("penalties.json", Penalties, required=True),
    JsonFile("initial_conditions.json", InitialConditions, required=True),
    *(file for family in FAMILIES.values() for file in family.input_files),
    *SCENARIO_TABLES,
    *CUT_TABLES,
    JsonFile("scenarios/correlation.json", CorrelationFile),
)


def _with_markov_state(file: InputFile) -> InputFile:
    if isinstance(file, TableFile) and file.follows_markov_state and {STAGE, ANY_STAGE} & set(file.columns):
        return replace(file, columns=(*file.columns, MARKOV_STATE))
    return file


SHARED_FILES: Mapping[str, InputFile] = {file.name: file for file in _FILES}  # what the other formats start from
NATIVE_FILES: Mapping[str, InputFile] = {file.name: _with_markov_state(file) for file in _FILES}


def json_file_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schema of each JSON file of a native case, by the file's name."""
    return {name: file.json_schema() for name, file in NATIVE_FILES.items() if isinstance(file, JsonFile)}
