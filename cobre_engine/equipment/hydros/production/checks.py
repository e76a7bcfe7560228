"""Rules for the production models and the tables behind them."""

from functools import partial

import numpy as np

from cobre_engine.equipment.hydros.inputs.schema import ModelChoice, ProductionModel, SeasonChoice, StageRange
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Fault, Place, attempt
from cobre_engine.inputs.rules import Wrong, check, entry_place, refers, unique

_NEEDS = {"stage_ranges": ("stage_ranges",), "seasonal": ("default_model", "seasons")}


def check_production(inputs: Inputs) -> None:
    place = entry_place(inputs.place("hydro_production_models").file, "production_models", "hydro_id", inputs.hydros)
    rules = refers("hydro_id", inputs.hydros), unique("hydro_id"), _lists_fit_mode
    for model in attempt(lambda: inputs.production_models) or ():
        check(model, place, inputs.report, *rules)
        _check_choices(inputs, model, place(model))
    _check_geometry(inputs)
    _check_tailrace_curves(inputs)
    attempt(_check_validity_ranges, inputs)


def _check_choices(inputs: Inputs, model: ProductionModel, place: Place) -> None:
    for stage_range in attempt(lambda: model.stage_ranges) or ():
        check(stage_range, lambda _: place, inputs.report, _range_runs_forward, _choice)
    once = unique("season_id")
    for season in attempt(lambda: model.seasons) or ():
        check(season, lambda _: place, inputs.report, once, partial(_season_exists, inputs), _choice)


def _lists_fit_mode(model: ProductionModel) -> None:
    for mode, names in _NEEDS.items():
        for name in names:
            if mode == model.selection_mode and getattr(model, name) is None:
                raise Wrong(Kind.SCHEMA_VIOLATION, name, "is missing", f"Add it; the mode `{mode}` needs it.")
            if mode != model.selection_mode and getattr(model, name):
                clause = f"has no effect in the mode `{model.selection_mode}`"
                raise Wrong(Kind.INCOMPATIBLE_SETTINGS, name, clause, "Remove it, or change `selection_mode`.")


def _range_runs_forward(stages: StageRange) -> None:
    if stages.end_stage_id is not None and stages.end_stage_id < stages.start_stage_id:
        clause = f"is {stages.end_stage_id}, before `start_stage_id` at {stages.start_stage_id}"
        raise Wrong(Kind.STAGE_MISMATCH, "end_stage_id", clause, "Give the range's last stage, or null.")


def _season_exists(inputs: Inputs, choice: SeasonChoice) -> None:
    if inputs.seasons.positions:
        refers("season_id", inputs.seasons)(choice)


def _choice(choice: ModelChoice) -> None:
    if choice.model != "fpha":
        return
    if choice.productivity_override is not None:
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "productivity_override", "has no effect under `fpha`", "Remove it.")
    config = choice.fpha_config
    if config and "method" in config.model_fields_set and config.method == "least_squares":
        for name in sorted({"spillage_discretization_points", "max_planes_per_hydro"} & config.model_fields_set):
            clause = "has no effect under the method `least_squares`"
            raise Wrong(Kind.INCOMPATIBLE_SETTINGS, f"fpha_config.{name}", clause, "Remove it.")
    for axis in ("volume", "turbine", "spillage") if choice.fpha_config else ():
        if getattr(choice.fpha_config, name := f"{axis}_discretization_points") in (0, 1):
            raise Wrong(Kind.OUT_OF_RANGE, f"fpha_config.{name}", "is below 2", "Give 2 or more.")


def _check_geometry(inputs: Inputs) -> None:
    table = inputs.tables["hydro_geometry"]
    for column in ("height_m", "area_km2") if len(table) else ():
        falls = np.append(False, (np.diff(table["hydro_id"]) == 0) & (np.diff(table[column]) < 0))
        fault = Fault(
            Kind.PHYSICAL_CONSTRAINT, "falls to {} as the volume rises", "Correct this row or the one before."
        )
        table.refuse(falls, column, fault, inputs.report)


def _check_tailrace_curves(inputs: Inputs) -> None:
    table = inputs.tables["tailrace_curves"]
    fault = Fault(Kind.PHYSICAL_CONSTRAINT, "is {}, below `outflow_min_m3s`", "End each piece where the next starts.")
    table.refuse(table["outflow_max_m3s"] < table["outflow_min_m3s"], "outflow_max_m3s", fault, inputs.report)


def _check_validity_ranges(inputs: Inputs) -> None:
    table = inputs.tables["fpha_hyperplanes"]
    for column, path, sign in (
        ("valid_v_min_hm3", "reservoir.min_storage_hm3", 1),
        ("valid_v_max_hm3", "reservoir.max_storage_hm3", -1),
        ("valid_q_max_m3s", "generation.max_turbined_m3s", -1),
    ):
        if table.gives(column).any():
            own = inputs.hydros.numbers(path)[inputs.hydros.locate(table["hydro_id"])]
            clause = f"is {{}}, inside the plant's `{path}`, and a plane that holds in part of the range is not convex"
            fault = Fault(Kind.NOT_SUPPORTED, clause, "Leave it empty, to apply the plane everywhere.")
            table.refuse(sign * (table[column] - own) > 1e-6 * own, column, fault, inputs.report)
