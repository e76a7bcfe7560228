"""The state at the start of a rolled case, written as its format spells it."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.formats.registry import NATIVE
from cobre_engine.case.io.dates import read_dates
from cobre_engine.editing.changes.entities import initial_storage
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, HYDROS, STAGES, THERMALS, EntityKind
from cobre_engine.editing.rolling.horizon import Horizon
from cobre_engine.editing.rolling.markov import write_markov_start
from cobre_engine.editing.rolling.observed import Observed
from cobre_engine.equipment.hydros.transit import IN_TRANSIT
from cobre_engine.equipment.thermals.fuel import FUEL_TABLE, INVENTORY
from cobre_engine.equipment.thermals.unit_commitment import COMMITMENT_TABLE, IS_ON
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.report import listed
from cobre_engine.names import refusal, shown
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.inflows import seasons_before
from cobre_engine.study.setup import Study

_KNOWN_STATES = ("storage", "inflow_lag_", "gnl_commitment_", "battery_soc", INVENTORY, IS_ON, IN_TRANSIT)
# A list of dated windows in initial_conditions.json, to its name under each plant of boundary_conditions.json.
_BY_PLANT = {"recent_observations": "recent_inflows", "past_anticipated_commitments": "commitments"}


def write_state(draft: Draft, horizon: Horizon, study: Study, observed: Observed) -> None:
    """`study` is of the case before the roll, and the draft's stages are already moved."""
    if unknown := [one.type for one in study.state_variables if not one.type.startswith(_KNOWN_STATES)]:
        remedy = "Write the later case's initial conditions with edit_case."
        raise CaseError.of(Kind.NOT_SUPPORTED, f"A case with the state {unknown[0]} cannot be rolled.", remedy)
    _storage(draft, horizon, observed)
    _inflows(draft, horizon, study, observed)
    _outflows(draft, horizon, observed)
    _commitments(draft, horizon, observed)
    _fuel(draft, horizon, observed)
    _status(draft, horizon, observed)
    _batteries(draft, horizon, observed)
    write_markov_start(draft, horizon, observed.markov_state())


def _members(draft: Draft, kind: EntityKind) -> list[Entry]:
    return sorted(draft.members(kind), key=lambda member: member["id"])


