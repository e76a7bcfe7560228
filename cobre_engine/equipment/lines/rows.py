"""Transmission lines."""

from cobre_engine.equipment.lines.inputs import Lines, LineStage
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, id_column, power_and_energy


def add_lines(frame: Frame[Lines, LineStage]) -> Outputs:
    """Flow in each direction, measured where it is sent; the receiving bus gets what the losses leave."""
    lp, lines, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    direct = lp.columns(frame.label("direct flow"), upper=data.direct_mw)
    reverse = lp.columns(frame.label("reverse flow"), upper=data.reverse_mw)
    frame.inject(lines.source, reverse * lines.efficiency - direct)
    frame.inject(lines.target, direct * lines.efficiency - reverse)
    cost = lp.charge("exchange_cost", (direct + reverse) * (data.cost_per_mwh * hours))
    frame.variables.update(line_direct=direct, line_reverse=reverse)

    def table(solved: Solved) -> Columns:
        direct_mw, reverse_mw = solved(direct), solved(reverse)
        losses_mw = (direct_mw + reverse_mw) * (1 - lines.efficiency)
        return {
            **frame.keys("line_id"),
            "direct_flow_mw": direct_mw,
            "reverse_flow_mw": reverse_mw,
            "net_flow_mw": direct_mw - reverse_mw,
            "net_flow_mwh": (direct_mw - reverse_mw) * hours,
            "losses_mw": losses_mw,
            "losses_mwh": losses_mw * hours,
            "exchange_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table)


TABLE = block_table(
    "lines",
    "Flow on lines",
    "line",
    id_column("line_id", "Line id"),
    Column("direct_flow_mw", "MW", "Power sent from the source bus"),
    Column("reverse_flow_mw", "MW", "Power sent from the target bus"),
    *power_and_energy("net_flow", "Direct less reverse flow"),
    *power_and_energy("losses", "Power that does not arrive"),
    cost_column("exchange_cost", "Cost of the block's flow"),
    OPERATIVE_STATE,
    name="exchanges",
)
