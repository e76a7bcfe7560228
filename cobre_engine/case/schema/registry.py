"""Every input file of the native format, by name."""

from collections.abc import Mapping

from cobre_engine.case.config import Config
from cobre_engine.case.schema import equipment, factors, hydros, stages, tables
from cobre_engine.case.schema.constraints import ConstraintFile
from cobre_engine.case.schema.correlation import CorrelationFile
from cobre_engine.case.schema.files import InputFile, JsonFile
from cobre_engine.case.schema.penalties import Penalties

_FILES: tuple[InputFile, ...] = (
    JsonFile("config.json", Config, required=True),
    JsonFile("stages.json", stages.StageFile, required=True),
    JsonFile("penalties.json", Penalties, required=True),
    JsonFile("initial_conditions.json", stages.InitialConditions, required=True),
    JsonFile("system/buses.json", equipment.BusFile, required=True),
    JsonFile("system/lines.json", equipment.LineFile, required=True),
    JsonFile("system/hydros.json", hydros.HydroFile, required=True),
    JsonFile("system/thermals.json", equipment.ThermalFile, required=True),
    JsonFile("system/non_controllable_sources.json", equipment.NonControllableFile),
    JsonFile("system/pumping_stations.json", equipment.PumpingFile),
    JsonFile("system/energy_contracts.json", equipment.ContractFile),
    JsonFile("system/hydro_production_models.json", hydros.ProductionFile),
    *tables.SYSTEM_TABLES,
    *tables.SCENARIO_TABLES,
    JsonFile("scenarios/load_factors.json", factors.LoadFactorFile),
    JsonFile("scenarios/non_controllable_factors.json", factors.SourceFactorFile),
    JsonFile("scenarios/correlation.json", CorrelationFile),
    JsonFile("constraints/exchange_factors.json", factors.LineFactorFile),
    JsonFile("constraints/generic_constraints.json", ConstraintFile),
    *tables.CONSTRAINT_TABLES,
)

NATIVE_FILES: Mapping[str, InputFile] = {file.name: file for file in _FILES}
