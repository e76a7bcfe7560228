"""Thermal plants with fuel, ramps or commitment."""

import random

from matplotlib.figure import Figure

from cobre_engine.analysis.plots.canvas import Subject
from cobre_engine.analysis.plots.plot import CHARTS
from cobre_engine.analysis.runs.run import Run
from tests.support.random_cases import random_case
from tests.support.studies import tiny, with_inflows

FUEL = {
    "max_inventory_mwh": 0,
    "initial_inventory_mwh": 0,
    "take_or_pay_mw": 20,
    "max_delivery_mw": 30,
    "contract_price_per_mwh": 60,
    "spot_price_per_mwh": 100,
}
UNIT = {"min_stable_mw": 40, "startup_cost": 720_000, "shutdown_cost": 72_000, "initially_on": False}


def town(*loads_mw, mode="parallel", **gas):
    """No water: Gas (50 MW at 50 $/MWh) and Diesel (50 MW at 200) meet a load for each stage, or a list by block.

    A stage has 720 h, which its blocks share equally. A MWh too many costs 1 $.
    """
    files = with_inflows(tiny(), [0] * len(loads_mw))
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0
    files["penalties.json"]["bus"]["excess_cost"] = 1.0
    files["system/thermals.json"]["thermals"][0] |= gas
    factors = []
    for stage, own in zip(files["stages.json"]["stages"], loads_mw, strict=True):
        blocks = own if isinstance(own, list) else [own]
        stage["blocks"] = [{"id": b, "name": f"block {b}", "hours": 720 / len(blocks)} for b in range(len(blocks))]
        stage["block_mode"] = mode
        by_block = [{"block_id": b, "factor": mw / 100} for b, mw in enumerate(blocks)]
        factors.append({"bus_id": 0, "stage_id": stage["id"], "block_factors": by_block})
    files["scenarios/load_factors.json"] = {"load_factors": factors}
    return files


def median_of(output, kind):
    """As the plot of that kind draws it."""
    CHARTS[kind](Subject(Run(output))).draw(figure := Figure())
    return figure.axes[0].lines[-1].get_ydata()


def many_units():
    """Plants of one size each, so that which to run is a hard choice."""
    files, draw = town(137), random.Random(1)
    files["system/thermals.json"]["thermals"] += [
        {"id": 2 + k, "name": f"Unit {k}", "bus_id": 0, "cost_per_mwh": draw.uniform(20, 22)}
        | {"generation": {"min_mw": 0, "max_mw": (mw := draw.uniform(15, 40))}}
        | {"commitment": UNIT | {"min_stable_mw": mw, "startup_cost": 0}}
        for k in range(12)
    ]
    return files


def in_mode(files, mode):
    """With the same weighted hours. The first two blocks share a period, or a kind of day."""
    for stage in files["stages.json"]["stages"]:
        stage["block_mode"] = mode
        for at, block in enumerate(stage["blocks"]):
            if mode == "periods":
                block["period_id"] = at // 2
            if mode == "typical_days":
                block["day_type_id"] = at // 2
        if mode == "typical_days":
            hours = [sum(block["hours"] for block in stage["blocks"][at : at + 2]) for at in range(0, at + 1, 2)]
            stage["day_types"] = [{"id": k, "name": f"day {k}", "days": own / 24} for k, own in enumerate(hours)]
            for block in stage["blocks"]:
                block["hours"] *= 24 / hours[block["day_type_id"]]
    return files


def with_commitment(seed):
    files, draw = with_fuel_and_ramps(seed), random.Random(seed)
    for plant in [plant for plant in files["system/thermals.json"]["thermals"] if "gnl_config" not in plant][:2]:
        rows = [row for row in files.get("constraints/thermal_bounds", []) if row["thermal_id"] == plant["id"]]
        limits = [plant["generation"]["max_mw"], *filter(None, (row.get("max_generation_mw") for row in rows))]
        limits += filter(None, [sum(segment["capacity_mw"] for segment in plant.get("cost_segments", ()))])
        plant["generation"]["min_mw"] *= draw.random() < 0.2
        plant["commitment"] = {
            "min_stable_mw": min(limits) * draw.uniform(0.6, 1),
            "startup_cost": draw.uniform(0, 2e4) * min(limits),
            "shutdown_cost": draw.uniform(0, 1e5),
            "initially_on": draw.random() < 0.5,
        }
    return files


def with_fuel_and_ramps(seed):
    files, draw = random_case(seed), random.Random(seed)
    in_mode(files, ("parallel", "chronological", "periods", "typical_days")[seed % 4])
    for plant in files["system/thermals.json"]["thermals"]:
        most = plant["generation"]["max_mw"]
        if draw.random() < 0.7:
            plant["ramp_mw_per_hour"] = most * draw.uniform(0, 0.03 if seed % 4 == 3 else 0.001)
        if draw.random() < 0.8:
            tank, billed = most * draw.choice([0, 100, 700]), most * draw.uniform(0, 0.6)
            plant["fuel"] = {
                "max_inventory_mwh": tank,
                "initial_inventory_mwh": tank * draw.random(),
                "take_or_pay_mw": billed,
                "max_delivery_mw": billed * draw.uniform(1, 1.5),
                "contract_price_per_mwh": draw.uniform(20, 80),
                "spot_price_per_mwh": draw.uniform(50, 200),
            }
            keys, rows = {"thermal_id": plant["id"], "stage_id": 1}, files.setdefault("constraints/thermal_bounds", [])
            if not (row := next((row for row in rows if keys.items() <= row.items()), None)):
                rows.append(row := keys)
            row[draw.choice(list(FUEL)[2:])] = most * draw.random()
    return files
