"""Moves all that a case's files give by stage to the stages' new ids, and repeats it for the added stages."""

from copy import deepcopy
from datetime import timedelta
from itertools import pairwise, product
from math import nan
from typing import Any

import numpy as np

from cobre_engine.case.io.dates import read_dates
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of, lists_of, objects_in, value_at
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import STAGES
from cobre_engine.editing.draft.table import Table
from cobre_engine.editing.rolling.horizon import Added, Horizon
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.files import ANY_STAGE, TableFile

_POST_STUDY = ("post_study_water_stages", "post_study_thermal_stages")
_ONCE_ONLY = ("filling_inflow_m3s", "filling_min_rate_m3s")  # a reservoir is not filled again a year later


def shift_files(draft: Draft, horizon: Horizon, lags: int) -> None:
    """`lags` is how many periods before the study the inflow model reads."""
    _check_what_follows(draft, horizon)
    earliest = -max(lags, len(horizon.calendar)) if lags else 0
    for name, spec in draft.specs.items():
        if isinstance(spec, TableFile) and draft.has(name) and "stage_id" in draft.table(name).values:
            _shift_rows(draft.table(name), horizon, earliest, draft.has("inflow_history"))
    for name, document in draft.documents():
        if name not in (STAGES.file, "config"):
            _shift_entries(document, horizon)
    _shift_parameters(dict(draft.documents()).get("generic_parameters"), horizon)
    _shift_stages(draft.document(STAGES.file), horizon, earliest)


def _check_what_follows(draft: Draft, horizon: Horizon) -> None:
    thermals = horizon.case.system.thermals
    if thermals.post_study_max_mw.size and (horizon.added or thermals.lead_stages.max() > horizon.kept):
        message = "A case with post-study thermal stages rolls only toward its own end, and no closer than a lead."
        remedy = "Give `extend` 0 and few `stages`, or remove the post-study stages, roll, and add the new ones."
        raise CaseError.of(Kind.NOT_SUPPORTED, message, remedy, field="post_study_thermal_stages")
    if horizon.added and horizon.case.terminal_cuts:
        message = f"The terminal cuts were made for {horizon.case.stages[-1].end_date}, and now value a later end."
        draft.warn("EndValueMoved", message, "Replace them with cuts for the new end, or give `extend` 0.")


def _shift_rows(table: Table, horizon: Horizon, earliest: int, has_history: bool) -> None:
    old, has_past = table["stage_id"].copy(), ANY_STAGE in table.spec.columns
    for stage in horizon.added:
        source = stage.source.id
        if has_past and not stage.is_in_season:  # another season's inflow would be a plausible wrong number
            year_before = stage.id + horizon.dropped - len(horizon.calendar)
            if year_before < 0 and year_before in old:
                source = year_before
            elif has_history and table.spec.name == "inflow_seasonal_stats":
                continue
        if len(rows := np.flatnonzero(old == source)):
            copied = {name: values[rows] for name, values in table.values.items() if name not in _ONCE_ONLY}
            table.append(copied | {"stage_id": stage.id})
    ids, codes = np.unique(old, return_inverse=True)
    moved = np.array([nan if np.isnan(id_) else horizon.moved(int(id_)) for id_ in ids])[codes]
    table.put(np.arange(len(table)) < len(old), "stage_id", moved)
    table.drop(table["stage_id"] < np.where(has_past & np.isnan(table["markov_state"]), earliest, 0))


def _shift_entries(document: Any, horizon: Horizon) -> None:
    """An entry with a `stage_id` is like a row. Any other key that ends so is one end of a window."""
    holders = list(objects_in(document))
    for items in [items for holder in holders for items in lists_of(holder).values()]:
        entries = entries_in(items)
        if any("stage_id" in entry for entry in entries):
            moved = [entry | {"stage_id": horizon.moved(int(entry["stage_id"]))} for entry in entries]
            items[:] = [entry for entry in moved if entry["stage_id"] >= 0] + [
                deepcopy(entry) | {"stage_id": stage.id}
                for stage in horizon.added
                for entry in entries
                if entry["stage_id"] == stage.source.id
            ]
    for holder in holders:
        for key in [key for key in holder if key.endswith("_stage_id")]:
            if (id_ := id_of(holder, key)) is not None:
                holder[key] = horizon.moved(id_, is_last=key == "end_stage_id")
                _refuse_within_cycle(horizon, key, holder[key] + (key == "end_stage_id"))
    for holder in holders:
        if ranges := entries_in(holder.get("stage_ranges")):
            holder["stage_ranges"] = _extended_ranges(ranges, horizon)


def _refuse_within_cycle(horizon: Horizon, key: str, change: int) -> None:
    start = horizon.case.stages[-1].successor
    if start is not None and horizon.added and start - horizon.dropped < change <= horizon.kept - (key[:3] == "end"):
        message = f"`{key}` changes something within the cycle, and a rolled cycle could not repeat that."
        remedy = "Give it as rows by stage, such as an outage, or let the cycle start after it."
        raise CaseError.of(Kind.NOT_SUPPORTED, message, remedy, field=key)


