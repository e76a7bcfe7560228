"""Geometry, productivities and FPHA."""

from random import Random

from peer_cases.draft import Draft, Feature, Json, between, collector, some

FEATURES: list[Feature] = []
feature = collector(FEATURES)
PRODUCTIVITY = "system/hydro_energy_productivity"


def _constant(random: Random) -> Json:
    return {"model": "constant_productivity", "productivity_mw_per_m3s": between(random, 0.4, 1.1)}


def _set_model(draft: Draft, hydro: Json, **entry: object) -> None:
    others = [model for model in draft.lists["models"] if model["hydro_id"] != hydro["id"]]
    draft.lists["models"] = [*others, {"hydro_id": hydro["id"], "selection_mode": "stage_ranges", **entry}]


def _choices(draft: Draft, hydro: Json) -> list[Json]:
    entry = next(model for model in draft.lists["models"] if model["hydro_id"] == hydro["id"])
    return list(entry.get("stage_ranges") or entry["seasons"])


def _tabled(draft: Draft, hydro: Json, stage_id: int | None) -> Json:
    row = draft.row(PRODUCTIVITY, hydro_id=hydro["id"], stage_id=stage_id)
    names = ["equivalent_productivity_mw_per_m3s", "reference_outflow_m3s", "specific_productivity_mw_per_m3s_per_m"]
    for name in names + ["integrated_equivalent_productivity_mw_per_m3s"] * draft.is_novomodelo:
        row.setdefault(name, None)
    return row


def _use_planes(draft: Draft, hydro: Json, config: Json) -> None:
    hydro["generation"]["model"] = "fpha"
    _set_model(draft, hydro, stage_ranges=[{"start_stage_id": 0, "model": "fpha", "fpha_config": config}])


@feature(1)
def geometry(draft: Draft, random: Random) -> None:
    for at, hydro in enumerate(draft.river):
        foot_m, rise_m, area_km2 = 400.0 - 110 * at, between(random, 10, 30), between(random, 10, 60)
        draft.tables["system/hydro_geometry"] += [
            {"hydro_id": hydro["id"], "volume_hm3": 450 * share, "height_m": foot_m + rise_m * share**0.5}
            | {"area_km2": 3 + area_km2 * share**0.7}
            for share in (0.01, 0.15, 0.3, 0.6, 1.0)
        ]
        hydro |= {
            "tailrace": {"type": "polynomial", "coefficients": [foot_m - between(random, 50, 80), 0.03, -1e-5]},
            "hydraulic_losses": {"type": "factor", "value": between(random, 0.01, 0.04)},
            "efficiency": {"type": "constant", "value": between(random, 0.85, 0.93)},
            "specific_productivity_mw_per_m3s_per_m": between(random, 0.008, 0.009),
        }
        _set_model(draft, hydro, stage_ranges=[{"start_stage_id": 0, **_constant(random)}])


