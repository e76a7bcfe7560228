"""The format of Novomodelo 0.23: that of Cobre 0.18, with the initial state grouped by plant."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from cobre_engine.case.formats.cobre018 import format as cobre
from cobre_engine.case.formats.cobre018.checks import check_unit_groups
from cobre_engine.case.formats.cobre018.inputs import SPELLINGS, CobreInputs, Dialect, read_cobre_files
from cobre_engine.case.formats.cobre018.schema import time
from cobre_engine.case.formats.cobre018.schema.files import NOVOMODELO_FILES
from cobre_engine.case.formats.registry import NOVOMODELO
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.uncertainty.resolved import FitRules
from cobre_engine.equipment.hydros import hydro_family
from cobre_engine.equipment.hydros.resolved import NegativeInflow
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Files, Inputs
from cobre_engine.inputs.report import Place, Report, attempt
from cobre_engine.inputs.stages import InitialStorage, Observation, PastOutflow

BOUNDARY = Place("boundary_conditions.json")
DIALECT = Dialect(
    default_inflow_method="truncation_with_penalty",
    default_evaporation_slack="bounded",
    charges_idle_minimums=False,
    groups_lower_the_minimum=False,
    fills_from_the_start=True,
    fit_rules=FitRules(
        averages_over_pairs=False,
        uses_given_deviations=True,
        needs_min_observations=False,
        constant_season_ends_lags=True,
    ),
    fits_the_whole_geometry=False,
    averages_spillage_loss=True,
    equivalent_is_also_integrated=False,
)


def _read(folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    files = read_cobre_files(folder, NOVOMODELO_FILES, overrides, report)
    _choose_initial_file(files, report)
    inputs = CobreInputs(files, report, DIALECT)
    check_unit_groups(inputs)
    return inputs


def _choose_initial_file(files: Files, report: Report) -> None:
    boundary = cast(time.BoundaryConditions | None, files.documents.get("boundary_conditions"))
    if boundary is not None and "initial_conditions" in files.documents:
        clause, remedy = "and initial_conditions.json both hold the initial state", "Keep only one of them."
        report.error(Kind.INCOMPATIBLE_SETTINGS, BOUNDARY, None, clause, remedy)
    elif boundary is not None:
        files.documents["initial_conditions"] = attempt(_flattened, boundary) or time.InitialConditions.of()
    elif "initial_conditions" not in files.documents:
        report.error(Kind.MISSING_FILE, BOUNDARY, None, "is missing", "Add it, with each reservoir's `storage_hm3`.")
        files.documents["initial_conditions"] = time.InitialConditions.of()


def _flattened(boundary: time.BoundaryConditions) -> time.InitialConditions:
    hydros, thermals = boundary.hydros, boundary.thermals
    return time.InitialConditions.of(
        storage=tuple(
            InitialStorage.of(hydro_id=h.hydro_id, value_hm3=h.storage_hm3) for h in hydros if h.storage_hm3 is not None
        ),
        filling_storage=(),
        recent_observations=tuple(
            Observation.of(hydro_id=h.hydro_id, **vars(window)) for h in hydros for window in h.recent_inflows
        ),
        past_defluences=tuple(
            PastOutflow.of(hydro_id=h.hydro_id, **vars(window)) for h in hydros for window in h.past_defluences
        ),
        past_anticipated_commitments=tuple(
            time.PastCommitment.of(thermal_id=t.thermal_id, **vars(window))
            for t in thermals
            for window in t.commitments
        ),
    )


def _negative_inflow(method: str) -> NegativeInflow:
    """Its lags keep the inflow as it was drawn, whatever the method."""
    if method == "truncation_with_penalty":
        return replace(cobre.negative_inflow("penalty"), slack_stops_at_zero=True)
    return replace(cobre.negative_inflow(method), truncates_lag=False)


FORMAT = replace(
    cobre.FORMAT,
    name=NOVOMODELO,
    files=NOVOMODELO_FILES,
    read=_read,
    families={
        **cobre.FORMAT.families,
        "hydros": hydro_family(replace(cobre.HYDRO_RULES, negative_inflow=_negative_inflow)),
    },
    spellings=SPELLINGS
    | {
        "initial_conditions.json": BOUNDARY.file,
        "past_inflows": "recent_inflows",
        "recent_observations": "recent_inflows",
        "past_anticipated_commitments": "commitments",
        "value_hm3": "storage_hm3",
    },
)
# The same format, for a case that still has initial_conditions.json.
WITH_INITIAL_CONDITIONS = replace(FORMAT, spellings=SPELLINGS)
