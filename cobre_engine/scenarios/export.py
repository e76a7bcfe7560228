"""The model and the openings as input tables, which give the same process when a case includes them."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.uncertainty.resolved import CorrelationGroup
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.correlation import Profile
from cobre_engine.scenarios.inflows import InflowModel, derived_variances
from cobre_engine.scenarios.levels import Levels, same_season_levels
from cobre_engine.scenarios.moments import with_lags
from cobre_engine.scenarios.outcomes import Outcomes

Columns: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Export:
    tables: dict[str, Columns]  # by the input table's name, without folder or extension
    correlation: dict[str, Any] | None  # correlation.json


def export(
    context: Context,
    inflows: InflowModel,
    layers: list[InflowModel],
    outcomes: Outcomes,
    noise: tuple[Floats, ...],
    profiles: tuple[Profile, ...],
) -> Export:
    stages = np.array([stage.id for stage in context.case.stages])
    tables = {
        "inflow_seasonal_stats": _with_states(context, _inflow_statistics(context, inflows, stages), layers, stages),
        "inflow_ar_coefficients": _coefficients(context, inflows, stages),
        "inflow_annual_component": _annual(context, inflows, stages),
        **_load_and_availability(context, outcomes, stages),
        "noise_openings": _openings(noise, stages, context.case.uncertainty.hydro_noise_index),
    }
    filled = {name: columns for name, columns in tables.items() if len(columns.get("stage_id", ()))}
    return Export(filled, _correlation(context, profiles) if any(profiles) else None)


def _rows(id_column: str, ids: Ints, stages: Ints, where: Bools, **values: Floats) -> Columns:
    """One row for each entity and stage that `where`, `[stage, entity]`, marks."""
    entity, stage = np.nonzero(where.T)
    keys = {id_column: ids[entity].astype(np.int32), "stage_id": stages[stage].astype(np.int32)}
    return keys | {name: array[stage, entity] for name, array in values.items()}


def _inflow_statistics(context: Context, inflows: InflowModel, stages: Ints) -> Columns:
    """Stages before the study get rows only when the study's own seasons do not give their values."""
    before = inflows.pre_study
    implied = same_season_levels(context, inflows.levels, len(before.mean))
    if np.array_equal(implied.mean, before.mean) and np.array_equal(implied.std, before.std):
        before = before[:0]
    levels = Levels(
        np.vstack([before.mean[::-1], inflows.levels.mean]), np.vstack([before.std[::-1], inflows.levels.std])
    )
    stages = np.concatenate([np.arange(-len(before.mean), 0), stages])
    return _rows("hydro_id", context.ids("inflow"), stages, ~levels.unknown, mean_m3s=levels.mean, std_m3s=levels.std)


def _node_rows(context: Context, id_column: str, ids: Ints, stages: Ints, where: Bools, **values: Floats) -> Columns:
    """As `_rows`, from `[node, entity]`. NaN is an empty `markov_state`."""
    chain = context.case.markov
    if not context.case.layers:  # a stage's nodes have the same statistics
        first = chain.layers[0]
        return _rows(id_column, ids, stages, where[first], **{name: own[first] for name, own in values.items()})
    states = np.array([[np.nan if node.state_id is None else float(node.state_id)] for node in chain.nodes])
    values["markov_state"] = np.broadcast_to(states, where.shape)
    return _rows(id_column, ids, stages[[node.stage for node in chain.nodes]], where, **values)


def _with_states(context: Context, stateless: Columns, layers: list[InflowModel], stages: Ints) -> Columns:
    nodes = context.case.markov.nodes
    if not context.case.layers:
        return stateless
    own = [layers[node.layer].levels[node.stage] for node in nodes]
    mean, std = np.array([levels.mean for levels in own]), np.array([levels.std for levels in own])
    where = np.broadcast_to([[node.state_id is not None] for node in nodes], mean.shape)
    rows = _node_rows(context, "hydro_id", context.ids("inflow"), stages, where, mean_m3s=mean, std_m3s=std)
    stateless = stateless | {"markov_state": np.full(len(stateless["stage_id"]), np.nan)}
    return {name: np.concatenate((stateless[name], values)) for name, values in rows.items()}


