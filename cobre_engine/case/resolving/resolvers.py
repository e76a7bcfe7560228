"""The steps of the resolution in which formats differ. The defaults are the native format's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from cobre_engine.arrays import Bools
from cobre_engine.case.inputs import Inputs
from cobre_engine.case.resolving.anticipation import Anticipation, resolve_anticipation
from cobre_engine.case.resolving.generic import parse_constraints, resolve_generic_rows
from cobre_engine.case.resolving.grid import Grid
from cobre_engine.case.resolving.hydro_limits import HydroLimits, resolve_hydro_limits
from cobre_engine.case.resolving.production import Production, resolve_production
from cobre_engine.case.resolving.seasons import Seasons, resolve_seasons
from cobre_engine.case.resolving.uncertainty import resolve_uncertainty
from cobre_engine.case.stage import GenericRow, ThermalStage
from cobre_engine.case.uncertainty import Uncertainty

RowResolver: TypeAlias = Callable[[Grid, Seasons | None], list[tuple[GenericRow, ...]]]


def _generic_rows(inputs: Inputs) -> RowResolver:
    parsed = parse_constraints(inputs)
    return lambda grid, seasons: resolve_generic_rows(grid, parsed)


@dataclass(frozen=True, kw_only=True)
class Resolvers:
    seasons: Callable[[Inputs], Seasons] = resolve_seasons
    anticipation: Callable[[Grid, list[ThermalStage]], Anticipation] = resolve_anticipation
    hydro_limits: Callable[[Grid], HydroLimits] = resolve_hydro_limits
    production: Callable[[Grid, Seasons | None, Bools], Production] = resolve_production
    # In two steps, so that expressions are checked even when the stages have faults.
    generic_rows: Callable[[Inputs], RowResolver] = _generic_rows
    uncertainty: Callable[[Grid, Seasons | None], Uncertainty] = resolve_uncertainty
    prices_every_turbine: bool = False  # else only those of plants under FPHA
    derives_inflow_price: bool = True  # where none is given; else the default stands
    min_storage_is_hard: bool = False  # then its price must also pass that of the inflow slack
    mean_storage_by_block: bool = False  # in chronological stages
    limits_slacks: bool = False  # evaporation stays within twice a full reservoir's, and a return never withdraws
