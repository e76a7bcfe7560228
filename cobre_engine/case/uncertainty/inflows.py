"""What the case gives of the inflow model."""

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.time.checks import starts_within_a_season
from cobre_engine.case.uncertainty.coverage import refuse_gaps
from cobre_engine.case.uncertainty.resolved import AnnualTerm, Autoregression, History, Inflows
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import Place, Unusable, attempt, listed, needed
from cobre_engine.inputs.seasons import Seasons

RECENT_DAYS = 366  # no season is longer


def resolve_inflows(grid: Grid, seasons: Seasons | None) -> Inflows:
    inputs = grid.inputs
    stats = grid.overrides("inflow_seasonal_stats", inputs.hydros)
    _check_sources(stats)
    autoregression, history = attempt(_autoregression, stats), attempt(_history, inputs)
    depth = min(-int(stats.table["stage_id"].min(initial=0)), limits.LAGS.most)
    of_lag = needed(seasons).of_lag
    depth = min(max(depth, 1 + max(of_lag, default=-1)), limits.LAGS.most)
    return Inflows(
        mean_m3s=stats.by_stage("mean_m3s"),
        std_m3s=stats.by_stage("std_m3s"),
        pre_study_mean_m3s=_pre_study(stats, "mean_m3s", depth),
        pre_study_std_m3s=_pre_study(stats, "std_m3s", depth),
        pre_study_seasons=tuple(of_lag.get(lag) for lag in range(depth)),
        past_m3s=_past(inputs),
        autoregression=autoregression,
        annual=_annual(grid),
        history=history,
        has_defined_seasons=inputs.time.season_definitions is not None,
        recent_m3s=_recent(inputs) if inputs.initial.recent_observations and starts_within_a_season(inputs) else None,
    )


def _recent(inputs: Inputs) -> Floats:
    recent, first = np.full((RECENT_DAYS, len(inputs.hydros)), np.nan), inputs.stages[0].start_date
    for seen in inputs.initial.recent_observations:
        days = slice(*(max((first - day).days, 0) for day in (seen.end_date, seen.start_date)))
        recent[days, inputs.hydros.positions[seen.hydro_id]] = seen.value_m3s
    return recent


def _check_sources(stats: Overrides) -> None:
    inputs = stats.grid.inputs
    tables, report = inputs.tables, inputs.report
    can_be_fitted = tables["inflow_history"].exists or tables["external_inflow_scenarios"].exists
    has_model = tables["inflow_ar_coefficients"].exists or tables["inflow_annual_component"].exists
    has_model &= inputs.coefficients_need_statistics or not tables["inflow_history"].exists
    if stats.table.exists and not can_be_fitted:
        refuse_gaps(
            stats, np.isnan(stats.by_stage("mean_m3s")), "Add those rows; a mean and deviation of 0 is no inflow."
        )
    elif not stats.table.exists and len(inputs.hydros) and (has_model or not can_be_fitted):
        why = "the given coefficients need it" if has_model else "the hydros have no other source of inflow"
        remedy = "Add it, as Parquet or CSV" + ("." if has_model else ", or add scenarios/inflow_history.")
        report.error(Kind.MISSING_FILE, Place(stats.table.file), None, f"is missing, and {why}", remedy)


def _pre_study(stats: Overrides, column: str, depth: int) -> Floats:
    values, lag = np.full((depth, len(stats.family)), np.nan), -1 - stats.table.ints("stage_id")
    rows = (lag >= 0) & (lag < depth)
    values[lag[rows], stats.entity[rows]] = stats.table[column][rows]
    return values


def _past(inputs: Inputs) -> Floats:
    given = {entry.hydro_id: entry.values_m3s[: limits.LAGS.most] for entry in inputs.initial.past_inflows}
    past = np.full((max(map(len, given.values()), default=0), len(inputs.hydros)), np.nan)
    for id_, values in given.items():
        past[: len(values), inputs.hydros.positions[id_]] = values
    return past


def _autoregression(stats: Overrides) -> Autoregression | None:
    grid = stats.grid
    given = grid.overrides("inflow_ar_coefficients", stats.family)
    table, rows = given.table, given.stage >= 0
    table.require_whole()
    grid.inputs.report.hold_to(limits.LAGS, int(table["lag"].max(initial=0)), Place(table.file), "lag")
    stage, hydro, lag = given.stage[rows], given.entity[rows], table.ints("lag")[rows]
    order = np.zeros((len(grid), len(stats.family)), np.int64)
    np.add.at(order, (stage, hydro), 1)
    _check_lags(given, stats, order)
    if not table.exists:
        return None
    coefficients = np.zeros((len(grid), lag.max(initial=0), len(stats.family)))
    coefficients[stage, lag - 1, hydro] = table["coefficient"][rows]
    return Autoregression(
        coefficients=coefficients,
        order=order,
        standardised="residual_std_ratio" in table.columns,
        residual_std_ratio=given.by_stage("residual_std_ratio"),
    )


def _check_lags(given: Overrides, stats: Overrides, order: Ints) -> None:
    inputs, table = given.grid.inputs, given.table
    gaps = (given.stage >= 0) & (table["lag"] > order[given.stage, given.entity])
    remedy = "Give every lag from 1 up; a coefficient may be 0."
    given.refuse(gaps, "lag", Kind.COVERAGE_MISMATCH, "is {}, and a lower lag has no row", remedy)
    if gaps.any():
        raise Unusable
    ratio = table["residual_std_ratio"]
    differs = (given.stage >= 0) & (
        np.abs(ratio - given.by_stage("residual_std_ratio")[given.stage, given.entity]) > 1e-9
    )
    clause, remedy = "is {}, and another lag of that plant and stage has another", "Give them all the same."
    given.refuse(differs, "residual_std_ratio", Kind.INCOMPATIBLE_SETTINGS, clause, remedy)
    if table.exists or not inputs.tables["inflow_history"].exists:
        differs = (stats.stage >= 0) & (stats.table["ar_order"] != order[stats.stage, stats.entity])
        clause = "is {}, which is not the number of its rows in inflow_ar_coefficients"
        stats.refuse(differs, "ar_order", Kind.COVERAGE_MISMATCH, clause, "Make them agree, or remove the column.")


def _annual(grid: Grid) -> AnnualTerm | None:
    given = grid.overrides("inflow_annual_component", grid.inputs.hydros)
    if not len(given.table):
        return None
    return AnnualTerm(
        coefficient=given.by_stage("annual_coefficient", 0.0),
        mean_m3s=given.by_stage("annual_mean_m3s"),
        std_m3s=given.by_stage("annual_std_m3s"),
    )


def _history(inputs: Inputs) -> History | None:
    table, hydros = inputs.tables["inflow_history"], inputs.hydros
    if not table.exists:
        return None
    table.require_whole()
    days, period = np.unique(table.ints("date"), return_inverse=True)
    inputs.report.hold_to(limits.TABLE_BYTES, 8 * len(days) * len(hydros), Place(table.file))
    inflow = np.full((len(days), len(hydros)), np.nan)
    inflow[period, hydros.locate(table["hydro_id"])] = table["value_m3s"]
    if len(absent := np.flatnonzero(np.isnan(inflow).all(axis=0))):
        clause = f"has no rows for {listed((hydros.label(at) for at in absent), most=5)}"
        place, remedy = Place(table.file, entity_id=int(hydros.ids[absent[0]])), "Add them; zeros mean no inflow."
        inputs.report.error(Kind.COVERAGE_MISMATCH, place, None, clause, remedy, field="hydro_id")
    return History(dates=days.astype("datetime64[D]"), inflow_m3s=inflow) if len(days) else None
