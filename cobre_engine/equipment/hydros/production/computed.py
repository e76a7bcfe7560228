"""Computed FPHA: a plant's settings and tailrace, handed to one of the two fits."""

from dataclasses import replace

import numpy as np

from cobre_engine.equipment.hydros.inputs.schema import FittingWindow, FphaConfig, Hydro, ModelChoice
from cobre_engine.equipment.hydros.production import least_squares, planes
from cobre_engine.equipment.hydros.production.head import REFERENCE_SHARE, Head
from cobre_engine.equipment.hydros.production.planes import Fit
from cobre_engine.equipment.hydros.production.reduction import reduced_planes
from cobre_engine.equipment.hydros.production.tailrace import family_tailrace
from cobre_engine.equipment.hydros.production.windows import Window
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import field_of

POOR_FIT = 0.05
FLOW_POINTS_OF_A_CURVE = 21


def storage_range_hm3(hydro: Hydro) -> tuple[float, float]:
    return hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3


def reference_volume_hm3(hydro: Hydro, choice: ModelChoice) -> float:
    given, (low, high) = choice.reference_volume, storage_range_hm3(hydro)
    if given and given.volume_hm3 is not None:
        return given.volume_hm3
    return low + (REFERENCE_SHARE if given is None or given.percentile is None else given.percentile) * (high - low)


def window_hm3(hydro: Hydro, config: FphaConfig) -> tuple[float, float]:
    window = config.fitting_window or FittingWindow()
    return planes.fitting_window(
        *storage_range_hm3(hydro),
        volume_min_hm3=window.volume_min_hm3,
        volume_max_hm3=window.volume_max_hm3,
        volume_min_percentile=window.volume_min_percentile and 100 * window.volume_min_percentile,
        volume_max_percentile=window.volume_max_percentile and 100 * window.volume_max_percentile,
    )


def with_tailrace_curves(inputs: Inputs, hydro: Hydro, head: Head, downstream_level_m: float) -> Head:
    """As it is, if the plant has none."""
    curves = inputs.tables["tailrace_curves"]
    curves.require_whole()
    rows = np.flatnonzero(curves["hydro_id"] == hydro.id)
    return replace(head, tailrace=family_tailrace(curves, rows, downstream_level_m)) if len(rows) else head


def envelope_fit(inputs: Inputs, hydro: Hydro, config: FphaConfig, head: Head, visited: Window | None) -> Fit:
    fit = planes.fit_planes(
        head,
        storage_range_hm3(hydro),
        config.turbined_fit_max_m3s or hydro.generation.max_turbined_m3s,
        window_hm3=visited or window_hm3(hydro, config),
        volume_points=config.volume_discretization_points,
        turbine_points=_flow_points(config, head),
        spillage_points=config.spillage_discretization_points,
        max_planes=config.max_planes_per_hydro,
        max_spilled_m3s=config.spillage_fit_max_m3s,
        own_outflow_factor=_own_outflow_factor(hydro),
    )
    return _reduced(inputs, fit)


def least_squares_fit(
    inputs: Inputs,
    hydro: Hydro,
    config: FphaConfig,
    head: Head,
    window: Window,
    visited: Window | None,
    reference_hm3: float,
    over_faces: bool = True,
) -> Fit:
    """The window never leaves the geometry. One that was `visited` replaces it."""
    generation, own_factor = hydro.generation, _own_outflow_factor(hydro)
    most_m3s = config.turbined_fit_max_m3s or generation.max_turbined_m3s
    idle, low, high = np.clip((window[0], *(visited or window)), *head.volume_hm3[[0, -1]]).tolist()
    fitted, points = least_squares.fit_planes(
        head,
        np.linspace(low, high, config.volume_discretization_points if high > low else 1),
        np.linspace(0.0, most_m3s, _flow_points(config, head)),
        generation.max_generation_mw,
        config.spillage_fit_max_m3s or 2 * (_mean_inflow_m3s(inputs, hydro) or generation.max_turbined_m3s),
        own_outflow_factor=own_factor,
        over_faces=over_faces,
        idle_hm3=idle,
    )
    typical = float(head.productivity(reference_hm3, own_factor * most_m3s))
    fit = _reduced(inputs, Fit(fitted, typical, points, head, own_factor, (low, high)), is_capped=True)
    if (deviation := np.abs(fit.fitted_mw - fit.points[:, 2]).sum() / fit.points[:, 2].sum()) > POOR_FIT:
        clause = f"is `fpha`, with planes that miss the exact power by {deviation:.0%} on average"
        place, remedy = inputs.hydros.place(hydro), "Narrow its `fitting_window`."
        inputs.report.warn("ModelQuality", place, "generation.model", clause, remedy)
    return fit


def _flow_points(config: FphaConfig, head: Head) -> int:
    is_given = "turbine_discretization_points" in config.model_fields_set
    return config.turbine_discretization_points if is_given or not head.relative_efficiency else FLOW_POINTS_OF_A_CURVE


def _own_outflow_factor(hydro: Hydro) -> float:
    return hydro.tailrace_flow.own_outflow_factor if hydro.tailrace_flow else 1.0


def _reduced(inputs: Inputs, fit: Fit, is_capped: bool = False) -> Fit:
    """The peak is taken before the plant's capacity caps it."""
    rule = field_of(inputs.documents.get("hydro_production_models"), "fpha_plane_reduction")
    if rule is None or len(fit.planes) < 2:
        return fit
    storage, flow, power = fit.points.T
    peak_mw = (fit.exact_mw(storage, flow) if is_capped else power).max()
    box = np.array([fit.points[:, :2].min(axis=0), fit.points[:, :2].max(axis=0)])
    return replace(fit, planes=reduced_planes(fit.planes, rule, box, float(peak_mw)))


def _mean_inflow_m3s(inputs: Inputs, hydro: Hydro) -> float:
    history = inputs.tables["inflow_history"]
    own = history["value_m3s"][slice(*np.searchsorted(history["hydro_id"], [hydro.id, hydro.id + 1]))]
    return max(float(own.mean()), 0.0) if len(own) else 0.0
