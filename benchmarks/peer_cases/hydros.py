"""Cascades: their limits, prices, evaporation, withdrawal, diversion, pumping and filling."""

from datetime import timedelta
from itertools import pairwise, product
from random import Random

from peer_cases.draft import Draft, Feature, Json, between, collector, some
from peer_cases.network import service_window, stage_and_block

FEATURES: list[Feature] = []
feature = collector(FEATURES)
BOUNDS = "constraints/hydro_bounds"
# Those that make water are dearer than it can be worth.
PRICES = {
    "spillage_cost": (0.01, 0.2),
    "turbined_cost": (0.3, 3),
    "diversion_cost": (0.3, 3),
    "storage_violation_below_cost": (1e7, 2e7),
    "filling_target_violation_cost": (5e4, 3e5),
    "turbined_violation_below_cost": (100, 900),
    "outflow_violation_below_cost": (100, 900),
    "outflow_violation_above_cost": (100, 900),
    "generation_violation_below_cost": (100, 900),
    "evaporation_violation_cost": (2e4, 3e4),
    "water_withdrawal_violation_cost": (100, 4000),
    "inflow_nonnegativity_cost": (1e4, 2e4),
}
ONE_WAY = {
    f"{name}_violation_{way}_cost": PRICES[f"{name}_violation_cost"]
    for name in ("evaporation", "water_withdrawal")
    for way in ("pos", "neg")
}


def _prices(random: Random, ranges: dict[str, tuple[float, float]], share: float) -> Json:
    return {name: between(random, *ends) for name, ends in ranges.items() if random.random() < share}


def _start_at(draft: Draft, hydro: Json, volume_hm3: float, key: str = "storage") -> None:
    for entries in draft.initial["storage"], draft.initial["filling_storage"]:
        entries[:] = [entry for entry in entries if entry["hydro_id"] != hydro["id"]]
    draft.initial[key].append({"hydro_id": hydro["id"], "value_hm3": volume_hm3})


def _override(draft: Draft, random: Random, column: str, low: float, high: float, *, by_block: bool = True) -> None:
    for hydro in some(random, draft.lists["hydros"]) * 2:
        keys = stage_and_block(draft, random) | ({} if by_block else {"block_id": None})
        draft.row(BOUNDS, hydro_id=hydro["id"], **keys)[column] = between(random, low, high)


@feature(1)
def cascade(draft: Draft, random: Random) -> None:
    draft.penalties["hydro"] = _prices(
        random, PRICES | ({"fpha_violation_cost": (1e5, 2e5)} if draft.is_novomodelo else {}), 1
    )
    for _ in range(random.randint(1, 3)):
        low, high = between(random, 20, 60), between(random, 150, 400)
        limits = {"min_turbined_m3s": 0.0, "max_turbined_m3s": between(random, 50, 100)}
        limits |= {"min_generation_mw": 0.0, "max_generation_mw": between(random, 40, 80)}
        hydro = draft.add(
            "hydros",
            downstream_id=None,
            reservoir={"min_storage_hm3": low, "max_storage_hm3": high},
            outflow={"min_outflow_m3s": 0.0},
            generation={"model": "constant_productivity", **limits},
            unit_groups=[{"id": 0, "name": "units", "bus_id": draft.any_id(random, "buses"), **limits}],
        )
        _start_at(draft, hydro, between(random, 80, 150))
    river = random.sample(draft.lists["hydros"], len(draft.lists["hydros"]))
    for at, hydro in enumerate(river[:-1]):
        hydro["downstream_id"] = random.choice([*(below["id"] for below in river[at + 1 :] * 3), None])
    draft.river = river


@feature(0.15)
def run_of_river(draft: Draft, random: Random) -> None:
    hydro = random.choice(draft.lists["hydros"])
    hydro["reservoir"] = {"min_storage_hm3": 100.0, "max_storage_hm3": 100.0}
    _start_at(draft, hydro, 100.0)


@feature(0.05)
def no_initial_storage(draft: Draft, random: Random) -> None:
    draft.initial["storage"].pop()


@feature(0.3)
def hydro_prices(draft: Draft, random: Random) -> None:
    draft.penalties["hydro"] |= _prices(random, ONE_WAY, 0.5)
    for hydro in some(random, draft.lists["hydros"]):
        hydro["penalties"] = _prices(random, PRICES, 0.5)
    for hydro, stage in some(random, list(product(draft.lists["hydros"], draft.stages))):
        row = draft.row("constraints/penalty_overrides_hydro", hydro_id=hydro["id"], stage_id=stage["id"])
        row |= _prices(random, PRICES | ONE_WAY, 0.4)


