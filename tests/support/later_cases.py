"""A small system in the format of Cobre 0.18, and ways to change it, in the form of `case_writer`.

Three plants in a cascade, three thermals, two buses, four stages of two blocks, and two given openings a stage.
"""

from datetime import date

STAGES = range(4)
DATES = [date(2024, month, 1) for month in range(1, 6)]
SINCE = {"operational_start_date": "2000-01-01"}


def entity(id_, **fields):
    return {"id": id_, "name": f"E{id_}", **SINCE, **fields}


def group(id_, bus, turbined, power, **minimums):
    limits = {"min_turbined_m3s": 0.0, "max_turbined_m3s": turbined, "min_generation_mw": 0.0}
    return {"id": id_, "name": f"G{id_}", "bus_id": bus, **limits, "max_generation_mw": power, **minimums}


def hydro(id_, bus, downstream, storage, turbined, power):
    whole = group(0, bus, turbined, power)
    return entity(
        id_,
        downstream_id=downstream,
        reservoir={"min_storage_hm3": storage[0], "max_storage_hm3": storage[1]},
        outflow={"min_outflow_m3s": 0.0},
        generation={"model": "constant_productivity"} | {k: v for k, v in whole.items() if k[:3] in ("min", "max")},
        unit_groups=[whole],
    )


def model(hydro_id, **choice):
    return {"hydro_id": hydro_id, "selection_mode": "stage_ranges", "stage_ranges": [{"start_stage_id": 0, **choice}]}


def stage(t):
    hours = 24.0 * (DATES[t + 1] - DATES[t]).days
    return {
        "id": t,
        "start_date": str(DATES[t]),
        "end_date": str(DATES[t + 1]),
        "season_id": t,
        "blocks": [{"id": 0, "name": "PEAK", "hours": 200.0}, {"id": 1, "name": "REST", "hours": hours - 200}],
        "num_openings": 2,
        "state_variables": {"storage": True, "inflow_lags": True},
    }


def base():
    prices = {
        "spillage_cost": 0.01,
        "turbined_cost": 0.3,
        "diversion_cost": 0.5,
        "storage_violation_below_cost": 1e8,
        "filling_target_violation_cost": 2e5,
        "turbined_violation_below_cost": 600.0,
        "outflow_violation_below_cost": 700.0,
        "outflow_violation_above_cost": 500.0,
        "generation_violation_below_cost": 800.0,
        "evaporation_violation_cost": 9000.0,
        "water_withdrawal_violation_cost": 4000.0,
        "inflow_nonnegativity_cost": 5000.0,
    }
    return {
        "config.json": {
            "training": {
                "selection": {"method": "sampled", "forward_passes": 4},
                "stopping_rules": [{"type": "iteration_limit", "limit": 50}],
                "scenario_source": {"seed": 1, "openings": {"source": "file"}},
            },
            "modeling": {"inflow_non_negativity": {"method": "penalty"}},
        },
        "stages.json": {
            "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.2},
            "season_definitions": {
                "cycle_type": "monthly",
                "seasons": [{"id": m, "label": f"M{m}", "month_start": m + 1} for m in range(12)],
            },
            "stages": [stage(t) for t in STAGES],
        },
        "penalties.json": {
            "bus": {"deficit_segments": [{"depth_mw": None, "cost": 1000.0}], "excess_cost": 2.0},
            "line": {"exchange_cost": 0.7},
            "hydro": prices,
            "non_controllable_source": {"curtailment_cost": 0.1},
        },
        "initial_conditions.json": {
            "storage": [{"hydro_id": h, "value_hm3": volume} for h, volume in enumerate((190.0, 90.0, 30.0))],
            "filling_storage": [],
        },
        "system/buses.json": {"buses": [entity(0), entity(1)]},
        "system/lines.json": {
            "lines": [entity(0, source_bus_id=0, target_bus_id=1, capacity={"direct_mw": 40.0, "reverse_mw": 25.0})]
        },
        "system/hydros.json": {
            "hydros": [
                hydro(0, 0, 1, (50.0, 400.0), 80.0, 70.0),
                hydro(1, 0, 2, (20.0, 150.0), 90.0, 45.0),
                hydro(2, 1, None, (10.0, 60.0), 100.0, 60.0),
            ]
        },
        "system/hydro_production_models.json": {
            "production_models": [
                model(h, model="constant_productivity", productivity_mw_per_m3s=rate)
                for h, rate in enumerate((0.9, 0.5, 0.6))
            ]
        },
        "system/thermals.json": {
            "thermals": [
                entity(id_, bus_id=bus, cost_per_mwh=price, generation={"min_mw": 0.0, "max_mw": most})
                for id_, (bus, price, most) in enumerate([(0, 60.0, 30.0), (1, 150.0, 70.0), (0, 400.0, 60.0)])
            ]
        },
        "scenarios/inflow_seasonal_stats": [
            {"hydro_id": h, "stage_id": t, "mean_m3s": mean * (1 - 0.1 * t), "std_m3s": 0.4 * mean}
            for h, mean in enumerate((40.0, 12.0, 8.0))
            for t in STAGES
        ],
        "scenarios/load_seasonal_stats": [
            {"bus_id": bus, "stage_id": t, "mean_mw": mean + 5 * t, "std_mw": 0.0}
            for bus, mean in enumerate((100.0, 90.0))
            for t in STAGES
        ],
        "scenarios/load_factors.json": {
            "load_factors": [
                {
                    "bus_id": 0,
                    "stage_id": t,
                    "block_factors": [{"block_id": 0, "factor": 1.5}, {"block_id": 1, "factor": 0.8}],
                }
                for t in STAGES
            ]
        },
        "scenarios/noise_openings": [
            {"stage_id": t, "opening_index": k, "entity_index": h, "value": (1 - 2 * k) * noise}
            for t in STAGES
            for k in range(2)
            for h, noise in enumerate((1.2, 0.3, -0.8))
        ],
    }