def _storage(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    case, last, hydros = horizon.case, horizon.dropped - 1, _members(draft, HYDROS)
    low, high = (np.array([one["reservoir"][f"{end}_storage_hm3"] for one in hydros]) for end in ("min", "max"))
    fills = np.array([bool(one.get("filling")) for one in hydros], bool)
    was_there = np.any([stage.hydros.present for stage in case.stages[: last + 1]], axis=0)
    simulated = observed.final("hydros", "storage_final_hm3")
    (values,) = observed.complete("storage_hm3", "hydros", simulated, (was_there & ((high > low) | fills))[None])
    if draft.format.name == NATIVE:  # which starts within the range, while a stage's floor is only priced
        is_filling = fills & np.array([(one.get("entry_stage_id") or 0) > 0 for one in hydros], bool)
        fitted = np.clip(values, np.where(is_filling, 0.0, low), np.where(is_filling, low, high))
        fitted = np.where(observed.is_given("storage_hm3", "hydros"), values, fitted)
        if names := [one["name"] for one, by in zip(hydros, fitted - values, strict=True) if abs(by) > 1e-6]:
            message = f"The simulated storage of {listed(names)} lay outside its range, and starts at the nearer end."
            draft.warn("StorageMoved", message, "Give storage_hm3 for another volume.")
        values, initial = fitted, draft.document("initial_conditions")
        done = {one["id"] for one, own in zip(hydros, fills & ~is_filling, strict=True) if own}
        for entry in [entry for entry in initial.get("filling_storage") or () if entry["hydro_id"] in done]:
            initial["filling_storage"].remove(entry)
            initial["storage"].append(entry)
    for hydro, value in zip(hydros, values.tolist(), strict=True):
        if not np.isnan(value):
            holder, key = initial_storage(draft, hydro)
            holder[key] = max(value, 0.0) if value > -1e-6 else value


def _inflows(draft: Draft, horizon: Horizon, study: Study, observed: Observed) -> None:
    case, count, before = horizon.case, horizon.dropped, study.scenarios.initial_lags_m3s
    ids, has_lags = (
        case.system.hydros.ids,
        np.any([s.lag_coefficients.any(axis=0) for s in study.scenarios.nodes], axis=0),
    )
    has_lags = has_lags | bool(study.case.uncertainty.inflows.priced_lags)
    simulated = observed.mean("inflow_lags", "inflow_m3s", count, {"lag_index": np.arange(count), "hydro_id": ids})
    for lag in range(len(before), count):
        simulated[lag] = observed.simulated("hydros", "incremental_inflow_m3s", count - 1 - lag)
    passed = observed.complete("inflows_m3s", "hydros", simulated, np.tile(has_lags, (count, 1)))
    if not len(before):
        if observed.given.get("inflows_m3s"):
            message = "inflows_m3s has no effect, since the inflow model has no lags."
            draft.warn("IgnoredSetting", message, "Nothing needs to change.", field="inflows_m3s")
        return
    passed = np.where(np.isnan(passed), simulated, passed)
    known = np.flatnonzero(~np.isnan(passed).any(axis=0))
    spans = [(stage.start_date, stage.end_date) for stage in case.stages[:count]]
    for at in known:
        windows = [_window(*span, value_m3s=value) for span, value in zip(spans, passed[::-1, at], strict=True)]
        _put_windows(draft, HYDROS, "recent_observations", int(ids[at]), windows, keep_until=spans[0][0])
    if draft.format.name == NATIVE:
        _fold_into_lags(draft.document("initial_conditions"), horizon, passed, before, known)


def _fold_into_lags(initial: Entry, horizon: Horizon, passed: Floats, before: Floats, known: Ints) -> None:
    """A native case dates only what it has seen of the season under way."""
    context, given = Context(horizon.case), horizon.case.uncertainty.inflows.past_m3s
    past = np.vstack([passed, before, given[len(before) - context.is_under_way :]])
    count, seen = max(len(before), len(given)), initial.pop("recent_observations", [])
    if context.lags_are_windows:
        weights, _ = seasons_before(context, horizon.dropped, count)
        past = np.vstack([past, np.full((weights.shape[1], past.shape[1]), np.nan)])[: weights.shape[1]]
        past = np.where(weights @ np.isnan(past) > 0, np.nan, weights @ np.nan_to_num(past))
        opens, _ = context.calendar.dates(int(context.periods[horizon.dropped]))
        ends = read_dates(entry["end_date"] for entry in seen)
        if seen := [entry for entry in seen if ends[entry["end_date"]] > opens]:
            initial["recent_observations"] = seen
    ids = horizon.case.system.hydros.ids
    initial["past_inflows"] = [{"hydro_id": int(ids[at]), "values_m3s": _known(past[:count, at])} for at in known]


def _outflows(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    """Those that are still on their way. In a stage whose spans have an order, that is the mean over its last hours."""
    hydros, passed = horizon.case.system.hydros, horizon.case.stages[: horizon.dropped][::-1]
    left_hours = hydros.travel_time_hours - np.cumsum([0.0, *(stage.hours for stage in passed[:-1])])[:, None]
    simulated = np.full(left_hours.shape, np.nan)
    for back, stage in enumerate(passed):
        if (left_hours[back] > 0).any():
            spans, hours = stage.spans.carried, stage.block_hours[:, None]
            lengths = spans.totals(hours)
            after = stage.hours - np.cumsum(lengths, axis=0)
            tail = np.clip((np.where(left_hours[back] > 0, left_hours[back], np.inf) - after) / lengths, 0, 1)
            flow = observed.simulated("hydros", "outflow_m3s", len(passed) - 1 - back, tail[spans.of_block] * hours)
            simulated[back] = np.maximum(flow, 0.0) * stage.hydros.present
    flows = observed.complete("outflows_m3s", "hydros", simulated, left_hours > 0)
    for at in np.flatnonzero(hydros.travel_time_hours):
        own = [(stage, flow) for stage, flow in zip(passed, flows[:, at], strict=True) if not np.isnan(flow)]
        windows = [_window(stage.start_date, stage.end_date, value_m3s=flow) for stage, flow in own[::-1]]
        _put_windows(draft, HYDROS, "past_defluences", int(hydros.ids[at]), windows, passed[-1].start_date)


def _known(values: Floats) -> list[float]:
    return [float(value) for value in values if not np.isnan(value)]


def _window(start: date, end: date, **value: float) -> Entry:
    return {"start_date": str(start), "end_date": str(end), **{key: float(own) for key, own in value.items()}}


def _put_windows(
    draft: Draft, kind: EntityKind, key: str, id_: int, windows: list[Entry], keep_until: date = date.min
) -> None:
    """In place of a plant's own, of which only what lies before `keep_until` stays."""
    owner: Entry = {kind.reference: id_}
    if draft.has("boundary_conditions"):
        document = draft.document("boundary_conditions")
        document[kind.name] = plants = document.get(kind.name) or []
        if not (holder := next((one for one in plants if one[kind.reference] == id_), None)):
            plants.append(holder := owner)
        key, owner = _BY_PLANT.get(key, key), {}
    else:
        holder = draft.document("initial_conditions")
    entries = entries_in(holder.get(key))
    own = [entry for entry in entries if entry.get(kind.reference, id_) == id_]
    day = read_dates(entry[end] for entry in own for end in ("start_date", "end_date"))
    earlier = [
        e | {"end_date": str(min(day[e["end_date"]], keep_until))} for e in own if day[e["start_date"]] < keep_until
    ]
    others = [entry for entry in entries if entry.get(kind.reference, id_) != id_]
    holder[key] = [*others, *earlier, *(owner | window for window in windows)]


def _commitments(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    """Those for the new first stages: made before the old study, or in a stage that has passed."""
    case, count = horizon.case, horizon.dropped
    thermals, stages = case.system.thermals, [*case.stages[count:], *(one.source for one in horizon.added)]
    depth = min(int(thermals.lead_stages.max(initial=0)), len(stages))
    is_past, is_decided = np.zeros((2, depth, len(thermals)), bool)
    simulated, leads = np.full(is_past.shape, np.nan), thermals.lead_stages.copy()
    for at in range(depth):
        is_past[at] = stages[at].thermals.is_committed if at < horizon.kept else at < leads
        for step, stage in enumerate(case.stages[: at + count]):
            decides = stage.thermals.commits_ahead == at + count - step
            is_past[at] &= ~decides | (step < count)
            if step < count and decides.any():
                is_decided[at] |= decides
                simulated[at, decides] = observed.simulated("thermals", "gnl_decision_mw", step)[decides]
    decided = observed.complete("committed_mw", "thermals", simulated, is_decided)
    if (idle := observed.is_given("committed_mw", "thermals") & ~is_decided.any(axis=0)).any():
        names = listed(np.array(thermals.names)[idle].tolist())
        raise refusal("committed_mw", f"{names} committed nothing for the new stages.", "Leave that out.")
    pipeline, time = [], sorted(draft.members(STAGES), key=lambda stage: stage["id"])
    for plant in np.flatnonzero(leads):
        id_, windows = int(thermals.ids[plant]), []
        for at in np.flatnonzero(is_past[:, plant]).tolist():
            shares, own = stages[at].block_hours / stages[at].hours, stages[at].thermals
            mw = float(shares @ own.min_mw[:, plant])
            if is_decided[at, plant]:
                mw = decided[at, plant] if abs(decided[at, plant] - mw) > 1e-7 else mw
            elif at < horizon.kept:
                mw = thermals.initial_commitment_mw[plant, at + count]
            pipeline.append({"thermal_id": id_, "stage_offset": at + 1, "committed_mw": float(mw)})
            windows.append(_window(time[at]["start_date"], time[at]["end_date"], value_mw=mw))
        if draft.format.name != NATIVE:
            _put_windows(draft, THERMALS, "past_anticipated_commitments", id_, windows)
    if draft.format.name == NATIVE and leads.any():
        draft.document("initial_conditions")["gnl_pipeline"] = pipeline


def _fuel(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    thermals = horizon.case.system.thermals
    simulated = observed.mean(FUEL_TABLE.name, "inventory_final_mwh", horizon.dropped - 1, {"thermal_id": thermals.ids})
    simulated = np.clip(simulated, 0.0, thermals.max_fuel_mwh)
    for plant, mwh in _thermal_levels(
        draft, horizon, observed, "fuel_mwh", "fuel", simulated, thermals.max_fuel_mwh > 0
    ):
        plant["initial_inventory_mwh"] = mwh


def _status(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    """Over several scenarios, the likelier one."""
    thermals = horizon.case.system.thermals
    share = observed.mean(COMMITMENT_TABLE.name, "on_final", horizon.dropped - 1, {"thermal_id": thermals.ids})
    for plant, on in _thermal_levels(draft, horizon, observed, "is_on", "commitment", share, thermals.has_commitment):
        plant["initially_on"] = on >= 0.5


def _thermal_levels(
    draft: Draft, horizon: Horizon, observed: Observed, argument: str, section: str, simulated: Floats, needed: Bools
) -> Iterator[tuple[Entry, float]]:
    """That section of each plant that has a new level, with the level."""
    was_there = np.any([stage.thermals.in_service for stage in horizon.case.stages[: horizon.dropped]], axis=0)
    (values,) = observed.complete(argument, "thermals", simulated[None], (needed & was_there)[None])
    for plant, value in zip(_members(draft, THERMALS), values.tolist(), strict=True):
        if np.isnan(value):
            continue
        if not plant.get(section):
            raise refusal(argument, f"{shown(plant['name'])} has no `{section}`.", "Leave that out.")
        yield plant[section], value


def _batteries(draft: Draft, horizon: Horizon, observed: Observed) -> None:
    case, last = horizon.case, horizon.dropped - 1
    was_there = np.any([stage.batteries.in_service for stage in case.stages[: last + 1]], axis=0)
    simulated = observed.final("batteries", "soc_final_mwh")
    (values,) = observed.complete("soc_mwh", "batteries", simulated, was_there[None])
    first, is_given = case.stages[last + 1].batteries, observed.is_given("soc_mwh", "batteries")
    values = np.where(np.isnan(values), case.system.batteries.initial_soc_mwh, values)
    values = np.where(is_given, values, np.clip(values, first.min_soc_mwh, first.max_soc_mwh))
    for at, battery in enumerate(_members(draft, ENTITY_KINDS["batteries"]) if len(values) else ()):
        battery["initial_soc_mwh"] = float(values[at])
        if (id_of(battery, "entry_stage_id") or 0) <= 0:  # its age starts anew, so it is given what has not faded
            battery.pop("entry_stage_id", None)
            share = (battery.get("soc_limits") or {}).get("max_share") or 1.0
            if (battery.get("degradation") or {}).get("fade_per_year"):
                battery["capacity"]["energy_mwh"] = float(first.max_soc_mwh[at] / share)
