"""`system/hydros.json` and `system/hydro_production_models.json`."""

from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from cobre_engine.equipment.hydros.inputs.penalties import HydroOverrides
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import (
    Count,
    Document,
    Flag,
    Many,
    NonNegative,
    Number,
    Positive,
    PositiveSize,
    Share,
    Whole,
    about,
    fault,
    number,
    within,
)
from cobre_engine.inputs.entities import Entity, Equipment

Model: TypeAlias = Literal["constant_productivity", "linearized_head", "fpha"]
GridPoints: TypeAlias = Annotated[PositiveSize, within(limits.GRID_POINTS)]


class Reservoir(Document):
    min_storage_hm3: NonNegative = about("Dead volume, in hm³. Going below it is priced.")
    max_storage_hm3: NonNegative = about("Full volume, in hm³.")


class Outflow(Document):
    min_outflow_m3s: NonNegative = about("Least turbined plus spilled flow, in m³/s. Going below it is priced.")
    max_outflow_m3s: NonNegative | None = about("Most of that flow, in m³/s. Going above it is priced.", None)


class Generation(Document):
    model: Model = about("How flow becomes power, where hydro_production_models.json does not say.")
    productivity_mw_per_m3s: NonNegative | None = about("MW per m³/s turbined. Only `fpha` can do without it.", None)
    min_turbined_m3s: NonNegative = about("Least turbined flow, in m³/s. Going below it is priced.")
    max_turbined_m3s: NonNegative = about("Most turbined flow, in m³/s.")
    min_generation_mw: NonNegative = about("Least power, in MW. Going below it is priced.")
    max_generation_mw: NonNegative = about("Most power, in MW.")


class UnitGroup(Entity):
    bus_id: Whole = about("The bus that it feeds.")
    min_generation_mw: NonNegative = about("Least power, in MW. Going below the sum on its bus is priced.")
    max_generation_mw: NonNegative = about("Most power, in MW.")
    min_turbined_m3s: NonNegative = about("Least turbined flow, in m³/s. Going below the sum on its bus is priced.")
    max_turbined_m3s: NonNegative = about("Most turbined flow, in m³/s. It sets the group's share of the FPHA planes.")


class Spillage(Document):
    min_spillage_m3s: NonNegative = about("Least spilled flow, in m³/s. It is a hard limit.", 0.0)
    max_spillage_m3s: NonNegative | None = about("Most spilled flow, in m³/s. It is a hard limit.", None)


class PolynomialTailrace(Document):
    type: Literal["polynomial"] = about("A polynomial in the outflow.")
    coefficients: Annotated[Many[Number], Field(min_length=1, max_length=12)] = about(
        "The constant term first; m from m³/s."
    )


class TailracePoint(Document):
    outflow_m3s: NonNegative = about("Outflow, in m³/s. It rises from point to point.")
    height_m: Number = about("Level, in m.")


class PiecewiseTailrace(Document):
    type: Literal["piecewise"] = about("Straight lines between points.")
    points: Annotated[Many[TailracePoint], Field(min_length=1)] = about("The points.")


class Influence(Document):
    hydro_id: Whole = about("The plant whose flow counts.")
    factor: NonNegative = about("Multiplies that flow.")


class TailraceFlow(Document):
    own_outflow_factor: NonNegative = about("Multiplies the plant's own turbined and spilled flow.", 1.0)
    counts_spillage: Flag = about("False leaves its own spillage out, as where the spillway lies elsewhere.", True)
    outflow_influences: Many[Influence] = about("Other plants whose turbined and spilled flow counts.", ())
    incremental_inflow_influences: Many[Influence] = about("Plants whose incremental inflow counts.", ())


class LossFactor(Document):
    type: Literal["factor"] = about("A share of the gross head.")
    value: Annotated[float, number(ge=0, lt=1)] = about("The share; 0.03 is 3%.")


class ConstantLoss(Document):
    type: Literal["constant"] = about("A fixed loss.")
    value_m: NonNegative = about("The loss, in m.")


class Efficiency(Document):
    type: Literal["constant"] = about("The same at every flow.")
    value: Annotated[float, number(gt=0, le=1)] = about("A share; 0.92 is 92%.")


class PolynomialEfficiency(Document):
    type: Literal["flow_dependent"] = about("A polynomial in the turbined flow as a share of `max_turbined_m3s`.")
    coefficients: Annotated[Many[Number], Field(min_length=1, max_length=12)] = about(
        "The constant term first. From no flow to full flow it must stay between 0 and 1."
    )


