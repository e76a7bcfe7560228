"""Inflows as dated windows, standardised coefficients, and the order of the noise."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.case.overrides import CONFIG
from cobre_engine.case.time.checks import has_inflow_lags, starts_within_a_season
from cobre_engine.case.uncertainty import resolve as native
from cobre_engine.case.uncertainty.inflows import RECENT_DAYS
from cobre_engine.case.uncertainty.resolved import History, Uncertainty
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs import seasons as native_seasons
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.members import field_of
from cobre_engine.inputs.report import Fault, Place, attempt, needed
from cobre_engine.inputs.seasons import LEAP_YEAR, Seasons, year_with
from cobre_engine.inputs.table import Table

ANNUAL_LAGS = 12


def resolve_seasons(inputs: Inputs) -> Seasons:
    """Evaporation goes by the month in which a stage starts, and a custom season's `day_end` is its last day."""
    found = native_seasons.resolve_seasons(inputs)
    if found.cycle_type == "custom":
        found = found._replace(seasons=tuple(replace(s, end=s.end and _day_after(*s.end)) for s in found.seasons))
    return found._replace(
        months=[native_seasons.calendar_month(s.start_date, s.start_date.month) for s in inputs.stages]
    )


def _day_after(month: int, day: int) -> tuple[int, int]:
    """February ends on its 28th as well as on its 29th."""
    after = date(LEAP_YEAR, month, day) + timedelta(1 + ((month, day) == (2, 28)))
    return after.month, after.day


def resolve_uncertainty(grid: Grid, seasons: Seasons | None) -> Uncertainty:
    inputs, table = grid.inputs, grid.inputs.tables["inflow_history"]
    _check_windows(table, inputs)
    if is_estimated(inputs) and (annual := inputs.tables["inflow_annual_component"]).exists:
        clause, remedy = "is not used, since the history supplies part of the model", "Give all of it, or remove this."
        inputs.report.warn("IgnoredSetting", Place(annual.file), None, clause, remedy)
        inputs.tables["inflow_annual_component"] = Table(annual.spec, annual.file)
    past = attempt(lambda: _past_m3s(inputs, needed(seasons)))
    inputs.tables["inflow_history"] = _by_period(table, inputs, seasons)
    found = native.resolve_uncertainty(grid, seasons)
    model, history = found.inflows.autoregression, found.inflows.history
    source = inputs.config.training.scenario_source
    inflows = replace(
        found.inflows,
        past_m3s=needed(past)[0],
        shares_noise_by_season=model is not None and found.inflows.has_defined_seasons and found.inflows.annual is None,
        recent_m3s=needed(past)[1],
        autoregression=model and replace(model, standardised=True, pre_study=_pre_study_coefficients(inputs)),
        history=history and _fitted_years(inputs, history),
        residual_years=None if source.years is None else tuple(source.years),
        fit_rules=as_cobre(inputs).dialect.fit_rules,
    )
    index = _noise_index(inputs)
    return replace(
        found,
        inflows=inflows,
        correlation=found.correlation or (None if is_estimated(inputs) else ((),) * len(grid)),
        noise_openings=_in_id_order(found.noise_openings, index),
        hydro_noise_index=index,
        nodes_take_noise=True,
        levels_from_external=frozenset(name for name in found.external if getattr(source, name).scheme == "external"),
    )


def is_estimated(inputs: Inputs) -> bool:
    """Whether the history supplies any of the inflow model. Only then does it supply the correlation too."""
    history, *given = (inputs.tables[f"inflow_{name}"] for name in ("history", "seasonal_stats", "ar_coefficients"))
    return history.exists and not all(table.exists for table in given)


def _pre_study_coefficients(inputs: Inputs) -> Floats:
    table = inputs.tables["inflow_ar_coefficients"]
    before, lag = -1 - table.ints("stage_id"), table.ints("lag") - 1
    rows = (before >= 0) & (before < limits.LAGS.most)
    coefficients = np.zeros((before[rows].max(initial=-1) + 1, lag[rows].max(initial=-1) + 1, len(inputs.hydros)))
    coefficients[before[rows], lag[rows], inputs.hydros.locate(table["hydro_id"])[rows]] = table["coefficient"][rows]
    return coefficients


