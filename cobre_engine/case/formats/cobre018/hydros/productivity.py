"""Each plant's model by stage, and the productivities that turn its water into energy."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.case.formats.cobre018.schema.hydros import ModelChoice
from cobre_engine.equipment.hydros.cascade import down_the_river
from cobre_engine.equipment.hydros.inputs import schema as native
from cobre_engine.equipment.hydros.production.computed import reference_volume_hm3
from cobre_engine.equipment.hydros.production.head import Head
from cobre_engine.equipment.hydros.production.resolve import Plant, chosen_model, usual_choice
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.seasons import resolve_seasons
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

TABLE = "hydro_energy_productivity"


class Productivities:
    """Arrays are [stage, hydro], and NaN where the case does not give enough. They are named as computed parameters."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.inputs, self.hydros = grid, grid.inputs, grid.inputs.hydros

    def quantity(self, tag: str) -> Floats:
        name = tag.removesuffix("_mwh_per_hm3").removesuffix("_mwh")
        return cast(Floats, getattr(self, name) / (1.0 if name == tag else HM3_PER_M3S_HOUR))

    @cached_property
    def season_ids(self) -> list[int | None]:
        seasons = resolve_seasons(self.inputs)
        return [None if at is None else seasons.seasons[at].id for at in seasons.of_stage]

    @cached_property
    def choices(self) -> list[list[ModelChoice]]:
        """[hydro][stage]"""
        entries = {entry.hydro_id: entry for entry in self.inputs.production_models}
        return [self._choices(hydro, entries.get(hydro.id)) for hydro in self.hydros]

    def _choices(self, hydro: native.Hydro, entry: native.ProductionModel | None) -> list[Any]:
        model = (entry and entry.default_model) or hydro.generation.model
        default = usual_choice(model)
        periods = zip(self.grid.stage_ids.tolist(), self.season_ids, strict=True)
        return [(entry and chosen_model(entry, *period)) or default for period in periods]

    def _by_choice(self, value: Any) -> Floats:
        by_plant = [[value(choice) for choice in own] for own in self.choices]
        return np.array(by_plant, dtype=float).reshape(len(self.hydros), len(self.grid)).T

    def _in_every_stage(self, values: Floats) -> Floats:
        return np.tile(values, (len(self.grid), 1))

    def tabled(self, column: str, otherwise: Floats | float = np.nan) -> Floats:
        table = self.inputs.tables[TABLE]
        table.require_whole()
        values = np.full((len(self.grid), len(self.hydros)), otherwise)
        plant, given, dated = self.hydros.locate(table["hydro_id"]), table.gives(column), table.gives("stage_id")
        values[:, plant[given & ~dated]] = table[column][given & ~dated]
        rows = given & dated
        values[self.inputs.stages.locate(table["stage_id"][rows]), plant[rows]] = table[column][rows]
        return values

    @cached_property
    def uses_planes(self) -> Bools:
        return self._by_choice(lambda choice: choice.model == "fpha") > 0

    @cached_property
    def written_productivity(self) -> Floats:
        return self._by_choice(lambda choice: choice.productivity_override)

    @cached_property
    def given_productivity(self) -> Floats:
        return self.tabled("equivalent_productivity_mw_per_m3s", self.written_productivity)

    @cached_property
    def min_storage(self) -> Floats:
        return self._in_every_stage(self.hydros.numbers("reservoir.min_storage_hm3"))

    @cached_property
    def max_storage(self) -> Floats:
        return self._in_every_stage(self.hydros.numbers("reservoir.max_storage_hm3"))

    @cached_property
    def reference_volume(self) -> Floats:
        plants = zip(self.hydros, self.choices, strict=True)
        by_plant = [[reference_volume_hm3(hydro, choice) for choice in own] for hydro, own in plants]
        return np.array(by_plant, dtype=float).reshape(len(self.hydros), len(self.grid)).T

    @cached_property
    def reference_turbine(self) -> Floats:
        return self.tabled("reference_outflow_m3s", self.hydros.numbers("generation.max_turbined_m3s"))

    @cached_property
    def specific_productivity(self) -> Floats:
        name = "specific_productivity_mw_per_m3s_per_m"
        return self.tabled(name, self.hydros.numbers(name))

    @cached_property
    def heads(self) -> list[Head | None]:
        """[hydro]; None without geometry."""
        self.inputs.tables["hydro_geometry"].require_whole()
        return [self._head(hydro) for hydro in self.hydros]

    def _head(self, hydro: native.Hydro) -> Head | None:
        table = self.inputs.tables["hydro_geometry"]
        rows = slice(*np.searchsorted(table["hydro_id"], [hydro.id, hydro.id + 1]))
        if rows.start == rows.stop:
            return None
        return Plant(self.inputs, hydro).head_on(table["volume_hm3"][rows], table["height_m"][rows], None)

    @cached_property
    def equivalent_productivity(self) -> Floats:
        net_m = np.full(self.reference_volume.shape, np.nan)
        for at, head in enumerate(self.heads):
            if head and self.uses_planes[:, at].any():
                net_m[:, at] = head.net_m(self.reference_volume[:, at], self.hydros[at].generation.max_turbined_m3s)
        return np.where(np.isnan(self.given_productivity), self.specific_productivity * net_m, self.given_productivity)

    @cached_property
    def integrated_equivalent_productivity(self) -> Floats:
        net_m = [_mean_head_m(head, hydro) for head, hydro in zip(self.heads, self.hydros, strict=True)]
        integrated = self.specific_productivity * np.array(net_m)
        if as_cobre(self.inputs).dialect.equivalent_is_also_integrated:
            integrated = self.tabled("equivalent_productivity_mw_per_m3s", integrated)
        integrated = self.tabled("integrated_equivalent_productivity_mw_per_m3s", integrated)
        return np.where(np.isnan(integrated), self.equivalent_productivity, integrated)

    @cached_property
    def accumulated_productivity(self) -> Floats:
        return self._down_the_river(self.equivalent_productivity)

    @cached_property
    def integrated_accumulated_productivity(self) -> Floats:
        return self._down_the_river(self.integrated_equivalent_productivity)

    @cached_property
    def max_stored_energy(self) -> Floats:
        return self.integrated_accumulated_productivity * (self.max_storage - self.min_storage)

    def _down_the_river(self, own: Floats) -> Floats:
        return down_the_river(own, self.hydros.references(self.hydros, "downstream_id"))


def _mean_head_m(head: Head | None, hydro: native.Hydro) -> float:
    """The net head at full flow, averaged over the operating range."""
    if head is None:
        return np.nan
    low, high = np.clip([hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3], *head.volume_hm3[[0, -1]])
    volumes = np.unique(np.clip([low, *head.volume_hm3, high], low, high))
    net_m = head.net_m(volumes, hydro.generation.max_turbined_m3s)
    return float(np.trapezoid(net_m, volumes) / (high - low)) if high > low else np.nan
