"""A made-up system of national size, as the files of a native case. All of it follows from one seed."""

import json
import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats, Ints

Document: TypeAlias = dict[str, Any]
Rows: TypeAlias = list[tuple[Any, ...]]  # the header comes first

FIRST_YEAR, HISTORY_YEARS = 2030, 90
MW_PER_M3S_AND_M = 0.0088  # at an efficiency of 90%
HM3_PER_M3S_MONTH = 2.63
DEFICIT_PER_MWH = 4000.0
# Against the mean natural energy. Wet years then spill, and in a long drought all the thermals may fall short.
STORAGE_MONTHS, THERMAL_CAPACITY, LOAD = 3.5, 0.21, 1.1


class Region(NamedTuple):
    name: str
    hydro_share: float
    thermal_share: float
    wettest_month: int
    seasonality: float  # amplitude of the logarithm of the mean inflow


class Fuel(NamedTuple):
    name: str
    share: float  # of the plants
    cost_per_mwh: tuple[float, float]
    size: float  # against the other fuels
    must_run: float  # of the capacity


REGIONS = (
    Region("Capital", 0.48, 0.45, 2, 0.55),
    Region("Hills", 0.22, 0.13, 9, 0.25),
    Region("Coast", 0.10, 0.25, 3, 0.65),
    Region("Forest", 0.12, 0.10, 4, 0.8),
    Region("Plateau", 0.08, 0.07, 1, 0.5),
)
LINKS = (0, 1), (0, 2), (0, 4), (2, 3), (3, 4), (2, 4)
FUELS = (
    Fuel("Nuclear", 0.02, (25, 35), 5.0, 0.8),
    Fuel("Coal", 0.13, (80, 200), 1.5, 0.3),
    Fuel("Biomass", 0.15, (120, 320), 0.4, 0.0),
    Fuel("Gas", 0.42, (170, 650), 1.5, 0.0),
    Fuel("Oil", 0.28, (700, 1800), 0.6, 0.0),
)
BLOCKS = ("peak", 4, 1.17), ("day", 12, 1.04), ("night", 8, 0.855)  # hours a day, and load against the day's mean


@dataclass(frozen=True)
class Rivers:
    """Plants are numbered river by river, from the headwaters down."""

    bus: Ints
    river: Ints
    downstream: list[int | None]

    def accumulated(self, incremental: Floats) -> Floats:
        """Each plant's value plus those of all plants above it."""
        total = incremental.copy()
        for plant, below in enumerate(self.downstream):
            if below is not None:
                total[below] += total[plant]
        return total