def _check_windows(table: Table, inputs: Inputs) -> None:
    fault = Fault(Kind.STAGE_MISMATCH, "is not after `start_date`", "Give the day after the window's last.")
    table.refuse(table["end_date"] <= table["start_date"], "end_date", fault, inputs.report)
    overlaps = (np.diff(table["hydro_id"]) == 0) & (table["start_date"][1:] < table["end_date"][:-1])
    fault = Fault(Kind.STAGE_MISMATCH, "lies within the window before", "End each window where the next starts.")
    table.refuse(np.append(False, overlaps)[: len(table)], "start_date", fault, inputs.report)


def _days(dates: list[date]) -> Ints:
    return np.array(dates, "datetime64[D]").astype(np.int64)


def _paint(daily: Floats, first_day: int, plant: Ints, start: Ints, end: Ints, value: Floats) -> None:
    """Writes windows into `daily` [day, hydro]."""
    start, end = (np.clip(days - first_day, 0, len(daily)) for days in (start, end))
    for row in np.flatnonzero(end > start):
        daily[start[row] : end[row], plant[row]] = value[row]


def _daily_history(inputs: Inputs, table: Table, first_day: int, end_day: int) -> Floats:
    inputs.report.hold_to(limits.TABLE_BYTES, 8 * (end_day - first_day) * len(inputs.hydros), Place(table.file))
    daily = np.full((end_day - first_day, len(inputs.hydros)), np.nan)
    windows = table.ints("start_date"), table.ints("end_date"), table["value_m3s"]
    _paint(daily, first_day, inputs.hydros.locate(table["hydro_id"]), *windows)
    return daily


def _means(daily: Floats, starts: Ints) -> Floats:
    """[period, hydro] over the days that are known. A period of one value gives exactly that value."""
    least, known = np.fmin.reduceat(daily, starts), np.add.reduceat(~np.isnan(daily), starts, dtype=np.int64)
    above = np.nan_to_num(daily - np.repeat(least, np.diff([*starts, len(daily)]), axis=0))
    return np.asarray(least + np.add.reduceat(above, starts) / np.maximum(known, 1))


def _season_edges(seasons: Seasons, first_day: int, end_day: int) -> Ints:
    """The first days of all seasons in these years, or none unless they are months or tile the year by date."""
    starts = [(month, 1) for month in range(1, 13)]
    if seasons.cycle_type != "monthly":
        starts = sorted(season.start for season in seasons.seasons if season.start)
        if seasons.cycle_type == "weekly" or sorted({season.end for season in seasons.seasons if season.end}) != starts:
            return np.zeros(0, np.int64)
    first, last = np.array([first_day, end_day], "datetime64[D]").astype("datetime64[Y]")
    months = np.arange(first - 1, last + 2).astype("datetime64[M]")[:, None] + [month - 1 for month, _ in starts]
    return np.unique(months.astype("datetime64[D]").astype(np.int64) + [day - 1 for _, day in starts])


def _by_period(table: Table, inputs: Inputs, seasons: Seasons | None) -> Table:
    """The history with a `date` column. Windows of other lengths are cast onto whole seasons, where those allow it."""
    start, end = table.ints("start_date"), table.ints("end_date")
    edges = _season_edges(seasons, start.min(), end.max()) if seasons and len(table) else start[:0]
    following = np.append(edges, 0)[np.searchsorted(edges, start, side="right")]
    if not len(edges) or (np.isin(start, edges) & (end == following)).all():
        return replace(table, columns=table.columns | {"date": table["start_date"]})
    daily, starts = _daily_history(inputs, table, edges[0], edges[-1]), edges[:-1] - edges[0]
    plant, period = np.nonzero(~np.logical_or.reduceat(np.isnan(daily), starts).T)
    columns = {
        "hydro_id": inputs.hydros.ids[plant],
        "date": edges[period],
        "value_m3s": _means(daily, starts)[period, plant],
    }
    return replace(table, columns={k: v.astype(float) for k, v in columns.items()}, rows=np.arange(1, len(plant) + 1))


