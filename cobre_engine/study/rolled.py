"""The cuts of an earlier study that are proven lower bounds of a later one.

Let V be the earlier future cost after a stage, and W the later one after the stage of the same dates. Suppose that in
every stage up to the earlier end the later study has the same openings, lags, risk and discount, no solution that the
earlier lacked, and at least the share α of each solution's cost. A risk measure is monotone, positively homogeneous and
moves with a constant, so by induction from that end

    W(x) >= α·V(x) + D·F,

where F is the floor of what follows the earlier end, which that study took as 0, and D the discount until then. So each
cut of V, scaled and lifted, is a cut of W. Any other cut is left out.
"""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.errors import CallError, Diagnostic
from cobre_engine.sddp.policy import Cuts, NodePolicy, Policy
from cobre_engine.sddp.training import untrained
from cobre_engine.store.layout import EARLIER_POLICY
from cobre_engine.store.policy.reader import StoredPolicy, open_policy
from cobre_engine.store.snapshot.by_date import Match, match_stages
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.study.setup import Study

NOT_REUSED = "CutsNotReused"
_REMEDY = "Nothing need be done: training makes the others anew, and its bound is as valid as that of a fresh start."


class Reuse(NamedTuple):
    policy: Policy
    cuts: int
    stage_ids: list[int]  # those that have some
    warnings: tuple[Diagnostic, ...]


class _Proof(NamedTuple):
    share: float  # α
    lift: float  # D·F


def rolled_start(study: Study) -> Reuse:
    """From the earlier policy that `roll` left in the case's folder."""
    try:
        return reuse_by_date(open_policy(study.case.directory / EARLIER_POLICY), study)
    except CallError:
        return _nothing(study, f"the case has no folder {EARLIER_POLICY}")


def reuse_by_date(stored: StoredPolicy, study: Study) -> Reuse:
    """A start for training `study`, with the cuts of `stored` that still bound its future cost."""
    if stored.inputs is None:
        return _nothing(study, "a policy from Cobre 0.5.1 has no record of its case")
    if not stored.metadata.get("bound_proven", True):
        return _nothing(study, "they were not proven bounds of their own case")
    old, new, blank = stored.inputs, study.snapshot, untrained(study.graph)
    terms = (term for stage in study.case.node_stages for row in stage.generic_rows for term in row.terms)
    matches = match_stages(old, new, any(term.variable == "anticipated_decision" for term in terms))
    nodes = list(blank.nodes)
    counts, reason = dict.fromkeys(range(len(new.stages)), 0), None
    for now, match in enumerate(matches):
        if match.earlier is None or old.stages[match.earlier].successor is None or new.stages[now].successor is None:
            continue
        if isinstance(proof := _prove(stored, new, blank, matches, now), str):
            reason = proof
            continue
        for was, node in zip(old.chain.by_stage[match.earlier], new.chain.by_stage[now], strict=True):
            nodes[node] = replace(nodes[node], cuts=_moved(stored.policy.nodes[was].cuts, old, new, proof))
            counts[now] += len(nodes[node].cuts)
    stage_ids = [new.stages[at].id for at, count in counts.items() if count]
    if not stage_ids:
        return _nothing(study, reason or "it has none for these dates")
    message = f"The earlier policy's cuts are used from stage {stage_ids[0]} on only, since {reason}."
    warnings = (Diagnostic(NOT_REUSED, message, _REMEDY),) if reason else ()
    return Reuse(replace(blank, nodes=tuple(nodes)), sum(counts.values()), stage_ids, warnings)


def _nothing(study: Study, reason: str) -> Reuse:
    message = f"None of the earlier policy's cuts is used, since {reason}."
    return Reuse(untrained(study.graph), 0, [], (Diagnostic(NOT_REUSED, message, _REMEDY),))


def _prove(stored: StoredPolicy, new: Snapshot, blank: Policy, matches: list[Match], first: int) -> _Proof | str:
    """Follows both studies from a stage to the earlier end, or once round a cycle. Text says why there is no proof."""
    assert stored.inputs is not None
    old, at, share, discount, seen = stored.inputs, first, 1.0, 1.0, set()
    positions: dict[int | None, int] = {stage.id: position for position, stage in enumerate(new.stages)}
    if matches[first].change == "markov_states":
        return f"markov_states changed in stage {new.stages[first].id}"
    if matches[first].change and len(old.members("thermals", "has_commitment")):
        # A lifted cut holds only within the range of states that its own stage could leave.
        return f"{matches[first].change} changed in stage {new.stages[first].id}"
    while (was := matches[at].earlier) is not None and old.stages[was].successor is not None:
        if at in seen:
            return _Proof(share, 0.0)
        seen.add(at)
        after = positions.get(new.stages[at].successor)
        earlier = None if after is None else matches[after].earlier
        if after is None or earlier is None or old.stages[earlier].id != old.stages[was].successor:
            return f"another stage follows stage {new.stages[at].id}"
        for position, change in (at, matches[at].change_to_next), (after, matches[after].change):
            if change:
                return f"{change} changed in stage {new.stages[position].id}"
        at, share, discount = after, min(share, matches[after].share), discount * new.stages[after].discount
    assert was is not None
    ended = [stored.policy.nodes[node] for node in old.chain.by_stage[was]]
    goes_on = [blank.nodes[node] for node in new.chain.by_stage[at]]
    if not any(len(node.cuts) or node.floor for node in ended):
        floor = min(node.floor for node in goes_on)
        return _Proof(share, discount * floor) if np.isfinite(floor) else "the added stages' cost has no floor"
    is_same = share == 1 and new.stages[at].successor is None and not matches[at].change_to_next
    is_same = is_same and old.state_variables == new.state_variables and all(map(_same_end_value, ended, goes_on))
    return _Proof(1.0, 0.0) if is_same else "they count on an end value that no longer follows them"


def _same_end_value(old: NodePolicy, new: NodePolicy) -> bool:
    def parts(node: NodePolicy) -> tuple[Any, ...]:
        weighing = node.risk_weight, node.risk_tail_share, () if node.probabilities is None else node.probabilities
        return node.floor, node.cuts.intercept, node.cuts.gradient, node.cuts.opening, *weighing

    pairs = zip(parts(old), parts(new), strict=True)
    return all(np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-12, atol=0) for a, b in pairs)


def active_cuts(cuts: Cuts, among: Bools | bool = True) -> Cuts:
    """Without those that selection set aside."""
    return Cuts(**{field.name: getattr(cuts, field.name)[cuts.active & among] for field in fields(Cuts)})


def _moved(cuts: Cuts, old: Snapshot, new: Snapshot, proof: _Proof) -> Cuts:
    """In the later study's state. A cut that slopes along a state which that lacks cannot be kept."""
    places = {(v.type, v.entity_type, v.entity_id): at for at, v in enumerate(new.state_variables)}
    to = np.array([places.get((v.type, v.entity_type, v.entity_id), -1) for v in old.state_variables], np.int64)
    cuts = active_cuts(cuts, np.asarray(~cuts.gradient[:, to < 0].any(axis=1)))
    gradient, zeros = np.zeros((len(cuts), len(places))), np.zeros(len(cuts), np.int64)
    gradient[:, to[to >= 0]] = proof.share * cuts.gradient[:, to >= 0]
    intercept = proof.share * cuts.intercept + proof.lift
    return replace(cuts, intercept=intercept, gradient=gradient, iteration=zeros, last_binding_iteration=zeros)
