"""A small case that uses every input file, in round numbers, and tools to change and compare cases."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from cobre_engine.case.load import load_case
from cobre_engine.errors import CaseError
from tests.support.case_writer import write_case

REMOVE = object()
STAGES = (0, 1, 2)


def _stage(id_, start, end, hours):
    blocks = [{"id": 0, "name": "Pesada", "hours": 200.0}, {"id": 1, "name": "Média", "hours": hours - 200.0}]
    return {"id": id_, "start_date": start, "end_date": end, "season_id": id_, "blocks": blocks, "num_scenarios": 2}


def _hydro(id_, name, downstream, productivity, **more):
    return {
        "id": id_,
        "name": name,
        "bus_id": 0,
        "downstream_id": downstream,
        "reservoir": {"min_storage_hm3": 100.0, "max_storage_hm3": 500.0},
        "outflow": {"min_outflow_m3s": 0.0, "max_outflow_m3s": None},
        "generation": {
            "model": "constant_productivity",
            "productivity_mw_per_m3s": productivity,
            "min_turbined_m3s": 0.0,
            "max_turbined_m3s": 100.0,
            "min_generation_mw": 0.0,
            "max_generation_mw": 100.0,
        },
        **more,
    }


def _rows(names, *rows):
    return [dict(zip(names.split(), row, strict=True)) for row in rows]


def _factors(owner, id_, **by_block):
    blocks = [{"block_id": b, **{name: values[b] for name, values in by_block.items()}} for b in (0, 1)]
    return [{owner: id_, "stage_id": 1, "block_factors": blocks}]


def full_case():
    return {
        "config.json": {
            "training": {"forward_passes": 1, "stopping_rules": [{"type": "iteration_limit", "limit": 3}]},
        },
        "stages.json": {
            "policy_graph": {
                "type": "finite_horizon",
                "annual_discount_rate": 0.1,
                "transitions": _rows("source_id target_id probability", (0, 1, 1.0), (1, 2, 1.0)),
            },
            "stages": [
                _stage(0, "2025-01-01", "2025-02-01", 744),
                _stage(1, "2025-02-01", "2025-03-01", 672) | {"risk_measure": {"cvar": {"alpha": 0.5, "lambda": 0.25}}},
                _stage(2, "2025-03-01", "2025-04-01", 744),
            ],
            "pre_study_stages": [{"id": -1, "start_date": "2024-12-01", "end_date": "2025-01-01", "season_id": 11}],
            "season_definitions": {
                "cycle_type": "monthly",
                "seasons": [{"id": month, "label": f"M{month}", "month_start": month + 1} for month in range(12)],
            },
        },
        "penalties.json": {
            "bus": {"deficit_segments": _rows("depth_mw cost", (50.0, 900.0), (None, 1800.0)), "excess_cost": 0.1},
            "line": {"exchange_cost": 0.5},
            "hydro": {
                "spillage_cost": 0.01,
                "fpha_turbined_cost": 0.05,
                "diversion_cost": 0.1,
                "storage_violation_below_cost": 2e7,
                "filling_target_violation_cost": 3e7,
                "turbined_violation_below_cost": 500.0,
                "outflow_violation_below_cost": 540.0,
                "outflow_violation_above_cost": 500.0,
                "generation_violation_below_cost": 700.0,
                "evaporation_violation_cost": 720.0,
                "water_withdrawal_violation_cost": 800.0,
            },
            "non_controllable_source": {"curtailment_cost": 0.005},
        },
        "initial_conditions.json": {
            "storage": _rows("hydro_id value_hm3", (0, 300.0), (3, 200.0)),
            "filling_storage": _rows("hydro_id value_hm3", (7, 10.0)),
            "past_inflows": [{"hydro_id": id_, "values_m3s": [45.0, 35.0]} for id_ in (0, 3, 7)],
        },
        "system/buses.json": {"buses": [{"id": 0, "name": "Sudeste"}, {"id": 4, "name": "Maranhão"}]},
        "system/lines.json": {
            "lines": [
                {
                    "id": 0,
                    "name": "Ligação",
                    "source_bus_id": 0,
                    "target_bus_id": 4,
                    "capacity": {"direct_mw": 80.0, "reverse_mw": 60.0},
                    "losses_percent": 2.5,
                }
            ]
        },
        "system/hydros.json": {
            "hydros": [
                _hydro(
                    0,
                    "São Simão",
                    3,
                    0.9,
                    evaporation={"coefficients_mm": [93.0, -42.0] + [50.0] * 10},
                    diversion={"downstream_id": 7, "max_flow_m3s": 15.0},
                    penalties={"spillage_cost": 0.02},
                ),
                _hydro(3, "Itá", None, 0.5),
                _hydro(
                    7, "Jaú", None, 0.7, entry_stage_id=2, filling={"start_stage_id": 0, "filling_inflow_m3s": 10.0}
                ),
            ]
        },
        "system/thermals.json": {
            "thermals": [
                {
                    "id": 0,
                    "name": "Gás",
                    "bus_id": 0,
                    "cost_per_mwh": 150.0,
                    "generation": {"min_mw": 5.0, "max_mw": 60.0},
                    "fuel": {
                        "max_inventory_mwh": 9000.0,
                        "initial_inventory_mwh": 100.0,
                        "take_or_pay_mw": 10.0,
                        "max_delivery_mw": 30.0,
                        "contract_price_per_mwh": 20.0,
                        "spot_price_per_mwh": 45.0,
                    },
                },
                {
                    "id": 1,
                    "name": "Óleo",
                    "bus_id": 4,
                    "entry_stage_id": 1,
                    "cost_segments": _rows("capacity_mw cost_per_mwh", (20.0, 200.0), (10.0, 300.0)),
                    "generation": {"min_mw": 0.0, "max_mw": 40.0},
                },
            ]
        },
        "system/non_controllable_sources.json": {
            "non_controllable_sources": _rows(
                "id name bus_id max_generation_mw", (0, "Eólica", 4, 30.0), (1, "Sol", 0, 20.0)
            )
        },
        "system/pumping_stations.json": {
            "pumping_stations": [
                {
                    "id": 0,
                    "name": "Bomba",
                    "bus_id": 0,
                    "source_hydro_id": 3,
                    "destination_hydro_id": 7,
                    "consumption_mw_per_m3s": 1.2,
                    "flow": {"min_m3s": 0.0, "max_m3s": 12.0},
                }
            ]
        },
        "system/energy_contracts.json": {
            "contracts": [
                {
                    "id": 0,
                    "name": "Exportação",
                    "bus_id": 4,
                    "type": "export",
                    "exit_stage_id": 2,
                    "price_per_mwh": -90.0,
                    "limits": {"min_mw": 0.0, "max_mw": 25.0},
                }
            ]
        },
        "scenarios/price_processes.json": {"price_processes": []},  # `process_cases` has some
        "scenarios/hidden_regimes.json": {"regimes": []},
        "system/batteries.json": {
            "batteries": [
                {
                    "id": 3,
                    "name": "Bateria",
                    "bus_id": 4,
                    "entry_stage_id": 1,
                    "capacity": {"energy_mwh": 40.0, "charge_mw": 10.0, "discharge_mw": 12.0},
                    "efficiency": {"charge": 0.92, "discharge": 0.94},
                    "initial_soc_mwh": 20.0,
                    "soc_limits": {"min_share": 0.1, "max_share": 0.9},
                    "degradation": {"cost_per_mwh": 5.0, "fade_per_year": 0.02, "max_cycles_per_day": 1.0},
                }
            ]
        },
        "constraints/battery_bounds": [{"battery_id": 3, "stage_id": 2, "charge_mw": 5.0, "discharge_mw": 6.0}],
        "system/hydro_production_models.json": {
            "production_models": [
                {
                    "hydro_id": 3,
                    "selection_mode": "stage_ranges",
                    "stage_ranges": [
                        {
                            "start_stage_id": -2,
                            "end_stage_id": 0,
                            "model": "constant_productivity",
                            "productivity_override": 0.6,
                        },
                        {"start_stage_id": 2, "model": "fpha", "fpha_config": {"source": "precomputed"}},
                    ],
                }
            ]
        },
        "system/hydro_geometry": _rows(
            "hydro_id volume_hm3 height_m area_km2",
            (0, 0.0, 80.0, 2.0),
            (0, 200.0, 95.5, 10.0),
            (0, 600.0, 110.0, 18.0),
        ),
        "system/fpha_hyperplanes": _rows(
            "hydro_id stage_id plane_id gamma_0 gamma_v gamma_q gamma_s kappa",
            (3, None, 0, 0.0, 0.0, 0.6, 0.0, None),
            (3, None, 1, 10.0, 0.01, 0.4, -0.02, 0.9),
            (3, None, 2, 30.0, 0.02, 0.2, -0.02, 1.0),
        ),
        "scenarios/inflow_seasonal_stats": _rows(
            "hydro_id stage_id mean_m3s std_m3s",
            *((h, t, 40.5 + h + t, 4.25) for h in (0, 3, 7) for t in (-1, *STAGES)),
        ),
        "scenarios/inflow_ar_coefficients": _rows(
            "hydro_id stage_id lag coefficient residual_std_ratio",
            (0, 1, 1, 0.5, 0.8),
            (0, 1, 2, 0.25, 0.8),
            (3, 2, 1, 0.4, 0.9),
        ),
        "scenarios/inflow_history": _rows(
            "hydro_id date value_m3s",
            *(
                (h, f"{2020 + m // 12}-{m % 12 + 1:02}-01", 30.5 + (m * 7 + h) % 11)
                for h in (0, 3, 7)
                for m in range(36)
            ),
        ),
        "scenarios/load_seasonal_stats": _rows("bus_id stage_id mean_mw std_mw", *((0, t, 150.5, 0.0) for t in STAGES)),
        "scenarios/non_controllable_stats": _rows("ncs_id stage_id mean std", *((0, t, 0.5, 0.1) for t in STAGES)),
        "scenarios/noise_openings": _rows(
            "stage_id opening_index entity_index value",
            *((t, o, e, (o - 0.5) * (e + 1) / 4) for t in STAGES for o in (0, 1) for e in range(4)),
        ),
        "scenarios/external_inflow_scenarios": _rows(
            "stage_id scenario_id hydro_id value_m3s",
            *((t, s, h, 30.5 + s + h) for t in STAGES for s in range(1 if t == 0 else 2) for h in (0, 3, 7)),
        ),
        "scenarios/load_factors.json": {"load_factors": _factors("bus_id", 0, factor=(1.2, 0.9))},
        "scenarios/non_controllable_factors.json": {
            "non_controllable_factors": _factors("ncs_id", 1, factor=(0.0, 1.5))
        },
        "scenarios/correlation.json": {
            "method": "cholesky",
            "profiles": {
                "default": {"correlation_groups": []},
                "wet": {
                    "correlation_groups": [
                        {
                            "name": "rivers",
                            "entities": _rows("type id", ("inflow", 7), ("inflow", 0), ("inflow", 3)),
                            "matrix": [[1.0, 0.1, 0.2], [0.1, 1.0, 0.7], [0.2, 0.7, 1.0]],
                        }
                    ]
                },
            },
            "schedule": [{"stage_id": 1, "profile_name": "wet"}],
        },
        "constraints/exchange_factors.json": {
            "exchange_factors": _factors("line_id", 0, direct_factor=(0.5, 1.0), reverse_factor=(1.0, 1.5))
        },
        "constraints/generic_parameters.json": {
            "scalar_parameters": [{"id": 0, "name": "teto", "kind": "constant", "value": 4.0}]
        },
        "constraints/generic_constraints.json": {
            "constraints": [
                {
                    "id": 0,
                    "name": "Corredor",
                    "expression": "- line_exchange(0) + 2 * thermal_generation(1, 0) - 4",
                    "sense": "<=",
                    "slack": {"enabled": True, "penalty": 30.0},
                },
                {
                    "id": 1,
                    "name": "Gasoduto",
                    "expression": "thermal_generation(0)",
                    "sense": ">=",
                    "slack": {"enabled": False},
                    "blocks": "sum",
                },
            ]
        },
        "constraints/generic_constraint_bounds": _rows(
            "constraint_id stage_id block_id bound", (0, 0, 1, 50.0), (0, 1, None, 60.5), (1, 2, None, 100.0)
        ),
        "constraints/thermal_bounds": _rows(
            "thermal_id stage_id min_generation_mw max_generation_mw cost_per_mwh",
            (0, 1, None, 50.5, 175.0),
            (1, 2, 2.0, None, None),
        ),
        "constraints/hydro_bounds": _rows(
            "hydro_id stage_id max_storage_hm3 min_outflow_m3s water_withdrawal_m3s",
            (0, 1, 450.0, None, 2.5),
            (3, 1, None, 8.0, None),
        ),
        "constraints/line_bounds": _rows("line_id stage_id direct_mw", (0, 1, 70.0)),
        "constraints/pumping_bounds": _rows("station_id stage_id max_m3s", (0, 2, 6.0)),
        "constraints/contract_bounds": _rows("contract_id stage_id price_per_mwh", (0, 1, -95.5)),
        "constraints/ncs_bounds": _rows("ncs_id stage_id available_generation_mw", (1, 1, 8.0)),
        "constraints/penalty_overrides_bus": _rows("bus_id stage_id excess_cost", (4, 2, 0.3)),
        "constraints/penalty_overrides_line": _rows("line_id stage_id exchange_cost", (0, 2, 0.7)),
        "constraints/penalty_overrides_hydro": _rows("hydro_id stage_id spillage_cost", (0, 2, 0.03)),
        "constraints/penalty_overrides_ncs": _rows("source_id stage_id curtailment_cost", (1, 2, 0.009)),
    }


def file_named(files, stem):
    return next(name for name in files if name.removesuffix(".json").rpartition("/")[2] == stem)


def changed(changes, files=None):
    """A key is a file's bare name and then a dotted path, as in `hydros.hydros.0.bus_id`. `+` appends to a list."""
    files = deepcopy(files) if files else full_case()
    for key, value in changes.items():
        stem, *steps = key.split(".")
        parent, step = files, stem if "/" in stem else file_named(files, stem)
        for following in steps:
            parent = parent[step]
            step = int(following) if isinstance(parent, list) and following != "+" else following
        if step == "+":
            parent.append(deepcopy(value))
        elif value is REMOVE:
            del parent[step]
        else:
            parent[step] = deepcopy(value)
    return files


def loaded(folder, changes=None, overrides=None):
    return load_case(write_case(folder, changed(changes or {})), overrides)


def errors_of(folder, overrides=None):
    with pytest.raises(CaseError) as caught:
        load_case(folder, overrides)
    return caught.value.errors


def leaves(value, path="case"):
    """Every value that later code can read, by path. Where the case came from is left out."""
    if is_dataclass(value):
        for field in fields(value):
            if field.name not in ("directory", "file_hashes", "files", "warnings"):
                yield from leaves(getattr(value, field.name), f"{path}.{field.name}")
    elif isinstance(value, tuple | Mapping):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, f"{path}.{key}")
    else:
        yield path, value


def bits(case):
    return {
        path: (value.shape, value.dtype, value.tobytes()) if isinstance(value, np.ndarray) else value
        for path, value in leaves(case)
    }
