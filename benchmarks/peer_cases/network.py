"""Buses, loads, lines, thermals, contracts and non-controllable sources."""

from itertools import product
from random import Random

from peer_cases.draft import Draft, Feature, Json, between, collector, some

FEATURES: list[Feature] = []
feature = collector(FEATURES)


def service_window(draft: Draft, random: Random) -> Json:
    side = random.choice(["entry_stage_id", "exit_stage_id"])
    return {side: random.randint(1, max(len(draft.stages) - 1, 1))}


def stage_and_block(draft: Draft, random: Random) -> Json:
    stage = random.choice(draft.stages)
    return {"stage_id": stage["id"], "block_id": random.choice([None, random.choice(stage["blocks"])["id"]])}


def _factors(random: Random, stage: Json) -> Json:
    factors = [{"block_id": block["id"], "factor": between(random, 0.5, 1.5)} for block in stage["blocks"]]
    return {"stage_id": stage["id"], "block_factors": some(random, factors, 0.8)}


@feature(1)
def buses_and_thermals(draft: Draft, random: Random) -> None:
    draft.penalties = {
        "bus": {"deficit_segments": [{"depth_mw": None, "cost": 1000.0}], "excess_cost": between(random, 1, 5)},
        "line": {"exchange_cost": between(random, 0.1, 3)},
        "non_controllable_source": {"curtailment_cost": 1e-9},
    }
    for _ in range(random.randint(1, 3)):
        bus = draft.add("buses")["id"]
        for stage in draft.stages:
            row = {"bus_id": bus, "stage_id": stage["id"], "mean_mw": between(random, 60, 130), "std_mw": 0.0}
            draft.tables["scenarios/load_seasonal_stats"].append(row)
        for prices in (20, 120), (150, 500):
            generation = {"min_mw": random.choice([0.0, between(random, 1, 8)]), "max_mw": between(random, 25, 55)}
            draft.add("thermals", bus_id=bus, cost_per_mwh=between(random, *prices), generation=generation)
    for bus in draft.lists["buses"][1:]:
        ends = random.sample([bus["id"], draft.first_id], 2)
        capacity = {"direct_mw": between(random, 10, 50), "reverse_mw": between(random, 10, 50)}
        draft.add("lines", source_bus_id=ends[0], target_bus_id=ends[1], capacity=capacity)


@feature(0.3)
def deficit_segments(draft: Draft, random: Random) -> None:
    for owner in some(random, [draft.penalties["bus"], *draft.lists["buses"]]):
        first = {"depth_mw": between(random, 2, 15), "cost": between(random, 300, 700)}
        owner["deficit_segments"] = [first, {"depth_mw": None, "cost": between(random, 800, 1200)}]


@feature(0.4)
def deficit_depths(draft: Draft, random: Random) -> None:
    for bus in draft.lists["buses"] if draft.is_novomodelo else ():
        segments = bus.get("deficit_segments") or draft.penalties["bus"]["deficit_segments"]
        for keys in (stage_and_block(draft, random) for _ in range(3)):
            for index, segment in enumerate(segments):
                row = draft.row(
                    "constraints/penalty_overrides_bus_deficit", bus_id=bus["id"], segment_index=index, **keys
                )
                row["depth_mw"] = segment["depth_mw"] and between(random, 0, 30)


@feature(0.5)
def load_factors(draft: Draft, random: Random) -> None:
    for bus, stage in some(random, list(product(draft.lists["buses"], draft.stages)), 0.7):
        draft.lists["load_factors"].append({"bus_id": bus["id"], **_factors(random, stage)})


@feature(0.15)
def excess(draft: Draft, random: Random) -> None:
    bus, stage = draft.any_id(random, "buses"), random.choice(draft.stages)["id"]
    draft.row("scenarios/load_seasonal_stats", bus_id=bus, stage_id=stage)["mean_mw"] = between(random, 0, 4)
    draft.row("constraints/penalty_overrides_bus", bus_id=bus, stage_id=stage)["excess_cost"] = between(random, 5, 90)


@feature(0.3)
def line_limits_and_prices(draft: Draft, random: Random) -> None:
    for line in draft.lists["lines"]:
        line["exchange_cost"] = random.choice([None, between(random, 1, 20)])
        for _ in range(3):
            row = draft.row("constraints/line_bounds", line_id=line["id"], **stage_and_block(draft, random))
            row[random.choice(["direct_mw", "reverse_mw"])] = between(random, 0, 70)
        row = draft.row(
            "constraints/penalty_overrides_line", line_id=line["id"], stage_id=random.choice(draft.stages)["id"]
        )
        row["exchange_cost"] = between(random, 1, 30)


@feature(0.03)
def line_losses(draft: Draft, random: Random) -> None:
    for line in draft.lists["lines"]:
        line["losses_percent"] = between(random, 1, 8)