def _past_m3s(inputs: Inputs, seasons: Seasons) -> tuple[Floats, Floats | None]:
    """`Inflows.past_m3s` and `recent_m3s`. Day by day, observations win over the history."""
    if not has_inflow_lags(inputs):
        if as_cobre(inputs).own_initial.recent_observations:
            clause, remedy = "has no effect, since the inflow model has no lags", "Nothing needs to change."
            inputs.report.warn("IgnoredSetting", place_of("initial_conditions"), "recent_observations", clause, remedy)
        return np.zeros((0, len(inputs.hydros))), None
    edges = _days(_period_starts(inputs, seasons, _lag_count(inputs)))
    (first_day,) = _days([inputs.stages[0].start_date])
    daily = _daily_history(inputs, inputs.tables["inflow_history"], edges[0], max(edges[-1], first_day))
    seen = as_cobre(inputs).own_initial.recent_observations
    plant = np.array([inputs.hydros.positions[window.hydro_id] for window in seen], np.int64)
    start, end = _days([window.start_date for window in seen]), _days([window.end_date for window in seen])
    _paint(daily, edges[0], plant, start, end, np.array([window.value_m3s for window in seen]))
    daily[first_day - edges[0] :] = np.nan
    is_within = starts_within_a_season(inputs) and edges[-1] != first_day
    recent = daily[: first_day - edges[0]][::-1][:RECENT_DAYS].copy() if is_within else None
    return _means(daily[: edges[-1] - edges[0]], edges[:-1] - edges[0])[::-1], recent


def _lag_count(inputs: Inputs) -> int:
    given = int(inputs.tables["inflow_ar_coefficients"]["lag"].max(initial=0))
    return min(max(given, inputs.config.estimation.max_order, ANNUAL_LAGS), limits.LAGS.most)


def _period_starts(inputs: Inputs, seasons: Seasons, lags: int) -> list[date]:
    """The first days of the lags' periods, oldest first, and then that of the first stage's own."""
    stage, at = inputs.stages[0], seasons.of_stage[0]
    first = stage.start_date
    spans = {(season.start, season.end) for season in seasons.seasons if season.start and season.end}
    own = None if at is None else seasons.seasons[at]
    year = own and own.start and own.end and year_with(spans, (own.start, own.end))
    if seasons.cycle_type == "custom" and year and len(year) < len(spans):
        lags = min(lags * len(spans), limits.LAGS.most)  # the lags of longer seasons reach further back
    if first.year <= lags + 2 or first.year > date.max.year - 2:
        return [first.replace(year=1, month=1, day=1), first.replace(year=max(first.year, 2))]
    if seasons.cycle_type == "weekly":
        first -= timedelta(first.weekday() * ((stage.end_date - first).days < 5))
        return [first - timedelta(weeks=lag) for lag in range(lags, -1, -1)]
    days = {start for start, _ in year or spans} - {(2, 29)}
    days = days if seasons.cycle_type == "custom" and days else {(month, 1) for month in range(1, 13)}
    starts = [date(number, *day) for number in range(first.year - lags - 2, first.year + 2) for day in sorted(days)]
    named = [day for day in starts if own and (day.month, day.day) == own.start and day < stage.end_date]
    if first not in starts:
        first = max(named or (day for day in starts if day <= first))
    return starts[: starts.index(first) + 1][-lags - 1 :]


def _fitted_years(inputs: Inputs, history: History) -> History:
    years, config, field = (
        as_cobre(inputs).own_config.estimation.history_years,
        inputs.config,
        "estimation.history_years",
    )
    if years is None:
        return history
    year = history.dates.astype("datetime64[Y]").astype(np.int64) + 1970
    schemes = config.training.scenario_source.inflow.scheme, config.simulation_source.inflow.scheme
    if years.first < year[0] or years.last > year[-1]:
        clause = f"reaches outside the history, which runs from {year[0]} to {year[-1]}"
        inputs.report.error(Kind.OUT_OF_RANGE, CONFIG, field, clause, "Give years that it holds.")
    elif "historical" in schemes or any(stage.sampling_method == "historical_residuals" for stage in inputs.stages):
        clause, remedy = "is not supported when the history is also replayed", "Remove it, or cut the history itself."
        inputs.report.error(Kind.NOT_SUPPORTED, CONFIG, field, clause, remedy)
    kept = (years.first <= year) & (year <= years.last)
    return History(dates=history.dates[kept], inflow_m3s=history.inflow_m3s[kept])


def _noise_index(inputs: Inputs) -> Ints:
    """A noise file lists the hydros by `operational_start_date`, and then by id."""
    started = _days([field_of(hydro, "operational_start_date") for hydro in inputs.hydros])
    return np.argsort(np.argsort(started, kind="stable"))


def _in_id_order(openings: tuple[Floats, ...] | None, index: Ints) -> tuple[Floats, ...] | None:
    if openings is None or any(own.shape[1] < len(index) for own in openings):
        return openings
    return tuple(np.hstack((own[:, index], own[:, len(index) :])) for own in openings)
