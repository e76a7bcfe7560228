"""Buses: the load balance, with deficit and excess to keep it feasible."""

import numpy as np

from cobre_engine.equipment.buses.inputs import Buses, BusStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved
from cobre_engine.model.tables import Column, block_table, id_column, power_and_energy


def add_buses(frame: Frame[Buses, BusStage]) -> Outputs:
    """Closes the load balance, so it follows every family that injects power."""
    lp, buses, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    load = frame.draw.value * data.load_factor
    segments = lp.columns(frame.label("deficit"), upper=data.deficit_segment_mw.swapaxes(0, 1))
    deficit = segments.sum()
    excess = lp.slack(frame.label("excess"), np.ones(load.shape, dtype=bool))
    injected = sum(frame.injections, Affine.of(np.zeros(load.shape)))
    balance = lp.equations(frame.label("load balance"), injected + deficit - excess - load)
    lp.charge("deficit_cost", segments * (buses.deficit_cost_per_mwh.T[:, None, :] * hours))
    lp.charge("excess_cost", excess * (data.excess_cost_per_mwh * hours))
    frame.variables.update(bus_deficit=deficit, bus_excess=excess, bus_load_value=load)

    def table(solved: Solved) -> Columns:
        power = {"load": solved(load), "deficit": solved(deficit), "excess": solved(excess)}
        return {
            **frame.keys("bus_id"),
            **{f"{name}_mw": mw for name, mw in power.items()},
            **{f"{name}_mwh": mw * hours for name, mw in power.items()},
            "spot_price": solved.duals(balance) / hours,
        }

    return Outputs(table)


TABLE = block_table(
    "buses",
    "Load, deficit and marginal cost",
    "bus",
    id_column("bus_id", "Bus id"),
    *power_and_energy("load", "Load"),
    *power_and_energy("deficit", "Unserved load"),
    *power_and_energy("excess", "Generation above the load"),
    Column("spot_price", "$/MWh", "Marginal cost of load, undiscounted"),
)
