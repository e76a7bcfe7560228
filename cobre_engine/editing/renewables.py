"""A made-up island with sun, wind, a battery, a lake and a gas contract, through a year of typical days."""

import math
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from cobre_engine.editing.national import Document, Rows, penalties

MONTHS = [date(2030 + month // 12, month % 12 + 1, 1) for month in range(13)]
DAYS, HOURS = ("weekday", "weekend"), range(24)
# By the hour. Each shape is scaled to a mean of 1 over its stage.
_WEEKDAY = [
    72,
    68,
    66,
    65,
    66,
    71,
    82,
    95,
    103,
    106,
    108,
    108,
    107,
    107,
    108,
    110,
    115,
    126,
    138,
    140,
    132,
    116,
    96,
    81,
]
_LOAD = [*_WEEKDAY, *(0.55 * load + 33 for load in _WEEKDAY)]
_WIND = [1 + 0.25 * math.cos(2 * math.pi * (hour - 2) / 24) for hour in HOURS] * len(DAYS)


def renewables_case() -> dict[str, Document | Rows]:
    """By path."""
    stages = [_stage(id_, *dates) for id_, dates in enumerate(pairwise(MONTHS))]
    summers = [(stage, stage["id"], -math.cos(2 * math.pi * (stage["id"] + 0.5) / 12)) for stage in stages]
    return {
        "config.json": {
            "training": {
                "strategy": "fast",
                "tree_seed": 1,
                "forward_passes": 4,
                "stopping_rules": [{"type": "iteration_limit", "limit": 40}],
            },
            "simulation": {"enabled": True, "num_scenarios": 200},
            "modeling": {"inflow_non_negativity": {"method": "truncation"}},
            "policy": {"end_value": {"water_value_per_mwh": 70.0}},
        },
        "stages.json": {"policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.08}, "stages": stages},
        "penalties.json": penalties(),
        "initial_conditions.json": {"storage": [{"hydro_id": 0, "value_hm3": 150.0}]},
        **{f"system/{key}.json": {key: _numbered(entities)} for key, entities in _system().items()},
        "scenarios/load_seasonal_stats.csv": [
            ("bus_id", "stage_id", "mean_mw", "std_mw"),
            *((0, id_, round(400 + 30 * summer), 12) for _, id_, summer in summers),
        ],
        "scenarios/inflow_seasonal_stats.csv": [
            ("hydro_id", "stage_id", "mean_m3s", "std_m3s"),
            *((0, id_, round(35 - 25 * summer), round(10 - 7 * summer)) for _, id_, summer in summers),
        ],
        "scenarios/non_controllable_stats.csv": [
            ("ncs_id", "stage_id", "mean", "std"),
            *((0, id_, round(0.21 + 0.05 * summer, 3), 0.015) for _, id_, summer in summers),
            *((1, id_, round(0.36 - 0.09 * summer, 3), 0.07) for _, id_, summer in summers),
        ],
        "scenarios/load_factors.json": {"load_factors": [{"bus_id": 0} | _factors(stage, _LOAD) for stage in stages]},
        "scenarios/non_controllable_factors.json": {
            "non_controllable_factors": [
                *({"ncs_id": 0} | _factors(stage, _sun(12 + 2 * summer)) for stage, _, summer in summers),
                *({"ncs_id": 1} | _factors(stage, _WIND) for stage in stages),
            ]
        },
    }


def _stage(id_: int, start: date, end: date) -> Document:
    days = [start + timedelta(day) for day in range((end - start).days)]
    counts = [sum((day.weekday() > 4) == is_weekend for day in days) for is_weekend in (False, True)]
    return {
        "id": id_,
        "start_date": start.isoformat(),
        "end_date": end.isoformat(),
        "num_scenarios": 6,
        "block_mode": "typical_days",
        "day_types": [{"id": day, "name": name, "days": counts[day]} for day, name in enumerate(DAYS)],
        "blocks": [
            {"id": 24 * day + hour, "name": f"{name} {hour:02}:00", "hours": 1, "day_type_id": day}
            for day, name in enumerate(DAYS)
            for hour in HOURS
        ],
    }


def _sun(daylight_hours: float) -> list[float]:
    return [math.cos(math.pi * min(abs(hour - 11.5) / daylight_hours, 0.5)) for hour in HOURS] * len(DAYS)


def _factors(stage: Document, shape: list[float]) -> Document:
    days = [kind["days"] for kind in stage["day_types"] for _ in HOURS]
    mean = sum(count * value for count, value in zip(days, shape, strict=True)) / sum(days)
    factors = [{"block_id": block, "factor": round(value / mean, 4)} for block, value in enumerate(shape)]
    return {"stage_id": stage["id"], "block_factors": factors}


def _numbered(entities: list[Document]) -> list[Document]:
    return [{"id": id_} | entity for id_, entity in enumerate(entities)]


def _system() -> dict[str, list[Any]]:
    contract = {"take_or_pay_mw": 90, "max_delivery_mw": 130, "contract_price_per_mwh": 55, "spot_price_per_mwh": 95}
    turbines = {"min_turbined_m3s": 0, "max_turbined_m3s": 70, "min_generation_mw": 0, "max_generation_mw": 70}
    return {
        "buses": [{"name": "Island"}],
        "lines": [],
        "non_controllable_sources": [
            {"name": "Solar", "bus_id": 0, "max_generation_mw": 650},
            {"name": "Wind", "bus_id": 0, "max_generation_mw": 350},
        ],
        "batteries": [
            {
                "name": "Battery",
                "bus_id": 0,
                "capacity": {"energy_mwh": 400, "charge_mw": 100, "discharge_mw": 100},
                "efficiency": {"charge": 0.94, "discharge": 0.94},
                "initial_soc_mwh": 200,
                "degradation": {"cost_per_mwh": 4},
            }
        ],
        "thermals": [
            {
                "name": "Gas",
                "bus_id": 0,
                "cost_per_mwh": 5,
                "generation": {"min_mw": 0, "max_mw": 260},
                "ramp_mw_per_hour": 90,
                "fuel": {"max_inventory_mwh": 20000, "initial_inventory_mwh": 0} | contract,
            },
            {"name": "Diesel", "bus_id": 0, "cost_per_mwh": 260, "generation": {"min_mw": 0, "max_mw": 250}},
        ],
        "hydros": [
            {
                "name": "Lake",
                "bus_id": 0,
                "downstream_id": None,
                "reservoir": {"min_storage_hm3": 20, "max_storage_hm3": 300},
                "outflow": {"min_outflow_m3s": 0},
                "generation": {"model": "constant_productivity", "productivity_mw_per_m3s": 1} | turbines,
            }
        ],
    }