def as_novomodelo(files):
    """The same case in the format of Novomodelo 0.23."""
    initial = files.pop("initial_conditions.json")
    files["penalties.json"]["hydro"].setdefault("fpha_violation_cost", 1e5)

    def windows(key, owner, id_):
        return [{k: v for k, v in entry.items() if k != owner} for entry in initial.get(key, []) if entry[owner] == id_]

    files["boundary_conditions.json"] = {
        "hydros": [
            {"hydro_id": (h := entry["hydro_id"]), "storage_hm3": entry["value_hm3"]}
            | {"recent_inflows": windows("recent_observations", "hydro_id", h)}
            for entry in initial["storage"] + initial["filling_storage"]
        ],
        "thermals": [
            {"thermal_id": id_, "commitments": own}
            for id_ in range(3)
            if (own := windows("past_anticipated_commitments", "thermal_id", id_))
        ],
    }
    for row in files.get("system/hydro_energy_productivity", []):
        row.setdefault("integrated_equivalent_productivity_mw_per_m3s", None)
    for constraint in files.get("constraints/generic_constraints.json", {}).get("constraints", []):
        if constraint["slack"]["enabled"]:
            constraint["slack"].setdefault("penalty_basis", "per_hour")
    return files


def hydros(files):
    return files["system/hydros.json"]["hydros"]


def models(files):
    return files["system/hydro_production_models.json"]["production_models"]


def anticipate(files, thermal, past_mw, **lead):
    files["system/thermals.json"]["thermals"][thermal]["anticipated_config"] = lead
    files["initial_conditions.json"].setdefault("past_anticipated_commitments", []).extend(
        {"thermal_id": thermal, "start_date": str(DATES[t]), "end_date": str(DATES[t + 1]), "value_mw": mw}
        for t, mw in enumerate(past_mw)
    )


def constrain(files, expression, *, penalty=None, stages=STAGES, **row):
    constraints = files.setdefault("constraints/generic_constraints.json", {"constraints": []})["constraints"]
    slack = {"enabled": False} if penalty is None else {"enabled": True, "penalty": penalty}
    id_, empty = len(constraints), {"block_id": None, "bound_lower": None, "bound_upper": None}
    constraints.append({"id": id_, "name": f"C{id_}", "expression": expression, "slack": slack})
    rows = [{"constraint_id": id_, "stage_id": t} | empty | row for t in stages]
    files.setdefault("constraints/generic_constraint_bounds", []).extend(rows)
    return constraints[-1]


def declare(files, name, kind, **payload):
    parameters = files.setdefault("constraints/generic_parameters.json", {"scalar_parameters": []})["scalar_parameters"]
    parameters.append({"id": len(parameters), "name": name, "kind": kind, **payload})


def add_geometry(files):
    files["system/hydro_geometry"] = [
        {"hydro_id": h, "volume_hm3": full * share, "height_m": foot + rise * share**0.5, "area_km2": 5 + 20 * share}
        for h, (full, foot, rise) in enumerate([(400.0, 290.0, 30.0), (150.0, 195.0, 12.0), (60.0, 140.0, 6.0)])
        for share in (0.05, 0.3, 0.6, 1.0)
    ]
    for plant, level in zip(hydros(files), (206.0, 146.0, 75.0), strict=True):
        plant["tailrace"] = {"type": "polynomial", "coefficients": [level, 0.03]}
        plant["hydraulic_losses"] = {"type": "factor", "value": 0.02}
        plant["efficiency"] = {"type": "constant", "value": 0.9}
        plant["specific_productivity_mw_per_m3s_per_m"] = 0.0088


def fit(files, hydro_id, **config):
    hydros(files)[hydro_id]["generation"]["model"] = "fpha"
    models(files)[hydro_id] = model(hydro_id, model="fpha", fpha_config={"source": "computed", **config})


def add_lags(files):
    files["scenarios/inflow_ar_coefficients"] = [
        {"hydro_id": h, "stage_id": t, "lag": 1, "coefficient": 0.6} for h in range(3) for t in STAGES
    ]
    before = {"id": -1, "start_date": "2023-12-01", "end_date": "2024-01-01", "season_id": 11}
    files["stages.json"]["pre_study_stages"] = [before]
    files["scenarios/inflow_seasonal_stats"] += [
        {"hydro_id": h, "stage_id": -1, "mean_m3s": mean, "std_m3s": 0.5 * mean}
        for h, mean in enumerate((44.0, 13.0, 9.0))
    ]
    files["initial_conditions.json"]["recent_observations"] = [
        {"hydro_id": h, "start_date": start, "end_date": end, "value_m3s": value / (1 + h)}
        for h in range(3)
        for start, end, value in [("2023-11-20", "2023-12-11", 10.0), ("2023-12-11", "2024-01-01", 35.0)]
    ]


def dry(files, method):
    files["config.json"]["modeling"]["inflow_non_negativity"]["method"] = method
    files["penalties.json"]["hydro"]["inflow_nonnegativity_cost"] = 250.0
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] *= 3
