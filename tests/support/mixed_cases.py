"""Random systems that mix block modes, batteries, thermal plants' features, travel times, Markov states and CVaR."""

import random

from tests.support.battery_cases import with_batteries
from tests.support.markov_cases import random_markov_case
from tests.support.random_cases import random_case
from tests.support.thermal_cases import with_commitment, with_fuel_and_ramps


def mixed_case(seed):
    """Every generator starts from `random_case(seed)`, so their parts fit together."""
    draw = random.Random(f"mixed {seed}")
    files = draw.choice([random_case, random_case, random_markov_case])(seed)
    thermals = draw.choice([random_case, with_fuel_and_ramps, with_commitment])(seed)
    files["system/thermals.json"] = thermals["system/thermals.json"]
    for stage in files["stages.json"]["stages"]:
        _divide(stage, draw)
    for entry in files.get("scenarios/load_factors.json", {}).get("load_factors", []):
        more = files["stages.json"]["stages"][entry["stage_id"]]["blocks"][len(entry["block_factors"]) :]
        entry["block_factors"] += [{"block_id": block["id"], "factor": draw.uniform(0.3, 1.8)} for block in more]
    for hydro in files["system/hydros.json"]["hydros"]:
        _narrow(files, hydro, draw)
        if hydro["downstream_id"] is not None and draw.random() < 0.4:
            hydro["travel_time_hours"] = draw.choice([5, 31, 300])
            past = {"hydro_id": hydro["id"], "start_date": "2029-01-01", "value_m3s": draw.uniform(0, 50)}
            past["end_date"] = files["stages.json"]["stages"][0]["start_date"]
            files["initial_conditions.json"].setdefault("past_defluences", []).append(past)
    return with_batteries(files, seed) if draw.random() < 0.7 else files


def _divide(stage, draw):
    """The stage keeps its length, and the ids of the blocks that it had."""
    hours, count = sum(block["hours"] for block in stage["blocks"]), len(stage["blocks"]) + draw.randint(1, 2)
    mode = stage["block_mode"] = draw.choice(["parallel", "chronological", *["periods", "typical_days"] * 2])
    groups, shares = [draw.choice([1, 4]) for _ in range(count)], [draw.uniform(1, 4) for _ in range(count)]
    stage["blocks"] = [{"id": b, "name": f"block {b}", "hours": hours * shares[b] / sum(shares)} for b in range(count)]
    if mode == "periods":
        for block, period in zip(stage["blocks"], sorted(groups), strict=True):
            block["period_id"] = period
    if mode == "typical_days":
        days = {g: sum(b["hours"] for b in stage["blocks"] if groups[b["id"]] == g) / 24 for g in groups}
        stage["day_types"] = [{"id": id_, "name": f"day {id_}", "days": own} for id_, own in days.items()]
        for block, kind in zip(stage["blocks"], groups, strict=True):
            block |= {"day_type_id": kind, "hours": block["hours"] / days[kind]}


def _narrow(files, hydro, draw):
    """A higher minimum leaves about what its turbines pass in a day, or far less."""
    limits, initial = hydro["reservoir"], files["initial_conditions.json"]["storage"]
    if "filling" in hydro or limits["min_storage_hm3"] == limits["max_storage_hm3"] or draw.random() < 0.5:
        return
    room_hm3 = draw.choice([0.02, 0.2, 1.02]) * 0.0864 * hydro["generation"]["max_turbined_m3s"]
    limits["min_storage_hm3"] = limits["max_storage_hm3"] - room_hm3
    next(own for own in initial if own["hydro_id"] == hydro["id"])["value_hm3"] = limits["max_storage_hm3"]
    for row in (row for row in files["constraints/hydro_bounds"] if row["hydro_id"] == hydro["id"]):
        row.pop("min_storage_hm3", None)
        row.pop("max_storage_hm3", None)
