"""Hydro plants: the water balance that joins reservoirs, releases and pumps into cascades."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.hydros.cascade import energy_per_hm3
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.results import BY_BUS, plants_and_buses
from cobre_engine.equipment.hydros.rows.daily_swing import add_daily_swing
from cobre_engine.equipment.hydros.rows.generation import feeders
from cobre_engine.equipment.hydros.rows.releases import Releases, add_releases
from cobre_engine.equipment.hydros.rows.reservoirs import (
    Storage,
    Target,
    add_evaporation,
    add_inflow_slack,
    add_storage,
    add_withdrawal,
)
from cobre_engine.equipment.hydros.rows.river import add_river
from cobre_engine.equipment.hydros.transit import transit_states
from cobre_engine.model.affine import Affine, concatenated
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

AT_LIMIT_HM3 = 1e-6


@dataclass(frozen=True)
class Arrivals:
    """Flows in m³/s, other than a plant's own releases."""

    natural: Affine  # [hydro]
    slack: Affine  # [hydro]
    upstream: Affine  # [block, hydro], as are the rest
    diverted: Affine
    pumped_in: Affine
    pumped_out: Affine


def add_hydros(frame: Frame[Hydros, HydroStage]) -> Outputs:
    hydros, stations, inflow = frame.entities, frame.system.pumping_stations, frame.draw.value
    pumped = frame.variables.get("pumping_flow", Affine.of(np.zeros((len(frame.hours), 0))))
    storage = add_storage(frame, frame.incoming[: len(hydros)])
    evaporation, withdrawal = add_evaporation(frame, storage), add_withdrawal(frame)
    releases = add_releases(frame, storage.mean)
    outflow = releases.turbined + releases.spilled + releases.passed
    river = add_river(frame, releases.turbined + releases.spilled, releases.passed, frame.incoming[len(hydros) :])
    arrivals = Arrivals(
        natural=inflow,
        slack=add_inflow_slack(frame, inflow),
        upstream=river.arriving_m3s,
        diverted=releases.diverted.sent_to(hydros.diversion_target, len(hydros)),
        pumped_in=pumped.sent_to(stations.destination, len(hydros)),
        pumped_out=pumped.sent_to(stations.source, len(hydros)),
    )
    steady = arrivals.natural + arrivals.slack - evaporation.actual - withdrawal.actual
    gained = arrivals.upstream + arrivals.diverted + arrivals.pumped_in
    by_block = gained - outflow - releases.diverted - arrivals.pumped_out
    balance, span = _water_balance(frame, storage, steady, by_block), frame.stage.spans.carried.of_block
    shortfall = frame.stage.spans.accrued(storage.shortfall), add_daily_swing(frame, by_block + steady)
    frame.variables.update(
        hydro_storage=storage.final,
        hydro_storage_initial=storage.initial,
        hydro_mean_storage=storage.mean,
        hydro_turbined=releases.turbined,
        hydro_spillage=releases.spilled,
        hydro_diversion=releases.diverted,
        hydro_outflow=releases.turbined + releases.spilled,
        hydro_generation=releases.generation.mw,
        hydro_evaporation=evaporation.actual,
        hydro_withdrawal=withdrawal.actual,
    )
    if frame.stage.generic_rows:
        (plant, rank), places = feeders(hydros), hydros.group_buses.size
        frame.variables.update(
            hydro_block_start_storage=storage.starts[span],
            hydro_block_end_storage=storage.levels[span],
            hydro_inflow=arrivals.natural + arrivals.upstream + arrivals.diverted,
            hydro_bus_turbined=releases.generation.feeder_m3s.sent_to(rank * len(hydros) + plant, places),
            hydro_bus_generation=releases.generation.feeder_mw.sent_to(rank * len(hydros) + plant, places),
        )

    def table(solved: Solved) -> Columns:
        return {
            **frame.keys("hydro_id"),
            **_storage_columns(frame, solved, storage, *shortfall),
            **_arrival_columns(solved, arrivals),
            **_release_columns(frame, solved, releases),
            **_loss_columns(solved, evaporation, withdrawal),
            "in_transit_hm3": solved(river.in_transit_hm3.sent_to(transit_states(hydros)[1], len(hydros))),
            "water_value_per_hm3": solved.duals(balance[span]),
            "operative_state_code": operative_state(frame.data.present & ~frame.data.filling),
        }

    by_bus = {BY_BUS.name: partial(_bus_columns, frame, releases)} if hydros.group_buses.size else {}
    return Outputs(table, concatenated([storage.final, river.in_transit_hm3]), by_bus)


def _water_balance(
    frame: Frame[Hydros, HydroStage], storage: Storage, steady_m3s: Affine, by_block_m3s: Affine
) -> Ints:
    """The change in storage equals the net inflow, over each span that storage is carried through."""
    spans, volume = frame.stage.spans.carried, frame.hours * HM3_PER_M3S_HOUR
    gain = spans.sum(by_block_m3s * volume) + steady_m3s * spans.totals(volume)
    return frame.lp.equations(frame.span_label("water balance", spans), storage.levels - storage.starts - gain)


