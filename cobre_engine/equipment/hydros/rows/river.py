"""What the plants upstream send to each plant, now and in later stages."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.transit import arrival_shares, edges_of, transit_states
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import HM3_PER_M3S_HOUR


@dataclass(frozen=True)
class River:
    arriving_m3s: Affine  # [block, hydro]
    in_transit_hm3: Affine  # [volume in transit], at the stage's end


def add_river(frame: Frame[Hydros, HydroStage], released: Affine, passed: Affine, incoming_hm3: Affine) -> River:
    """in transit[lag] = incoming[lag + 1] + Σ share[lag]·released volume, and incoming[1] arrives now.

    What is released to an absent plant, or passes one, takes no time.
    """
    hydros, count = frame.entities, len(frame.entities)
    is_delayed = (hydros.travel_time_hours > 0) & frame.data.present[hydros.downstream]
    arriving = (released * ~is_delayed + passed).sent_to(hydros.downstream, count)
    if not incoming_hm3.size:
        return River(arriving, incoming_hm3)
    lag, plant = transit_states(hydros)
    volume_hm3, blocks = frame.hours * HM3_PER_M3S_HOUR, len(frame.hours)
    state_at = np.full((max(lag.max(), len(frame.data.later_hours)) + 1, count), -1)
    state_at[lag, plant] = np.arange(len(lag))
    due_hm3 = incoming_hm3.sent_to(np.where(lag == 1, plant, -1), count) * frame.data.arrival_by_block
    later_hm3 = incoming_hm3.sent_to(state_at[lag - 1, plant], len(lag))
    for source in np.flatnonzero(is_delayed).tolist():
        below, shares = hydros.downstream[source], _shares(frame, source)
        block, period = np.nonzero(shares)
        parts_hm3 = (released * volume_hm3)[block, source] * shares[block, period]
        is_now = period < blocks
        due_hm3 += parts_hm3.sent_to(np.where(is_now, period * count + below, -1), due_hm3.size).reshape(due_hm3.shape)
        later_hm3 += parts_hm3.sent_to(state_at[np.where(is_now, 0, period - blocks + 1), below], len(lag))
    label, unbounded = frame.label("water in transit", plant), np.full(len(lag), np.inf)
    in_transit_hm3 = frame.lp.columns(label, lower=-unbounded, upper=unbounded)  # a state is made of columns
    frame.lp.equations(label, in_transit_hm3 - later_hm3)
    return River(arriving + due_hm3 * (1 / volume_hm3), in_transit_hm3)


def _shares(frame: Frame[Hydros, HydroStage], plant: int) -> Floats:
    """[block, period]: where a block's release arrives, among the blocks and then the later stages."""
    hours, later, spans = frame.stage.block_hours, frame.data.later_hours, frame.stage.spans
    travel_hours = frame.entities.travel_time_hours[plant]
    if spans.carried.mode == "parallel":
        now = _around_the_clock(spans, travel_hours) if spans.are_days else np.eye(len(hours))
        delayed = np.tile(frame.data.delayed_shares[: len(later), plant], (len(hours), 1))
        return np.hstack((max(1 - travel_hours / frame.stage.hours, 0.0) * now, delayed))
    span, lengths, count = spans.of_block, spans.totals(hours), len(spans)
    edges = edges_of((*lengths, *later))
    shares = arrival_shares(edges[:count], edges[1 : count + 1], travel_hours, edges)[span]
    # Within its own span the water stays in its block. The blocks of a later span get it by their hours.
    among = np.where(span[:, None] == span, np.eye(len(hours)), hours / lengths[span])
    return np.hstack((shares[:, span] * among, shares[:, count:]))


def _around_the_clock(spans: Spans, travel_hours: float) -> Floats:
    """[block, block]: what passes midnight arrives in a day of the same kind."""
    shares = np.zeros((len(spans), len(spans)))
    for day in spans.chains:
        edges, count = edges_of(np.tile(spans.own_hours[day], 2)), len(day)
        two_days = arrival_shares(edges[:count], edges[1 : count + 1], travel_hours % edges[count], edges)
        shares[np.ix_(day, day)] = two_days[:, :count] + two_days[:, count:]
    return shares
