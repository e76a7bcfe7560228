"""Stages, blocks, seasons, discounting, risk, and settings that must leave the optimum alone."""

from datetime import date, timedelta
from itertools import pairwise
from random import Random

from peer_cases.draft import Draft, Feature, between, collector, some

FEATURES: list[Feature] = []
feature = collector(FEATURES)
YEAR = 2031  # the next is a leap year


def month_start(month: int) -> date:
    """Months are counted from January of `YEAR`."""
    return date(YEAR + month // 12, month % 12 + 1, 1)


def _set_stages(draft: Draft, edges: list[date], seasons: list[int]) -> None:
    draft.stages = [
        {
            "id": t,
            "start_date": start,
            "end_date": end,
            "season_id": seasons[t],
            "blocks": [{"id": 0, "name": "all", "hours": 24.0 * (end - start).days}],
            "num_openings": 2,
            "state_variables": {"storage": True, "inflow_lags": True},
        }
        for t, (start, end) in enumerate(pairwise(edges))
    ]


@feature(0.1)
def over_a_year(draft: Draft, random: Random) -> None:
    draft.stage_count = 13


@feature(0.3)
def ids_with_gaps(draft: Draft, random: Random) -> None:
    draft.first_id, draft.id_step = random.randint(1, 5), random.randint(2, 3)


@feature(1)
def months(draft: Draft, random: Random) -> None:
    numbers = range(draft.first_month, draft.first_month + draft.stage_count + 1)
    _set_stages(draft, [month_start(month) for month in numbers], [month % 12 for month in numbers])
    seasons = [{"id": month, "label": f"month-{month}", "month_start": month + 1} for month in range(12)]
    draft.time["season_definitions"] = {"cycle_type": "monthly", "seasons": seasons}


@feature(0.1)
def weeks_in_months(draft: Draft, random: Random) -> None:
    edges = [month_start(draft.first_month) + timedelta(weeks=t) for t in range(draft.stage_count + 1)]
    _set_stages(draft, edges, [edge.month - 1 for edge in edges])


@feature(0.06)
def weekly_seasons(draft: Draft, random: Random) -> None:
    first = date.fromisocalendar(YEAR, random.randint(1, 52), 1)
    edges = [first + timedelta(weeks=t) for t in range(draft.stage_count + 1)]
    _set_stages(draft, edges, [min(edge.isocalendar().week, 52) - 1 for edge in edges])
    seasons = [{"id": week, "label": f"week-{week}", "month_start": week * 12 // 52 + 1} for week in range(52)]
    draft.time["season_definitions"] = {"cycle_type": "weekly", "seasons": seasons}


@feature(0.1)
def custom_seasons(draft: Draft, random: Random) -> None:
    length, shift = random.choice([2, 3, 6]), random.choice([0, 0, 1])
    count = 12 // length
    numbers = range(draft.first_month % count, draft.first_month % count + draft.stage_count + 1)
    _set_stages(draft, [month_start(shift + length * n) for n in numbers], [n % count for n in numbers])
    firsts = [month_start(12 + shift + length * n) for n in range(count + 1)]
    seasons = [
        {"id": n, "label": f"season-{n}", "month_start": first.month, "day_start": 1}
        | {"month_end": (last := end - timedelta(1)).month, "day_end": last.day}
        for n, (first, end) in enumerate(pairwise(firsts))
    ]
    draft.time["season_definitions"] = {"cycle_type": "custom", "seasons": seasons}


@feature(0.08)
def months_then_a_quarter(draft: Draft, random: Random) -> None:
    first = 3 * (draft.first_month // 3)
    _set_stages(
        draft,
        [month_start(first + n) for n in (0, 1, 2, 3, 6)],
        [first, first + 1, first + 2, 12 + (first // 3 + 1) % 4],
    )
    spans = [(month, 1) for month in range(12)] + [(month, 3) for month in range(0, 12, 3)]
    seasons = [
        {"id": id_, "label": f"season-{id_}", "month_start": month + 1, "day_start": 1}
        | {"month_end": (last := month_start(12 + month + length) - timedelta(1)).month, "day_end": last.day}
        for id_, (month, length) in enumerate(spans)
    ]
    draft.time["season_definitions"] = {"cycle_type": "custom", "seasons": seasons}


@feature(0.3)
def weeks_into_the_next_month(draft: Draft, random: Random) -> None:
    """Starts within a month."""
    if draft.time["season_definitions"]["cycle_type"] == "monthly" and draft.stages[0]["end_date"].day == 8:
        first = draft.stages[0]["start_date"] + timedelta(random.randint(14, 25))
        edges = [first + timedelta(weeks=t) for t in range(draft.stage_count + 1)]
        _set_stages(draft, edges, [edge.month - 1 for edge in edges])


@feature(1)
def openings(draft: Draft, random: Random) -> None:
    """Few enough paths for both solvers to visit them all."""
    branching = random.sample(draft.stages, 2 if len(draft.stages) > 4 else min(len(draft.stages), 3))
    for stage in draft.stages:
        stage["num_openings"] = 2 if stage in branching else 1
    branching[0]["num_openings"] = random.choice([1, 2, 3])


@feature(0.1)
def branching_at_the_end(draft: Draft, random: Random) -> None:
    """Every path then has the same lags, so the peers' cuts hold where they leave some of them out."""
    for stage in draft.stages:
        stage["num_openings"] = 3 if stage is draft.stages[-1] else 1


@feature(0.6)
def blocks(draft: Draft, random: Random) -> None:
    count = random.choice([2, 3, None])
    for stage in draft.stages:
        weights = [random.uniform(1, 4) for _ in range(count or random.randint(1, 3))]
        hours = stage["blocks"][0]["hours"] / sum(weights)
        stage["blocks"] = [{"id": k, "name": f"block-{k}", "hours": hours * w} for k, w in enumerate(weights)]


@feature(0.1)
def hours_unlike_dates(draft: Draft, random: Random) -> None:
    for stage in draft.stages:
        stage["blocks"][0]["hours"] *= between(random, 0.8, 1.2)


@feature(0.2)
def chronological(draft: Draft, random: Random) -> None:
    for stage in some(random, draft.stages, 0.8):
        stage["block_mode"] = "chronological"


@feature(0.4)
def discount(draft: Draft, random: Random) -> None:
    draft.time["policy_graph"]["annual_discount_rate"] = between(random, 0.05, 0.4)


@feature(0.2)
def discount_by_stage(draft: Draft, random: Random) -> None:
    for stage in some(random, draft.stages):
        stage["annual_discount_rate_override"] = random.choice([0.0, between(random, 0.05, 0.6)])


@feature(0.25)
def transitions(draft: Draft, random: Random) -> None:
    draft.time["policy_graph"]["transitions"] = [
        {"source_id": source["id"], "target_id": target["id"], "probability": 1.0}
        | {"annual_discount_rate_override": random.choice([None, between(random, 0.05, 0.6)])}
        for source, target in pairwise(draft.stages)
    ]


@feature(0.3)
def cvar(draft: Draft, random: Random) -> None:
    for stage in some(random, draft.stages, 0.7):
        stage["risk_measure"] = {"cvar": {"alpha": between(random, 0.1, 1), "lambda": between(random, 0.1, 1)}}


@feature(0.03)
def cuts_without_lags(draft: Draft, random: Random) -> None:
    for stage in draft.stages:
        del stage["state_variables"]


@feature(0.15)
def solver_settings(draft: Draft, random: Random) -> None:
    method = random.choice(["level1", "level1" if draft.is_novomodelo else "lml1"])
    draft.config["training"] |= {
        "tree_seed": random.randint(-99, 99),
        "stopping_mode": random.choice(["any", "all"]),
        "cut_selection": {"selection": {"method": method, "check_frequency": random.randint(2, 6)}},
    }
    draft.config["training"]["cut_selection"]["selection"] |= {} if draft.is_novomodelo else {"tie_tolerance": 1e-8}
    draft.config["training"]["stopping_rules"].append({"type": "time_limit", "seconds": 1e4})
    draft.config["modeling"] |= {"inflow_residual": {"distribution": "normal"}} if draft.is_novomodelo else {}
    draft.config["modeling"]["cost_scale_factor"] = random.choice([1e3, 1e4])
    for stage in draft.stages:
        stage["sampling_method"] = random.choice(["saa", "lhs", "qmc_sobol", "qmc_halton", "selective"])
