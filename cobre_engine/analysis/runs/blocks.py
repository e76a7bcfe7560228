"""A run block by block: the dispatch through a day or a stage, and what each battery earns at its bus's prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.columns import ENERGY_SOURCES, EnergySource
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.hydros.results import BY_BUS
from cobre_engine.store.results.derived import by_block, key_columns, stage_positions

_ROWS_AT_ONCE = 2_000_000
NO_POWER_MW = 1e-5


class Dispatch(NamedTuple):
    """Means over the scenarios and over stages with the same blocks. Arrays end in [block]."""

    load_mw: Floats
    price: Floats  # weighted by load; by hours where there is none
    deficit_mw: Floats
    curtailed_mw: Floats
    supply_mw: dict[EnergySource, Floats]  # [given or taken, block]; what is taken is negative


def with_the_same_days(run: Run) -> list[int]:
    """The positions of the stages whose typical days are those of the first that has any."""
    stages = enumerate(run.inputs.stages)
    days = {at: (own.day_names, own.block_day_types, own.start_hours) for at, own in stages if own.day_names}
    return [at for at, own in days.items() if own == next(iter(days.values()))]


def dispatch(run: Run, stages: Sequence[int], buses: Sequence[int] = ()) -> Dispatch:
    """Of those buses together, or of all. Both are given as positions."""
    inputs = run.inputs
    hours, bus_ids = np.sum([inputs.stages[at].block_hours for at in stages], axis=0), inputs.ids["buses"]
    bus_ids = bus_ids[list(buses)] if buses else bus_ids

    def mean(table: str, *products: Sequence[str]) -> Floats:
        """[product of columns, positive or negative part, block], per hour."""
        totals, declared = np.zeros((len(products), 2, len(hours))), run.results.declared(table)
        if not run.has(table):
            return totals
        has_bus, family = any(own.name == "bus_id" for own in declared.columns), str(declared.family)
        key = "bus_id" if has_bus else key_columns(declared)[-1]
        ids = bus_ids if has_bus else inputs.ids[family][np.isin(inputs.field(family, "bus")[0, :, 0], bus_ids)]
        names = {"scenario_id", "stage_id", "block_id", key, *(name for own in products for name in own)} - {"hours"}
        for rows in run.results.batches(table, sorted(names)):
            stage, block, probability = _places(run, rows)
            kept = np.isin(stage, stages) & np.isin(rows[key].to_numpy(), ids)
            columns = {name: rows[name].to_numpy()[kept] for name in names}
            columns["hours"] = by_block(inputs, stage, rows["block_id"].to_numpy(), lambda own: own.block_hours)[kept]
            for total, product in zip(totals, products, strict=True):
                values = probability[kept] * np.prod([columns[name] for name in product], axis=0)
                total += [np.bincount(block[kept], part(values, 0.0), len(hours)) for part in (np.maximum, np.minimum)]
        return np.asarray(totals / hours)

    products = ["load_mwh"], ["load_mwh", "spot_price"], ["hours", "spot_price"], ["deficit_mwh"]
    load_mw, paid, prices, deficit_mw = mean("buses", *products).sum(axis=1)
    supply = {
        source: mean(
            BY_BUS.name if source.family == "hydros" and run.has(BY_BUS.name) else source.table, [source.column]
        )[0]
        for source in ENERGY_SOURCES
    }
    return Dispatch(
        load_mw=load_mw,
        price=np.divide(paid, load_mw, out=prices / len(bus_ids), where=load_mw > 0),
        deficit_mw=deficit_mw,
        curtailed_mw=mean("non_controllables", ["curtailment_mwh"])[0, 0],
        supply_mw={source: mw for source, mw in supply.items() if np.abs(mw).max() > NO_POWER_MW},
    )


def battery_accounts(run: Run) -> Floats:
    """[5, battery], over the horizon in the mean: MWh charged and delivered, their worth at the bus, and the wear."""
    inputs, ids = run.inputs, run.inputs.ids["batteries"]
    bus_of = np.searchsorted(inputs.ids["buses"], inputs.field("batteries", "bus")[0, :, 0])
    starts = np.cumsum([0, *(len(stage.block_ids) for stage in inputs.stages)])
    step = max(1, _ROWS_AT_ONCE // int(starts[-1] * (len(ids) + len(inputs.ids["buses"]))))
    totals = np.zeros((5, len(ids)))

    def laid_out(table: str, scenarios: Ints, *names: str) -> Floats:
        """[column, scenario, block of the horizon, entity]"""
        keys = key_columns(run.results.declared(table))
        rows = run.results.table(table, [*keys, *names], scenarios)
        (stage, block, _), values = (
            _places(run, rows),
            np.zeros((len(names), len(scenarios), starts[-1], len(inputs.ids[table]))),
        )
        scenario, entity = np.searchsorted(scenarios, rows[keys[0]]), np.searchsorted(inputs.ids[table], rows[keys[-1]])
        values[:, scenario, starts[stage] + block, entity] = [rows[name].to_numpy() for name in names]
        return values

    for first in range(0, len(run.scenario_ids), step):
        scenarios, probability = run.scenario_ids[first : first + step], run.weights.probabilities[first : first + step]
        price = laid_out("buses", scenarios, "spot_price")[0][:, :, bus_of]
        charged, delivered, wear = laid_out("batteries", scenarios, "charge_mwh", "discharge_mwh", "battery_cost")
        totals += [
            probability @ own.sum(axis=1) for own in (charged, delivered, charged * price, delivered * price, wear)
        ]
    return totals


def _places(run: Run, rows: pa.Table) -> tuple[Ints, Ints, Floats]:
    """Each row's stage and block, as positions, and the probability of its scenario."""
    stage = stage_positions(run.inputs, rows["stage_id"].to_numpy())
    block = by_block(run.inputs, stage, rows["block_id"].to_numpy(), lambda own: range(len(own.block_ids)))
    scenario = np.searchsorted(run.scenario_ids, rows["scenario_id"].to_numpy())
    return stage, block.astype(np.int64), run.weights.probabilities[scenario]
