"""Plants that are on or off in each span. Whether one is on as the stage ends is a state."""

import numpy as np

from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import State, Worth, each_entity
from cobre_engine.model.system import System
from cobre_engine.model.tables import COUNT, Column, block_table, cost_column, id_column, stock_column

IS_ON = "thermal_on"
WHEN_ON = "maximum when on", "minimum stable power"


def on_state(thermals: Thermals) -> State:
    variables = each_entity(IS_ON, "thermal", thermals, "", thermals.has_commitment)
    return State(variables, thermals.initially_on[thermals.has_commitment].astype(float))


def on_worth(system: System, stage: Stage) -> Worth:
    """One start or stop makes up the difference."""
    thermals: Thermals = system.thermals
    once = np.maximum(thermals.startup_cost, thermals.shutdown_cost)[thermals.has_commitment]
    return Worth(np.zeros(len(once)), once)


def add_commitment(frame: Frame[Thermals, ThermalStage], generation_mw: Affine) -> Outputs:
    """min_stable·on ≤ generation ≤ max·on, and on − on_before = start − stop. Out of service it is off, for nothing.

    A typical day follows itself, so its starts count around midnight and on each of its days. The state passes by.
    """
    lp, thermals, data, spans = frame.lp, frame.entities, frame.data, frame.stage.spans
    plants = np.flatnonzero(thermals.has_commitment)
    in_service = np.tile(data.in_service[plants], (len(spans), 1))
    on = lp.switches(frame.span_label("on or off", spans, plants), in_service)
    power_mw, is_on, is_there = generation_mw[:, plants], on[spans.of_block], in_service[spans.of_block]
    most, least = (frame.label(quantity, plants) for quantity in WHEN_ON)
    lp.rows(most, power_mw - is_on * data.max_mw[:, plants], upper=0.0, where=is_there)
    lp.rows(least, power_mw - is_on * thermals.min_stable_mw[plants], lower=0.0, where=is_there)

    change = (on - spans.starts(on, on[spans.last] if spans.are_days else frame.incoming)) * in_service
    start, stop = (lp.columns(frame.span_label(name, spans, plants), upper=in_service) for name in ("start", "stop"))
    lp.equations(frame.span_label("change of status", spans, plants), change - start + stop, where=in_service)
    times = (spans.days * (np.diff(spans.of_block, prepend=-1) > 0))[:, None]  # in the first block of each span
    switching = start * thermals.startup_cost[plants] + stop * thermals.shutdown_cost[plants]
    cost = lp.charge("commitment_cost", switching[spans.of_block] * times)

    outgoing = on[-1]
    if spans.are_days:
        outgoing = lp.columns(label := frame.label("carried status", plants), upper=in_service[0])
        lp.equations(label, outgoing - frame.incoming, where=in_service[0])

    def table(solved: Solved) -> Columns:
        changes = solved(change[spans.of_block]).round() * times
        return {
            "block_id": frame.stage.block_ids[:, None],
            "thermal_id": thermals.ids[plants],
            "is_on": solved(is_on),
            "starts": np.maximum(changes, 0.0),
            "stops": np.maximum(-changes, 0.0),
            "commitment_cost": solved(cost),
            "on_final": solved(outgoing).round() + 0.0,
        }

    return Outputs(None, outgoing, {COMMITMENT_TABLE.name: table})


COMMITMENT_TABLE = block_table(
    "thermals",
    "Status of the thermals that have `commitment`",
    "plant",
    id_column("thermal_id", "Thermal id"),
    Column("is_on", "", "1 if it is on, else 0. A mean is the share of the hours"),
    Column("starts", COUNT, "Times that it starts as the block begins"),
    Column("stops", COUNT, "Times that it stops as the block begins"),
    cost_column("commitment_cost", "Cost of those"),
    stock_column("on_final", "", "The status that the stage hands on"),
    name="thermal_commitment",
    only_with="has_commitment",
)
