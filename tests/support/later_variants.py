"""Variants of the small system in `later_cases`, each of which uses one feature of the later formats."""

from tests.support.later_cases import (
    STAGES,
    add_geometry,
    add_lags,
    anticipate,
    base,
    constrain,
    declare,
    dry,
    fit,
    group,
    hydros,
    models,
)

VARIANTS = {}


def variant(change):
    def build():
        files = base()
        change(files)
        return files

    VARIANTS[change.__name__] = build
    return change


@variant
def plain(files):
    pass


@variant
def anticipated(files):
    anticipate(files, 1, [20.0, 55.0], lead_stages=2)
    anticipate(files, 2, [5.0], lead_stages=1)
    files["constraints/thermal_bounds"] = [
        {"thermal_id": 1, "stage_id": 3, "min_generation_mw": 10.0, "max_generation_mw": 60.0, "cost_per_mwh": 120.0}
    ]


@variant
def anticipated_by_hours(files):
    anticipate(files, 1, [30.0], lead_time_hours=1000.0)
    constrain(files, "anticipated_decision(1) <= 35", stages=[0, 1])


@variant
def unit_groups(files):
    hydros(files)[0]["unit_groups"] = [group(3, 0, 50.0, 20.0), group(7, 0, 30.0, 50.0, min_turbined_m3s=25.0)]
    files["constraints/hydro_unit_group_bounds"] = [
        {"hydro_id": 0, "hydro_unit_group_id": 7, "stage_id": 1, "block_id": 0, "max_generation_mw": 12.0},
        {"hydro_id": 0, "hydro_unit_group_id": 7, "stage_id": 2, "min_turbined_m3s": 0.0},
        {"hydro_id": 1, "hydro_unit_group_id": 0, "stage_id": 0, "min_generation_mw": 40.0},
    ]


@variant
def bounds_by_block(files):
    hydros(files)[0]["diversion"] = {"downstream_id": 2, "max_flow_m3s": 10.0}
    files["constraints/hydro_bounds"] = [
        {"hydro_id": 0, "stage_id": 0, "block_id": 0, "max_turbined_m3s": 30.0, "min_diversion_m3s": 6.0},
        {"hydro_id": 1, "stage_id": 1, "block_id": 1, "min_spillage_m3s": 8.0, "max_spillage_m3s": 90.0},
        {"hydro_id": 2, "stage_id": 2, "block_id": 1, "min_outflow_m3s": 95.0},
    ]
    files["constraints/line_bounds"] = [
        {"line_id": 0, "stage_id": 1, "direct_mw": 3.0, "reverse_mw": 2.0},
        {"line_id": 0, "stage_id": 1, "block_id": 1, "direct_mw": 9.0},
    ]


@variant
def parameters(files):
    declare(files, "rho", "per_stage", values=[[t, 2.0 - 0.1 * t] for t in STAGES])
    declare(files, "cap", "per_stage_block", block_values=[[t, k, 50.0 + 9 * k + t] for t in STAGES for k in range(2)])
    declare(files, "least", "seasonal", values=[[m, 4.0 + m] for m in range(12)])
    declare(files, "half", "constant", value=0.5)
    stored = "@rho * hydro_useful_volume_final(0) + 1.1 * hydro_storage_final(1)"
    constrain(files, stored, penalty=90.0, bound_lower=300.0, bound_upper=380.0)
    constrain(files, "@upper <= @cap - 2 * (thermal_generation(0) - line_direct(0))", penalty=80.0, bound_upper=20.0)
    constrain(files, "line_exchange(source_bus=1, target_bus=0) >= @least", penalty=30.0, block_id=1)
    constrain(
        files,
        "hydro_outflow(1) - @half * hydro_inflow(1) - 0.2 * hydro_storage_initial(1)",
        penalty=50.0,
        bound_upper=5.0,
    )
    upper = {"name": "upper", "expression": "hydro_generation(0, bus=0) + @half * hydro_generation(1)"}
    files["constraints/generic_constraints.json"]["expressions"] = [upper]


