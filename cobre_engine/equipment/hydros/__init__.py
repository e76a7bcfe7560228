"""Hydro plants, their reservoirs and their cascades."""

from functools import partial

from cobre_engine.equipment.hydros.inputs.advice import advise_on_hydros
from cobre_engine.equipment.hydros.inputs.checks import check_hydros
from cobre_engine.equipment.hydros.inputs.resolve import HydroRules, lift_prices, resolve_hydro_stages, resolve_hydros
from cobre_engine.equipment.hydros.inputs.schema import Hydro, HydroFile, ProductionFile
from cobre_engine.equipment.hydros.inputs.tables import TABLES
from cobre_engine.equipment.hydros.lipschitz import storage_worth
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.results import HYDRO_COSTS, TABLE
from cobre_engine.equipment.hydros.rows.balance import add_hydros
from cobre_engine.equipment.hydros.transit import hydro_state
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family, Supply

_LIMITS = {"storage": "hm3", "turbined": "m3s", "outflow": "m3s", "generation": "mw"}
_BOUNDS = {f"{what}_{side}": f"{side}_{what}_{unit}" for what, unit in _LIMITS.items() for side in ("min", "max")}
_VARIABLES = {
    "hydro_storage": Variable("hm³", "Storage at the end of the stage", by_block=False, upper="max_storage_hm3"),
    "hydro_turbined": Variable(
        "m³/s", "Turbined flow; with `bus=id`, of the groups on that bus", upper="max_turbined_m3s"
    ),
    "hydro_spillage": Variable("m³/s", "Spilled flow"),
    "hydro_diversion": Variable("m³/s", "Diverted flow, of a plant with `diversion`", upper="max_diversion_m3s"),
    "hydro_outflow": Variable("m³/s", "Turbined plus spilled flow"),
    "hydro_generation": Variable("MW", "Power; likewise with `bus=id`", upper="max_generation_mw"),
    "hydro_evaporation": Variable("m³/s", "Evaporation", by_block=False, is_signed=True),
    "hydro_withdrawal": Variable("m³/s", "Water withdrawn", by_block=False, is_signed=True),
    "hydro_storage_initial": Variable("hm³", "Storage at the start of the stage", by_block=False, is_written=False),
    "hydro_block_start_storage": Variable("hm³", "Storage at the start of a block's span", is_written=False),
    "hydro_block_end_storage": Variable("hm³", "Storage at the end of a block's span", is_written=False),
    "hydro_inflow": Variable("m³/s", "Natural, upstream and diverted inflow", is_signed=True),
    # These stand for `bus=`. Their entity is the plant's position plus the bus's rank times the number of plants.
    "hydro_bus_turbined": Variable("m³/s", "Turbined flow of the unit groups on one bus", is_written=False),
    "hydro_bus_generation": Variable("MW", "Power of the unit groups on one bus", is_written=False),
}
_STRUCTURE = (
    *("bus", "group_buses", "downstream", "diversion_target", "travel_time_hours"),
    *("ar_order", "uses_planes", "head_gain_per_hm3", "fitting_min_hm3", "fitting_max_hm3"),
)
_EDITING = Editing(
    listed=("downstream_id", "reservoir.max_storage_hm3", "generation.max_generation_mw"),
    resolved={
        "in_service": "present",
        **{name: name for name in (*_BOUNDS.values(), "filling", "max_diversion_m3s", "productivity_mw_per_m3s")},
        **{name: name for name in ("min_diversion_m3s", "min_spillage_m3s", "max_spillage_m3s")},
        "uses_fpha": "uses_planes",
        **{name: name for name in ("fit_mean_error", "fit_worst_error")},
        "water_withdrawal_m3s": "withdrawal_m3s",
        "spillage_cost": "prices.spillage",
        "storage_violation_below_cost": "prices.storage_below",
        "turbined_violation_below_cost": "prices.turbined_below",
        "outflow_violation_below_cost": "prices.outflow_below",
        "outflow_violation_above_cost": "prices.outflow_above",
        "generation_violation_below_cost": "prices.generation_below",
    },
    outage=("min_turbined_m3s", "max_turbined_m3s", "min_generation_mw", "max_generation_mw"),
    columns={"diversion.max_flow_m3s": "max_diversion_m3s"},
)


def hydro_family(rules: HydroRules) -> Family[Hydros, HydroStage]:
    return Family(
        name="hydros",
        title="hydro",
        registry=Registry(JsonFile("system/hydros.json", HydroFile, required=True), Hydro, "hydro_id"),
        files=(JsonFile("system/hydro_production_models.json", ProductionFile), *TABLES),
        check=check_hydros,
        entities=partial(resolve_hydros, rules),
        stages=partial(resolve_hydro_stages, rules),
        complete=partial(lift_prices, rules),
        advise=advise_on_hydros,
        arrays=(16, 60),
        build=add_hydros,
        noise="inflow",
        state=hydro_state,
        worth=storage_worth,
        variables=_VARIABLES,
        table=TABLE,
        costs=HYDRO_COSTS,
        inner_rows=("production plane", "idle turbines"),
        supply=Supply("hydro", "generation_mwh"),
        references={
            "downstream": "hydros",
            "diversion_target": "hydros",
            "group_buses": "buses",
            "tailrace.sources": "hydros",
        },
        structure=_STRUCTURE,
        code=(0, "hydro"),
        bounds=_BOUNDS,
        editing=_EDITING,
    )


HYDROS = hydro_family(HydroRules())
