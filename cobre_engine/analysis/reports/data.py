"""The parts of a report. Lists by stage follow `stage_ids`."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field

from cobre_engine.analysis.runs.data import Convergence
from cobre_engine.answers import Answer, Result
from cobre_engine.fits import BeliefFit, PriceFit
from cobre_engine.summaries import SimulationSummary, TrainingSummary

WaterSource: TypeAlias = Literal["inflow_slack", "inflow_truncation", "evaporation_slack", "withdrawal_shortfall"]


class Cost(Result):
    """Dollars, discounted to the start of the study."""

    mean: float
    ci_95: float | None = Field(description="Half the interval's width; null when one scenario cannot tell it.")
    p10: float
    p50: float
    p90: float
    parts: dict[str, float] | None = Field(description="They add up to `mean`. Those that are zero are left out.")
    penalty_share: float | None = Field(description="Of the stages' own costs. Deficit is not counted.")
    deficit_share: float | None


class BusPrice(Result):
    """$/MWh, undiscounted, weighted by hours. The percentiles are of each scenario's mean."""

    bus_id: int
    name: str
    mean: float
    p10: float
    p90: float
    by_stage: list[float] | None


class BusEnergy(Result):
    bus_id: int
    name: str
    initial_mwh: float
    final_mwh: float
    capacity_mwh: float


class Fan(Result):
    mean: list[float]
    p10: list[float]
    p90: list[float]


class StoredEnergy(Result):
    """What the water above the dead volume can generate down its cascade, at the end of a stage."""

    initial_mwh: float
    final_mwh: float = Field(description="The mean at the end of the last stage.")
    capacity_mwh: float = Field(description="In the last stage.")
    lowest_mwh: float = Field(description="The lowest of the stages' means.")
    lowest_stage_id: int
    by_bus: list[BusEnergy]
    by_stage: Fan | None


class BusDeficit(Result):
    bus_id: int
    name: str
    probability: float
    expected_mwh: float


class Deficit(Result):
    probability: float = Field(description="The share of scenarios with unserved load in any stage.")
    expected_mwh: float = Field(description="Unserved energy over the horizon, in the mean scenario.")
    worst_mwh: float
    share_of_load: float
    by_bus: list[BusDeficit]
    probability_by_stage: list[float] | None


class SourceEnergy(Result):
    """Over the horizon, in the mean scenario."""

    family: str
    label: str
    supplied_mwh: float = Field(description="Given to the buses.")
    consumed_mwh: float = Field(description="Taken from them, as by an export.")
    share_of_load: float = Field(description="Of `supplied_mwh`.")


class TypicalDay(Result):
    """The whole system, block by block, as a mean over the scenarios and the stages that have the first one's days."""

    name: str
    stages: int
    days: float = Field(description="Of this kind, in those stages.")
    start_hours: list[float]
    load_mw: list[float]
    supply_mw: dict[str, list[float]] = Field(description="By source; negative where it takes more than it gives.")
    curtailed_mw: list[float]
    marginal_cost: list[float] = Field(description="$/MWh, weighted by load.")


class BatteryEarnings(Result):
    """Over the horizon, in the mean scenario, at the marginal cost of its bus. Dollars are undiscounted."""

    battery_id: int
    name: str
    charged_mwh: float
    delivered_mwh: float
    revenue: float
    charging_cost: float
    wear_cost: float
    earnings: float = Field(description="Revenue less the two costs. A change in the charge held is not counted.")


class PlantFuel(Result):
    """MWh of output, over the horizon, in the mean scenario."""

    thermal_id: int
    name: str
    contract_mwh: float
    untaken_mwh: float = Field(description="Paid for under take-or-pay, and not taken.")
    spot_mwh: float
    final_inventory_mwh: float


class PlantCommitment(Result):
    """Over the horizon, in the mean scenario."""

    thermal_id: int
    name: str
    share_on: float = Field(description="Of the hours.")
    starts: float


class PlantWater(Result):
    hydro_id: int
    name: str
    volume_hm3: float
    cost: float
    peak_stage_id: int


class AddedWater(Result):
    """Water that a slack or truncation gave the reservoirs over the horizon, as a mean over the scenarios."""

    source: WaterSource
    volume_hm3: float
    energy_mwh: float = Field(description="What it could generate down its cascades.")
    share_of_load: float
    cost: float = Field(description="Dollars, discounted.")
    share_of_cost: float
    plant_count: int
    plants: list[PlantWater] = Field(description="Those that got the most.")
    peak_stage_id: int
    hm3_by_stage: list[float] | None


class PlantFit(Result):
    id: int
    name: str
    error_mwh: float
    error_share: float


class PlaneFit(Result):
    """Energy by the planes less the exact one, over the horizon and as a mean over the scenarios."""

    entity: Literal["hydros", "pumping_stations"]
    exact_mwh: float
    error_mwh: float
    error_share: float
    absolute_error_share: float = Field(description="With no error cancelling another.")
    plants: list[PlantFit] = Field(description="Those with the largest errors.")


Series: TypeAlias = list[float | None] | None


class Subsystem(Result):
    """Means over the scenarios, by period, of the columns of the table `subsystems`."""

    bus_id: int | None = Field(description="Null for the whole system.")
    name: str
    max_earm_mwmonth: float | None
    initial_earm_mwmonth: float | None
    earm_mwmonth: Series = None
    earm_share: Series = None
    ena_mwavg: Series = None
    ena_share: Series = None
    cmo: Series = None
    pld: Series = Field(default=None, description="Null where no floor or cap is given.")
    deficit_risk: Series = None


class SectorIndicators(Result):
    period: Literal["month", "year"]
    periods: list[str]
    price_floor: float | None
    price_cap: float | None
    subsystems: list[Subsystem]


class Report(Answer):
    output_directory: Path | None = None
    status: Literal["completed", "partial", "running"] | None = None
    training: TrainingSummary | None = None
    simulation: SimulationSummary | None = None
    case: str | None = None
    currency: str = Field(default="$", description="Of every cost and price.")
    findings: list[str] = Field(default=[], description="The report in sentences. What needs care is in `warnings`.")
    convergence: Convergence | None = None
    cost: Cost | None = None
    stage_ids: list[int] | None = None
    marginal_cost: list[BusPrice] | None = None
    stored_energy: StoredEnergy | None = None
    deficit: Deficit | None = None
    indicators: SectorIndicators | None = Field(default=None, description="EARM, ENA, CMO, PLD and deficit risk.")
    energy_by_source: list[SourceEnergy] | None = None
    typical_days: list[TypicalDay] | None = None
    batteries: list[BatteryEarnings] | None = None
    fuel: list[PlantFuel] | None = None
    commitment: list[PlantCommitment] | None = None
    added_water: list[AddedWater] | None = Field(default=None, description="The sources that added any.")
    price_fits: list[PriceFit] | None = Field(default=None, description="The error of each price process's chain.")
    belief_fit: BeliefFit | None = Field(default=None, description="That of the beliefs about hidden regimes.")
    plane_fit: list[PlaneFit] | None = Field(default=None, description="Of computed FPHA, and pumps with a head.")
    html: Path | None = Field(default=None, description="The page that was written.")