@feature(0.3)
def thermal_bounds(draft: Draft, random: Random) -> None:
    for thermal in some(random, draft.lists["thermals"]):
        for _ in range(3):
            row = draft.row("constraints/thermal_bounds", thermal_id=thermal["id"], **stage_and_block(draft, random))
            cells = {"min_generation_mw": between(random, 0, 10), "max_generation_mw": between(random, 10, 25)}
            cells |= (
                {"cost_per_mwh": between(random, 10, 600)} if row["block_id"] is None or draft.is_novomodelo else {}
            )
            row.update(some(random, list(cells.items())))


@feature(0.2)
def anticipated(draft: Draft, random: Random) -> None:
    if len(draft.stages) < 2:
        return
    thermal, lead = random.choice(draft.lists["thermals"]), random.randint(1, min(2, len(draft.stages) - 1))
    hours = [sum(block["hours"] for block in stage["blocks"]) for stage in draft.stages]
    by_hours = {"lead_time_hours": sum(hours[:lead]) + between(random, 0.1, 0.6) * hours[lead]}
    thermal["anticipated_config"] = random.choice([{"lead_stages": lead}, by_hours])
    draft.initial["past_anticipated_commitments"] = [
        {
            "thermal_id": thermal["id"],
            "start_date": stage["start_date"],
            "end_date": stage["end_date"],
            "value_mw": 10.0,
        }
        for stage in draft.stages[:lead]
    ]


@feature(0.5)
def post_study(draft: Draft, random: Random) -> None:
    """Two periods as long as the last stage, so that a lead in hours still makes a stage decide for one."""
    last, anticipating = draft.stages[-1], [own for own in draft.lists["thermals"] if "anticipated_config" in own]
    length = last["end_date"] - last["start_date"]
    for thermal in anticipating:
        draft.post_study = [(last["end_date"] + k * length, length) for k in range(2)]
        draft.post_study_bounds = [
            {"thermal_id": thermal["id"], "post_study_stage_index": k, "cost_per_mwh": between(random, 50, 300)}
            | {"min_mw": between(random, 1, 10), "max_mw": between(random, 10, 25)}
            for k in range(len(draft.initial["past_anticipated_commitments"]))
        ]


@feature(0.25)
def contracts(draft: Draft, random: Random) -> None:
    for kind, sign in some(random, [("import", 1), ("export", -1)], 0.7):
        limits = {"min_mw": random.choice([0.0, between(random, 1, 4)]), "max_mw": between(random, 15, 30)}
        bus, price = draft.any_id(random, "buses"), sign * between(random, 50, 400)
        id_ = draft.add("contracts", bus_id=bus, type=kind, price_per_mwh=price, limits=limits)["id"]
        for _ in range(random.randint(0, 3)):
            row = draft.row("constraints/contract_bounds", contract_id=id_, **stage_and_block(draft, random))
            cells = {"min_mw": between(random, 0, 5), "max_mw": between(random, 5, 40), "price_per_mwh": price * 1.4}
            row.update(some(random, list(cells.items())))


@feature(0.4)
def sources(draft: Draft, random: Random) -> None:
    for _ in range(random.randint(1, 2)):
        source = draft.add("sources", bus_id=draft.any_id(random, "buses"), max_generation_mw=between(random, 20, 140))
        source["allow_curtailment"] = random.random() < 0.7


@feature(0.4)
def source_bounds(draft: Draft, random: Random) -> None:
    for source, stage in some(random, list(product(draft.lists["sources"], draft.stages))):
        row = draft.row("constraints/ncs_bounds", ncs_id=source["id"], stage_id=stage["id"])
        row["available_generation_mw"] = between(random, 0, 1) * source["max_generation_mw"]


@feature(0.5)
def source_factors(draft: Draft, random: Random) -> None:
    for source, stage in some(random, list(product(draft.lists["sources"], draft.stages))):
        draft.lists["source_factors"].append({"ncs_id": source["id"], **_factors(random, stage)})


@feature(0.1)
def curtailment_prices(draft: Draft, random: Random) -> None:
    draft.penalties["non_controllable_source"]["curtailment_cost"] = between(random, 0.1, 5)
    for source in some(random, draft.lists["sources"]):
        source["curtailment_cost"] = between(random, 0.1, 5)
        row = draft.row("constraints/penalty_overrides_ncs", ncs_id=source["id"], stage_id=0)
        row["curtailment_cost"] = between(random, 0.1, 5)


@feature(0.25)
def service_windows(draft: Draft, random: Random) -> None:
    for kind in "lines", "thermals", "contracts", "sources":
        for entity in some(random, draft.lists[kind], 0.3):
            entity |= {} if "anticipated_config" in entity else service_window(draft, random)
