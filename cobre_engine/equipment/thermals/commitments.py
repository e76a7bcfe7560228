"""Anticipated (GNL) thermals: a stage's mean power is decided, and paid for, some stages earlier.

The commitments under way are a state. Commitment 1 is due in the stage that receives it, and each stage moves the
others one place forward and adds its own decision.
"""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage, by_segment
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import State, StateVariable, Worth, places_by_entity
from cobre_engine.model.system import System

MISS_MARGIN = 2.0


@dataclass(frozen=True)
class Anticipated:
    due_mw: Affine  # [thermal], as are the next two
    decided_mw: Affine
    cost: Affine
    outgoing_mw: Affine  # [commitment]


def pipeline(thermals: Thermals) -> tuple[Ints, Ints]:
    """For each commitment in the state, its place counted from 1 and its plant."""
    return places_by_entity(thermals.lead_stages)


def commitment_state(thermals: Thermals) -> State:
    places, plants = pipeline(thermals)
    variables = [
        StateVariable(f"gnl_commitment_{place}", "thermal", int(thermals.ids[plant]), thermals.names[plant], "MW")
        for place, plant in zip(places, plants, strict=True)
    ]
    return State(variables, thermals.initial_commitment_mw[plants, places - 1])


def commitment_worth(system: System, stage: Stage) -> Worth:
    """A stage can always miss its commitment at a price, so a MW is worth at most that price."""
    _, plants = pipeline(system.thermals)
    return Worth(np.zeros(len(plants)), (miss_price_per_mwh(system, stage) * stage.hours)[plants])


def miss_price_per_mwh(system: System, stage: Stage) -> Floats:
    """[thermal]: above all that missing a commitment could save, so it is paid only where a hard limit forces it."""
    soft_rows = np.zeros(len(system.thermals))  # only a plant's own count: a needless price makes the cuts steep
    for row in stage.generic_rows:
        for term in (term for term in row.terms if term.variable.startswith(("thermal", "bus"))):
            plants = term.entity if term.variable.startswith("thermal") else slice(None)
            soft_rows[plants] += (row.slack_cost or 0.0) * abs(term.coefficient)
    balance = system.buses.deficit_cost_per_mwh.max() + stage.buses.excess_cost_per_mwh.max()
    fuel = stage.thermals.segment_cost_per_mwh.max(axis=1) + stage.thermals.spot_price_per_mwh
    return np.asarray(MISS_MARGIN * (balance + fuel + soft_rows / stage.block_hours.min()))


def add_anticipation(frame: Frame[Thermals, ThermalStage], generation_mw: Affine) -> Anticipated:
    thermals, incoming_mw = frame.entities, frame.incoming
    if not incoming_mw.size:
        nothing = Affine.of(np.zeros(len(thermals)))
        return Anticipated(nothing, nothing, nothing, incoming_mw)
    place, plant = pipeline(thermals)
    due = incoming_mw.sent_to(np.where(place == 1, plant, -1), len(thermals))
    decided, fuel_cost = _decide(frame)
    cost = fuel_cost + _deliver(frame, due, generation_mw)
    return Anticipated(due, decided, cost, _hand_on(frame, incoming_mw, decided))


def _deliver(frame: Frame[Thermals, ThermalStage], due_mw: Affine, generation_mw: Affine) -> Affine:
    """The blocks share the committed energy as they like. Answers with the cost of missing it."""
    stage, data = frame.stage, frame.data
    has_choice = data.is_committed & (data.min_mw < data.max_mw).any(axis=0)
    label = frame.label("commitment")
    below, above = (frame.lp.slack(frame.label(f"commitment {side}"), has_choice) for side in ("shortfall", "overrun"))
    mean_mw = (generation_mw * (frame.hours / stage.hours)).sum()
    frame.lp.equations(label, mean_mw + below - above - due_mw, where=has_choice)
    return (below + above) * (miss_price_per_mwh(frame.system, stage) * stage.hours)


def _decide(frame: Frame[Thermals, ThermalStage]) -> tuple[Affine, Affine]:
    """The power and its cost, at the limits, prices and discount of the stage of delivery."""
    thermals, ahead = frame.entities, frame.data.commits_ahead
    decided = cost = Affine.of(np.zeros(len(thermals)))
    delivery, discount = frame.stage, 1.0
    for steps in range(1, ahead.max() + 1):
        discount *= delivery.discount
        if delivery.successor is None:
            is_due = ahead[:, None] == steps + np.arange(thermals.post_study_max_mw.shape[1])
            low, high = ((mw * is_due).T for mw in (thermals.post_study_min_mw, thermals.post_study_max_mw))
            after = frame.lp.columns(frame.label("post-study commitment"), lower=low, upper=high)
            return decided + after.sum(), cost + (after * (thermals.post_study_cost_per_mw.T * discount)).sum()
        delivery = frame.stages[delivery.successor]
        data, shares = delivery.thermals, delivery.block_hours / delivery.hours
        low, high = (by_segment(data, (shares @ mw) * (ahead == steps)) for mw in (data.min_mw, data.max_mw))
        segments = frame.lp.columns(frame.label("decided commitment"), lower=low, upper=high)[:, 0]
        decided += segments.sum()
        cost += (segments * (data.segment_cost_per_mwh.T * delivery.hours * discount)).sum()
    return decided, cost


def _hand_on(frame: Frame[Thermals, ThermalStage], incoming_mw: Affine, decided_mw: Affine) -> Affine:
    """The outgoing state must be made of columns, so a commitment that only waits gets one too."""
    thermals = frame.entities
    place, plant = pipeline(thermals)
    is_new = frame.data.commits_ahead[plant] == place
    waits = ~is_new & (place < thermals.lead_stages[plant])
    label = frame.label("waiting commitment", plant)
    waiting = frame.lp.columns(label, lower=np.where(waits, -np.inf, 0.0), upper=np.where(waits, np.inf, 0.0))
    position = np.zeros((place.max() + 2, len(thermals)), np.int64)
    position[place, plant] = np.arange(len(place))
    frame.lp.equations(label, waiting - incoming_mw[position[place + 1, plant]], where=waits)
    outgoing: Affine = waiting + decided_mw[plant] * is_new
    return outgoing
