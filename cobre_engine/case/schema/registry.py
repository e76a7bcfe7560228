"""Every input file of the native format, by name."""

from collections.abc import Mapping
from typing import Any

from cobre_engine.case.schema.correlation import CorrelationFile
from cobre_engine.case.schema.penalties import Penalties
from cobre_engine.case.schema.tables import SCENARIO_TABLES
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.files import InputFile, JsonFile
from cobre_engine.inputs.stages import InitialConditions, StageFile

_FILES: tuple[InputFile, ...] = (
    JsonFile("config.json", Config, required=True),
    JsonFile("stages.json", StageFile, required=True),
    JsonFile("penalties.json", Penalties, required=True),
    JsonFile("initial_conditions.json", InitialConditions, required=True),
    *(file for family in FAMILIES.values() for file in family.input_files),
    *SCENARIO_TABLES,
    JsonFile("scenarios/correlation.json", CorrelationFile),
)

NATIVE_FILES: Mapping[str, InputFile] = {file.name: file for file in _FILES}


def json_file_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schema of each JSON file of a native case, by the file's name."""
    return {name: file.json_schema() for name, file in NATIVE_FILES.items() if isinstance(file, JsonFile)}