@feature(0.4)
def other_head_curves(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        foot_m = hydro["tailrace"]["coefficients"][0]
        points = [{"outflow_m3s": flow, "height_m": foot_m + 0.4 * flow**0.5} for flow in (0.0, 30.0, 90.0, 600.0)]
        hydro["tailrace"] = {"type": "piecewise", "points": points}
        hydro["hydraulic_losses"] = {"type": "constant", "value_m": between(random, 0.5, 3)}


@feature(0.2)
def productivity_by_range(draft: Draft, random: Random) -> None:
    last = random.randrange(len(draft.stages))
    ranges = [{"start_stage_id": 0, "end_stage_id": last}, {"start_stage_id": last + 1}]
    _set_model(draft, random.choice(draft.lists["hydros"]), stage_ranges=[own | _constant(random) for own in ranges])


@feature(0.15)
def productivity_by_season(draft: Draft, random: Random) -> None:
    seasons = [{"season_id": s["id"], **_constant(random)} for s in draft.time["season_definitions"]["seasons"]]
    entry = {"selection_mode": "seasonal", "default_model": "constant_productivity", "seasons": seasons}
    _set_model(draft, random.choice(draft.lists["hydros"]), **entry)


@feature(0.15)
def productivity_in_a_table(draft: Draft, random: Random) -> None:
    hydro = random.choice(draft.lists["hydros"])
    _set_model(draft, hydro, stage_ranges=[{"start_stage_id": 0, "model": "constant_productivity"}])
    for stage_id in None, random.choice(draft.stages)["id"]:
        _tabled(draft, hydro, stage_id)["equivalent_productivity_mw_per_m3s"] = between(random, 0.4, 1.1)


@feature(0.15)
def given_planes(draft: Draft, random: Random) -> None:
    hydro = random.choice(draft.lists["hydros"])
    has_range = random.random() < 0.3
    _use_planes(draft, hydro, {"source": "precomputed"})
    for stage_id in None, *some(random, [stage["id"] for stage in draft.stages], 0.2):
        draft.tables["system/fpha_hyperplanes"] += [
            {"hydro_id": hydro["id"], "stage_id": stage_id, "plane_id": k, "gamma_0": 8.0 * k}
            | {"gamma_v": k * between(random, 0.002, 0.02), "gamma_q": between(random, 0.9, 1) - 0.25 * k}
            | {"gamma_s": -k * between(random, 0, 0.01), "kappa": random.choice([None, between(random, 0.9, 1)])}
            | ({"valid_v_min_hm3": 1.0, "valid_v_max_hm3": 500.0, "valid_q_max_m3s": 200.0} if has_range else {})
            for k in range(3)
        ]


@feature(0.25)
def computed_planes(draft: Draft, random: Random) -> None:
    window = random.choice(
        [
            None,
            {"volume_min_hm3": between(random, 5, 20), "volume_max_hm3": between(random, 400, 450)},
            {"volume_min_hm3": between(random, 60, 90), "volume_max_hm3": between(random, 110, 150)},
            {"volume_min_percentile": between(random, 0, 0.4), "volume_max_percentile": between(random, 0.6, 1)},
        ]
    )
    config: Json = {"source": "computed", "fitting_window": window}
    config |= {f"{axis}_discretization_points": random.choice([None, 2, 3, 7]) for axis in ("volume", "turbine")}
    if draft.is_novomodelo:
        config |= {
            name: random.choice([None, between(random, 60, 120)])
            for name in ("turbined_fit_max_m3s", "spillage_fit_max_m3s")
        }
    _use_planes(draft, random.choice(draft.lists["hydros"]), config)


@feature(0.3)
def tailrace_curves(draft: Draft, random: Random) -> None:
    for at, hydro in enumerate(draft.river):
        for family, level_m in enumerate((295.0 - 110 * at, 315.0 - 110 * at)):
            foot_m, slope = 330 - 110 * at + 3 * family, between(random, 0.01, 0.04)
            pieces = [(0.0, 60.0, foot_m, slope), (60.0, 900.0, foot_m + 30 * slope, slope / 2)]
            draft.tables["system/tailrace_curves"] += [
                {"hydro_id": hydro["id"], "family_id": family + 1, "downstream_reference_level_m": level_m}
                | {"segment_id": k + 1, "outflow_min_m3s": first, "outflow_max_m3s": last}
                | {f"coefficient_{degree}": value for degree, value in enumerate([*line, 0.0, 0.0, 0.0])}
                for k, (first, last, *line) in enumerate(pieces)
            ]


@feature(0.25)
def tailrace_flow(draft: Draft, random: Random) -> None:
    def influences(hydros: list[Json]) -> list[Json]:
        return [{"hydro_id": hydro["id"], "factor": between(random, 0.1, 1.2)} for hydro in some(random, hydros)]

    for hydro in draft.lists["hydros"] if draft.is_novomodelo else ():
        hydro["tailrace_flow"] = {
            "own_outflow_factor": random.choice([None, between(random, 0, 1.5)]),
            "outflow_influences": influences([other for other in draft.lists["hydros"] if other is not hydro]),
            "incremental_inflow_influences": influences(draft.lists["hydros"]),
        }


@feature(0.2)
def plane_reduction(draft: Draft, random: Random) -> None:
    rule = {"method": "angle", "tolerance_deg": between(random, 0.2, 4)}
    if random.random() < 0.3:
        rule = {"method": "distance", "tolerance_pct": between(random, 0.01, 2), "n_samples": 200}
    draft.documents["system/hydro_production_models.json"] = {"fpha_plane_reduction": rule}


@feature(0.25)
def planes_by_season(draft: Draft, random: Random) -> None:
    """Each season has its own fit, or a constant productivity."""
    for hydro in draft.lists["hydros"]:
        if (config := _choices(draft, hydro)[0].get("fpha_config")) and config["source"] == "computed":
            own = [{"model": "fpha", "fpha_config": config | {"turbine_discretization_points": n}} for n in (3, 4)]
            seasons = [
                {"season_id": season["id"], **random.choice([*own, _constant(random)])}
                for season in draft.time["season_definitions"]["seasons"]
            ]
            _set_model(draft, hydro, selection_mode="seasonal", default_model="fpha", seasons=seasons)


@feature(0.1)
def linearized_head(draft: Draft, random: Random) -> None:
    for hydro in () if draft.is_novomodelo else draft.lists["hydros"]:
        if hydro["generation"]["model"] != "fpha":
            for choice in hydro["generation"], *_choices(draft, hydro):
                choice["model"] = "linearized_head"


@feature(0.3)
def reference_volumes(draft: Draft, random: Random) -> None:
    for hydro in some(random, draft.lists["hydros"]):
        for choice in _choices(draft, hydro):
            by_volume = {"volume_hm3": between(random, *hydro["reservoir"].values())}
            choice["reference_volume"] = random.choice([by_volume, {"percentile": between(random, 0.1, 0.9)}])


@feature(0.2)
def energy_parameters_in_a_table(draft: Draft, random: Random) -> None:
    cells = {"reference_outflow_m3s": (30, 80), "specific_productivity_mw_per_m3s_per_m": (0.007, 0.009)}
    cells |= {"integrated_equivalent_productivity_mw_per_m3s": (0.4, 1.1)} if draft.is_novomodelo else {}
    for hydro in some(random, draft.lists["hydros"]):
        row = _tabled(draft, hydro, random.choice([None, random.choice(draft.stages)["id"]]))
        row |= {name: between(random, *cells[name]) for name in some(random, list(cells))}


@feature(0.1)
def cheap_power_above_planes(draft: Draft, random: Random) -> None:
    if draft.is_novomodelo:
        for hydro in some(random, draft.lists["hydros"]):
            hydro.setdefault("penalties", {})["fpha_violation_cost"] = between(random, 100, 600)
            row = draft.row("constraints/penalty_overrides_hydro", hydro_id=hydro["id"], stage_id=0)
            row["fpha_violation_cost"] = between(random, 100, 600)
