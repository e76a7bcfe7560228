"""The format of Cobre 0.18."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from cobre_engine.case.constraints.rows import generic_rows
from cobre_engine.case.formats.cobre018.checks import check_initial, check_unit_groups
from cobre_engine.case.formats.cobre018.commitments import resolve_anticipation
from cobre_engine.case.formats.cobre018.differences import warn_of_differences
from cobre_engine.case.formats.cobre018.hydros.limits import resolve_hydro_limits
from cobre_engine.case.formats.cobre018.hydros.production import resolve_production
from cobre_engine.case.formats.cobre018.hydros.productivity import Productivities
from cobre_engine.case.formats.cobre018.inputs import SPELLINGS, CobreInputs, Dialect, read_cobre_files
from cobre_engine.case.formats.cobre018.schema.files import COBRE_FILES
from cobre_engine.case.formats.cobre018.settings import SETTINGS
from cobre_engine.case.formats.cobre018.uncertainty import resolve_seasons, resolve_uncertainty
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.registry import COBRE
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.uncertainty.resolved import FitRules
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.equipment.hydros import hydro_family
from cobre_engine.equipment.hydros.inputs.resolve import HydroRules
from cobre_engine.equipment.hydros.resolved import NegativeInflow
from cobre_engine.equipment.thermals import thermal_family
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Report

DIALECT = Dialect(
    default_inflow_method="penalty",
    default_evaporation_slack="unbounded",
    charges_idle_minimums=True,
    groups_lower_the_minimum=True,
    fills_from_the_start=False,
    fit_rules=FitRules(selects_with_annual_term=False, uses_given_deviations=True, needs_min_observations=False),
    fits_the_whole_geometry=True,
    averages_spillage_loss=False,
    equivalent_is_also_integrated=True,
)


def _read(folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    inputs = CobreInputs(read_cobre_files(folder, COBRE_FILES, overrides, report), report, DIALECT)
    check_unit_groups(inputs)
    return inputs


def negative_inflow(method: str) -> NegativeInflow:
    truncates = "truncation" in method
    return NegativeInflow(
        truncates_inflow=truncates, truncates_lag=truncates, has_slack="penalty" in method, slack_reaches_zero=False
    )


HYDRO_RULES = HydroRules(
    limits=resolve_hydro_limits,
    production=resolve_production,
    negative_inflow=negative_inflow,
    prices_every_turbine=True,
    derives_inflow_price=False,
    derives_plane_price=False,
    min_storage_is_hard=True,
    mean_storage_by_block=True,
    limits_slacks=True,
)
FORMAT = Format(
    name=COBRE,
    files=COBRE_FILES,
    read=_read,
    check_initial=check_initial,
    families=FAMILIES | {"hydros": hydro_family(HYDRO_RULES), "thermals": thermal_family(resolve_anticipation)},
    seasons=resolve_seasons,
    generic_rows=partial(
        generic_rows, quantities=lambda grid, _, tag: grid.once(Productivities).quantity(tag), is_native=False
    ),
    uncertainty=resolve_uncertainty,
    advise=warn_of_differences,
    settings=SETTINGS,
    spellings=SPELLINGS,
)