def _extended_ranges(ranges: list[Entry], horizon: Horizon) -> list[Entry]:
    def covering(id_: int) -> Entry | None:
        ends = ((one, one["start_stage_id"], one.get("end_stage_id")) for one in ranges)
        return next((one for one, start, end in ends if start <= id_ and (end is None or id_ <= end)), None)

    for stage in horizon.added:
        if not covering(stage.id) and (model := covering(horizon.moved(stage.source.id))):
            ranges.append(deepcopy(model) | {"start_stage_id": stage.id, "end_stage_id": stage.id})
    current = [one for one in ranges if one.get("end_stage_id") is None or one["end_stage_id"] >= 0]
    return [one | {"start_stage_id": max(one["start_stage_id"], 0)} for one in current] or ranges[-1:]


def _shift_parameters(document: Any, horizon: Horizon) -> None:
    for parameter in entries_in(value_at(document, "scalar_parameters")):
        if key := {"per_stage": "values", "per_stage_block": "block_values"}.get(parameter["kind"]):
            rows = parameter[key]
            kept = [
                [horizon.moved(int(id_)), *rest] for id_, *rest in rows if id_ in horizon.old_ids[horizon.dropped :]
            ]
            parameter[key] = kept + [[s.id, *rest] for s in horizon.added for id_, *rest in rows if id_ == s.source.id]


def _shift_stages(document: Entry, horizon: Horizon, earliest: int) -> None:
    old = {entry["id"]: entry for entry in document["stages"]}
    day = read_dates(entry[key] for entry in old.values() for key in ("start_date", "end_date"))
    dated: list[Entry] = [
        entry | {key: str(day[entry[key]]) for key in ("start_date", "end_date")} for entry in old.values()
    ]
    periods = sorted(dated + entries_in(document.get("pre_study_stages")), key=lambda entry: entry["id"])
    moved: list[Entry] = [entry | {"id": horizon.moved(int(entry["id"]))} for entry in periods]
    document["stages"] = [entry for entry in moved if entry["id"] >= 0]
    document["stages"] += [_added_stage(old[stage.source.id], stage, horizon) for stage in horizon.added]
    keys = "id", "start_date", "end_date", "season_id"
    before = [{key: entry[key] for key in keys if key in entry} for entry in moved if earliest <= entry["id"] < 0]
    if before or "pre_study_stages" in document:
        document["pre_study_stages"] = before
    later = horizon.added[-1].end_date - horizon.case.stages[-1].end_date if horizon.added else timedelta()
    for period in (one for key in _POST_STUDY for one in entries_in(document.get(key))):
        ends = read_dates([period["start_date"], period["end_date"]])
        period |= {key: str(ends[period[key]] + later) for key in ("start_date", "end_date")}
        period["id"] = horizon.moved(int(period["id"])) + len(horizon.added)
    if given := entries_in(document["policy_graph"].get("transitions")):
        document["policy_graph"]["transitions"] = _transitions(given, horizon)


def _added_stage(source: Entry, stage: Added, horizon: Horizon) -> Entry:
    entry: Entry = deepcopy(source) | {
        "id": stage.id,
        "start_date": str(stage.start_date),
        "end_date": str(stage.end_date),
    }
    if entry.get("season_id") is not None:
        entry["season_id"] = stage.season_id
    old_days, days = (stage.source.end_date - stage.source.start_date).days, (stage.end_date - stage.start_date).days
    follows_dates = abs(stage.source.hours - 24 * old_days) < 1.5 and horizon.case.stages[-1].successor is None
    parts, length = ("day_types", "days") if stage.source.spans.are_days else ("blocks", "hours")
    for part in entry[parts] if follows_dates and days != old_days else ():
        part[length] = float(f"{part[length] * days / old_days:.15g}")
    return entry


def _transitions(given: list[Entry], horizon: Horizon) -> list[Entry]:
    """An added stage is entered as its source was. So is the new start of a cycle, from the new last stage."""
    ids, start, chain = horizon.old_ids, horizon.case.stages[-1].successor, horizon.case.markov
    states = [[chain.nodes[node].state_id for node in own] for own in chain.by_stage]
    order = [*range(horizon.dropped, len(ids)), *(ids.index(stage.source.id) for stage in horizon.added)]
    steps = list(pairwise(range(len(order))))
    if start is not None:
        steps.append((len(order) - 1, max(start - horizon.dropped, 0)))
    found = []
    for source, target in steps:
        was, to, ends = order[source], order[target], {"source_id": source, "target_id": target}
        like = was if horizon.case.stages[was].successor == to else (to or len(ids) - 1) - 1
        own = [one | ends for one in given if one["source_id"] == ids[like]]
        if (states[like], states[horizon.case.stages[like].successor or 0]) != (states[was], states[to]):
            shares = zip(states[to], chain.probabilities[chain.by_stage[to]].tolist(), strict=True)
            pairs = product(states[was], shares)  # nothing links these states, so each is as likely as it ever is
            own = [ends | {"source_markov": a, "target_markov": b, "probability": min(p, 1)} for a, (b, p) in pairs]
        found += own or [ends | {"probability": 1.0}]
    return found
