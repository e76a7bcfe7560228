"""Inflow models, random loads and availability, external scenarios, and the openings."""

from datetime import date, timedelta
from itertools import pairwise, product
from math import sin
from random import Random

from peer_cases.calendar import YEAR, month_start
from peer_cases.draft import Draft, Feature, Json, between, collector, some

FEATURES: list[Feature] = []
feature = collector(FEATURES)
INFLOWS, LOADS, SOURCES = (
    f"scenarios/{name}_stats" for name in ("inflow_seasonal", "load_seasonal", "non_controllable")
)
HISTORY, LAGS = "scenarios/inflow_history", "scenarios/inflow_ar_coefficients"
# Each class of noise: its entities, their id column, and the value's column and range in its external table.
CLASSES = {
    "inflow": ("hydros", "hydro_id", "value_m3s", (15, 45)),
    "load": ("buses", "bus_id", "value_mw", (60, 130)),
    "ncs": ("sources", "ncs_id", "availability_factor", (0.3, 0.7)),
}


def _periods_before(draft: Draft, count: int) -> list[tuple[date, date]]:
    """The seasons before the study, the earliest first."""
    definitions, first = draft.time["season_definitions"], draft.stages[0]["start_date"]
    if definitions["cycle_type"] == "weekly":
        return list(pairwise(first - timedelta(weeks=n) for n in range(count, -1, -1)))
    step, month = 12 // min(len(definitions["seasons"]), 12), 12 * (first.year - YEAR) + first.month - 1
    return list(pairwise(month_start(month - step * n) for n in range(count, -1, -1)))


def _observe(draft: Draft, random: Random, count: int) -> None:
    periods, first = _periods_before(draft, count), draft.stages[0]["start_date"]
    periods += [(periods[-1][1], first)] if periods[-1][1] < first else []
    draft.initial["recent_observations"] = [
        {"hydro_id": hydro["id"], "start_date": start, "end_date": end, "value_m3s": between(random, 20, 40)}
        for hydro, (start, end) in product(draft.lists["hydros"], periods)
    ]


def _correlate(draft: Draft, random: Random) -> None:
    members = [{"type": "inflow", "id": hydro["id"]} for hydro in draft.lists["hydros"]]

    def profile(value: float) -> Json:
        matrix = [[1.0 if first is second else value for second in members] for first in members]
        return {"correlation_groups": [{"name": "basin", "entities": members, "matrix": matrix}]}

    draft.documents["scenarios/correlation.json"] = {
        "method": "spectral",
        "profiles": {name: profile(between(random, 0.1, 0.9)) for name in ("default", "wet")},
        "schedule": [{"stage_id": random.choice(draft.stages)["id"], "profile_name": "wet"}],
    }


@feature(1)
def inflows(draft: Draft, random: Random) -> None:
    for hydro in draft.lists["hydros"]:
        seasonal = [{"mean_m3s": between(random, 20, 45), "std_m3s": between(random, 3, 8)} for _ in range(52)]
        draft.tables[INFLOWS] += [
            {"hydro_id": hydro["id"], "stage_id": stage["id"], **seasonal[stage["season_id"]]} for stage in draft.stages
        ]


@feature(0.1)
def inflows_unlike_in_one_season(draft: Draft, random: Random) -> None:
    for row in draft.tables[INFLOWS]:
        row |= {"mean_m3s": between(random, 20, 45), "std_m3s": between(random, 3, 8)}