def national_case(
    seed: int = 0, stages: int = 60, hydros: int = 150, thermals: int = 120
) -> dict[str, Document | Rows]:
    """Each file's path, to its content. The system does not depend on `stages`."""
    random = np.random.default_rng(seed)
    rivers = _rivers(random, hydros)
    history = _inflow_history(random, rivers)
    plants, natural_mw = _hydros(random, rivers, rivers.accumulated(history.mean(axis=0)))
    units = _thermals(random, thermals, THERMAL_CAPACITY * natural_mw.sum())
    supply_mw = np.bincount(rivers.bus, natural_mw, len(REGIONS))
    supply_mw += np.bincount([u["bus_id"] for u in units], [u["generation"]["max_mw"] for u in units], len(REGIONS))
    # The capital imports, and the other regions export.
    load_mw = LOAD * natural_mw.sum() * (0.88 * supply_mw / supply_mw.sum() + 0.12 * (np.arange(len(REGIONS)) == 0))
    months = [date(FIRST_YEAR + index // 12, index % 12 + 1, 1) for index in range(-len(history), stages + 1)]
    past, study = months[: len(history)], months[len(history) :]
    factors = [{"block_id": id_, "factor": factor} for id_, (_, _, factor) in enumerate(BLOCKS)]
    bus_stages = [(bus, stage) for bus in range(len(REGIONS)) for stage in range(stages)]
    return {
        "config.json": _config(),
        "stages.json": _stages(study),
        "penalties.json": penalties(),
        "initial_conditions.json": _initial_conditions(plants, history),
        "system/buses.json": {"buses": [{"id": id_, "name": region.name} for id_, region in enumerate(REGIONS)]},
        "system/lines.json": {"lines": _lines(load_mw)},
        "system/hydros.json": {"hydros": plants},
        "system/thermals.json": {"thermals": units},
        "scenarios/inflow_history.csv": [("hydro_id", "date", "value_m3s")]
        + [(id_, *row) for id_, own in enumerate(history.T.tolist()) for row in zip(past, own, strict=True)],
        "scenarios/load_seasonal_stats.csv": [("bus_id", "stage_id", "mean_mw", "std_mw")]
        + [(bus, stage, round(float(load_mw[bus] * _load_factor(stage)), 1), 0.0) for bus, stage in bus_stages],
        "scenarios/load_factors.json": {
            "load_factors": [{"bus_id": bus, "stage_id": stage, "block_factors": factors} for bus, stage in bus_stages]
        },
    }


def file_text(content: Document | Rows) -> str:
    """JSON in which an object with no object inside takes one line, or CSV."""
    if isinstance(content, list):
        return "".join(",".join(map(str, row)) + "\n" for row in content)
    text = json.dumps(content, indent=2)
    return re.sub(r"\{[^{}]*\}", lambda flat: json.dumps(json.loads(flat[0])), text) + "\n"


def _shared_out(count: int, shares: list[float]) -> Ints:
    """For each of `count` items, the index of the share that it falls in."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)


def _rivers(random: np.random.Generator, count: int) -> Rivers:
    bus = _shared_out(count, [region.hydro_share for region in REGIONS])
    river, downstream = np.zeros(count, np.int64), list[int | None]()
    while (first := len(downstream)) < count:
        mouth = min(first + int(random.integers(4, 20)), int(np.flatnonzero(bus == bus[first])[-1]))
        river[first : mouth + 1] = river[first - 1] + 1
        # One plant in four ends a tributary, which joins somewhere further down.
        downstream += [
            plant + 1 if random.random() < 0.75 else int(random.integers(plant, mouth)) + 1
            for plant in range(first, mouth)
        ]
        downstream.append(None)
    return Rivers(bus, river, downstream)


def _inflow_history(random: np.random.Generator, rivers: Rivers) -> Floats:
    """[month, hydro], in m³/s: lognormal around a seasonal mean, with anomalies shared by country, region and river."""
    months, count = 12 * HISTORY_YEARS, len(rivers.bus)

    def anomaly(persistence: float, group: Ints) -> Floats:
        """x[t] = ρ x[t-1] + √(1 - ρ²) ε[t], one series for each group."""
        series = random.standard_normal((months, group.max() + 1))
        for month in range(1, months):
            series[month] = persistence * series[month - 1] + np.sqrt(1 - persistence**2) * series[month]
        return series[:, group]

    # The country's anomaly lasts for years, which is what the annual term of PAR(p)-A picks up.
    logarithm = 0.12 * anomaly(0.96, 0 * rivers.bus) + 0.13 * anomaly(0.7, rivers.bus)
    logarithm += 0.09 * anomaly(0.55, rivers.river) + 0.06 * anomaly(0.3, np.arange(count))
    wettest, seasonality = np.array([(region.wettest_month, region.seasonality) for region in REGIONS])[rivers.bus].T
    logarithm += seasonality * np.cos(2 * np.pi * (np.arange(months)[:, None] + 1 - wettest) / 12)
    return np.round(random.lognormal(np.log(110), 0.7, count) * np.exp(logarithm), 1)


def _hydros(random: np.random.Generator, rivers: Rivers, natural_m3s: Floats) -> tuple[list[Document], Floats]:
    """The plants, and the power that each would make of its mean natural flow."""
    count = len(natural_m3s)
    head_m = 330 * natural_m3s**-0.25 * random.lognormal(0, 0.35, count)  # rivers flatten as they grow
    productivity = np.round(MW_PER_M3S_AND_M * head_m, 4)
    turbined_m3s = np.round(natural_m3s * random.uniform(1.6, 2.1, count))
    is_headwater = rivers.accumulated(np.ones(count)) == 1
    regulates = random.random(count) < np.where(is_headwater, 0.8, 0.35)
    regulates[0] = True
    useful_hm3 = regulates * natural_m3s**0.8 * random.lognormal(0, 0.5, count)
    stored_mwmonth = productivity @ rivers.accumulated(useful_hm3) / HM3_PER_M3S_MONTH
    useful_hm3 = np.round(useful_hm3 * STORAGE_MONTHS * (productivity @ natural_m3s) / stored_mwmonth)
    dead_hm3 = np.round(0.3 * useful_hm3 + 0.2 * natural_m3s)
    plants = [
        {
            "id": id_,
            "name": f"River {rivers.river[id_]} Dam {id_ - np.argmax(rivers.river == rivers.river[id_]) + 1}",
            "bus_id": int(rivers.bus[id_]),
            "downstream_id": rivers.downstream[id_],
            "reservoir": {"min_storage_hm3": dead_hm3[id_], "max_storage_hm3": dead_hm3[id_] + useful_hm3[id_]},
            "outflow": {"min_outflow_m3s": np.round(0.08 * natural_m3s[id_]) * regulates[id_], "max_outflow_m3s": None},
            "generation": {
                "model": "constant_productivity",
                "productivity_mw_per_m3s": productivity[id_],
                "min_turbined_m3s": 0.0,
                "max_turbined_m3s": turbined_m3s[id_],
                "min_generation_mw": 0.0,
                "max_generation_mw": np.ceil(productivity[id_] * turbined_m3s[id_]),
            },
        }
        for id_ in range(count)
    ]
    return plants, productivity * natural_m3s


def _thermals(random: np.random.Generator, count: int, total_mw: float) -> list[Document]:
    fuels = [FUELS[index] for index in _shared_out(count, [fuel.share for fuel in FUELS])]
    buses = random.permutation(_shared_out(count, [region.thermal_share for region in REGIONS])).tolist()
    sizes = [fuel.size for fuel in fuels] * random.lognormal(0, 0.5, count)
    return [
        {
            "id": id_,
            "name": f"{fuel.name} {id_ - fuels.index(fuel) + 1}",
            "bus_id": buses[id_],
            "cost_per_mwh": round(random.uniform(*fuel.cost_per_mwh), 2),
            "generation": {"min_mw": round(fuel.must_run * mw, 1), "max_mw": round(mw, 1)},
        }
        for id_, (fuel, mw) in enumerate(zip(fuels, (sizes * total_mw / sizes.sum()).tolist(), strict=True))
    ]


def _lines(load_mw: Floats) -> list[Document]:
    capacities_mw = (float(np.round(0.3 * min(load_mw[[*ends]]) + 0.04 * load_mw.sum())) for ends in LINKS)
    return [
        {
            "id": id_,
            "name": f"{REGIONS[source].name}-{REGIONS[target].name}",
            "source_bus_id": source,
            "target_bus_id": target,
            "capacity": {"direct_mw": mw, "reverse_mw": mw},
        }
        for id_, ((source, target), mw) in enumerate(zip(LINKS, capacities_mw, strict=True))
    ]


def _load_factor(stage: int) -> float:
    """A peak in February, and growth of 1% a year over the first five, which the system is sized for."""
    return float((1 + 0.04 * np.cos(2 * np.pi * (stage - 1) / 12)) * 1.01 ** (min(stage, 60) / 12))


def _initial_conditions(plants: list[Document], history: Floats) -> Document:
    """The last year of the history gives the lags."""
    return {
        "storage": [{"hydro_id": plant["id"], "value_hm3": _initial_hm3(**plant["reservoir"])} for plant in plants],
        "filling_storage": [],
        "past_inflows": [{"hydro_id": id_, "values_m3s": own} for id_, own in enumerate(history[:-13:-1].T.tolist())],
    }


def _initial_hm3(min_storage_hm3: float, max_storage_hm3: float) -> float:
    """Low, since January opens the wet season of most regions."""
    return float(round(min_storage_hm3 + 0.25 * (max_storage_hm3 - min_storage_hm3)))


def _stages(months: list[date]) -> Document:
    seasons = [{"id": id_, "month_start": id_ + 1, "label": f"{date(1, id_ + 1, 1):%B}"} for id_ in range(12)]
    return {
        "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.1},
        "season_definitions": {"cycle_type": "monthly", "seasons": seasons},
        "stages": [
            {
                "id": id_,
                "start_date": start.isoformat(),
                "end_date": end.isoformat(),
                "season_id": start.month - 1,
                "blocks": [
                    {"id": block, "name": name, "hours": hours * (end - start).days}
                    for block, (name, hours, _) in enumerate(BLOCKS)
                ],
                "num_scenarios": 20,
                "risk_measure": {"cvar": {"alpha": 0.25, "lambda": 0.35}},
                "state_variables": {"storage": True, "inflow_lags": True},
            }
            for id_, (start, end) in enumerate(pairwise(months))
        ],
    }


def _config() -> Document:
    return {
        "training": {
            "strategy": "fast",
            "tree_seed": 1,
            "forward_passes": 4,
            "stopping_rules": [{"type": "iteration_limit", "limit": 50}],
        },
        "simulation": {"enabled": True, "num_scenarios": 100},
        "estimation": {"max_order": 6, "order_selection": "pacf_annual"},
        "modeling": {"inflow_non_negativity": {"method": "penalty"}},
    }


def penalties() -> Document:
    flow = DEFICIT_PER_MWH / 2
    return {
        "bus": {"deficit_segments": [{"depth_mw": None, "cost": DEFICIT_PER_MWH}], "excess_cost": 0.01},
        "line": {"exchange_cost": 0.01},
        "hydro": {
            "spillage_cost": 0.001,
            "fpha_turbined_cost": 0.002,
            "diversion_cost": 0.001,
            "storage_violation_below_cost": 5e7,
            "filling_target_violation_cost": 6e7,
            "turbined_violation_below_cost": flow,
            "outflow_violation_below_cost": flow,
            "outflow_violation_above_cost": flow,
            "generation_violation_below_cost": flow,
            "evaporation_violation_cost": 20 * DEFICIT_PER_MWH,
            "water_withdrawal_violation_cost": 20 * DEFICIT_PER_MWH,
            "inflow_nonnegativity_cost": 21 * DEFICIT_PER_MWH,  # above what one m³/s makes in the longest cascade
        },
        "non_controllable_source": {"curtailment_cost": 0.005},
    }
