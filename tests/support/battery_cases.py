"""Cases with batteries, in the form of `case_writer`."""

import random

from tests.support.studies import tiny, with_inflows


def night_and_day(mode="parallel", stages=1, **battery):
    files = with_inflows(tiny(), [0] * stages)
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0
    for stage in files["stages.json"]["stages"]:
        stage["blocks"] = [{"id": 0, "name": "night", "hours": 360}, {"id": 1, "name": "day", "hours": 360}]
        stage["block_mode"] = mode
    factors = [{"block_id": 0, "factor": 0.2}, {"block_id": 1, "factor": 0.8}]
    files["scenarios/load_factors.json"] = {
        "load_factors": [{"bus_id": 0, "stage_id": t, "block_factors": factors} for t in range(stages)]
    }
    usual = {
        "id": 4,
        "name": "Store",
        "bus_id": 0,
        "capacity": {"energy_mwh": 90, "charge_mw": 20, "discharge_mw": 20},
        "efficiency": {"charge": 0.9, "discharge": 0.8},
        "initial_soc_mwh": 0,
    }
    files["system/batteries.json"] = {"batteries": [usual | battery]}
    return files


def with_batteries(files, seed):
    draw = random.Random(seed)
    buses = [bus["id"] for bus in files["system/buses.json"]["buses"]]

    def battery(id_):
        energy = draw.choice([200, 8000]) * draw.uniform(0.5, 1)
        options = {
            "entry_stage_id": 1,
            "exit_stage_id": 2,
            "soc_limits": {"min_share": 0.1, "max_share": 0.8},
            "degradation": {"cost_per_mwh": 9.0, "fade_per_year": 0.3} | draw.choice([{}, {"max_cycles_per_day": 0.1}]),
        }
        return {
            "id": id_,
            "name": f"battery {id_}",
            "bus_id": draw.choice(buses),
            "capacity": {"energy_mwh": energy, "charge_mw": draw.uniform(5, 30), "discharge_mw": draw.uniform(5, 30)},
            "efficiency": {"charge": draw.uniform(0.8, 1), "discharge": draw.uniform(0.8, 1)},
            "initial_soc_mwh": energy * draw.uniform(0.1, 0.8),
        } | {name: value for name, value in options.items() if draw.random() < 0.4}

    files["system/batteries.json"] = {"batteries": [battery(7), battery(2)]}
    files["constraints/battery_bounds"] = [{"battery_id": 2, "stage_id": 1, "charge_mw": 3.0}]
    reserve = {"expression": "battery_soc(2) - 2 * battery_discharge(7) + battery_charge(2)", "sense": ">="}
    files.setdefault("constraints/generic_constraints.json", {"constraints": []})["constraints"].append(
        {"id": 99, "name": "reserve", **reserve, "slack": {"enabled": True, "penalty": 0.3}}
    )
    bound = {"constraint_id": 99, "stage_id": 1, "bound": 70.0}
    files.setdefault("constraints/generic_constraint_bounds", []).append(bound)
    return files