@feature(0.25)
def given_lags(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"], 0.7):
        order = random.randint(1, 3)
        seasonal = [
            [between(random, 0.1, 0.6) / lag**2 for lag in range(1, random.choice([1, order]) + 1)] for _ in range(52)
        ]
        draft.tables[LAGS] += [
            {"hydro_id": hydro["id"], "stage_id": stage["id"], "lag": lag, "coefficient": value}
            for stage in draft.stages
            for lag, value in enumerate(seasonal[stage["season_id"]], 1)
        ]
    _observe(draft, random, 3)


@feature(0.15)
def given_annual_term(draft: Draft, random: Random) -> None:
    if draft.tables[LAGS] and len(draft.time["season_definitions"]["seasons"]) == 12:
        seasonal = [between(random, 0.05, 0.2) for _ in range(12)]
        draft.tables["scenarios/inflow_annual_component"] = [
            {
                "hydro_id": draft.tables[LAGS][0]["hydro_id"],
                "stage_id": stage["id"],
                "annual_coefficient": seasonal[stage["season_id"]],
            }
            | {"annual_mean_m3s": 32.0, "annual_std_m3s": 3.0}
            for stage in draft.stages
        ]
        _observe(draft, random, 12)


@feature(1)
def pre_study_statistics(draft: Draft, random: Random) -> None:
    if not draft.tables[LAGS]:
        return
    seasons = len(draft.time["season_definitions"]["seasons"])
    seasons = 12 if seasons == 16 else seasons  # months, beside their quarters
    periods = _periods_before(draft, 12 if draft.tables["scenarios/inflow_annual_component"] else 3)
    draft.time["pre_study_stages"] = [
        {"id": -n, "start_date": start, "end_date": end, "season_id": (draft.stages[0]["season_id"] - n) % seasons}
        for n, (start, end) in enumerate(reversed(periods), 1)
    ]
    draft.tables[INFLOWS] += [
        {
            "hydro_id": hydro["id"],
            "stage_id": stage["id"],
            "mean_m3s": between(random, 20, 45),
            "std_m3s": between(random, 4, 8),
        }
        for hydro, stage in product(draft.lists["hydros"], draft.time["pre_study_stages"])
    ]


@feature(0.4)
def pre_study_lags(draft: Draft, random: Random) -> None:
    for hydro_id in sorted({row["hydro_id"] for row in draft.tables[LAGS]}):
        draft.tables[LAGS] += [
            {"hydro_id": hydro_id, "stage_id": stage_id, "lag": 1, "coefficient": between(random, 0.2, 0.7)}
            for stage_id in (-2, -1)
        ]


@feature(0.25)
def no_pre_study_statistics(draft: Draft, random: Random) -> None:
    draft.time.pop("pre_study_stages", None)
    for table in INFLOWS, LAGS:
        draft.tables[table] = [row for row in draft.tables[table] if row["stage_id"] >= 0]


@feature(0.3)
def history(draft: Draft, random: Random) -> None:
    seasons = len(draft.time["season_definitions"]["seasons"])
    if seasons > 12:
        return
    periods = _periods_before(draft, seasons * random.randint(31, 40) + random.randrange(seasons))
    for hydro in draft.lists["hydros"]:
        scores, weights = [0.0] * 12, (between(random, 0.2, 0.6), between(random, -0.1, 0.3))
        for start, end in periods:
            scores.append(
                weights[0] * scores[-1] + weights[1] * scores[-2] + 0.1 * sum(scores[-12:]) / 12 + random.gauss(0, 0.8)
            )
            value = 35 + 8 * sin(start.month + hydro["id"]) + 5 * scores[-1]
            draft.tables[HISTORY].append(
                {"hydro_id": hydro["id"], "start_date": start, "end_date": end, "value_m3s": value}
            )
    draft.config["estimation"] = {"max_order": random.randint(0, 4)}
    _correlate(draft, random)


@feature(0.6)
def estimated_correlation(draft: Draft, random: Random) -> None:
    draft.documents.pop("scenarios/correlation.json", None)


@feature(0.7)
def statistics_from_history(draft: Draft, random: Random) -> None:
    if draft.tables[HISTORY]:
        draft.tables[INFLOWS] = []


@feature(0.25)
def fitted_annual_term(draft: Draft, random: Random) -> None:
    if draft.tables[HISTORY] and len(draft.time["season_definitions"]["seasons"]) == 12:
        draft.config["estimation"]["order_selection"] = "pacf_annual"


@feature(0.3)
def fit_settings(draft: Draft, random: Random) -> None:
    if draft.tables[HISTORY]:
        settings: Json = {"min_observations_per_season": random.choice([10, 36])}
        settings |= (
            {"history_years": {"from": YEAR - 30, "to": YEAR - random.randint(1, 4)}} if draft.is_novomodelo else {}
        )
        draft.config["estimation"].update(some(random, list(settings.items())))


@feature(0.2)
def coefficient_limit(draft: Draft, random: Random) -> None:
    if draft.tables[HISTORY]:
        draft.config["estimation"]["max_coefficient_magnitude"] = between(random, 0.4, 0.7)


@feature(0.15)
def short_history(draft: Draft, random: Random) -> None:
    if "history_years" not in draft.config.get("estimation", {}):
        first = date(YEAR - random.randint(22, 28), 1, 1)
        draft.tables[HISTORY] = [row for row in draft.tables[HISTORY] if row["start_date"] >= first]


@feature(0.1)
def history_ends_early(draft: Draft, random: Random) -> None:
    last = draft.stages[0]["start_date"] - timedelta(random.randint(20, 400))
    draft.tables[HISTORY] = [row for row in draft.tables[HISTORY] if row["end_date"] <= last]


@feature(0.15)
def history_in_shorter_windows(draft: Draft, random: Random) -> None:
    days, step = timedelta(random.randint(3, 20)), between(random, -5, 5)
    draft.tables[HISTORY] = [
        row | part
        for row in draft.tables[HISTORY]
        for part in (
            {"end_date": row["start_date"] + days, "value_m3s": row["value_m3s"] + step},
            {"start_date": row["start_date"] + days},
        )
    ]


@feature(0.3)
def observations_within_a_season(draft: Draft, random: Random) -> None:
    if draft.tables[HISTORY] and not draft.tables[LAGS]:
        end = draft.stages[0]["start_date"]
        draft.initial["recent_observations"] = [
            {
                "hydro_id": hydro["id"],
                "start_date": end - timedelta(random.randint(5, 45)),
                "end_date": end,
                "value_m3s": between(random, 20, 45),
            }
            for hydro in some(random, draft.lists["hydros"])
        ]


@feature(0.4)
def negative_inflow_method(draft: Draft, random: Random) -> None:
    method = random.choice(["penalty", "truncation", "truncation_with_penalty", None])
    draft.config["modeling"]["inflow_non_negativity"] = {"method": method} if method else {}
    if random.random() < 0.6 and not draft.tables[HISTORY]:
        for row in draft.tables[INFLOWS]:
            row["std_m3s"] *= 5


@feature(0.3)
def random_loads(draft: Draft, random: Random) -> None:
    for row in some(random, draft.tables[LOADS]):
        row["std_mw"] = between(random, 2, 15)


@feature(0.6)
def random_availability(draft: Draft, random: Random) -> None:
    for source in some(random, draft.lists["sources"]):
        std = random.choice([0.0, 0.15, 0.4])
        draft.tables[SOURCES] += [
            {"ncs_id": source["id"], "stage_id": stage["id"], "mean": between(random, 0.2, 0.9), "std": std}
            for stage in draft.stages
        ]


@feature(0.2)
def availability_in_some_stages(draft: Draft, random: Random) -> None:
    draft.tables[SOURCES] = some(random, draft.tables[SOURCES], 0.6)


@feature(0.2)
def correlation(draft: Draft, random: Random) -> None:
    _correlate(draft, random)


@feature(0.15)
def external(draft: Draft, random: Random) -> None:
    """Every path of two values a stage, so that forward passes reach each state of a tree with noise of ±1."""
    estimation = draft.config.get("estimation", {})
    has_lags = draft.tables[LAGS] or estimation.get("max_order") or "order_selection" in estimation
    classes = [name for name, (kind, *_) in CLASSES.items() if draft.lists[kind]]
    classes = [name for name in classes if name != "inflow" or not has_lags]
    paths = list(product((-1, 1), repeat=min(len(draft.stages), 3)))
    for t, stage in enumerate(draft.stages):
        stage["num_openings"] = 2 if t < 3 else 1
    for name in some(random, classes):
        kind, id_column, column, ends = CLASSES[name]
        draft.config["training"]["scenario_source"][name] = {"scheme": "external"}
        for entity, (t, stage) in product(draft.lists[kind], enumerate(draft.stages)):
            mean, spread = between(random, *ends), between(random, 0.1, 0.3)
            draft.tables[f"scenarios/external_{name}_scenarios"] += [
                {
                    "stage_id": stage["id"],
                    "scenario_id": k,
                    id_column: entity["id"],
                    column: mean * (1 + spread * (path[t] if t < 3 else 0)),
                }
                for k, path in enumerate(paths)
            ]


@feature(0.2)
def external_for_simulation_only(draft: Draft, random: Random) -> None:
    source = draft.config["training"]["scenario_source"]
    if "inflow" in source:  # for the other classes the peers refuse this
        draft.config["simulation"]["scenario_source"] = {"seed": 2, "inflow": source.pop("inflow")}


@feature(0.3)
def external_without_statistics(draft: Draft, random: Random) -> None:
    for name, table in ("inflow", INFLOWS), ("load", LOADS), ("ncs", SOURCES):
        if name in draft.config["training"]["scenario_source"] and not (name == "inflow" and draft.tables[LAGS]):
            draft.tables[table] = []


@feature(0.08)
def out_of_sample(draft: Draft, random: Random) -> None:
    """Only the last stage is random, or the bound would depend on which states the passes happen to reach."""
    source = draft.config["training"]["scenario_source"]
    if not (draft.tables[HISTORY] or draft.tables[LAGS] or "inflow" in source):
        source["inflow"] = {"scheme": "out_of_sample"}
        for row in draft.tables[INFLOWS]:
            row["std_m3s"] *= row["stage_id"] == draft.stages[-1]["id"]


@feature(0.15)
def one_historical_year(draft: Draft, random: Random) -> None:
    """With one year to choose from, both solvers draw the same."""
    source = draft.config["training"]["scenario_source"]
    is_random = draft.tables[SOURCES] or any(row["std_mw"] for row in draft.tables[LOADS]) or CLASSES.keys() & source
    if draft.tables[HISTORY] and not is_random and "history_years" not in draft.config["estimation"]:
        year = YEAR - random.randint(10, 20)
        years = {"from": year, "to": year} if year % 2 else [year]
        source |= {"inflow": {"scheme": "historical"}, "historical_years": years}
        source["openings"] = {"source": "generated"}
        draft.config["estimation"]["max_order"] *= random.random() < 0.3
        for stage in draft.stages:
            stage |= {"sampling_method": "historical_residuals", "num_openings": 1}


@feature(0.15)
def lognormal(draft: Draft, random: Random) -> None:
    source = draft.config["training"]["scenario_source"]
    is_replayed = "inflow" in source or "scenario_source" in draft.config["simulation"]
    if draft.is_novomodelo and not is_replayed:
        draft.config["modeling"]["inflow_residual"] = {"distribution": "lognormal_3p"}


@feature(0.04)
def no_season_definitions(draft: Draft, random: Random) -> None:
    if draft.time["season_definitions"]["cycle_type"] == "monthly" and not draft.tables[HISTORY]:
        draft.has_season_definitions = False


@feature(1)
def noise(draft: Draft, random: Random) -> None:
    source = draft.config["training"]["scenario_source"]
    is_external = {name: source.get(name) == {"scheme": "external"} for name in CLASSES}
    buses = {row["bus_id"] for row in draft.tables[LOADS] if row["std_mw"]}
    counts = {
        "inflow": len(draft.lists["hydros"]),
        "load": len(buses),
        "ncs": len({row["ncs_id"] for row in draft.tables[SOURCES]}),
    }
    entities = [
        name
        for name, (kind, *_) in CLASSES.items()
        for _ in range(len(draft.lists[kind]) if is_external[name] else counts[name])
    ]
    draft.tables["scenarios/noise_openings"] = [
        {"stage_id": stage["id"], "opening_index": k, "entity_index": index}
        | {"value": 2.0 * k - 1 if is_external[name] else between(random, -1.6, 1.6)}
        for stage in draft.stages
        for k in range(stage["num_openings"])
        for index, name in enumerate(entities)
    ]
