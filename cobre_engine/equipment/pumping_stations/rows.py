"""Pumping stations."""

from itertools import pairwise

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.cascade import down_the_river
from cobre_engine.equipment.pumping_stations.inputs import PumpingStage, PumpingStations
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, flow_column, id_column

PLANE = "pumping plane"


def add_pumping(frame: Frame[PumpingStations, PumpingStage]) -> Outputs:
    """The hydros' water balance takes up `pumping_flow`. Its only cost is the power that it draws from its bus."""
    stations, data, hours = frame.entities, frame.data, frame.hours
    flow = frame.lp.columns(frame.label("flow"), lower=data.min_m3s, upper=data.max_m3s)
    lifts = (data.max_m3s > 0) & (stations.mw_per_m3s_m > 0)
    power = flow * stations.consumption_mw_per_m3s + frame.lp.slack(frame.label("power"), lifts)
    frame.inject(stations.bus, -power)
    frame.variables.update(pumping_flow=flow, pumping_power=power)

    def table(solved: Solved) -> Columns:
        flow_m3s, power_mw = solved(flow), solved(power)
        return {
            **frame.keys("pumping_station_id"),
            "pumped_flow_m3s": flow_m3s,
            "pumped_volume_hm3": flow_m3s * hours * HM3_PER_M3S_HOUR,
            "power_consumption_mw": power_mw,
            "energy_consumption_mwh": power_mw * hours,
            "pumping_cost": np.zeros(len(stations)),
            "operative_state_code": operative_state(data.in_service),
            **_fit_columns(frame, solved, flow_m3s, power_mw),
        }

    return Outputs(table)


def add_pumping_planes(frame: Frame[PumpingStations, PumpingStage]) -> None:
    """power = k·flow·lift lies above the planes of `Lift`."""
    lp, stations, data, lift = frame.lp, frame.entities, frame.data, frame.data.lift
    if not lift.exact:
        return
    flow, power, k = frame.variables["pumping_flow"], frame.variables["pumping_power"], stations.mw_per_m3s_m
    lifts = (data.max_m3s > 0) & (k > 0)
    least = np.maximum(k * lift.least_m, _regained_mw_per_m3s(frame))
    lp.rows(frame.label(PLANE), power - flow * least, lower=0.0, where=lifts)
    # Keeps the station from burning surplus power. It gives way, since a source below its minimum passes the most lift.
    overrun = lp.slack(frame.label("power overrun"), lifts)
    cost = lp.charge("pumping_cost", overrun * (frame.system.buses.deficit_cost_per_mwh.max() * frame.hours))
    most_mw = flow * np.maximum(k * lift.most_m, least) + overrun
    lp.rows(frame.label(PLANE), power - most_mw, upper=0.0, where=lifts, lazy=True)
    frame.variables.update(pumping_cost=cost)
    source, destination = _storages(frame)
    planes = np.stack((lift.at_flow_m, lift.intercept_m, lift.m_per_source_hm3, lift.m_per_destination_hm3), axis=1)
    for before, plane in pairwise(planes):
        plane_mw = (flow * plane[0] + (source * plane[2] + destination * plane[3] + plane[1]) * data.max_m3s) * k
        lp.rows(frame.label(PLANE), power - plane_mw, lower=0.0, where=lifts & (plane != before).any(axis=0), lazy=True)


def _regained_mw_per_m3s(frame: Frame[PumpingStations, PumpingStage]) -> Floats:
    """[station]: the most that its water gives on its way back to the source. Pumping for less would make energy."""
    plants, stations, downstream = frame.stage.hydros, frame.entities, frame.system.hydros.downstream
    steepest = plants.productivity_mw_per_m3s * ~plants.uses_planes
    np.maximum.at(steepest, plants.planes.hydro, plants.planes.mw_per_turbined_m3s)
    below = down_the_river(steepest * plants.max_turbined_m3s.any(axis=0), downstream)
    passes = down_the_river(np.eye(len(downstream))[stations.source], downstream)
    returns = passes[np.arange(len(stations)), stations.destination]
    return np.asarray(returns * (below[stations.destination] - below[stations.source]))


def _storages(frame: Frame[PumpingStations, PumpingStage]) -> tuple[Affine, Affine]:
    """The means of the source and of the destination, as production planes have them."""
    mean = frame.variables["hydro_mean_storage"]
    return mean[..., frame.entities.source], mean[..., frame.entities.destination]


def _fit_columns(
    frame: Frame[PumpingStations, PumpingStage], solved: Solved, flow_m3s: Floats, power_mw: Floats
) -> Columns:
    if not frame.data.lift.exact:
        return {}
    source, destination = map(solved, _storages(frame))
    lift_m = np.full(source.shape, np.nan)
    for station, exact in frame.data.lift.exact.items():
        lift_m[..., station] = exact.at(source[..., station], destination[..., station])
    exact_mw = frame.entities.mw_per_m3s_m * flow_m3s * lift_m
    cost = solved(frame.variables["pumping_cost"])
    return {
        "pumping_cost": cost,
        "lift_m": lift_m,
        "exact_power_mw": exact_mw,
        "fit_error_mwh": (power_mw - exact_mw) * frame.hours,
    }


TABLE = block_table(
    "pumping_stations",
    "Pumping",
    "station",
    id_column("pumping_station_id", "Pumping station id"),
    flow_column("pumped_flow_m3s", "Pumped flow"),
    Column("pumped_volume_hm3", "hm3", "Water pumped in the block"),
    Column("power_consumption_mw", "MW", "Power drawn from the bus"),
    Column("energy_consumption_mwh", "MWh", "Energy drawn in the block"),
    cost_column("pumping_cost", "Cost beyond the energy drawn from the bus"),
    OPERATIVE_STATE,
    Column("lift_m", "m", "With a `head`, the lift at the mean storages, its loss included", nullable=True),
    Column("exact_power_mw", "MW", "The power that this lift takes", nullable=True),
    Column("fit_error_mwh", "MWh", "Energy drawn less that exact one", nullable=True),
)