@feature(0.3)
def outflow_limits(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        hydro["outflow"] = {
            "min_outflow_m3s": between(random, 10, 45),
            "max_outflow_m3s": random.choice([None, between(random, 46, 70)]),
        }


@feature(0.25)
def outflow_by_stage(draft: Draft, random: Random) -> None:
    _override(draft, random, "min_outflow_m3s", 0, 45)
    _override(draft, random, "max_outflow_m3s", 46, 70)


@feature(0.2)
def least_turbined_and_power(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        least = dict(
            some(
                random, [("min_turbined_m3s", between(random, 10, 30)), ("min_generation_mw", between(random, 10, 25))]
            )
        )
        hydro["generation"] |= least
        hydro["unit_groups"][0] |= least


@feature(0.08)
def least_turbined_by_stage(draft: Draft, random: Random) -> None:
    _override(draft, random, "min_turbined_m3s", 0, 30)
    _override(draft, random, "min_generation_mw", 0, 25)


@feature(0.25)
def most_turbined_by_stage(draft: Draft, random: Random) -> None:
    _override(draft, random, "max_turbined_m3s", 31, 50)
    _override(draft, random, "max_generation_mw", 25, 40)


@feature(0.06)
def turbines_off(draft: Draft, random: Random) -> None:
    _override(draft, random, "max_turbined_m3s", 0, 0)


@feature(0.2)
def unit_groups(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        whole, shares = hydro["unit_groups"][0], {name: between(random, 0.3, 0.7) for name in ("m3s", "mw")}
        hydro["unit_groups"] = [
            whole
            | {
                name: value * abs(k - shares[name.rpartition("_")[2]]) * (1.001 if name[:3] == "min" else 0.999)
                for name, value in whole.items()
                if name[:4] in ("min_", "max_")
            }
            | {"id": 2 * k, "name": f"units-{k}"}
            for k in (0, 1)
        ]


@feature(0.2)
def groups_on_two_buses(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        first = hydro["unit_groups"][0]
        other = first | {"id": 5, "name": "other bus", "bus_id": draft.any_id(random, "buses")}
        for name in "max_turbined_m3s", "max_generation_mw":
            share = between(random, 0.35, 0.65)
            other[name], first[name] = share * first[name], (1 - share) * first[name]
            least = name.replace("max", "min")
            other[least], first[least] = share * first[least] * 1.001, (1 - share) * first[least] * 1.001
        hydro["unit_groups"].append(other)


@feature(0.08)
def unit_group_off(draft: Draft, random: Random) -> None:
    hydro = random.choice(draft.lists["hydros"])
    keys = {"hydro_id": hydro["id"], "hydro_unit_group_id": random.choice(hydro["unit_groups"])["id"]}
    name = random.choice(["turbined_m3s", "generation_mw"])
    row = draft.row("constraints/hydro_unit_group_bounds", **keys, **stage_and_block(draft, random))
    row |= {f"min_{name}": 0.0, f"max_{name}": 0.0}


@feature(0.25)
def travel_time(draft: Draft, random: Random) -> None:
    start, end = draft.stages[0]["start_date"], draft.stages[-1]["end_date"]
    hours = between(random, 0.05, random.choice([0.9, 2.5])) * 24 * (draft.stages[0]["end_date"] - start).days
    in_order = any("block_mode" in stage for stage in draft.stages)  # the peers then want one time at a confluence
    for hydro in some(random, [one for one in draft.river if one["downstream_id"] is not None], 0.7):
        hydro["travel_time_hours"] = hours * (1 if in_order else between(random, 0.5, 1))
        edges = [start - timedelta(days) for days in (int(hours / 24) + 9, random.randint(1, 8), 0)]
        draft.initial.setdefault("past_defluences", []).extend(
            {"hydro_id": hydro["id"], "start_date": first, "end_date": last, "value_m3s": between(random, 0, 80)}
            for first, last in pairwise(edges)
        )
    if draft.is_novomodelo:
        draft.time["post_study_water_stages"] = [
            {"id": 100 + k, "start_date": end + timedelta(250 * k), "end_date": end + timedelta(250 * k + 250)}
            for k in range(2)
        ]


@feature(0.2)
def unit_group_bounds(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]) * 2:
        group = random.choice(hydro["unit_groups"])
        keys = {"hydro_id": hydro["id"], "hydro_unit_group_id": group["id"], **stage_and_block(draft, random)}
        row = draft.row("constraints/hydro_unit_group_bounds", **keys)
        for name in some(random, ["turbined_m3s", "generation_mw"]):
            row[f"max_{name}"] = between(random, 0.6, 1) * group[f"max_{name}"]
            row[f"min_{name}"] = random.choice([0.0, between(random, 0, 0.5) * group[f"max_{name}"]])


@feature(0.25)
def storage_by_stage(draft: Draft, random: Random) -> None:
    for hydro, stage in some(random, list(product(draft.lists["hydros"], draft.stages)), 0.3):
        low, high = hydro["reservoir"].values()
        if high > 100:
            low, high = (low, high) if draft.is_novomodelo else (5, 450)  # Novomodelo refuses to widen the range
            cells = [("min_storage_hm3", between(random, low, 70)), ("max_storage_hm3", between(random, 110, high))]
            draft.row(BOUNDS, hydro_id=hydro["id"], stage_id=stage["id"]).update(some(random, cells))


@feature(0.15)
def spillage_limits(draft: Draft, random: Random) -> None:
    _override(draft, random, "min_spillage_m3s", 0, 3)
    _override(draft, random, "max_spillage_m3s", 200, 400)
    if draft.is_novomodelo:
        random.choice(draft.lists["hydros"])["spillage"] = {
            "min_spillage_m3s": between(random, 0, 3),
            "max_spillage_m3s": 500.0,
        }


@feature(0.25)
def withdrawal(draft: Draft, random: Random) -> None:
    _override(draft, random, "water_withdrawal_m3s", 1, 15, by_block=False)


@feature(0.12)
def returned_water(draft: Draft, random: Random) -> None:
    _override(draft, random, "water_withdrawal_m3s", -10, -1, by_block=False)


@feature(0.3)
def evaporation(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        hydro["evaporation"] = {"coefficients_mm": [between(random, -60, 200) for _ in range(12)]}
        if random.random() < 0.4:
            hydro["evaporation"]["reference_volumes_hm3"] = [
                between(random, *hydro["reservoir"].values()) for _ in range(12)
            ]


@feature(0.12)
def cheap_water(draft: Draft, random: Random) -> None:
    draft.penalties["hydro"] |= {"evaporation_violation_cost": between(random, 50, 400)}
    draft.penalties["hydro"] |= {"inflow_nonnegativity_cost": random.choice([None, between(random, 50, 400)])}


@feature(0.25)
def diversion(draft: Draft, random: Random) -> None:
    river = draft.river
    if len(river) > 1:
        most = random.choice([None, between(random, 5, 30)]) if draft.is_novomodelo else between(random, 5, 30)
        river[0]["diversion"] = {"downstream_id": random.choice(river[1:])["id"], "max_flow_m3s": most}
        for _ in range(random.randint(0, 2)):
            row = draft.row(BOUNDS, hydro_id=river[0]["id"], **stage_and_block(draft, random))
            row.update(
                some(
                    random,
                    [("min_diversion_m3s", between(random, 0, 3)), ("max_diversion_m3s", between(random, 3, 40))],
                )
            )


@feature(0.25)
def pumping(draft: Draft, random: Random) -> None:
    if len(draft.lists["hydros"]) < 2:
        return
    source, destination = (hydro["id"] for hydro in random.sample(draft.lists["hydros"], 2))
    station = draft.add(
        "stations",
        bus_id=draft.any_id(random, "buses"),
        source_hydro_id=source,
        destination_hydro_id=destination,
        consumption_mw_per_m3s=between(random, 0.2, 1.2),
        flow={"min_m3s": random.choice([0.0, 1.0]), "max_m3s": between(random, 5, 30)},
        **random.choice([{}, service_window(draft, random)]),
    )
    for _ in range(random.randint(0, 2)):
        row = draft.row(
            "constraints/pumping_bounds", pumping_station_id=station["id"], **stage_and_block(draft, random)
        )
        row.update(some(random, [("min_m3s", between(random, 0, 3)), ("max_m3s", between(random, 3, 40))]))


@feature(0.12)
def plant_out_of_service(draft: Draft, random: Random) -> None:
    random.choice(draft.lists["hydros"]).update(service_window(draft, random))


@feature(0.12)
def filling(draft: Draft, random: Random) -> None:
    hydro = random.choice(draft.lists["hydros"])
    if len(draft.stages) < 2 or "exit_stage_id" in hydro:
        return
    entry = random.randint(1, len(draft.stages) - 1)
    start = random.randrange(entry)
    hours = sum(block["hours"] for stage in draft.stages[start:entry] for block in stage["blocks"])
    rate = between(random, 1.1, 2.5) * hydro["reservoir"]["min_storage_hm3"] / (0.0036 * hours)
    hydro |= {"entry_stage_id": entry, "filling": {"start_stage_id": start, "filling_min_rate_m3s": rate}}
    _start_at(draft, hydro, 0.0 if start else between(random, 0, 15), "filling_storage")
    if random.random() < 0.4:
        draft.row(BOUNDS, hydro_id=hydro["id"], stage_id=random.randrange(start, entry))["filling_min_rate_m3s"] = (
            rate * between(random, 0.95, 1.5)
        )


@feature(0.25)
def start_dates(draft: Draft, random: Random) -> None:
    for kind in "buses", "hydros", "thermals", "sources", "lines", "contracts":
        for entity in draft.lists[kind]:
            entity["operational_start_date"] = f"{random.randint(1980, 2020)}-01-01"


@feature(0.1)
def older_initial_file(draft: Draft, random: Random) -> None:
    draft.has_boundary_file = False