class EfficiencyPoint(Document):
    flow_share: Share = about("Turbined flow as a share of `max_turbined_m3s`. It rises from point to point.")
    value: Share = about("The efficiency there; 0.92 is 92%.")


class PiecewiseEfficiency(Document):
    type: Literal["piecewise"] = about("Straight lines between points, and level beyond them.")
    points: Annotated[Many[EfficiencyPoint], Field(min_length=1, max_length=50)] = about("The points.")


class Evaporation(Document):
    coefficients_mm: Annotated[Many[Number], Field(min_length=12, max_length=12)] = about(
        "Depth lost over each calendar month, January first, in mm. It may be negative."
    )
    reference_volumes_hm3: Annotated[Many[NonNegative], Field(min_length=12, max_length=12)] | None = about(
        "The storage at which each month's area is linearised, in hm³. Left out, the middle of the range.", None
    )


class Diversion(Document):
    downstream_id: Whole = about("The plant that receives the diverted water.")
    max_flow_m3s: NonNegative | None = about("Most diverted flow, in m³/s. Left out, there is no limit.", None)


class Filling(Document):
    start_stage_id: Whole = about("First stage of filling. It ends at `entry_stage_id`.")
    filling_inflow_m3s: NonNegative = about("Flow that must be kept in each filling stage, in m³/s.", 0.0)


class EnergyAccounting(Document):
    counts_storage: Flag = about("False leaves its lake out of the stored energy, as for daily regulation.", True)
    share_for_other_buses: Share = about(
        "The most of its useful volume that counts for plants downstream that feed another bus.", 1.0
    )
    downstream_id: Whole | None = about(
        "The plant at which its water counts next, as where most is pumped away. Left out, the one downstream.", None
    )
    mean_tailrace_m: Number | None = about(
        "The level below the plant, in m. Left out, that of `tailrace` at the most turbined flow.", None
    )
    long_term_mean_m3s: Annotated[Many[Number], Field(min_length=12, max_length=12)] | None = about(
        "The MLT of its own, incremental inflow in each calendar month, January first, in m³/s. "
        "Left out, the history's mean, or without a history the stage's.",
        None,
    )


class Hydro(Equipment):
    noun: ClassVar = "Hydro"

    bus_id: Whole = about("The bus that it feeds, unless it has `unit_groups`. Its stored energy counts there.")
    downstream_id: Whole | None = about("The plant that receives its outflow.", None)
    travel_time_hours: NonNegative = about(
        "How long its outflow takes to reach that plant, in hours. It needs `past_defluences`.", 0.0
    )
    reservoir: Reservoir = about("Limits on storage.")
    outflow: Outflow = about("Limits on outflow.")
    generation: Generation = about("Turbines and generators.")
    unit_groups: Many[UnitGroup] = about(
        "Its machines, which may feed different buses. Their limits add up, within those of `generation`.", ()
    )
    spillage: Spillage | None = about("Limits on spillage.", None)
    tailrace: Annotated[PolynomialTailrace | PiecewiseTailrace, Field(discriminator="type")] | None = about(
        "The level below the plant, for computed FPHA and `linearized_head`.", None
    )
    tailrace_flow: TailraceFlow | None = about(
        "The flow that sets that level under FPHA. Left out, the plant's own outflow.", None
    )
    hydraulic_losses: Annotated[LossFactor | ConstantLoss, Field(discriminator="type")] | None = about(
        "Head lost in the conduits, for the same models.", None
    )
    efficiency: (
        Annotated[Efficiency | PolynomialEfficiency | PiecewiseEfficiency, Field(discriminator="type")] | None
    ) = about("Of turbine and generator, for the same models. Only computed FPHA follows a curve.", None)
    evaporation: Evaporation | None = about("It needs the plant's rows in hydro_geometry.", None)
    diversion: Diversion | None = about("A channel to another plant.", None)
    filling: Filling | None = about("Filling of the dead volume before the plant enters service.", None)
    penalties: HydroOverrides | None = about("Replaces prices of penalties.json.", None)
    energy_accounting: EnergyAccounting | None = about(
        "How its water counts in stored and natural energy (EARM, ENA). The dispatch does not depend on it.", None
    )


class HydroFile(Document):
    """Hydro plants and their cascades."""

    hydros: Many[Hydro] = about("The plants; the list may be empty.")