@variant
def stored_energy(files):
    add_geometry(files)
    fit(files, 0)
    models(files)[0]["stage_ranges"][0]["reference_volume"] = {"percentile": 0.3}
    empty = {"reference_outflow_m3s": None, "specific_productivity_mw_per_m3s_per_m": None}
    files["system/hydro_energy_productivity"] = [
        {"hydro_id": 0, "stage_id": 2, "equivalent_productivity_mw_per_m3s": 1.4} | empty
    ]
    for name, tag, plant in [
        ("mean", "integrated_accumulated_productivity", 0),
        ("full", "max_stored_energy", 0),
        ("point", "accumulated_productivity", 0),
        ("own", "equivalent_productivity", 1),
        ("volume", "reference_volume", 1),
    ]:
        declare(files, name, "computed", computed_spec={"tag": tag, "hydro_id": plant})
    constrain(files, "@mean * hydro_useful_volume_final(0) >= 0.9 * @full", penalty=40.0)
    constrain(files, "@point * hydro_storage(1) + @own * hydro_storage(2) >= 3 * @volume", penalty=40.0)


@variant
def chronological_storage(files):
    for entry in files["stages.json"]["stages"]:
        entry["block_mode"] = "chronological"
    constrain(files, "hydro_storage_final(0, 0) - hydro_storage_initial(0, 0)", penalty=200.0, bound_lower=-2.0)
    constrain(files, "hydro_storage_initial(1, 1)", penalty=200.0, bound_lower=100.0)


@variant
def computed_planes(files):
    add_geometry(files)
    window = {"volume_min_percentile": 0.05, "volume_max_hm3": 380.0}
    fit(files, 0, volume_discretization_points=4, turbine_discretization_points=6, fitting_window=window)
    fit(files, 1)
    models(files)[1]["stage_ranges"][0]["reference_volume"] = {"volume_hm3": 70.0}
    hydros(files)[1]["evaporation"] = {"coefficients_mm": [100.0 + 10 * m for m in range(12)]}
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 1, "min_spillage_m3s": 15.0}]
    files["system/tailrace_curves"] = [
        {"hydro_id": 0, "family_id": family, "downstream_reference_level_m": level, "segment_id": k}
        | {"outflow_min_m3s": low, "outflow_max_m3s": high}
        | {f"coefficient_{degree}": value for degree, value in enumerate([level + 3 + c0, c1, c2, 0.0, 0.0])}
        for family, level in enumerate((198.0, 206.0))
        for k, (low, high, c0, c1, c2) in enumerate([(0.0, 50.0, 0.0, 0.0, 0.001), (50.0, 150.0, -2.5, 0.1, 0.0)])
    ]


@variant
def tabled_productivity(files):
    del models(files)[1]["stage_ranges"][0]["productivity_mw_per_m3s"]
    empty = {"reference_outflow_m3s": None, "specific_productivity_mw_per_m3s_per_m": None}
    files["system/hydro_energy_productivity"] = [
        {"hydro_id": 1, "stage_id": t, "equivalent_productivity_mw_per_m3s": rate} | empty
        for t, rate in [(None, 0.45), (2, 0.3)]
    ]
    files["stages.json"]["stages"][1]["annual_discount_rate_override"] = 0.9


@variant
def dated_observations(files):
    add_lags(files)


@variant
def noise_by_start_date(files):
    hydros(files)[0]["operational_start_date"] = "2010-01-01"


@variant
def late_plant(files):
    hydros(files)[1] |= {"entry_stage_id": 2, "outflow": {"min_outflow_m3s": 6.0}}
    files["constraints/hydro_bounds"] = [{"hydro_id": 1, "stage_id": t, "water_withdrawal_m3s": 4.0} for t in STAGES]


@variant
def filling(files):
    hydros(files)[1] |= {"entry_stage_id": 3, "filling": {"start_stage_id": 0, "filling_min_rate_m3s": 3.0}}
    initial = files["initial_conditions.json"]
    initial["filling_storage"].append(initial["storage"].pop(1) | {"value_hm3": 5.0})


@variant
def drained(files):
    dry(files, "penalty")
    files["penalties.json"]["hydro"] |= {"inflow_nonnegativity_cost": 3e4, "storage_violation_below_cost": 1000.0}


for _method in ("penalty", "truncation", "truncation_with_penalty"):
    VARIANTS[f"dry_{_method}"] = lambda method=_method: (dry(files := base(), method), files)[1]
