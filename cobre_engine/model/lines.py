"""Transmission lines."""

from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label


def add_lines(frame: Frame) -> None:
    """Flow in each direction, measured where it is sent; the receiving bus gets what the losses leave."""
    lp, lines, data, hours = frame.lp, frame.system.lines, frame.stage.lines, frame.hours
    if not lines:
        return
    direct = lp.columns(Label("direct flow", "line", lines), upper=data.direct_mw)
    reverse = lp.columns(Label("reverse flow", "line", lines), upper=data.reverse_mw)
    frame.inject(lines.source, reverse * lines.efficiency - direct)
    frame.inject(lines.target, direct * lines.efficiency - reverse)
    cost = lp.charge("exchange_cost", (direct + reverse) * (data.cost_per_mwh * hours))
    frame.variables.update(line_direct=direct, line_reverse=reverse)

    def table(solved: Solved) -> Columns:
        direct_mw, reverse_mw = solved(direct), solved(reverse)
        losses_mw = (direct_mw + reverse_mw) * (1 - lines.efficiency)
        return {
            **frame.keys("line_id", lines.ids),
            "direct_flow_mw": direct_mw,
            "reverse_flow_mw": reverse_mw,
            "net_flow_mw": direct_mw - reverse_mw,
            "net_flow_mwh": (direct_mw - reverse_mw) * hours,
            "losses_mw": losses_mw,
            "losses_mwh": losses_mw * hours,
            "exchange_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["exchanges"] = table
