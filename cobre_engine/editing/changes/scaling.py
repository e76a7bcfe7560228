"""Scaling load and inflow: in the chosen stages every scenario is multiplied, and the other stages stay as they are."""

from contextlib import suppress
from math import nan

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.load import load_case
from cobre_engine.case.resolved import Case
from cobre_engine.editing.draft.documents import ids_of, is_number, objects_in
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import BUSES, HYDROS, INITIAL_FILES, STAGES
from cobre_engine.editing.request import Change
from cobre_engine.editing.selecting import selection
from cobre_engine.editing.validation import load_contents
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.report import listed
from cobre_engine.names import refusal
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.inflows import InflowModel, build_inflow_model
from cobre_engine.scenarios.windows import Windows

_LOADS = {"load_seasonal_stats": ("mean_mw", "std_mw"), "external_load_scenarios": ("value_mw",)}
_INFLOWS = {"inflow_seasonal_stats": ("mean_m3s", "std_m3s"), "external_inflow_scenarios": ("value_m3s",)}
_MEMORY = {"inflow_history": ("value_m3s",), "inflow_annual_component": ("annual_mean_m3s", "annual_std_m3s")}
_PAST = ("past_inflows", "recent_observations", "recent_inflows")


def scale_load(draft: Draft, change: Change) -> None:
    keys = {
        "bus_id": ids_of(selection.members(draft, BUSES, change)),
        "stage_id": selection.stage_ids(draft, change.stages),
    }
    if not _scale(draft, _LOADS, keys, change.factor or 0.0):
        raise refusal("ids", "The selected buses have no load to scale.", "Set their mean_mw and std_mw instead.")


def _scale(draft: Draft, columns: dict[str, tuple[str, ...]], keys: dict[str, list[int]], factor: float) -> bool:
    found = False
    for table_name, names in columns.items():
        table = draft.table(table_name)
        found |= bool((rows := table.matching(keys)).any())
        for name in names:
            table.scale(rows, name, factor)
    return found


def scale_inflow(draft: Draft, change: Change) -> None:
    ids, stages = ids_of(selection.members(draft, HYDROS, change)), selection.stage_ids(draft, change.stages)
    if not ids:
        raise refusal("ids", "No hydro is selected.", "inspect_case shows the hydros.")
    if (factor := change.factor or 0.0) == 1:
        return
    if stages != draft.ids(STAGES):
        _scale_some_stages(draft, ids, stages, factor)
        return
    before = None
    with suppress(CaseError):
        before = inflow_model(draft)
    _scale(draft, _INFLOWS | _MEMORY, {"hydro_id": ids}, factor)
    _scale_past(draft, ids, factor)
    with suppress(CaseError):
        if before:
            case, model = before
            _warn_if_inexact(draft, case, model, _factors(case, model, ids, stages, factor, before_study=factor))


def inflow_model(draft: Draft) -> tuple[Case, InflowModel]:
    """Of the draft as it now is."""
    context = Context(load_contents(draft.contents(), load_case))
    with one_blas_thread():
        model = build_inflow_model(context)
    context.raise_errors()
    return context.case, model


def _scale_past(draft: Draft, ids: list[int], factor: float) -> None:
    def scaled(value: object) -> object:
        if isinstance(value, list):
            return list(map(scaled, value))
        return float(f"{value * factor:.15g}") if is_number(value) else value  # type: ignore[operator]

    for holder in objects_in([document for name, document in draft.documents() if name in INITIAL_FILES]):
        for entry in objects_in([holder.get(key) for key in _PAST]):
            if entry.get("hydro_id", holder.get("hydro_id")) in ids:
                entry |= {key: scaled(entry[key]) for key in ("value_m3s", "values_m3s") if key in entry}