def _storage_columns(
    frame: Frame[Hydros, HydroStage], solved: Solved, storage: Storage, below: Affine, below_in_days: Affine
) -> Columns:
    data, span = frame.data, frame.stage.spans.carried.of_block
    ends, shortfall = solved(storage.levels), solved(below)
    final = ends[:, span]
    at_floor = data.present & (final <= data.min_storage_hm3 + AT_LIMIT_HM3)
    at_top = data.present & (final >= data.max_storage_hm3 - AT_LIMIT_HM3)
    usable_hm3 = np.maximum(final - frame.entities.dead_volume_hm3, 0.0) * (data.present & ~data.filling)
    return {
        "storage_initial_hm3": np.concatenate((solved(storage.initial), ends[:, :-1]), axis=1)[:, span],
        "storage_final_hm3": final,
        "stored_energy_mwh": usable_hm3
        * energy_per_hm3(data.productivity_mw_per_m3s, data.present & ~data.filling, frame.entities.downstream),
        "storage_binding_code": at_floor + 2 * at_top,
        "storage_violation_below_hm3": shortfall * ~data.filling + solved(below_in_days),
        "filling_target_violation_hm3": shortfall * data.filling,
    }


def _arrival_columns(solved: Solved, arrivals: Arrivals) -> Columns:
    natural = solved(arrivals.natural)
    return {
        "incremental_inflow_m3s": natural,
        "inflow_m3s": natural + solved(arrivals.upstream),
        "inflow_nonnegativity_slack_m3s": solved(arrivals.slack),
        "diverted_inflow_m3s": solved(arrivals.diverted),
        "pumped_inflow_m3s": solved(arrivals.pumped_in),
        "pumped_outflow_m3s": solved(arrivals.pumped_out),
    }


def _release_columns(frame: Frame[Hydros, HydroStage], solved: Solved, releases: Releases) -> Columns:
    turbined, generation = solved(releases.turbined), solved(releases.generation.mw)
    spilled = solved(releases.spilled) + solved(releases.passed)
    return {
        "turbined_m3s": turbined,
        "spillage_m3s": spilled,
        "outflow_m3s": turbined + spilled,
        "diverted_outflow_m3s": solved(releases.diverted),
        "generation_mw": generation,
        "generation_mwh": generation * frame.hours,
        "productivity_mw_per_m3s": _productivity(frame, generation, turbined),
        "spillage_cost": solved(releases.spillage_cost),
        "turbined_slack_m3s": solved(releases.generation.turbined_below),
        "outflow_slack_below_m3s": solved(releases.outflow_below),
        "outflow_slack_above_m3s": solved(releases.outflow_above),
        "generation_slack_mw": solved(releases.generation.below_mw),
        **releases.fit_columns(solved),
    }


def _bus_columns(frame: Frame[Hydros, HydroStage], releases: Releases, solved: Solved) -> Columns:
    hydros, generation = frame.entities, releases.generation
    plant, bus = plants_and_buses(hydros.bus, hydros.group_buses)
    is_feeder = np.isin(plant, feeders(hydros)[0])

    def by_row(of_plants: Affine, of_feeders: Affine) -> Floats:
        return solved(of_plants[:, plant] * ~is_feeder + of_feeders.sent_to(np.flatnonzero(is_feeder), len(plant)))

    power_mw = by_row(generation.mw, generation.feeder_mw)
    return {
        "block_id": frame.stage.block_ids[:, None],
        "hydro_id": hydros.ids[plant],
        "bus_id": frame.system.buses.ids[bus],
        "turbined_m3s": by_row(releases.turbined, generation.feeder_m3s),
        "generation_mw": power_mw,
        "generation_mwh": power_mw * frame.hours,
    }


def _productivity(frame: Frame[Hydros, HydroStage], generation_mw: Floats, turbined_m3s: Floats) -> Floats:
    data = frame.data
    achieved = generation_mw / np.where(turbined_m3s > 1e-6, turbined_m3s, np.nan)
    return np.where(data.uses_planes, achieved, data.productivity_mw_per_m3s)


def _loss_columns(solved: Solved, evaporation: Target, withdrawal: Target) -> Columns:
    return {
        "evaporation_m3s": solved(evaporation.actual),
        "evaporation_violation_pos_m3s": solved(evaporation.above),
        "evaporation_violation_neg_m3s": solved(evaporation.below),
        "withdrawal_m3s": solved(withdrawal.actual),
        "water_withdrawal_violation_pos_m3s": solved(withdrawal.above),
        "water_withdrawal_violation_neg_m3s": solved(withdrawal.below),
    }
