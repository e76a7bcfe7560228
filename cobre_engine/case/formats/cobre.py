"""The format of Cobre 0.18."""

from collections.abc import Mapping
from typing import Any

from cobre_engine.case.formats.checks import check_initial, check_unit_groups
from cobre_engine.case.formats.differences import warn_of_differences
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.later import SPELLINGS, Habits, LaterInputs, read_later_files
from cobre_engine.case.formats.registry import COBRE
from cobre_engine.case.formats.resolving.commitments import resolve_anticipation
from cobre_engine.case.formats.resolving.generic import generic_rows
from cobre_engine.case.formats.resolving.hydro_limits import resolve_hydro_limits
from cobre_engine.case.formats.resolving.production import resolve_production
from cobre_engine.case.formats.resolving.uncertainty import resolve_seasons, resolve_uncertainty
from cobre_engine.case.formats.schema.files import COBRE_FILES
from cobre_engine.case.formats.settings import SETTINGS
from cobre_engine.case.inputs import Inputs
from cobre_engine.case.reading.folder import Folder
from cobre_engine.case.report import Report
from cobre_engine.case.resolved import NegativeInflow
from cobre_engine.case.resolving.resolvers import Resolvers

HABITS = Habits(
    default_inflow_method="penalty",
    default_evaporation_slack="unbounded",
    charges_idle_minimums=True,
    fills_from_the_start=False,
    averages_over_pairs=True,
    fits_the_whole_geometry=True,
    spills_at_face_centres=False,
    equivalent_is_also_integrated=True,
)


def _read(folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    inputs = LaterInputs(read_later_files(folder, COBRE_FILES, overrides, report), report, HABITS)
    check_unit_groups(inputs)
    return inputs


def _negative_inflow(*, truncates: bool, has_slack: bool) -> NegativeInflow:
    return NegativeInflow(
        truncates_inflow=truncates, truncates_lag=truncates, has_slack=has_slack, slack_reaches_zero=False
    )


FORMAT = Format(
    name=COBRE,
    files=COBRE_FILES,
    read=_read,
    check_initial=check_initial,
    resolvers=Resolvers(
        seasons=resolve_seasons,
        anticipation=resolve_anticipation,
        hydro_limits=resolve_hydro_limits,
        production=resolve_production,
        generic_rows=generic_rows,
        uncertainty=resolve_uncertainty,
        prices_every_turbine=True,
        derives_inflow_price=False,
        min_storage_is_hard=True,
        mean_storage_by_block=True,
        limits_slacks=True,
    ),
    negative_inflow={
        "none": _negative_inflow(truncates=False, has_slack=False),
        "penalty": _negative_inflow(truncates=False, has_slack=True),
        "truncation": _negative_inflow(truncates=True, has_slack=False),
        "truncation_with_penalty": _negative_inflow(truncates=True, has_slack=True),
    },
    advise=warn_of_differences,
    settings=SETTINGS,
    spellings=SPELLINGS,
)
