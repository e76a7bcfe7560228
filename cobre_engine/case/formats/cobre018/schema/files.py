"""Every input file of Cobre 0.18 and Novomodelo, by name."""

from collections.abc import Mapping
from dataclasses import replace

from cobre_engine.case.files import SHARED_FILES
from cobre_engine.case.formats.cobre018.schema import config, equipment, hydros, time
from cobre_engine.equipment.hydros.inputs.tables import HYDRO
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.files import (
    BLOCK,
    Column,
    InputFile,
    JsonFile,
    TableFile,
    key,
    optional,
    override,
)

# A table's column, to the name under which the shared code reads it.
NATIVE_COLUMNS = {
    "hydro_bounds": ("filling_min_rate_m3s", "filling_inflow_m3s"),
    "penalty_overrides_hydro": ("turbined_cost", "fpha_turbined_cost"),
}


def _document(name: str, document: type[Document]) -> JsonFile:
    native = SHARED_FILES[name]
    assert isinstance(native, JsonFile)
    document.__doc__ = document.__doc__ or native.document.__doc__
    return replace(native, document=document)


def _table(name: str, *added: Column, without: str = "", description: str = "") -> TableFile:
    native = SHARED_FILES[name]
    assert isinstance(native, TableFile)
    kept = (column for column in native.columns if column.name != without)
    return replace(native, columns=(*kept, *added), description=description or native.description)


_CHANGED: tuple[InputFile, ...] = (
    _document("config", config.Config),
    _document("stages", time.StageFile),
    _document("penalties", hydros.Penalties),
    _document("initial_conditions", time.InitialConditions),
    _document("buses", equipment.BusFile),
    _document("lines", equipment.LineFile),
    _document("hydros", hydros.HydroFile),
    _document("thermals", equipment.ThermalFile),
    _document("non_controllable_sources", equipment.NonControllableFile),
    _document("pumping_stations", equipment.PumpingFile),
    _document("energy_contracts", equipment.ContractFile),
    _document("hydro_production_models", hydros.ProductionFile),
    _document("generic_constraints", equipment.ConstraintFile),
    JsonFile("post_study_stages.json", time.PostStudyFile),
    _table(
        "inflow_ar_coefficients",
        without="residual_std_ratio",
        description="A given PAR(p) model. The coefficients are standardised, and the noise's share is derived.",
    ),
    _table(
        "inflow_history",
        Column("start_date", "date", "The window's first day.", key=True),
        Column("end_date", "date", "The day after its last."),
        without="date",
    ),
    _table(
        "hydro_bounds",
        override("filling_min_rate_m3s", "The least rate of filling, in m³/s."),
        without="filling_inflow_m3s",
    ),
    _table("line_bounds", BLOCK, description="Line capacity by stage or block."),
    _table("pumping_bounds", BLOCK, description="Limits of pumping stations by stage or block."),
    _table("contract_bounds", BLOCK, description="Limits and prices of contracts by stage or block."),
    _table("generic_constraint_bounds", without="bound"),
    _table(
        "penalty_overrides_hydro",
        override("turbined_cost", hydros.TURBINED_COST),
        without="fpha_turbined_cost",
    ),
    TableFile(
        "system/hydro_energy_productivity",
        "Productivities by plant and stage.",
        (
            HYDRO,
            optional(key("stage_id", "The stage. Empty serves every stage with no value of its own.", "stages")),
            override("equivalent_productivity_mw_per_m3s", "MW per m³/s. Under FPHA, only for stored energy."),
            override("reference_outflow_m3s", "The parameter `reference_turbine`, in m³/s."),
            override("specific_productivity_mw_per_m3s_per_m", "Replaces the plant's own."),
            override("integrated_equivalent_productivity_mw_per_m3s", "Replaces the mean over the storage range."),
        ),
    ),
)

COBRE_FILES: Mapping[str, InputFile] = {
    name: file for name, file in SHARED_FILES.items() if name != "exchange_factors"
} | {file.name: file for file in _CHANGED}

# Novomodelo still reads initial_conditions.json, so a case has either of the two.
NOVOMODELO_FILES: Mapping[str, InputFile] = {
    **COBRE_FILES,
    "initial_conditions": replace(COBRE_FILES["initial_conditions"], required=False),
    "boundary_conditions": JsonFile("boundary_conditions.json", time.BoundaryConditions),
}
