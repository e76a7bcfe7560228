"""How the system ran: marginal cost, energy by source, stored energy and deficit."""

from dataclasses import replace

import numpy as np

from cobre_engine.analysis.columns import ENERGY_SOURCES
from cobre_engine.analysis.figures import percent, rounded
from cobre_engine.analysis.indicators import NO_DEFICIT_MW
from cobre_engine.analysis.reports.data import BusDeficit, BusEnergy, BusPrice, Deficit, Fan, SourceEnergy, StoredEnergy
from cobre_engine.analysis.runs.run import DEFICIT, LOAD, MARGINAL_COST, STORED_ENERGY, Measure, Run
from cobre_engine.arrays import Bools, Floats
from cobre_engine.errors import Diagnostic

_NET = {source: Measure(source.table, source.column, pooled=True) for source in ENERGY_SOURCES}
_TAKEN = {source: replace(net, only_negative=True) for source, net in _NET.items()}
MEASURES = (STORED_ENERGY, MARGINAL_COST, DEFICIT, LOAD, *_NET.values(), *_TAKEN.values())
_MWH_DECIMALS = 4  # beyond them lies the solver's tolerance
DRAINED_OF_START, DRAINED_OF_CAPACITY = 0.8, 0.2  # reservoirs that end below either share have been drained


def buses(run: Run) -> list[tuple[int, str]]:
    """Their ids and names."""
    return list(zip(run.inputs.ids["buses"].tolist(), run.inputs.names["buses"], strict=True))


def over_time(run: Run, series: Floats) -> Floats:
    """[scenario, entity], each stage weighing its hours."""
    return np.asarray(np.average(series, axis=1, weights=run.stage_hours))


def is_short(run: Run) -> Bools:
    """[scenario, stage, bus]"""
    return run.series(DEFICIT) > NO_DEFICIT_MW * run.stage_hours[:, None]


def marginal_costs(run: Run) -> list[BusPrice] | None:
    if not run.has("buses"):
        return None
    prices = run.series(MARGINAL_COST)
    means = over_time(run, prices)
    p10, p90 = rounded(run.weights.percentiles(means, (10, 90)))
    mean, by_stage = rounded(run.weights.mean(means)), rounded(run.weights.mean(prices).T)
    return [
        BusPrice(bus_id=id_, name=name, mean=mean[k], p10=p10[k], p90=p90[k], by_stage=by_stage[k])
        for k, (id_, name) in enumerate(buses(run))
    ]


def energy_by_source(run: Run) -> list[SourceEnergy] | None:
    if not run.has("buses"):
        return None
    load_mwh, found = run.weights.mean(run.series(LOAD)).sum(), []
    for source in (source for source in ENERGY_SOURCES if run.has(source.table)):
        consumed = -run.series(_TAKEN[source]).sum()
        supplied = run.series(_NET[source]).sum() + consumed
        found.append(
            SourceEnergy(
                family=source.family,
                label=source.label,
                supplied_mwh=rounded(round(supplied, _MWH_DECIMALS)),
                consumed_mwh=rounded(round(consumed, _MWH_DECIMALS)),
                share_of_load=rounded(round(supplied, _MWH_DECIMALS) / load_mwh) if load_mwh > 0 else 0.0,
            )
        )
    return found


def stored_energy(run: Run) -> StoredEnergy | None:
    if not run.has("hydros"):
        return None
    energy, capacity = run.series(STORED_ENERGY), run.hydrology.by_bus(run.hydrology.capacity_mwh)
    initial, final, system = (
        run.hydrology.by_bus(run.hydrology.initial_mwh),
        run.weights.mean(energy[:, -1]),
        energy.sum(axis=2),
    )
    mean, (p10, p90) = run.weights.mean(system), rounded(run.weights.percentiles(system, (10, 90)))
    levels = rounded(np.column_stack((initial, final, capacity[-1])))
    return StoredEnergy(
        initial_mwh=rounded(initial.sum()),
        final_mwh=rounded(mean[-1]),
        capacity_mwh=rounded(capacity[-1].sum()),
        lowest_mwh=rounded(mean.min()),
        lowest_stage_id=run.inputs.stages[int(mean.argmin())].id,
        by_bus=[
            BusEnergy(bus_id=id_, name=name, initial_mwh=start, final_mwh=end, capacity_mwh=most)
            for (id_, name), (start, end, most), largest in zip(buses(run), levels, capacity.max(axis=0), strict=True)
            if largest > 0
        ],
        by_stage=Fan(mean=rounded(mean), p10=p10, p90=p90),
    )


def no_end_value(run: Run, energy: StoredEnergy | None) -> Diagnostic | None:
    """The warning for a horizon at whose end water is worth nothing, and the reservoirs have drained."""
    if energy is None or not energy.capacity_mwh or run.inputs.has_end_value:
        return None
    if energy.final_mwh >= max(DRAINED_OF_START * energy.initial_mwh, DRAINED_OF_CAPACITY * energy.capacity_mwh):
        return None
    start, end = (level / energy.capacity_mwh for level in (energy.initial_mwh, energy.final_mwh))
    return Diagnostic(
        "NoEndValue",
        f"The horizon has no end value: water left after stage {run.inputs.stages[-1].id} is worth nothing, so the"
        f" policy lets the reservoirs drain. They start at {percent(start)} of capacity and end at {percent(end)}."
        " The cost is too low, and so are the later stages' prices, water values and deficit risk.",
        "Give `policy.end_value` its `extra_years`, a `target_share` or a `water_value_per_mwh`, or name a longer"
        " study's policy in `policy.boundary`.",
        {"initial_share": rounded(start), "final_share": rounded(end)},
    )


def deficit_risk(run: Run) -> Deficit | None:
    if not run.has("buses"):
        return None
    short, mean = is_short(run), run.weights.mean
    unserved = (run.series(DEFICIT) * short).sum(axis=1)  # [scenario, bus]
    probability, expected = rounded(mean(short.max(axis=1))), rounded(mean(unserved))
    return Deficit(
        probability=rounded(mean(short.max(axis=(1, 2)))),
        expected_mwh=rounded(mean(unserved.sum(axis=1))),
        worst_mwh=rounded(unserved.sum(axis=1).max()),
        share_of_load=rounded(mean(unserved).sum() / (mean(run.series(LOAD)).sum() or 1.0)),
        by_bus=[
            BusDeficit(bus_id=id_, name=name, probability=probability[k], expected_mwh=expected[k])
            for k, (id_, name) in enumerate(buses(run))
        ],
        probability_by_stage=rounded(mean(short.max(axis=2))),
    )