def _scale_some_stages(draft: Draft, ids: list[int], stages: list[int], factor: float) -> None:
    """The history and the past stay, since they also serve the other stages."""
    case, model = inflow_model(draft)
    if any(
        own.inflow.scheme == "historical"
        for own in (case.config.training.scenario_source, case.config.simulation_source)
    ):
        message = "The `historical` scheme replays the history, in which a month serves the stages of every year."
        remedy = "Scale all the stages, or first set the inflow scheme to in_sample in config.json."
        raise CaseError.of(Kind.NOT_SUPPORTED, message, remedy, field="stages")
    factors = _factors(case, model, ids, stages, factor, before_study=1.0)
    stage_ids, given = np.array([stage.id for stage in case.stages]), case.uncertainty.inflows
    if given.history:
        chosen = factors[len(model.pre_study.mean) :] != 1
        pin_statistics(draft, case, stage_ids, model.levels.mean, model.levels.std, chosen & np.isnan(given.mean_m3s))
    _scale(draft, _INFLOWS, {"hydro_id": ids, "stage_id": stages}, factor)
    if given.autoregression and not given.autoregression.standardised:
        _scale_coefficients(draft, case, _lag_ratios(factors, model, model.windows))
    if len((past := model.pre_study).mean):  # they may have been taken from a scaled stage of the same season
        now = inflow_model(draft)[1].pre_study
        moved = (now.mean != past.mean) | (now.std != past.std)
        pin_statistics(draft, case, -1 - np.arange(len(moved)), past.mean, past.std, moved)
    _warn_if_inexact(draft, case, model, factors)


def _factors(
    case: Case, model: InflowModel, ids: list[int], stages: list[int], by: float, before_study: float
) -> Floats:
    """[period, hydro], from the earliest lag to the last stage."""
    of_period = [before_study] * len(model.pre_study.mean) + [by if s.id in stages else 1.0 for s in case.stages]
    return np.where(np.isin(case.system.hydros.ids, ids), np.array(of_period)[:, None], 1.0)


def _lag_ratios(factors: Floats, model: InflowModel, windows: Windows | None = None) -> Floats:
    """[stage, lag, hydro]: what a coefficient in m³/s must be multiplied by. A lag scaled to 0 tells nothing."""
    stages, lags = model.lag_coefficients.shape[:2]
    earlier = factors[lags - 1 + np.arange(stages)[:, None] - np.arange(lags)]
    earlier = earlier if windows is None else windows.weights @ earlier
    return np.asarray(np.divide(factors[lags:, None], earlier, out=np.zeros_like(earlier), where=earlier != 0))


def pin_statistics(draft: Draft, case: Case, stage_ids: Ints, mean: Floats, std: Floats, where: Bools) -> None:
    """Write down statistics that were only implied."""
    stage, hydro = np.nonzero(where)
    keys = {"hydro_id": case.system.hydros.ids[hydro], "stage_id": stage_ids[stage]}
    draft.table("inflow_seasonal_stats").append(keys | {"mean_m3s": mean[stage, hydro], "std_m3s": std[stage, hydro]})


def _scale_coefficients(draft: Draft, case: Case, ratios: Floats) -> None:
    table = draft.table("inflow_ar_coefficients")
    rows = table["stage_id"] >= 0
    stage = np.searchsorted([stage.id for stage in case.stages], table["stage_id"][rows])
    hydro = np.searchsorted(case.system.hydros.ids, table["hydro_id"][rows])
    by_row = np.full(len(table), nan)
    by_row[rows] = ratios[stage, table["lag"][rows].astype(int) - 1, hydro]
    table.scale(rows & (by_row != 1), "coefficient", by_row)


def _warn_if_inexact(draft: Draft, case: Case, before: InflowModel, factors: Floats) -> None:
    after, lags = inflow_model(draft)[1], len(before.pre_study.mean)
    own, padding = factors[lags:], max(lags, len(after.pre_study.mean))
    expected = _padded(before.lag_coefficients * _lag_ratios(factors, before), padding)
    is_exact = np.isclose(_padded(after.lag_coefficients, padding), expected, atol=1e-7).all(axis=(0, 1))
    for new, old in (after.levels.mean, before.levels.mean), (after.noise_scale_m3s, before.noise_scale_m3s):
        is_exact &= np.isclose(new, old * own, atol=1e-7).all(axis=0)
    if case.stages[-1].successor is not None:  # a cycle meets the same coefficients with other lags
        is_exact &= (own == factors[0]).all(axis=0) | ~before.lag_coefficients.any(axis=(0, 1))
    if len(ids := case.system.hydros.ids[~is_exact]):
        message = (
            f"The inflows of the hydros {listed(ids)} are scaled in their means, but not exactly in each scenario."
        )
        remedy = (
            "An annual term or a cycle carries the changed deviations on to later stages, and a fit may change for "
            "a small stream. inspect_case shows the new means and deviations."
        )
        draft.warn("ApproximateScaling", message, remedy)


def _padded(coefficients: Floats, lags: int) -> Floats:
    return np.pad(coefficients, ((0, 0), (0, lags - coefficients.shape[1]), (0, 0)))
