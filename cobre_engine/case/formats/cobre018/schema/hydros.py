# mypy: disable-error-code="assignment, misc"
"""`system/hydros.json`, `system/hydro_production_models.json` and `penalties.json`."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from cobre_engine.case import files
from cobre_engine.case.formats.cobre018.schema.equipment import Dated
from cobre_engine.case.formats.cobre018.schema.status import tuning
from cobre_engine.equipment.hydros.inputs import penalties as prices
from cobre_engine.equipment.hydros.inputs import schema as native
from cobre_engine.inputs.document import Many, NonNegative, about

TURBINED_COST = "Turbined flow of any plant, in $/(m³/s·h)."


class HydroOverrides(prices.HydroOverrides):
    fpha_turbined_cost: NonNegative | None = about(TURBINED_COST, None, alias="turbined_cost")


class HydroPenalties(prices.HydroPenalties):
    fpha_turbined_cost: NonNegative = about(TURBINED_COST, alias="turbined_cost")


class Penalties(files.Penalties):
    hydro: HydroPenalties = about("Prices at hydro plants.")


class Generation(native.Generation):
    productivity_mw_per_m3s: ClassVar = None


class Filling(native.Filling):
    filling_inflow_m3s: NonNegative = about("The least rate of filling, in m³/s.", 0.0, alias="filling_min_rate_m3s")


class Hydro(native.Hydro, Dated):
    bus_id: ClassVar = property(lambda hydro: hydro.unit_groups[0].bus_id)

    generation: Generation = about("The whole plant's turbines and generators.")
    unit_groups: Annotated[Many[native.UnitGroup], Field(min_length=1)] = about("Its machines. Their limits add up.")
    specific_productivity_mw_per_m3s_per_m: NonNegative | None = about("For stored energy, not for dispatch.", None)
    filling: Filling | None = about("Filling of the dead volume before the plant enters service.", None)
    penalties: HydroOverrides | None = about("Replaces prices of penalties.json.", None)


class HydroFile(native.HydroFile):
    hydros: Many[Hydro] = about("The plants; the list may be empty.")


class FphaConfig(native.FphaConfig):
    method: ClassVar = "least_squares"

    spillage_discretization_points: Any = tuning("the fit has no spillage axis, as in the peer")
    max_planes_per_hydro: Any = tuning("every face of the hull is kept, as in the peer")


class ModelChoice(native.ModelChoice):
    model: native.Model = about("How flow becomes power. `linearized_head` is the same as constant productivity.")
    fpha_config: FphaConfig | None = about("Left out, the planes are those of fpha_hyperplanes.", None)
    productivity_override: NonNegative | None = about(
        "MW per m³/s turbined, unless hydro_energy_productivity gives it.", None, alias="productivity_mw_per_m3s"
    )
    reference_volume: native.ReferenceVolume | None = about(
        "The storage for its equivalent productivity, and for the tailrace above it. Left out, 65% of the range.", None
    )


class StageRange(ModelChoice, native.StageRange):
    pass


class SeasonChoice(ModelChoice, native.SeasonChoice):
    pass


class ProductionModel(native.ProductionModel):
    stage_ranges: Many[StageRange] | None = about("The first range that holds a stage decides.", None)
    seasons: Many[SeasonChoice] | None = about("The model by season.", None)


class ProductionFile(native.ProductionFile):
    production_models: Many[ProductionModel] = about("At most one entry for each plant.")
