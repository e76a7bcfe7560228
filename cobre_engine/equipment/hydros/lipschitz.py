"""The most that one hm³ more or less can change a stage's cost: what the inner approximation charges for distance.

Whatever a schedule does, it can follow a change in a reservoir by carrying the difference in storage, or by passing it
down the river once. Pricing every limit and every MWh that either could touch gives a bound on the change in cost.
"""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.cascade import water_reach
from cobre_engine.equipment.hydros.transit import transit_states
from cobre_engine.model.stage import HM3_PER_M3S_HOUR, Stage
from cobre_engine.model.state import Worth, generic_price, power_price
from cobre_engine.model.system import System


def storage_worth(system: System, stage: Stage) -> Worth:
    data, prices, reach = stage.hydros, stage.hydros.prices, water_reach(system)
    generic_per_unit, is_proven = generic_price(stage, "hydro", "bus", "pump")
    shortest_hours = float(stage.block_hours.min())
    power = power_price(system, stage) + prices.generation_below + generic_per_unit / shortest_hours

    def steepest(slopes: Floats) -> Floats:
        most = np.zeros(len(system.hydros))
        np.maximum.at(most, data.planes.hydro, np.abs(slopes))
        return most

    tailrace, loss_mw_per_m3s = system.hydros.tailrace, steepest(data.planes.mw_per_spilled_m3s)
    mw_per_m3s = np.where(
        data.uses_planes,
        steepest(data.planes.mw_per_turbined_m3s) + loss_mw_per_m3s * tailrace.spillage_factor,
        data.productivity_mw_per_m3s,
    )
    loss = (tailrace.outflow_factors + tailrace.inflow_factors).T * loss_mw_per_m3s * (power + prices.above_planes)
    to_others = np.bincount(np.maximum(tailrace.sources.T, 0).ravel(), loss.ravel(), len(system.hydros))
    stations = system.pumping_stations
    lifting = stations.mw_per_m3s_m * stage.pumping_stations.lift.most_m if len(stations) else 0.0
    mw_per_m3s += np.bincount(stations.source, stations.consumption_mw_per_m3s + lifting, len(system.hydros))
    flow = (
        mw_per_m3s * power
        + to_others
        + prices.spillage
        + prices.turbined
        + prices.diversion
        + prices.turbined_below * data.min_turbined_m3s.any(axis=0)
        + prices.outflow_below * data.min_outflow_m3s.any(axis=0)
        + prices.outflow_above * np.isfinite(data.max_outflow_m3s).any(axis=0)
        + prices.withdrawal_below * (data.withdrawal_m3s > 0)
        + prices.evaporation_below * data.evaporates
        + generic_per_unit / shortest_hours
    )
    if stage.spans.are_days:  # water that passes can take each of a day's levels under the minimum
        flow = flow + prices.storage_below * (HM3_PER_M3S_HOUR * (len(stage.spans) + 1))
        is_proven = False
    floors = len(stage.spans.carried)
    evaporation = np.maximum(prices.evaporation_above, prices.evaporation_below) * np.abs(data.evaporation_m3s_per_hm3)
    held = (
        prices.storage_below * floors * (data.min_storage_hm3 > 0)
        + (steepest(data.planes.mw_per_hm3) * power + evaporation) * stage.hours
        + generic_per_unit
    )
    # An emptied reservoir can only be made good by the inflow slack.
    passed = (reach * flow).sum(axis=1) + (reach * prices.inflow_slack).max(axis=1, initial=0.0)
    is_proven &= not (data.min_spillage_m3s.any() or data.min_diversion_m3s.any())
    is_proven &= not np.isfinite(data.max_spillage_m3s[:, data.present]).any()
    is_proven &= not stations.mw_per_m3s_m.any()
    once = passed / HM3_PER_M3S_HOUR
    # With a travel time on its way the water passes the plants in different stages, each at that stage's prices.
    carried = (reach * held).max(axis=1, initial=0.0) + once * (reach @ (system.hydros.travel_time_hours > 0))
    plants = np.append(np.arange(len(once)), transit_states(system.hydros)[1])  # water in transit ends in a reservoir
    return Worth(carried[plants], once[plants], is_proven)
