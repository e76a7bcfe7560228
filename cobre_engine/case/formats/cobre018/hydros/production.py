"""Each plant's production model in each stage."""

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.formats.cobre018.hydros.productivity import TABLE, Productivities
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.case.formats.cobre018.schema.hydros import FphaConfig
from cobre_engine.equipment.hydros.inputs.schema import FittingWindow
from cobre_engine.equipment.hydros.production import computed
from cobre_engine.equipment.hydros.production.head import Head
from cobre_engine.equipment.hydros.production.resolve import (
    NO_CAPACITY,
    UNKNOWN_MODEL,
    Plant,
    PlantModel,
    Production,
    production_of,
)
from cobre_engine.equipment.hydros.production.windows import Window, resolve_windows
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Unusable, attempt
from cobre_engine.inputs.seasons import Seasons


def resolve_production(grid: Grid, seasons: Seasons | None, operating: Bools) -> Production:
    energy = Productivities(grid)
    by_plant = [
        attempt(_Plant(energy, position).by_stage, operating[:, position]) or [UNKNOWN_MODEL] * len(grid)
        for position in range(len(grid.inputs.hydros))
    ]
    return production_of(grid, by_plant, operating)


class _Plant(Plant):
    def __init__(self, energy: Productivities, position: int) -> None:
        super().__init__(energy.inputs, energy.hydros[position])
        self.energy, self.position = energy, position
        self.fits: dict[object, PlantModel] = {}

    def by_stage(self, operating: Bools) -> list[PlantModel]:
        self.rows = np.flatnonzero(self.table["hydro_id"] == self.hydro.id)
        return [self.in_stage(t, bool(operates)) for t, operates in enumerate(operating)]

    def in_stage(self, t: int, operates: bool) -> PlantModel:
        energy, stage_id = self.energy, int(self.energy.grid.stage_ids[t])
        choice = energy.choices[self.position][t]
        if choice.model != "fpha":
            return PlantModel(self.productivity(t, operates))
        generation = self.hydro.generation
        if min(generation.max_turbined_m3s, generation.max_generation_mw) <= NO_CAPACITY:
            return PlantModel(0.0)
        if choice.fpha_config and choice.fpha_config.source == "computed":
            model = self.fit_in_stage(choice.fpha_config, t)
        else:
            self.table.require_whole()
            model = self.given_planes(stage_id)
        equivalent = float(energy.equivalent_productivity[t, self.position])
        return model if np.isnan(equivalent) else model._replace(productivity=equivalent)

    def productivity(self, t: int, operates: bool) -> float:
        given, written = (
            self.energy.given_productivity[t, self.position],
            self.energy.written_productivity[t, self.position],
        )
        if np.isnan(given) and not operates:
            return 0.0
        if not np.isnan(given) and (np.isnan(written) or written == given):
            return float(given)
        table, stage_id = self.inputs.tables[TABLE].file, self.energy.grid.stage_ids[t]
        place = self.inputs.hydros.place(self.hydro)._replace(file=self.inputs.place("hydro_production_models").file)
        if not np.isnan(given) and self.hydro.generation.model == "fpha":  # the peers refuse it for other plants only
            clause = f"has no effect at stage {stage_id}, since {table} gives another"
            self.inputs.report.warn("IgnoredSetting", place, "productivity_mw_per_m3s", clause, "Remove either.")
            return float(given)
        kind, clause, remedy = (
            (Kind.COVERAGE_MISMATCH, f"is missing at stage {stage_id}", f"Add it to the stage's model, or to {table}.")
            if np.isnan(given)
            else (Kind.INCOMPATIBLE_SETTINGS, f"contradicts {table} at stage {stage_id}", "Keep one of them.")
        )
        self.inputs.report.error(kind, place, "productivity_mw_per_m3s", clause, remedy)
        raise Unusable

    def fit_in_stage(self, config: FphaConfig, t: int) -> PlantModel:
        level_m, visited = self.downstream_level_m(t), self.energy.grid.once(resolve_windows).of(t, self.position)
        key = id(config), visited, -np.inf if np.isnan(level_m) else level_m
        if key not in self.fits:
            try:
                self.fits[key] = self.fitted(config, self.head_against(level_m), visited)
            except ValueError as error:
                remedy = "Check its geometry, its tailrace, `hydraulic_losses` and the fitting window."
                self.refuse(Kind.PHYSICAL_CONSTRAINT, "generation.model", f"cannot be built as `fpha`: {error}", remedy)
        return self.fits[key]

    def downstream_level_m(self, t: int) -> float:
        below = self.energy.hydros.positions.get(self.hydro.downstream_id)  # type: ignore[arg-type]
        head = None if below is None else self.energy.heads[below]
        return float(head.forebay_m(self.energy.reference_volume[t, below])) if head else np.nan

    def head_against(self, downstream_level_m: float) -> Head:
        tables = self.inputs.tables
        if (head := self.energy.heads[self.position]) is None:
            remedy = f"Add its volumes, levels and areas to {tables['hydro_geometry'].file}."
            self.refuse(Kind.COVERAGE_MISMATCH, "generation.model", "needs the reservoir's geometry", remedy)
        head = computed.with_tailrace_curves(self.inputs, self.hydro, head, downstream_level_m)
        if head.tailrace is None:
            remedy = f"Add it, or the plant's rows in {tables['tailrace_curves'].file}."
            self.refuse(Kind.SCHEMA_VIOLATION, "tailrace", "is missing, and computed FPHA needs it", remedy)
        return head

    def fitted(self, config: FphaConfig, head: Head, visited: Window | None) -> PlantModel:
        dialect, window = as_cobre(self.inputs).dialect, config.fitting_window or FittingWindow()
        low, high = computed.window_hm3(self.hydro, config)
        if dialect.fits_the_whole_geometry:
            low = -np.inf if window.volume_min_hm3 is window.volume_min_percentile is None else low
            high = np.inf if window.volume_max_hm3 is window.volume_max_percentile is None else high
        else:
            low, high = self.within_range(low), self.within_range(high)
        reference_hm3, over_faces = self.energy.reference_volume[0, self.position], dialect.averages_spillage_loss
        return PlantModel.of(
            computed.least_squares_fit(
                self.inputs, self.hydro, config, head, (low, high), visited, reference_hm3, over_faces
            )
        )