def _coefficients(context: Context, inflows: InflowModel, stages: Ints) -> Columns:
    given = inflows.dynamics.autoregression
    # A stage with only an annual term gets a zero coefficient to carry its ratio, if that could not be derived again.
    derived = np.where(inflows.spread.any(axis=1), derived_variances(context, inflows.spread), 1.0)
    order = np.maximum(given.order, ~np.isclose(derived, inflows.ratio**2, rtol=0, atol=1e-12))
    lags = int(order.max(initial=0))
    hydro, stage, lag = np.nonzero(np.arange(lags) < order.T[:, :, None])
    columns: Columns = {
        "hydro_id": context.ids("inflow")[hydro].astype(np.int32),
        "stage_id": stages[stage].astype(np.int32),
        "lag": (lag + 1).astype(np.int32),
    }
    standardised, own = with_lags(inflows.standardised, lags), with_lags(given.coefficients, lags)
    # A deviation of zero leaves a coefficient no standardised form, as do deviations that differ by Markov state.
    if ((standardised == 0) & (own != 0)).any() or (context.case.layers and not given.standardised):
        return columns | {"coefficient": own[stage, lag, hydro]}
    return columns | {"coefficient": standardised[stage, lag, hydro], "residual_std_ratio": inflows.ratio[stage, hydro]}


def _annual(context: Context, inflows: InflowModel, stages: Ints) -> Columns:
    if (annual := inflows.dynamics.annual) is None:
        return {}
    values = {
        "annual_coefficient": annual.coefficient,
        "annual_mean_m3s": annual.mean_m3s,
        "annual_std_m3s": annual.std_m3s,
    }
    return _rows("hydro_id", context.ids("inflow"), stages, annual.std_m3s > 0, **values)


def _load_and_availability(context: Context, outcomes: Outcomes, stages: Ints) -> dict[str, Columns]:
    drawn, mean, std = np.isnan(outcomes.fixed), outcomes.centre, outcomes.scale
    buses, sources = np.s_[:, outcomes.columns["load"]], np.s_[:, outcomes.columns["ncs"]]
    loads = _node_rows(
        context, "bus_id", context.ids("load"), stages, drawn[buses], mean_mw=mean[buses], std_mw=std[buses]
    )
    availability = _node_rows(
        context, "ncs_id", context.ids("ncs"), stages, drawn[sources], mean=mean[sources], std=std[sources]
    )
    return {"load_seasonal_stats": loads, "non_controllable_stats": availability}


def _openings(noise: tuple[Floats, ...], stages: Ints, hydro_index: Ints | None) -> Columns:
    if hydro_index is not None:
        noise = tuple(np.hstack((own[:, np.argsort(hydro_index)], own[:, len(hydro_index) :])) for own in noise)
    opening, entity = np.hstack([np.indices(stage.shape).reshape(2, -1) for stage in noise]).astype(np.uint32)
    return {
        "stage_id": np.repeat(stages, [stage.size for stage in noise]).astype(np.int32),
        "opening_index": opening,
        "entity_index": entity,
        "value": np.concatenate([stage.ravel() for stage in noise]),
    }


def _correlation(context: Context, profiles: tuple[Profile, ...]) -> dict[str, Any]:
    """The first stage's profile is the default, and each other one is named after the first stage that has it."""
    names = {id(profiles[0]): "default"}
    schedule = [
        {"stage_id": stage.id, "profile_name": names.setdefault(id(profile), f"stage_{stage.id}")}
        for stage, profile in zip(context.case.stages, profiles, strict=True)
    ]
    distinct = {names[id(profile)]: profile for profile in profiles}
    documents = {
        name: {"correlation_groups": [_group(context, place, group) for place, group in enumerate(profile)]}
        for name, profile in distinct.items()
    }
    return {"method": "spectral", "profiles": documents, "schedule": schedule}


def _group(context: Context, place: int, group: CorrelationGroup) -> dict[str, Any]:
    entities = [{"type": name, "id": int(context.ids(name)[position])} for name, position in group.members]
    return {"name": f"group_{place}", "entities": entities, "matrix": group.matrix.tolist()}
