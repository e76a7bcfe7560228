"""Two lakes with a turbine and a pump between them, and their optimum as one LP over the scenario tree.

The LP knows no planes: power is a mix of exact operating points. It must import nothing from `cobre_engine`.
"""

from itertools import product

import numpy as np

from tests.support.extensive_form_algebra import ZERO, Program
from tests.support.studies import tiny, with_inflows

K = 0.00981
FULL, START, TURBINES, PUMPS = (1000.0, 400.0), (60.0, 250.0), 80.0, 40.0
LEVELS, TAILRACE_M = ((200.0, 215.0), (95.0, 100.0)), 100.0  # each lake's, empty and full
INFLOWS, SPREAD = (10.0, 12.0, 12.0), 10.0
BLOCKS = (240.0, 170.0), (480.0, 10.0)  # hours and load
THERMALS = (50.0, 50.0), (50.0, 200.0), (None, 1000.0)  # MW and price; the last is the deficit
PUMP = {"efficiency": 0.85, "loss_m": 2.0}


def level(lake, storage):
    return LEVELS[lake][0] + (LEVELS[lake][1] - LEVELS[lake][0]) * storage / FULL[lake]


def pumped_storage(efficiency=None, pump=False, averse=False, start=START):
    files = with_inflows(tiny(), INFLOWS, SPREAD)
    (upper,) = hydros = files["system/hydros.json"]["hydros"]
    hydros.append(upper | {"id": 1, "name": "Pond", "generation": upper["generation"] | {"max_turbined_m3s": 0.0}})
    upper |= {"downstream_id": 1, "tailrace": {"type": "polynomial", "coefficients": [TAILRACE_M]}}
    upper |= {"efficiency": efficiency or {"type": "constant", "value": 0.9}}
    upper["generation"] = upper["generation"] | {"model": "fpha", "max_generation_mw": 100.0}
    for hydro, full in zip(hydros, FULL, strict=True):
        hydro["reservoir"] = {"min_storage_hm3": 0.0, "max_storage_hm3": full}
    files["initial_conditions.json"]["storage"] = [{"hydro_id": k, "value_hm3": start[k]} for k in (0, 1)]
    files["system/hydro_geometry"] = [
        {"hydro_id": k, "volume_hm3": volume, "height_m": level(k, volume), "area_km2": 1.0}
        for k in (0, 1)
        for volume in (0.0, FULL[k])
    ]
    files["scenarios/inflow_seasonal_stats"] += [
        {"hydro_id": 1, "stage_id": t, "mean_m3s": 0.0, "std_m3s": 0.0} for t in range(3)
    ]
    files["scenarios/noise_openings"] += [row | {"entity_index": 1} for row in files["scenarios/noise_openings"]]
    factors = [{"block_id": b, "factor": load / 100} for b, (_, load) in enumerate(BLOCKS)]
    files["scenarios/load_factors.json"] = {
        "load_factors": [{"bus_id": 0, "stage_id": t, "block_factors": factors} for t in range(3)]
    }
    for stage in files["stages.json"]["stages"]:
        stage["blocks"] = [{"id": b, "name": f"block {b}", "hours": hours} for b, (hours, _) in enumerate(BLOCKS)]
        stage |= {"risk_measure": {"cvar": {"alpha": 0.5, "lambda": 0.5}}} if averse else {}
    if pump:
        station = {"id": 0, "name": "Pump", "bus_id": 0, "source_hydro_id": 1, "destination_hydro_id": 0}
        station |= {"head": dict(PUMP), "flow": {"min_m3s": 0.0, "max_m3s": PUMPS}}
        files["system/pumping_stations.json"] = {"pumping_stations": [station]}
    return files


def optimum(turbine_points, pump=False, averse=False, start=START):
    """`turbine_points(stage)` lists the exact (storage, flow, power) that the turbines may mix."""
    lp = Program()

    def mixed(points, *arguments):
        weights = [lp.variable() for _ in points]
        lp.equal(sum(weights), 1)
        *mixes, power = (sum(w * x for w, x in zip(weights, axis, strict=True)) for axis in np.array(points).T.tolist())
        for mix, argument in zip(mixes, arguments, strict=True):
            lp.equal(mix, argument)
        return power

    def stage(t, start, inflow):
        end = [lp.variable(0.0, full) for full in FULL]
        mean, net, cost = [(a + b) * 0.5 for a, b in zip(start, end, strict=True)], [ZERO, ZERO], ZERO
        for hours, load in BLOCKS:
            turbined, spilled, lost, power, excess = (lp.variable() for _ in range(5))
            pumped, drawn = lp.variable(0.0, PUMPS * pump), lp.variable()
            lp.at_most(power, mixed(turbine_points(t), mean[0], turbined))
            lp.at_most(mixed(_pump_points() if pump else [(0, 0, 0, 0)], *[x * pump for x in mean], pumped), drawn)
            thermals = [lp.variable(0.0, mw) for mw, _ in THERMALS]
            lp.equal(power + sum(thermals) - drawn - excess, load)
            cost += (sum(g * price for g, (_, price) in zip(thermals, THERMALS, strict=True)) + excess * 0.01) * hours
            cost += (turbined * 0.01 + (spilled + lost) * 0.001) * hours
            net[0] += (pumped + inflow - turbined - spilled) * (0.0036 * hours)
            net[1] += (turbined + spilled - pumped - lost) * (0.0036 * hours)
        for before, gain, after in zip(start, net, end, strict=True):
            lp.equal(gain + before, after)
        return cost * 1e-4 + (future(t + 1, end) if t + 1 < len(INFLOWS) else 0)

    def future(t, start):
        dry, wet = (stage(t, start, INFLOWS[t] + sign * SPREAD) for sign in (-1, 1))
        worst = dry + lp.positive_part(wet - dry)
        return (dry + wet) * 0.25 + worst * 0.5 if averse else (dry + wet) * 0.5

    return 1e4 * lp.minimum(future(0, [ZERO + volume for volume in start]))


def turbine_power(storage, flow, efficiency=0.9):
    return K * efficiency * flow * (level(0, storage) - TAILRACE_M)


def pump_power(upper, lower, flow):
    return K * flow * (level(0, upper) - level(1, lower) + PUMP["loss_m"]) / PUMP["efficiency"]


def _pump_points():
    return [(*corner, pump_power(*corner)) for corner in product((0, FULL[0]), (0, FULL[1]), (0, PUMPS))]
