"""Where we knowingly give another result than a case's own solver. The warnings and the manual share this list."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.formats.cobre018.uncertainty import ANNUAL_LAGS, is_estimated
from cobre_engine.case.formats.registry import COBRE, NOVOMODELO
from cobre_engine.case.resolved import Case
from cobre_engine.case.time.checks import has_inflow_lags, starts_within_a_season
from cobre_engine.equipment.hydros.resolved import HydroStage
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import field_of
from cobre_engine.inputs.report import Place

KIND = "DiffersFromOwnSolver"
SOLVERS = {COBRE: "Cobre 0.18", NOVOMODELO: "Novomodelo 0.23"}

Test = Callable[[Inputs, Case], object]


class Difference(NamedTuple):
    name: str
    formats: tuple[str, ...]
    file: str
    there: str  # follows the solver's name
    here: str  # with the reason
    applies: Test


DIFFERENCES: list[Difference] = []


def _difference(file: str, there: str, here: str, only: str | None = None) -> Callable[[Test], None]:
    formats = (only,) if only else tuple(SOLVERS)
    return lambda test: DIFFERENCES.append(Difference(test.__name__, formats, file, there, here, test))


def warn_of_differences(inputs: Inputs, case: Case) -> None:
    for difference in DIFFERENCES:
        if case.format in difference.formats and difference.applies(inputs, case):
            table = inputs.tables.get(difference.file)
            place = inputs.place(difference.file) if table is None else Place(table.file)
            clause = f"can give another result here than in {SOLVERS[case.format]}, which {difference.there}"
            inputs.report.warn(KIND, place, None, clause, difference.here, difference=difference.name)


@_difference(
    "non_controllable_sources",
    "rewards what a source generates instead of charging what it curtails",
    "Curtailment is a cost. The dispatch is the same, and costs are higher by the price times the available energy.",
)
def curtailment(inputs: Inputs, case: Case) -> object:
    return any(
        (s.non_controllables.curtailment_cost_per_mwh * s.non_controllables.in_service > 1e-6).any()
        for s in case.stages
    )


@_difference(
    "non_controllable_factors",
    "ignores the block factors of a source that has external scenarios and no statistics",
    "They apply to every source, or a solar plant would run at night.",
)
def external_source_factors(inputs: Inputs, case: Case) -> object:
    bare = ~case.uncertainty.availability.has_statistics & ("ncs" in case.uncertainty.levels_from_external)
    sources = (stage.non_controllables for stage in case.stages)
    return any(((own.availability_factor != 1) & own.in_service & bare).any() for own in sources)


@_difference("lines", "ignores `losses_percent`", "The receiving bus gets what the losses leave, as the field says.")
def line_losses(inputs: Inputs, case: Case) -> object:
    return (case.system.lines.efficiency < 1).any()


@_difference(
    "energy_contracts",
    "holds the future cost at zero or above",
    "Its floor comes from the data, so export revenue counts in full. Results agree while costs exceed revenue.",
)
def negative_costs(inputs: Inputs, case: Case) -> object:
    return any((stage.contracts.price_per_mwh * stage.contracts.max_mw < 0).any() for stage in case.stages[1:])


@_difference(
    "hydro_bounds",
    "sells any amount of extra water at the shortfall's price where a withdrawal is negative",
    "A return adds what the case says and no more, as in Novomodelo. The rest would be water from nowhere.",
    only=COBRE,
)
def returned_water(inputs: Inputs, case: Case) -> object:
    return any((stage.hydros.withdrawal_m3s < 0).any() for stage in case.stages)


@_difference(
    "generic_constraints",
    "counts withdrawal and non-controllable terms as zero",
    "Every term of a constraint acts.",
)
def unread_terms(inputs: Inputs, case: Case) -> object:
    unread = "hydro_withdrawal", "ncs_generation", "ncs_curtailment"
    return any(term.variable in unread for stage in case.stages for row in stage.generic_rows for term in row.terms)


@_difference(
    "hydros",
    "moves an initial storage into the first stage's limits, so that water vanishes or appears",
    "The first stage releases or makes up the difference, as in Novomodelo.",
    only=COBRE,
)
def storage_outside_limits(inputs: Inputs, case: Case) -> object:
    start, first = case.system.hydros.initial_storage_hm3, case.stages[0].hydros
    within = np.clip(start, first.min_storage_hm3 * ~first.filling, first.max_storage_hm3)
    return not np.allclose(start, within, rtol=1e-6)


@_difference(
    "hydro_bounds",
    "reads a minimum turbined flow or power from the unit groups only",
    "The plant's own minimum holds too, as in Novomodelo.",
    only=COBRE,
)
def plant_minimum(inputs: Inputs, case: Case) -> object:
    return any((inputs.tables["hydro_bounds"][name] > 0).any() for name in ("min_turbined_m3s", "min_generation_mw"))


@_difference(
    "hydros",
    "holds a plant with unit groups on several buses to its maximum on each bus, and not on their sum",
    "The maximum is that of the whole plant, as in Novomodelo.",
    only=COBRE,
)
def plant_maximum(inputs: Inputs, case: Case) -> object:
    return any(
        (getattr(stage.hydros.by_bus, name).sum(axis=0) > getattr(stage.hydros, name) * (1 + 1e-9)).any()
        for stage in case.stages
        for name in ("max_turbined_m3s", "max_generation_mw")
    )


@_difference(
    "initial_conditions",
    "loses past outflow that is due in the last stage or, in Cobre, later than the first stage's own can arrive",
    "All of it arrives, since that water was released.",
)
def past_outflow(inputs: Inputs, case: Case) -> object:
    due, last = case.system.hydros.initial_in_transit_hm3, len(case.stages) - 1
    return due[:, min(last, len(case.stages[0].hydros.later_hours)) if case.format == COBRE else last :].any()


@_difference(
    "hydro_production_models",
    "merges planes by random samples under `distance`, and in an order left to rounding where a plant's head is fixed",
    "The distance is exact, and the planes go by their slopes, so that `fpha_plane_reduction` has one outcome.",
)
def merged_planes(inputs: Inputs, case: Case) -> object:
    rule = field_of(inputs.documents.get("hydro_production_models"), "fpha_plane_reduction")
    fits = (fit for stage in case.stages for fit in stage.hydros.planes.fits.values())
    return rule and any(rule.method == "distance" or (fit.planes[:, 1] == 0).sum() > 1 for fit in fits)


@_difference(
    "hydro_production_models",
    "keeps the FPHA planes of a plant whose turbines are off, and they then forbid spillage",
    "Such a plant makes no power and spills freely, as in Novomodelo.",
    only=COBRE,
)
def idle_planes(inputs: Inputs, case: Case) -> object:
    def is_idle(hydros: HydroStage) -> Bools:
        return np.asarray(hydros.uses_planes & ((hydros.max_turbined_m3s == 0) | (hydros.max_generation_mw == 0)))

    return any(is_idle(stage.hydros).any() for stage in case.stages)


@_difference(
    "hydro_production_models",
    "widens a fitting window of one storage value, and so gives the planes a slope in storage",
    "The planes are fitted at that value, as in Novomodelo.",
    only=COBRE,
)
def planes_at_one_storage(inputs: Inputs, case: Case) -> object:
    is_computed = ~np.isin(inputs.hydros.ids, inputs.tables["fpha_hyperplanes"]["hydro_id"])

    def is_level(hydros: HydroStage) -> Bools:
        slopes = np.bincount(hydros.planes.hydro, np.abs(hydros.planes.mw_per_hm3), len(is_computed))
        return np.asarray(hydros.uses_planes & (slopes == 0))

    return any((is_level(stage.hydros) & is_computed).any() for stage in case.stages)


@_difference(
    "hydros",
    "keeps the diversion of a plant with `filling` closed after it has entered service",
    "The diversion opens when the plant starts to operate.",
)
def diversion_after_filling(inputs: Inputs, case: Case) -> object:
    fills = ~np.isnan(inputs.hydros.numbers("filling.start_stage_id"))
    return any((stage.hydros.max_diversion_m3s[:, fills] > 0).any() for stage in case.stages)


@_difference(
    "stages",
    "leaves the inflow lags out of its cuts unless `state_variables.inflow_lags` is true",
    "Cuts cover every state, since others give no valid bound.",
)
def cuts_without_lags(inputs: Inputs, case: Case) -> object:
    return has_inflow_lags(inputs) and not all(stage.state_variables.inflow_lags for stage in inputs.stages)


@_difference(
    "config",
    "keeps the lags' slope in a cut where the inflow is truncated",
    "Cuts take the true local slope. Truncation is not convex, so neither bound is proven: use `penalty` to compare.",
)
def truncation_with_lags(inputs: Inputs, case: Case) -> object:
    rules = case.negative_inflow
    return has_inflow_lags(inputs) and (rules.truncates_inflow or rules.slack_stops_at_zero)


@_difference(
    "config",
    "gives a cut the slope of a normal residual under `lognormal_3p`",
    "Cuts take the true local slope. With lags the model is not convex, so neither bound is proven.",
    only=NOVOMODELO,
)
def lognormal_with_lags(inputs: Inputs, case: Case) -> object:
    return has_inflow_lags(inputs) and case.config.modeling.inflow_residual.distribution == "lognormal_3p"


@_difference(
    "stages",
    "leaves the part of a season that has passed out of its cuts, and forms lags otherwise where seasons lengthen",
    "The state holds every stage that a lag covers, so the cuts are valid and agree with the simulation.",
)
def lags_across_lengths(inputs: Inputs, case: Case) -> object:
    days = [(stage.end_date - stage.start_date).days for stage in case.stages]
    is_uneven, seasons = max(days) > 1.5 * min(days), [stage.season for stage in case.stages]
    is_split = is_uneven or any(one == other for one, other in pairwise(seasons)) or starts_within_a_season(inputs)
    branches = case.markov.is_tree or any(stage.openings > 1 for stage in case.stages[:-1])
    is_read = len(set(seasons)) > 1 or case.config.policy.boundary
    lengthens = is_uneven and case.uncertainty.cycle_type == "custom"
    return has_inflow_lags(inputs) and (lengthens or (is_split and branches and is_read))


@_difference(
    "inflow_history",
    "estimates the plants' correlation from the residuals of their inflows",
    "It comes from the inflows themselves, as in Novomodelo. With residuals, a large system's total varies too little.",
    only=COBRE,
)
def estimated_correlation(inputs: Inputs, case: Case) -> object:
    return case.uncertainty.correlation is None and len(inputs.hydros) > 1 and has_inflow_lags(inputs)


@_difference(
    "inflow_history",
    "pools a history of under 30 years for its correlation from only the seasons in and near a short study",
    "Every season counts, so that the correlation does not depend on the study's length.",
)
def pooled_correlation(inputs: Inputs, case: Case) -> object:
    history, seasons = case.uncertainty.inflows.history, len(case.uncertainty.seasons)
    is_short = history and (~np.isnan(history.inflow_m3s).any(axis=1)).sum() < 30 * seasons
    return is_short and case.uncertainty.correlation is None and len(inputs.hydros) > 1 and _seasons_left_out(case)


@_difference(
    "initial_conditions",
    "starts a lag that nothing observes at zero, or refuses the case if the coefficients are given",
    "It starts at its seasonal mean, since zero would be a record drought.",
)
def missing_lags(inputs: Inputs, case: Case) -> object:
    needed = _lags_before_study(inputs, case)
    return (needed & np.isnan(case.uncertainty.inflows.past_m3s[: len(needed)])).any()


@_difference(
    "inflow_seasonal_stats",
    "centres a lag on zero where neither the study nor `pre_study_stages` has its season",
    "The lag is centred on the history's mean, or else the first stage's. Zero would invent water.",
)
def uncentred_lags(inputs: Inputs, case: Case) -> object:
    needed, given = _lags_before_study(inputs, case), case.uncertainty.inflows.pre_study_mean_m3s
    given = given[: len(needed)]
    needed[: len(given)] &= np.isnan(given)
    fitted = case.config.estimation.max_order * is_estimated(inputs)  # a fit brings these seasons
    return needed[fitted : _seasons_left_out(case)].any() and not _has_annual_term(case)


@_difference(
    "stages",
    "derives a season's noise from its pre-study stage, where the study has that season too and an annual term",
    "A stage's noise follows its own coefficients, so that its inflow keeps the given deviation.",
)
def repeated_seasons(inputs: Inputs, case: Case) -> object:
    inflows = case.uncertainty.inflows
    return inflows.annual and {stage.season for stage in case.stages} & set(inflows.pre_study_seasons) - {None}


@_difference(
    "stages",
    "knows only some of the annual term's seasons in a study of under a year: it centres other lags on zero, and "
    "scales the noise without them",
    "All twelve seasons count. A lag that is centred on zero invents water. Listing the missing seasons in "
    '`pre_study_stages` makes that solver count them too. With a fitted model, `estimation.fitted_seasons` "reached" '
    "follows it here.",
)
def annual_term(inputs: Inputs, case: Case) -> object:
    return _has_annual_term(case) and _seasons_left_out(case) and case.config.estimation.fitted_seasons == "all"


@_difference(
    "inflow_history",
    "takes the custom seasons before a short study for months, and so fits the latest inflows to the wrong seasons",
    "Each inflow counts in the season that holds its dates.",
)
def misplaced_history(inputs: Inputs, case: Case) -> object:
    is_custom = case.uncertainty.cycle_type == "custom"
    return is_custom and is_estimated(inputs) and min(case.config.estimation.max_order, _seasons_left_out(case)) > 1


@_difference(
    "config",
    "applies `max_coefficient_magnitude` to a season's first fit only, and keeps the annual term of one that fails",
    "The limit holds for the final coefficients, and a season above it loses its annual term with them.",
)
def coefficient_limit(inputs: Inputs, case: Case) -> object:
    is_fitted = is_estimated(inputs) and has_inflow_lags(inputs) and not case.uncertainty.inflows.autoregression
    return is_fitted and case.config.estimation.max_coefficient_magnitude


@_difference(
    "stages",
    "holds every lag at zero without `season_definitions`",
    "The seasons are then the calendar months, and the lags follow the inflows.",
)
def lags_without_seasons(inputs: Inputs, case: Case) -> object:
    return has_inflow_lags(inputs) and not inputs.time.season_definitions


@_difference(
    "stages",
    "makes `historical_residuals` replay each year's inflows, whatever the initial lags and the given statistics",
    "A year gives its residuals under the history's own lags and statistics, so that the case's still count.",
)
def historical_residuals(inputs: Inputs, case: Case) -> object:
    is_used = any(stage.sampling_method == "historical_residuals" for stage in case.stages)
    return is_used and (has_inflow_lags(inputs) or inputs.tables["inflow_seasonal_stats"].exists)


def _seasons_left_out(case: Case) -> int:
    return len(case.uncertainty.seasons) - len({stage.season for stage in case.stages})


def _has_annual_term(case: Case) -> bool:
    inflows = case.uncertainty.inflows
    if inflows.autoregression or inflows.annual:
        return bool(inflows.annual and inflows.annual.coefficient.any())
    return inflows.history is not None and case.config.estimation.order_selection == "pacf_annual"


def _lags_before_study(inputs: Inputs, case: Case) -> Bools:
    """[lag, hydro]: the inflows from before the study that the model may use."""
    inflows, estimation = case.uncertainty.inflows, case.config.estimation
    reach = np.zeros(len(inputs.hydros), np.int64)
    if inflows.autoregression:
        reach = (inflows.autoregression.order - np.arange(len(case.stages))[:, None]).max(axis=0)
    elif inflows.history:
        reach += max(estimation.max_order, ANNUAL_LAGS * (estimation.order_selection == "pacf_annual"))
    if inflows.annual:
        reach = np.maximum(reach, ANNUAL_LAGS * inflows.annual.coefficient.any(axis=0))
    return np.arange(min(reach.max(initial=0), len(inflows.past_m3s)))[:, None] < reach
