"""Buses: the load balance, with deficit and excess to keep it feasible."""

import numpy as np

from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Solved
from cobre_engine.model.labels import Label


def add_buses(frame: Frame, load_level_mw: Affine) -> None:
    """Closes the load balance, so it follows every family that injects power."""
    lp, buses, data, hours = frame.lp, frame.system.buses, frame.stage.buses, frame.hours
    load = load_level_mw * data.load_factor
    depth_mw = buses.deficit_depth_mw.T[:, None, :] + np.zeros(load.shape)
    segments = lp.columns(Label("deficit", "bus", buses), upper=depth_mw)
    deficit = segments.sum()
    excess = lp.slack(Label("excess", "bus", buses), np.ones(load.shape, dtype=bool))
    balance = lp.equations(Label("load balance", "bus", buses), frame.power_mw + deficit - excess - load)
    lp.charge("deficit_cost", segments * (buses.deficit_cost_per_mwh.T[:, None, :] * hours))
    lp.charge("excess_cost", excess * (data.excess_cost_per_mwh * hours))
    frame.variables.update(bus_deficit=deficit, bus_excess=excess)

    def table(solved: Solved) -> Columns:
        power = {"load": solved(load), "deficit": solved(deficit), "excess": solved(excess)}
        return {
            **frame.keys("bus_id", buses.ids),
            **{f"{name}_mw": mw for name, mw in power.items()},
            **{f"{name}_mwh": mw * hours for name, mw in power.items()},
            "spot_price": solved.duals(balance) / hours,
        }

    frame.tables["buses"] = table
