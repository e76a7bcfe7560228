"""What the readers of Cobre 0.18 and Novomodelo 0.23 share."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple, cast

from cobre_engine.case.formats.cobre018.schema import config, time
from cobre_engine.case.formats.cobre018.schema.files import NATIVE_COLUMNS
from cobre_engine.case.formats.cobre018.schema.status import tuning_fields
from cobre_engine.case.formats.cobre018.settings import native_config
from cobre_engine.case.io.files import read_files
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.overrides import CONFIG, apply_overrides
from cobre_engine.case.uncertainty.resolved import FitRules
from cobre_engine.equipment.families import REGISTRIES
from cobre_engine.errors import Kind
from cobre_engine.inputs import config as native
from cobre_engine.inputs.files import InputFile
from cobre_engine.inputs.given import Files, Inputs
from cobre_engine.inputs.report import Place, Report, attempt, listed
from cobre_engine.inputs.stages import WaterPeriod
from cobre_engine.inputs.table import Table

SPELLINGS = {
    "num_scenarios": "num_openings",
    "fpha_turbined_cost": "turbined_cost",
    "filling_inflow_m3s": "filling_min_rate_m3s",
    "productivity_override": "productivity_mw_per_m3s",
    "past_inflows": "recent_observations",
}


class Dialect(NamedTuple):
    """Where Cobre 0.18 and Novomodelo give the same files different meanings."""

    default_inflow_method: str
    default_evaporation_slack: str
    charges_idle_minimums: bool  # a plant's minimums hold while it is out of service, or its turbines are off
    groups_lower_the_minimum: bool  # a plant's minimum that repeats its groups' gives way when a stage lowers theirs
    fills_from_the_start: bool  # filling targets count up from the initial storage; else back from the dead volume
    fit_rules: FitRules
    fits_the_whole_geometry: bool  # with no fitting window; else a window never leaves the operating range
    averages_spillage_loss: bool  # over each plane's face; else the loss is taken at its highest point
    equivalent_is_also_integrated: bool  # a tabled equivalent productivity replaces the mean over the range too


class CobreInputs(Inputs):
    geometry_spans_storage = False
    coefficients_need_statistics = False

    def __init__(self, files: Files, report: Report, dialect: Dialect) -> None:
        super().__init__(files, report, REGISTRIES)
        self.dialect = dialect
        self.own_config = cast(config.Config, self.config)
        is_sound = not report.has_errors_in(CONFIG.file)
        defaults = dialect.default_inflow_method, dialect.default_evaporation_slack
        self.config = native_config(self.own_config, *defaults) if is_sound else native.Config.of()
        self.own_initial = cast(time.InitialConditions, self.initial)
        self.initial = time.InitialConditions.of(**vars(self.own_initial) | {"recent_observations": ()})


def as_cobre(inputs: Inputs) -> CobreInputs:
    assert isinstance(inputs, CobreInputs)
    return inputs


def read_cobre_files(
    folder: Folder, specs: Mapping[str, InputFile], overrides: Mapping[str, Any], report: Report
) -> Files:
    files = read_files(folder, specs, report, {"config": lambda given: apply_overrides(given, overrides, report)})
    for name in ("config", "hydro_production_models"):
        _warn_of_tuning(files, name, Place(specs[name].path), report)
    for name, (own, shared) in NATIVE_COLUMNS.items():
        if own in files.tables[name].columns:
            files.tables[name].columns[shared] = files.tables[name].columns.pop(own)
    attempt(_choose_openings, files, report)
    attempt(_move_water_stages, files)
    return files


def _move_water_stages(files: Files) -> None:
    """From post_study_stages.json to where stages.json now has them."""
    if periods := getattr(files.documents.get("post_study_stages"), "water_bucket_stages", ()):
        vars(files.documents["stages"])["post_study_water_stages"] = tuple(
            WaterPeriod.of(
                start_date=own.start_date, end_date=own.start_date + timedelta(round(own.duration_hours / 24))
            )
            for own in periods
        )


def _warn_of_tuning(files: Files, name: str, place: Place, report: Report) -> None:
    for path, value, why in tuning_fields(files.documents[name]) if name in files.documents else ():
        keys = f" (with {listed(f'`{key[:60]}`' for key in value)})" if isinstance(value, dict) else ""
        clause = f"only tunes the solver that the case was written for{keys}, and has no effect here: {why}"
        report.warn("IgnoredSetting", place, path, clause, "Nothing needs to change.")


def _choose_openings(files: Files, report: Report) -> None:
    settings, table = cast(config.Config, files.documents["config"]), files.tables["noise_openings"]
    openings, field = settings.training.scenario_source.openings, "training.scenario_source.openings.source"
    from_file = openings is not None and openings.source == "file"
    if from_file and not table.exists:
        clause = f"is `file`, and the case has no {table.file}"
        report.error(Kind.MISSING_FILE, CONFIG, field, clause, "Add that table, or use `generated`.")
    if table.exists and not from_file:
        remedy = f"Set `{field}` to `file` to use it."
        report.warn("IgnoredSetting", Place(table.file), None, "is not used, since the openings are generated", remedy)
        files.tables["noise_openings"] = Table(table.spec, table.file)
    simulated = settings.simulation.scenario_source
    if simulated and simulated.openings and (simulated.openings.source == "file") != from_file:
        clause, remedy = "differs from that of training", "Remove it: both phases share one opening tree."
        report.error(Kind.NOT_SUPPORTED, CONFIG, "simulation.scenario_source.openings", clause, remedy)
