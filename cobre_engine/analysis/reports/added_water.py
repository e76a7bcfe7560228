"""Water that the rivers did not bring: what slacks and truncation added to the reservoirs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cobre_engine.analysis.figures import dollars, percent, quantity, rounded
from cobre_engine.analysis.reports import costs
from cobre_engine.analysis.reports.data import AddedWater, Cost, PlantWater, WaterSource
from cobre_engine.analysis.runs.run import LOAD, Measure, Run
from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

LISTED_PLANTS = 5
LOAD_SHARE, COST_SHARE = 0.005, 0.01  # above either, the water deserves a warning
TOO_LITTLE_TO_DISPATCH = 0.0005  # of the load
_COMPARE_WITHOUT = "Check that plant's inflows and withdrawals. If they are right, compare runs by `thermal_cost` too."
_NO_FLOW_M3S = 1e-6  # the solver's tolerance


class _Source(NamedTuple):
    label: str
    column: str
    price: str | None  # in the stored inputs, for a m³/s and hour
    remedy: str

    @property
    def measure(self) -> Measure:
        return Measure("hydros", self.column, "hydro_id", pooled=True)


_SOURCES: dict[WaterSource, _Source] = {
    "inflow_slack": _Source(
        "the inflow slack",
        "inflow_nonnegativity_slack_m3s",
        "prices.inflow_slack",
        "Price `inflow_nonnegativity_cost` above what the water can earn, so that it only makes up negative inflows.",
    ),
    "inflow_truncation": _Source(
        "truncation of negative inflows",
        "inflow_truncated_m3s",
        None,
        "Check those plants' inflow statistics: a deviation that is large beside its mean gives negative inflows.",
    ),
    "evaporation_slack": _Source(
        "the evaporation slack",
        "evaporation_violation_neg_m3s",
        "prices.evaporation_below",
        'Set `modeling.evaporation_slack` to "bounded", or raise the price of evaporation violations.',
    ),
    "withdrawal_shortfall": _Source(
        "withdrawals that were not made",
        "water_withdrawal_violation_neg_m3s",
        "prices.withdrawal_below",
        "Check those plants' withdrawals, and raise the price of withdrawal violations if they must be made.",
    ),
}
MEASURES = tuple(source.measure for source in _SOURCES.values())


def added_water(run: Run, cost: Cost | None) -> list[AddedWater] | None:
    if not run.has("hydros") or cost is None:
        return None
    run.load(MEASURES)
    return sorted(_by_source(run, cost), key=lambda water: -water.volume_hm3)


def _by_source(run: Run, cost: Cost) -> Iterator[AddedWater]:
    rivers, stage_ids = run.hydrology, [stage.id for stage in run.inputs.stages]
    discount = run.series(costs.DISCOUNT)[0]  # [stage, 1]
    load_mwh = run.weights.mean(run.series(LOAD)).sum()
    for name, source in _SOURCES.items():
        flow_m3s = run.series(source.measure)[0]  # [stage, hydro]
        flow_hours: Floats = np.where(flow_m3s > _NO_FLOW_M3S, flow_m3s, 0.0) * run.stage_hours[:, None]
        if not flow_hours.any():
            continue
        hm3 = flow_hours * HM3_PER_M3S_HOUR
        paid = flow_hours * discount * (rivers.field(source.price) if source.price else 0.0)
        energy_mwh, plants = (hm3 * rivers.mwh_per_hm3).sum(), np.flatnonzero(hm3.any(axis=0))
        yield AddedWater(
            source=name,
            volume_hm3=rounded(hm3.sum()),
            energy_mwh=rounded(energy_mwh),
            share_of_load=rounded(energy_mwh / load_mwh) if load_mwh > 0 else 0.0,
            cost=rounded(paid.sum()),
            share_of_cost=rounded(costs.share(paid.sum(), cost.parts or {})),
            plant_count=len(plants),
            plants=[
                PlantWater(
                    hydro_id=int(rivers.ids[plant]),
                    name=rivers.names[plant],
                    volume_hm3=rounded(hm3[:, plant].sum()),
                    cost=rounded(paid[:, plant].sum()),
                    peak_stage_id=stage_ids[int(hm3[:, plant].argmax())],
                )
                for plant in sorted(plants, key=lambda plant: -hm3[:, plant].sum())[:LISTED_PLANTS]
            ],
            peak_stage_id=stage_ids[int(hm3.sum(axis=1).argmax())],
            hm3_by_stage=rounded(hm3.sum(axis=1)),
        )


def source_label(water: AddedWater) -> str:
    return _SOURCES[water.source].label


def finding(sources: list[AddedWater]) -> str:
    """The report's sentence on added water."""
    parts = (f"{quantity(w.volume_hm3)} hm³ from {source_label(w)}, for {dollars(w.cost)}" for w in sources)
    return f"The mean scenario gets water that the rivers did not bring: {'; '.join(parts)}."


def added_water_warnings(sources: list[AddedWater] | None) -> Iterator[Diagnostic]:
    for water in sources or ():
        if water.share_of_load > LOAD_SHARE or water.share_of_cost > COST_SHARE:
            plant = water.plants[0]
            paid = f"and costs {dollars(water.cost)}, {percent(water.share_of_cost)} of the cost"
            effect, remedy = "Prices and the deficit risk may be too low.", _SOURCES[water.source].remedy
            if water.share_of_load < TOO_LITTLE_TO_DISPATCH:
                effect, remedy = "It moves the cost far more than the dispatch.", _COMPARE_WITHOUT
            message = (
                f"The mean scenario gains {quantity(water.volume_hm3)} hm³ from {source_label(water)}, most of all at"
                f" {plant.name} in stage {plant.peak_stage_id}. That water could serve {percent(water.share_of_load)}"
                f" of the load, {paid if water.cost else 'and is free'}. {effect}"
            )
            context = {"source": water.source, "column": _SOURCES[water.source].column}
            yield Diagnostic("WaterAdded", message, remedy, context)
