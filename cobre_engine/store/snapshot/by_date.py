"""Which stages of a case are, by date, those that an earlier run solved."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.store.snapshot.differences import PADDED_WITH_ZEROS, is_same, tolerances
from cobre_engine.store.snapshot.fields import SCENARIOS
from cobre_engine.store.snapshot.inputs import Snapshot

# A cut holds at every state, and statistics act only through the openings and lag coefficients, which are compared.
_NO_PART = ("initial_", "past_", "inflow_history", "inflow_mean_", "inflow_std_", "ar_order", "lead_stages", "energy.")
_LABELS = ("id", "start_date", "end_date", "block_ids", "block_names", "sampling_method", "successor")
_TO_THE_NEXT = ("risk_weight", "risk_tail_share", "discount")


class Match(NamedTuple):
    """A stage beside the earlier run's. With no `change`, each of its solutions is one of that stage too, and costs at
    least `share` of what it did there."""

    earlier: int | None  # position; None for a stage that the earlier run did not have
    change: str | None = None  # the first thing that differs in the stage
    change_to_next: str | None = None  # the same in how it weighs what follows
    share: float = 1.0


def match_stages(old: Snapshot, new: Snapshot, limits_decisions: bool) -> list[Match]:
    """By dates. Past the end of an earlier cycle, a stage stands beside the one to which that cycle led.

    `limits_decisions` says whether a generic constraint names what an anticipated thermal commits.
    """
    by_dates = {(stage.start_date, stage.end_date): at for at, stage in enumerate(old.stages)}
    by_id: dict[int | None, int] = {stage.id: at for at, stage in enumerate(old.stages)}
    earlier: list[int | None] = []
    for stage in new.stages:
        before = earlier[-1] if earlier and stage.start_date >= old.stages[-1].end_date else None
        following = None if before is None else by_id.get(old.stages[before].successor)
        earlier.append(by_dates.get((stage.start_date, stage.end_date), following))
    whole = next(_system_changes(old, new), None)
    return [
        Match(None)
        if was is None
        else Match(was, whole, whole)
        if whole
        else _match(old, was, new, now, limits_decisions)
        for now, was in enumerate(earlier)
    ]


def _system_changes(old: Snapshot, new: Snapshot) -> Iterator[str]:
    for family, ids in new.ids.items():
        if not np.array_equal(ids, old.ids.get(family, ())):
            yield f"the list of {family}"
    if old.case_format != new.case_format:
        yield "the case's format"
    for key, value in new.settings["modeling"].items():
        if old.settings["modeling"].get(key, value) != value:
            yield f"modeling.{key}"


def _match(old: Snapshot, was: int, new: Snapshot, now: int, limits_decisions: bool) -> Match:
    before, after = asdict(old.stages[was]), asdict(new.stages[now])
    differing = [name for name in after if name not in _LABELS and not is_same(before[name], after[name])]
    own, onward = [n for n in differing if n not in _TO_THE_NEXT], [n for n in differing if n in _TO_THE_NEXT]
    states, transitions = zip(_chain_at(old, was), _chain_at(new, now), strict=True)
    own += ["markov_states"] * (states[0] != states[1])
    onward += ["transitions"] * (transitions[0] != transitions[1])
    own += ["the anticipated thermals' horizon"] * _commits_elsewhere(old, was, new, now, limits_decisions)
    share = 1.0
    for layer in range(0 if own else len(states[0])):
        sides = old.in_layer(layer), new.in_layer(layer)
        for family, name in new.arrays:
            if name.startswith(_NO_PART) or (family == SCENARIOS and name != "negative_inflow"):
                continue
            values = _side_by_side(sides[0], was, sides[1], now, family, name)
            if (same := np.isclose(*values, *tolerances(name), equal_nan=True)).all():
                continue
            kept = np.where(same, 1.0, _kept_share(new, name, *values)).min(axis=1)
            share = min(share, kept.min())
            if not kept.all():
                own.append(name if family == SCENARIOS else f"{name} of {family} {new.ids[family][kept.argmin()]}")
    return Match(was, next(iter(own), None), next(iter(onward), None), share)


def _chain_at(inputs: Snapshot, stage: int) -> tuple[list[Any], list[Any]]:
    """Its Markov states, and where each leads."""
    nodes = inputs.chain.nodes
    own = [nodes[index] for index in inputs.chain.by_stage[stage]]
    return [n.state_id for n in own], [[(nodes[to].state_id, round(p, 12)) for to, p in n.children] for n in own]


def _side_by_side(old: Snapshot, was: int, new: Snapshot, now: int, family: str, name: str) -> tuple[Floats, Floats]:
    """[entity, k]. A field that the earlier release did not record was then unused: zero, unlimited or not given."""
    after = new.field(family, name)[min(now, len(new.field(family, name)) - 1)]
    if (stored := old.arrays.get((family, name))) is None:
        return np.where(np.isfinite(after), 0.0, after), after
    before = stored[min(was, len(stored) - 1)]
    padded = np.full((2, len(after), max(before.shape[1], after.shape[1])), np.nan)
    padded[0, :, : before.shape[1]], padded[1, :, : after.shape[1]] = before, after
    if name.startswith(PADDED_WITH_ZEROS):
        padded[np.isnan(padded)] = 0.0
    return padded[0], padded[1]


def _commits_elsewhere(old: Snapshot, was: int, new: Snapshot, now: int, limits_decisions: bool) -> bool:
    """A decision has the price and limits of its stage of delivery, so one past the earlier end is not compared."""
    before, after = _side_by_side(old, was, new, now, "thermals", "commits_ahead")
    is_longer = old.stages[-1].successor is None and new.stages[-1].end_date != old.stages[-1].end_date
    return bool(
        (is_longer and was + before.max(initial=0) >= len(old.stages)) or (limits_decisions and (before != after).any())
    )


def _kept_share(new: Snapshot, name: str, before: Floats, after: Floats) -> Floats:
    """Where a value differs: the share of its cost that every solution keeps, or 0 where nothing is proven."""
    if name.startswith("prices."):  # of amounts that are never negative. Those that are lifted follow the horizon
        ratio = np.divide(after, before, out=np.ones_like(after), where=after < before)
        return np.where(ratio < 1, ratio * (not _has_revenue(new)), after >= before)
    if name == "most_surplus_mwh":  # a tighter limit, since an older battery has less left to fade
        return (after <= before).astype(float)
    if name == "commits_ahead":  # it now also pays for a delivery that lay past the end
        return np.asarray(before == 0, float)
    return np.zeros_like(after)


def _has_revenue(inputs: Snapshot) -> bool:
    fields = (field for arrays in (inputs.arrays, *inputs.layers) for field in arrays.items())
    return any((values < 0).any() for (_, name), values in fields if "price" in name or "cost" in name)
