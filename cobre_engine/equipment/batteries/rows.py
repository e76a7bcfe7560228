"""The batteries' columns and rows."""

import numpy as np

from cobre_engine.arrays import NONE, Floats, Ints
from cobre_engine.equipment.batteries.inputs import Batteries, BatteryStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import Worth, generic_price, power_price
from cobre_engine.model.system import System
from cobre_engine.model.tables import (
    OPERATIVE_STATE,
    Column,
    block_table,
    cost_column,
    id_column,
    of_the_stage,
    power_and_energy,
    stock_column,
)

OFF_LIMITS_MARGIN = 2.0


def add_batteries(frame: Frame[Batteries, BatteryStage]) -> Outputs:
    """soc_end = soc_start + Σ hours·(η_charge·charge − discharge/η_discharge), over each span.

    A typical day ends at the charge at which it began, and leaves the carried charge as it is.
    """
    lp, batteries, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    charge = lp.columns(frame.label("charge"), upper=data.charge_mw)
    discharge = lp.columns(frame.label("discharge"), upper=data.discharge_mw)
    frame.inject(batteries.bus, discharge - charge)
    drawn_mwh = discharge * (hours / batteries.discharge_efficiency)
    gained_mwh = charge * (hours * batteries.charge_efficiency) - drawn_mwh
    lp.limits(frame.label("cycle limit"), drawn_mwh.sum(), upper=data.max_drawn_mwh, soft=False)

    # A charge that the faded capacity cannot hold, and that cannot be delivered either, is written off at a price.
    spans, moves = frame.stage.spans.carried, not frame.stage.spans.are_days
    surplus = lp.columns(frame.label("charge written off"), upper=data.most_surplus_mwh * moves)
    shortfall = lp.columns(frame.label("charge made good"), upper=data.most_shortfall_mwh * moves)
    first, in_service = (spans.previous == NONE)[:, None], np.tile(data.in_service & moves, (len(spans), 1))
    soc = lp.columns(
        frame.span_label("state of charge", spans),
        lower=np.where(in_service, data.min_soc_mwh, -np.inf),
        upper=np.where(in_service, data.max_soc_mwh, np.inf),
    )
    starts = spans.starts(soc, frame.incoming)
    change = spans.sum(gained_mwh) * moves + (shortfall - surplus) * first
    balance = lp.equations(frame.span_label("energy balance", spans), soc - starts - change)[spans.of_block]
    day_soc = None
    if not moves:
        day_soc, balance = _add_days(frame, gained_mwh)

    off_limits = (surplus + shortfall) * off_limits_price(frame.system, frame.stage)
    cost = lp.charge("battery_cost", discharge * (batteries.cost_per_mwh * hours) + off_limits * (hours / hours.sum()))
    frame.variables.update(battery_charge=charge, battery_discharge=discharge, battery_soc=soc[-1])

    def table(solved: Solved) -> Columns:
        power = {"charge": solved(charge), "discharge": solved(discharge), "net": solved(discharge - charge)}
        return {
            **frame.keys("battery_id"),
            **{f"{name}_mw": mw for name, mw in power.items()},
            **{f"{name}_mwh": mw * hours for name, mw in power.items()},
            "soc_initial_mwh": solved(starts)[:, spans.of_block],
            "soc_final_mwh": solved(soc)[:, spans.of_block],
            "day_soc_mwh": np.full(1, np.nan) if day_soc is None else solved(day_soc),
            "soc_written_off_mwh": solved(spans.accrued((surplus - shortfall) * first)),
            "stored_value_per_mwh": -solved.duals(balance),
            "battery_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table, soc[-1])


def _add_days(frame: Frame[Batteries, BatteryStage], gained_mwh: Affine) -> tuple[Affine, Ints]:
    """The charge as each block ends, and its balance, which counts every day of its kind as the costs do."""
    lp, data, spans = frame.lp, frame.data, frame.stage.spans
    in_service = np.tile(data.in_service, (len(spans), 1))
    label = frame.label("state of charge within the day")
    soc = lp.columns(label, lower=data.min_soc_mwh * in_service, upper=data.max_soc_mwh * in_service)
    change = (soc - spans.starts(soc, soc[spans.last])) * spans.days[:, None]
    return soc, lp.equations(frame.label("energy balance within the day"), change - gained_mwh, in_service)


def off_limits_price(system: System, stage: Stage) -> Floats:
    """[battery], in $/MWh: above all that a MWh of charge more or less could save, so it is a last resort."""
    batteries: Batteries = system.batteries
    soft_rows, _ = generic_price(stage, "battery", "bus")
    at_the_bus = power_price(system, stage) + soft_rows / min(stage.block_hours.min(), 1.0)
    return np.asarray(OFF_LIMITS_MARGIN * (at_the_bus / batteries.charge_efficiency + batteries.cost_per_mwh))


def soc_worth(system: System, stage: Stage) -> Worth:
    """A MWh more or less is carried until a limit is met, and then charged or delivered less, or written off."""
    soft_rows, is_proven = generic_price(stage, "battery", "bus")
    count = len(system.batteries)
    return Worth(np.full(count, soft_rows), off_limits_price(system, stage), is_proven or not count)


TABLE = block_table(
    "batteries",
    "Charge and discharge of batteries",
    "battery",
    id_column("battery_id", "Battery id"),
    *power_and_energy("charge", "Power taken from the bus"),
    *power_and_energy("discharge", "Power given to the bus"),
    *power_and_energy("net", "Discharge less charge"),
    stock_column("soc_initial_mwh", "MWh", "State of charge at the start", "first"),
    stock_column("soc_final_mwh", "MWh", "State of charge at the end"),
    Column(
        "day_soc_mwh",
        "MWh",
        "State of charge as a block of a typical day ends; the two above are then the carried charge",
        nullable=True,
        is_stock=True,
    ),
    of_the_stage(
        Column("soc_written_off_mwh", "MWh", "Charge lost to a faded capacity; negative if made good"), accrues=True
    ),
    of_the_stage(Column("stored_value_per_mwh", "$/MWh", "The saving from one more MWh of charge")),
    cost_column("battery_cost", "Cost of the block's wear"),
    OPERATIVE_STATE,
)