class FittingWindow(Document):
    volume_min_hm3: NonNegative | None = about("Lowest storage, in hm³.", None)
    volume_max_hm3: NonNegative | None = about("Highest storage, in hm³.", None)
    volume_min_percentile: Share | None = about("Or the lowest as a share of the operating range, 0 to 1.", None)
    volume_max_percentile: Share | None = about("Or the highest as such a share.", None)


class FphaConfig(Document):
    source: Literal["computed", "precomputed"] = about("Fit planes to hydro_geometry, or take fpha_hyperplanes.")
    method: Literal["envelope", "least_squares"] = about(
        "`envelope` keeps a few planes that never understate the power. `least_squares` keeps every face of the hull "
        "of the power, capped at the plant's capacity, and scales them to the least error, as Novomodelo does.",
        "envelope",
    )
    volume_discretization_points: GridPoints = about("Storage points of the fit, 2 or more.", 5)
    turbine_discretization_points: GridPoints = about(
        "Turbined flow points of the fit, 2 or more. Left out, a plant with an efficiency curve has 21.", 5
    )
    spillage_discretization_points: GridPoints = about("Spillage points of the fit, 2 or more; `envelope` only.", 5)
    max_planes_per_hydro: Count = about("The most planes to keep; `envelope` only.", 10)
    fitting_window: FittingWindow | None = about("The storage range to fit on. Left out, the operating range.", None)
    turbined_fit_max_m3s: Positive | None = about("The end of the fit's flow axis. Left out, the plant's most.", None)
    spillage_fit_max_m3s: Positive | None = about(
        "The spillage up to which its loss is fitted. Left out, twice the mean inflow of the history; under "
        "`envelope`, the end of the flow axis.",
        None,
    )


class ReferenceVolume(Document):
    volume_hm3: NonNegative | None = about("In hm³.", None)
    percentile: Share | None = about("Or as a share of the operating range, 0 to 1.", None)

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        if (self.volume_hm3 is None) == (self.percentile is None):
            raise fault(Kind.SCHEMA_VIOLATION, "needs exactly one value", "Give `volume_hm3` or `percentile`.")
        return self


class ModelChoice(Document):
    model: Model = about("How flow becomes power.")
    fpha_config: FphaConfig | None = about(
        "Left out, the plant's rows in fpha_hyperplanes are used if it has any, and planes are computed if not.", None
    )
    productivity_override: Positive | None = about("Replaces the plant's MW per m³/s. Not for `fpha`.", None)
    reference_volume: ReferenceVolume | None = about(
        "The storage whose level chooses among the tailrace_curves of the plants above. Left out, 65% of the range.",
        None,
    )


class StageRange(ModelChoice):
    start_stage_id: Whole = about("First stage. It may be negative.")
    end_stage_id: Whole | None = about("Last stage, included. Left out, the end of the study.", None)


class SeasonChoice(ModelChoice):
    season_id: Whole = about("The season.")


class ProductionModel(Document):
    hydro_id: Whole = about("The plant.")
    selection_mode: Literal["stage_ranges", "seasonal"] = about("Which of the lists below chooses the model.")
    stage_ranges: Many[StageRange] | None = about(
        "The first range that holds a stage decides. Outside them all, hydros.json does.", None
    )
    default_model: Model | None = about("The model in the seasons that are not listed.", None)
    seasons: Many[SeasonChoice] | None = about("The model by season.", None)


class AngleReduction(Document):
    method: Literal["angle"] = about("By the angle between the planes' normals, in MW, hm³ and m³/s.")
    tolerance_deg: Annotated[float, number(ge=0, le=90)] = about("Planes closer than this are merged, in degrees.")


class DistanceReduction(Document):
    method: Literal["distance"] = about("By the mean squared difference of their power over the fit's range.")
    tolerance_pct: NonNegative = about("Planes closer than this are merged, in percent of the peak power squared.")
    n_samples: Count | None = about("Accepted from other solvers, which sample that mean. Here it is exact.", None)


class ProductionFile(Document):
    """Production models that change with the stage or the season."""

    production_models: Many[ProductionModel] = about("At most one entry for each plant.")
    fpha_plane_reduction: Annotated[AngleReduction | DistanceReduction, Field(discriminator="method")] | None = about(
        "Replaces neighbouring computed planes that are nearly the same by their mean. It changes the optimum.", None
    )
