"""Each plant's production model in each stage."""

from dataclasses import replace

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.formats.cobre018.hydros.planes import fit_planes
from cobre_engine.case.formats.cobre018.hydros.productivity import TABLE, Productivities
from cobre_engine.case.formats.cobre018.hydros.tailrace import family_tailrace
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.case.formats.cobre018.schema.hydros import FphaConfig
from cobre_engine.equipment.hydros.inputs.schema import FittingWindow
from cobre_engine.equipment.hydros.production.head import Head
from cobre_engine.equipment.hydros.production.planes import fitting_window
from cobre_engine.equipment.hydros.production.resolve import UNKNOWN_MODEL, Plant, PlantModel, Production, production_of
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Unusable, attempt
from cobre_engine.inputs.seasons import Seasons

NO_CAPACITY = 1e-9
POOR_FIT = 0.05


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
        self.fits: dict[tuple[int, float], PlantModel] = {}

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
            model = self.computed(choice.fpha_config, t)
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
        kind, clause, remedy = (
            (Kind.COVERAGE_MISMATCH, f"is missing at stage {stage_id}", f"Add it to the stage's model, or to {table}.")
            if np.isnan(given)
            else (Kind.INCOMPATIBLE_SETTINGS, f"contradicts {table} at stage {stage_id}", "Keep one of them.")
        )
        self.inputs.report.error(kind, place, "productivity_mw_per_m3s", clause, remedy)
        raise Unusable

    def computed(self, config: FphaConfig, t: int) -> PlantModel:
        level_m = self.downstream_level_m(t)
        key = id(config), -np.inf if np.isnan(level_m) else level_m
        if key not in self.fits:
            try:
                self.fits[key] = self.fitted(config, self.head_against(level_m))
            except ValueError as error:
                remedy = "Check its geometry, its tailrace, `hydraulic_losses` and the fitting window."
                self.refuse(Kind.PHYSICAL_CONSTRAINT, "generation.model", f"cannot be built as `fpha`: {error}", remedy)
        return self.fits[key]

    def downstream_level_m(self, t: int) -> float:
        below = self.energy.hydros.positions.get(self.hydro.downstream_id)  # type: ignore[arg-type]
        head = None if below is None else self.energy.heads[below]
        return float(head.forebay_m(self.energy.reference_volume[t, below])) if head else np.nan

    def head_against(self, downstream_level_m: float) -> Head:
        head, curves = self.energy.heads[self.position], self.inputs.tables["tailrace_curves"]
        curves.require_whole()
        if head is None:
            remedy = f"Add its volumes, levels and areas to {self.inputs.tables['hydro_geometry'].file}."
            self.refuse(Kind.COVERAGE_MISMATCH, "generation.model", "needs the reservoir's geometry", remedy)
        if len(rows := np.flatnonzero(curves["hydro_id"] == self.hydro.id)):
            return replace(head, tailrace=family_tailrace(curves, rows, downstream_level_m))
        if head.tailrace is None:
            remedy = f"Add it, or the plant's rows in {curves.file}."
            self.refuse(Kind.SCHEMA_VIOLATION, "tailrace", "is missing, and computed FPHA needs it", remedy)
        return head

    def fitted(self, config: FphaConfig, head: Head) -> PlantModel:
        generation = self.hydro.generation
        most_m3s = config.turbined_fit_max_m3s or generation.max_turbined_m3s
        fit = fit_planes(
            head,
            np.unique(np.linspace(*self.window_hm3(config, head), config.volume_discretization_points)),
            np.linspace(0.0, most_m3s, config.turbine_discretization_points),
            generation.max_generation_mw,
            config.spillage_fit_max_m3s or 2 * (self.mean_inflow_m3s() or generation.max_turbined_m3s),
            over_faces=as_cobre(self.inputs).dialect.averages_spillage_loss,
        )
        if fit.deviation > POOR_FIT:
            clause = f"is `fpha`, with planes that miss the exact power by {fit.deviation:.0%} on average"
            remedy = "Narrow its `fitting_window`."
            self.inputs.report.warn(
                "ModelQuality", self.inputs.hydros.place(self.hydro), "generation.model", clause, remedy
            )
        typical = head.productivity(self.energy.reference_volume[0, self.position], most_m3s)
        return PlantModel(float(typical), fit.planes)

    def window_hm3(self, config: FphaConfig, head: Head) -> tuple[float, float]:
        """A percentile is of the operating range. The window never leaves the geometry."""
        window, (first, last) = config.fitting_window or FittingWindow(), head.volume_hm3[[0, -1]].tolist()
        low, high = fitting_window(
            *self.storage_hm3,
            volume_min_hm3=window.volume_min_hm3,
            volume_max_hm3=window.volume_max_hm3,
            volume_min_percentile=window.volume_min_percentile and 100 * window.volume_min_percentile,
            volume_max_percentile=window.volume_max_percentile and 100 * window.volume_max_percentile,
        )
        if as_cobre(self.inputs).dialect.fits_the_whole_geometry:
            low = first if window.volume_min_hm3 is window.volume_min_percentile is None else low
            high = last if window.volume_max_hm3 is window.volume_max_percentile is None else high
        else:
            low, high = (min(max(end, self.storage_hm3[0]), self.storage_hm3[1]) for end in (low, high))
        return min(max(low, first), last), min(max(high, first), last)

    def mean_inflow_m3s(self) -> float:
        history = self.inputs.tables["inflow_history"]
        own = history["value_m3s"][slice(*np.searchsorted(history["hydro_id"], [self.hydro.id, self.hydro.id + 1]))]
        return max(float(own.mean()), 0.0) if len(own) else 0.0
