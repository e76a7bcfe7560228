"""Each plant's production model in each stage."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, NoReturn

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.inputs.geometry import curve_of
from cobre_engine.equipment.hydros.inputs.schema import (
    ConstantLoss,
    FphaConfig,
    Hydro,
    LossFactor,
    ModelChoice,
    PiecewiseTailrace,
    ProductionModel,
)
from cobre_engine.equipment.hydros.production import computed
from cobre_engine.equipment.hydros.production.efficiency import full_flow_efficiency, relative_efficiency
from cobre_engine.equipment.hydros.production.head import (
    Head,
    Tailrace,
    linearize_head,
    piecewise_tailrace,
    polynomial_tailrace,
    reference_storage_hm3,
)
from cobre_engine.equipment.hydros.production.planes import Fit
from cobre_engine.equipment.hydros.production.windows import Window, Windows, resolve_windows
from cobre_engine.equipment.hydros.resolved import Planes
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Place, Unusable, attempt, needed
from cobre_engine.inputs.seasons import Seasons

FEWEST_PLANES = 3
NO_CAPACITY = 1e-9


class Production(NamedTuple):
    """All but the planes are [stage, hydro]."""

    productivity: Floats
    uses_planes: Bools
    planes: list[Planes]
    head_gain: Floats
    head_reference: Floats


class PlantModel(NamedTuple):
    productivity: float
    planes: Floats | None = None  # [plane, 4]
    head_gain: float = 0.0
    head_reference: float = 0.0
    fit: Fit | None = None

    @staticmethod
    def of(fit: Fit) -> "PlantModel":
        return PlantModel(fit.productivity_mw_per_m3s, fit.planes, fit=fit)


UNKNOWN_MODEL = PlantModel(np.nan)


def resolve_production(grid: Grid, seasons: Seasons | None, operating: Bools) -> Production:
    inputs = grid.inputs
    entries = {entry.hydro_id: entry for entry in inputs.production_models}
    season_ids = [None if at is None else seasons.seasons[at].id for at in seasons.of_stage] if seasons else None

    @cache
    def choices(hydro_id: int) -> list[ModelChoice]:
        entry, own = entries.get(hydro_id), inputs.hydros[inputs.hydros.positions[hydro_id]].generation
        is_seasonal = entry is not None and entry.selection_mode == "seasonal"
        default = usual_choice((entry.default_model if entry and is_seasonal else None) or own.model)
        return [
            chosen_model(entry, stage_id, needed(season_ids)[t] if is_seasonal else None) or default
            for stage_id, t in inputs.stages.positions.items()
        ]

    windows = grid.once(resolve_windows)
    by_plant = [
        attempt(Plant(inputs, hydro).models, choices, windows) or [UNKNOWN_MODEL] * len(grid) for hydro in inputs.hydros
    ]
    return production_of(grid, by_plant, operating)


def production_of(grid: Grid, by_plant: list[list[PlantModel]], operating: Bools) -> Production:
    inputs, by_stage = grid.inputs, [[models[t] for models in by_plant] for t in range(len(grid))]
    planes = sum(len(model.planes) for models in by_plant for model in models if model.planes is not None)
    inputs.report.hold_to(limits.CASE_BYTES, 80 * planes, Place(inputs.tables["fpha_hyperplanes"].file))

    def array(name: str) -> Floats:
        return np.array([[getattr(model, name) for model in models] for models in by_stage], dtype=float)

    uses_planes = operating & np.array([[model.planes is not None for model in own] for own in by_stage], dtype=bool)
    return Production(
        array("productivity"),
        uses_planes,
        [_stage_planes(models, uses) for models, uses in zip(by_stage, uses_planes, strict=True)],
        np.where(operating, array("head_gain"), 0.0),
        array("head_reference"),
    )


def _stage_planes(models: list[PlantModel], uses_planes: Bools) -> Planes:
    own = {int(at): planes for at in np.flatnonzero(uses_planes) if (planes := models[at].planes) is not None}
    intercept, per_hm3, per_turbined, per_spilled = np.vstack([np.zeros((0, 4)), *own.values()]).T.copy()
    return Planes(
        hydro=np.array([at for at, planes in own.items() for _ in planes], dtype=np.int64),
        intercept_mw=intercept,
        mw_per_hm3=per_hm3,
        mw_per_turbined_m3s=per_turbined,
        mw_per_spilled_m3s=per_spilled,
        fits={at: fit for at in own if (fit := models[at].fit)},
    )


class Plant:
    def __init__(self, inputs: Inputs, hydro: Hydro) -> None:
        self.inputs, self.hydro = inputs, hydro
        self.table = inputs.tables["fpha_hyperplanes"]

    def models(self, choices: Callable[[int], list[ModelChoice]], windows: Windows) -> list[PlantModel]:
        """`choices` gives those of a plant's id, by stage."""
        self.rows = np.flatnonzero(self.table["hydro_id"] == self.hydro.id)
        with_planes = set(self.table["stage_id"][self.rows].tolist())
        has_curves = self.hydro.id in self.inputs.tables["tailrace_curves"]["hydro_id"]
        known: dict[object, PlantModel] = {}
        models = []
        for t, (stage_id, choice) in enumerate(zip(self.inputs.stages.positions, choices(self.hydro.id), strict=True)):
            level_m = self.level_below_m(choices, t) if has_curves and choice.model == "fpha" else None
            settings = choice.model, choice.fpha_config and repr(choice.fpha_config), choice.productivity_override
            visited = windows.of(t, self.inputs.hydros.positions[self.hydro.id])
            key = settings, level_m, visited, stage_id if stage_id in with_planes else None
            if key not in known:
                known[key] = self.model(choice, stage_id, np.nan if level_m is None else level_m, visited)
            models.append(known[key])
        return models

    def level_below_m(self, choices: Callable[[int], list[ModelChoice]], t: int) -> float | None:
        """That of the next reservoir at its reference volume, if it has a geometry."""
        table, below_id = self.inputs.tables["hydro_geometry"], self.hydro.downstream_id
        table.require_whole()
        if below_id is None or not (rows := table["hydro_id"] == below_id).any():
            return None
        below = self.inputs.hydros[self.inputs.hydros.positions[below_id]]
        volume_hm3 = computed.reference_volume_hm3(below, choices(below_id)[t])
        return float(np.interp(volume_hm3, table["volume_hm3"][rows], table["height_m"][rows]))

    def refuse(self, kind: Kind, field: str, clause: str, remedy: str) -> NoReturn:
        self.inputs.report.error(kind, self.inputs.hydros.place(self.hydro), field, clause, remedy)
        raise Unusable

    @property
    def storage_hm3(self) -> tuple[float, float]:
        return computed.storage_range_hm3(self.hydro)

    def model(self, choice: ModelChoice, stage_id: int, level_below_m: float, visited: Window | None) -> PlantModel:
        try:
            if choice.model == "fpha":
                return self.fpha(choice.fpha_config, stage_id, level_below_m, visited)
            return self.linear(choice)
        except ValueError as error:
            remedy = "Check its geometry, `tailrace`, `hydraulic_losses` and fitting window."
            self.refuse(
                Kind.PHYSICAL_CONSTRAINT, "generation.model", f"cannot be built as `{choice.model}`: {error}", remedy
            )

    def linear(self, choice: ModelChoice) -> PlantModel:
        productivity = choice.productivity_override or self.hydro.generation.productivity_mw_per_m3s
        if productivity is None:
            field, remedy = "generation.productivity_mw_per_m3s", "Add it, or use `fpha` in every stage."
            self.refuse(Kind.SCHEMA_VIOLATION, field, f"is missing, and `{choice.model}` needs it", remedy)
        if choice.model == "constant_productivity":
            return PlantModel(productivity)
        return PlantModel(productivity, None, *linearize_head(self.head(productivity), self.storage_hm3))

    def fpha(
        self, config: FphaConfig | None, stage_id: int, level_below_m: float, visited: Window | None
    ) -> PlantModel:
        self.table.require_whole()
        config = config or FphaConfig(source="precomputed" if len(self.rows) else "computed")
        return (
            self.given_planes(stage_id)
            if config.source == "precomputed"
            else self.fitted_planes(config, level_below_m, visited)
        )

    def given_planes(self, stage_id: int) -> PlantModel:
        table, stages = self.table, self.table["stage_id"][self.rows]
        rows = self.rows[stages == stage_id if stage_id in stages else np.isnan(stages)]
        if not len(rows):
            remedy = f"Add them to {table.file}; an empty `stage_id` serves every stage."
            self.refuse(
                Kind.COVERAGE_MISMATCH, "generation.model", f"is `fpha`, with no planes at stage {stage_id}", remedy
            )
        if len(rows) < FEWEST_PLANES:
            remedy = f"Give {FEWEST_PLANES} or more, or use `constant_productivity`."
            self.inputs.report.warn(
                "ModelQuality", table.place(rows[0]), None, f"starts a set of only {len(rows)} planes", remedy
            )
        planes = np.column_stack([table[name][rows] for name in ("gamma_0", "gamma_v", "gamma_q", "gamma_s")])
        planes[:, 0] *= np.nan_to_num(table["kappa"][rows], nan=1.0)
        flow = self.hydro.generation.max_turbined_m3s
        power = (planes[:, :3] @ [1.0, sum(self.storage_hm3) / 2, flow]).min()
        return PlantModel(max(power, 0.0) / flow if flow > 1e-9 else 0.0, planes)

    def fitted_planes(self, config: FphaConfig, level_below_m: float, visited: Window | None) -> PlantModel:
        inputs, hydro, own = self.inputs, self.hydro, self.hydro.generation
        head = computed.with_tailrace_curves(inputs, hydro, self.head(own.productivity_mw_per_m3s), level_below_m)
        if config.method == "envelope":
            return PlantModel.of(computed.envelope_fit(inputs, hydro, config, head, visited))
        if min(own.max_turbined_m3s, own.max_generation_mw) <= NO_CAPACITY:
            return PlantModel(0.0)
        reference_hm3, (low, high) = reference_storage_hm3(self.storage_hm3), computed.window_hm3(hydro, config)
        if head.tailrace is None or head.efficiency is None:
            head = head.calibrated(reference_hm3, own.max_turbined_m3s)
        window = self.within_range(low), self.within_range(high)
        return PlantModel.of(computed.least_squares_fit(inputs, hydro, config, head, window, visited, reference_hm3))

    def within_range(self, storage_hm3: float) -> float:
        return min(max(storage_hm3, self.storage_hm3[0]), self.storage_hm3[1])

    def head(self, productivity: float | None) -> Head:
        curve = curve_of(self.inputs, self.hydro, "generation.model")
        return self.head_on(curve.volume_hm3, curve.height_m, productivity)

    def head_on(self, volume_hm3: Floats, height_m: Floats, productivity: float | None) -> Head:
        hydro, losses = self.hydro, self.hydro.hydraulic_losses
        return Head(
            volume_hm3=volume_hm3,
            height_m=height_m,
            tailrace=tailrace_of(hydro),
            loss_share=losses.value if isinstance(losses, LossFactor) else 0.0,
            loss_m=losses.value_m if isinstance(losses, ConstantLoss) else 0.0,
            efficiency=full_flow_efficiency(hydro),
            relative_efficiency=relative_efficiency(hydro),
            productivity_mw_per_m3s=productivity,
        )


def usual_choice(model: str) -> ModelChoice:
    return ModelChoice.of(model=model, fpha_config=None, productivity_override=None, reference_volume=None)


def chosen_model(entry: ProductionModel | None, stage_id: int, season_id: int | None) -> ModelChoice | None:
    if entry is None:
        return None
    if entry.selection_mode == "seasonal":
        return next((choice for choice in entry.seasons or () if choice.season_id == season_id), None)
    for choice in entry.stage_ranges or ():
        if choice.start_stage_id <= stage_id and (choice.end_stage_id is None or stage_id <= choice.end_stage_id):
            return choice
    return None


def tailrace_of(hydro: Hydro) -> Tailrace | None:
    if isinstance(hydro.tailrace, PiecewiseTailrace):
        points = hydro.tailrace.points
        return piecewise_tailrace([p.outflow_m3s for p in points], [p.height_m for p in points])
    return polynomial_tailrace(hydro.tailrace.coefficients) if hydro.tailrace else None
