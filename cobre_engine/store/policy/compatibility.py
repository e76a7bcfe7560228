"""Whether a stored policy fits a case."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Diagnostic, Kind, PolicyError
from cobre_engine.model.state import StateVariable
from cobre_engine.sddp.policy import WHOLE
from cobre_engine.store.policy.reader import StoredPolicy
from cobre_engine.store.snapshot.differences import EXISTS, Difference, differences
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.version import __version__

Purpose: TypeAlias = Literal["simulate", "warm_start", "resume"]
BOUND_NOT_PROVEN = "BoundNotProven"
_LISTED = 12

_BLOCKS = ("block_ids", "block_hours", "chronological", "block_periods", "block_day_types", "day_counts")
_SAME_LENGTH = 0.1  # a month of 730 hours still stands for February
_STRUCTURE = {
    "stages": (*_BLOCKS, "successor"),
    **{name: family.structure for name, family in FAMILIES.items()},
}
# Cuts hold at every state. The scenarios' sources matter only through the openings and coefficients made from them.
_HARMLESS = ("initial_", "past_", "inflow_history", "external_", "correlation", "noise_openings", "start_", "end_date")
# The price of minimum storage is lifted to the water's worth, which follows these.
_MOVES_STORAGE_PRICE = ("min_", "max_", "productivity", "planes", "present", "filling", "withdrawal", "evaporat")
_SHAPE_THE_MODEL = ("modeling.", "estimation.", "training.tree_seed", "training.scenario_source")
_RISK = {("stages", "risk_weight"), ("stages", "risk_tail_share")}
_FIXED_ON_RESUME = tuple(
    f"training.{key}" for key in ("tree_seed", "forward_passes", "cut_formulation", "cut_selection", "scenario_source")
)


def check_compatibility(stored: StoredPolicy, inputs: Snapshot, purpose: Purpose, *, strict: bool) -> list[Diagnostic]:
    """The warnings that using `stored` on `inputs` deserves, or `IncompatiblePolicy`.

    Without `strict`, only what makes the cuts meaningless is an error.
    """
    changes = differences(stored.inputs, inputs) if stored.inputs else []
    is_corrected = _is_corrected(stored, inputs, changes)
    finer = _finer_blocks(stored.inputs, inputs, changes) if stored.inputs and purpose == "simulate" else []
    changes = [change for change in changes if not (finer and change.field in _BLOCKS)]
    structure = [] if is_corrected else [change for change in changes if _is_structural(change, changes, inputs)]
    if states := list(_state_changes(stored, inputs)):
        remedy = "Train a new policy for this case, with `policy.mode` set to `fresh`."
        raise _refusal(stored, "does not fit this case", [*states, *_in_words(structure)], remedy)
    if structure and strict:
        remedy = "Train a new policy, or set `policy.validate_compatibility` to false to use this one anyway."
        raise _refusal(stored, "was trained on a system of another structure", _in_words(structure), remedy)
    data = [c for c in changes if _may_void_cuts(c) and not finer]  # all that is by block would be listed
    if purpose == "warm_start" and stored.inputs and _is_as_averse(stored.inputs, inputs):
        data = [c for c in data if (c.family, c.field) not in _RISK]
    warnings = list(_change_warnings(stored, is_corrected, structure, [c for c in data if not _is_among(c, structure)]))
    if finer and stored.inputs:
        warnings.insert(0, _finer_warning(stored, stored.inputs, inputs, finer[0]))
    if purpose == "resume":
        warnings.extend(_resume_warnings(stored, changes, strict))
    return warnings


def cuts_stay_valid(before: Snapshot, after: Snapshot) -> bool:
    """Whether every cut of the first problem is proven to lie under the second's future cost."""
    changes = {(c.family, c.field) for c in differences(before, after) if _may_void_cuts(c)}
    return before.draw_keys == after.draw_keys and changes <= _RISK and _is_as_averse(before, after)


def _finer_blocks(before: Snapshot, after: Snapshot, changes: Sequence[Difference]) -> list[int]:
    """The positions of the stages whose blocks changed, if each is as long as it was and more finely divided."""
    ids = {
        id_ for change in changes if change.family == "stages" and change.field in _BLOCKS for id_ in change.stage_ids
    }
    pairs = {at: pair for at, pair in enumerate(zip(before.stages, after.stages, strict=False)) if pair[1].id in ids}
    for old, new in pairs.values():
        extra = len(new.block_ids) - len(old.block_ids)
        is_finer = extra > 0 or (extra == 0 and bool(new.block_periods or new.block_day_types))
        if not is_finer or abs(new.hours / old.hours - 1) > _SAME_LENGTH:
            return []
    return list(pairs)


def _finer_warning(stored: StoredPolicy, before: Snapshot, after: Snapshot, stage: int) -> Diagnostic:
    old, new = (len(side.stages[stage].block_ids) for side in (before, after))
    message = (
        f"The policy was trained on coarser blocks: stage {after.stages[stage].id} had {old}, and has {new}. Its cuts "
        "guide the dispatch, but its bound is the coarse case's, and says nothing of this simulation's cost. Limits, "
        "loads and costs were not compared."
    )
    remedy = "Nothing, if that is meant. Train on these blocks for a bound."
    return Diagnostic(BOUND_NOT_PROVEN, message, remedy, {"policy_directory": str(stored.directory)})


def _may_void_cuts(change: Difference) -> bool:
    return change.family != "config" and not change.field.startswith(_HARMLESS)


def _is_as_averse(before: Snapshot, after: Snapshot) -> bool:
    """ρ = (1 - λ)·E + λ·CVaR_α is at least E, rises with λ and falls with α, and is monotone in the costs.

    So where no stage's ρ is lower, no future cost is, by induction from the last stage.
    """
    return len(before.stages) == len(after.stages) and all(
        old.risk_weight == 0
        or old.risk_tail_share == 1
        or (new.risk_weight >= old.risk_weight and new.risk_tail_share <= old.risk_tail_share)
        for old, new in zip(before.stages, after.stages, strict=True)
    )


def _is_corrected(stored: StoredPolicy, inputs: Snapshot, changes: Sequence[Difference]) -> bool:
    """Whether another version trained on this very case. Its corrections must not lock a user out of the policy."""
    if stored.inputs is None or stored.metadata.get("cobre_version") == __version__:
        return False
    old, new = ({**side.file_hashes, "config.json": ""} for side in (stored.inputs, inputs))
    return old == new and not any(c.family == "config" and c.field.startswith(_SHAPE_THE_MODEL) for c in changes)


def _is_among(change: Difference, changes: Sequence[Difference]) -> bool:
    return any(change is other for other in changes)


def _is_structural(change: Difference, changes: Sequence[Difference], inputs: Snapshot) -> bool:
    if change.field == EXISTS:
        return change.family != "generic_constraints"
    if change.field == "productivity_mw_per_m3s":
        return not _holds(inputs, "uses_planes", change)  # else only reports use it
    if change.field == "prices.inflow_slack" and _holds(inputs, "inflow_price_is_derived", change):
        return any(other.field.endswith("penalty_cost") for other in changes)
    if change.field == "prices.storage_below":
        return not any(other.family == "hydros" and other.field.startswith(_MOVES_STORAGE_PRICE) for other in changes)
    return change.field.startswith("prices.") or change.field in _STRUCTURE.get(change.family, ())


def _holds(inputs: Snapshot, flag: str, change: Difference) -> bool:
    """Whether the changed plant has this flag in every changed stage."""
    stages = [position for position, stage in enumerate(inputs.stages) if stage.id in change.stage_ids] or [0]
    return bool(inputs.field("hydros", flag)[stages][:, inputs.ids["hydros"] == change.entity_id].all())


def _state_changes(stored: StoredPolicy, inputs: Snapshot) -> Iterator[str]:
    nodes, dimension = stored.policy.nodes, stored.metadata["state_dimension"]
    stages, chain = stored.metadata["num_stages"], inputs.chain
    trained_on = stored.inputs.chain if stored.inputs else MarkovChain.without_states([None] * stages)
    if stages != len(inputs.stages):
        yield f"the number of stages changed from {stages} to {len(inputs.stages)}"
    elif [(n.stage, n.state_id) for n in trained_on.nodes] != [(n.stage, n.state_id) for n in chain.nodes]:
        yield "the nodes changed" if chain.is_tree or trained_on.is_tree else "the Markov states changed"
    if dimension != len(inputs.state_variables):
        yield f"the state dimension changed from {dimension} to {len(inputs.state_variables)}"
    if stored.inputs is None:
        return
    old, new = ({_identity(v): v for v in side.state_variables} for side in (stored.inputs, inputs))
    for side, other, verb in (old, new, "removed"), (new, old, "added"):
        for kind, variables in _by_type([variable for key, variable in side.items() if key not in other]).items():
            yield f"state variable {kind} {verb} for {_owners(variables)}"
    if old.keys() == new.keys() and list(old) != list(new):
        yield "the order of the state variables changed"
    for node, before, now in zip(nodes, trained_on.nodes, chain.nodes, strict=False):
        if now.children and (node.cuts.opening != WHOLE).any():
            stage_id = stored.inputs.stages[before.stage].id
            subject = f"stage {stage_id}{before.in_state} has cuts for each of {node.openings} openings"
            children = (chain.nodes[child] for child, _ in now.children)
            count = sum(child.openings(inputs.stages[child.stage].openings) for child in children)
            if count != node.openings:
                yield f"{subject}, and there are now {count}"
            elif chain.has_states and dict(before.children).keys() != dict(now.children).keys():
                yield f"{subject}, and now leads to other Markov states"


def _identity(variable: StateVariable) -> tuple[str, str, int]:
    return variable.type, variable.entity_type, variable.entity_id


def _by_type(variables: Sequence[StateVariable]) -> dict[str, list[StateVariable]]:
    return {kind: [v for v in variables if v.type == kind] for kind in dict.fromkeys(v.type for v in variables)}


def _owners(variables: Sequence[StateVariable]) -> str:
    named = ", ".join(f"{v.entity_type} {v.entity_id} ({v.name})" for v in variables[:3])
    return named + (f" and {len(variables) - 3} more" if len(variables) > 3 else "")


def _in_words(changes: Sequence[Difference]) -> list[str]:
    """The first change of each kind comes first, so that a short list still names every kind."""
    seen: Counter[tuple[str, str]] = Counter()
    ranked = []
    for change in changes:
        ranked.append((seen[change.family, change.field], change.derived, change))
        seen[change.family, change.field] += 1
    ranked.sort(key=lambda entry: entry[:2])
    return [f"{_topic(change)}{change}" for *_, change in ranked]


def _topic(change: Difference) -> str:
    if change.field in ("downstream", "diversion_target"):
        return "cascade, "
    if change.field in ("uses_planes", "productivity_mw_per_m3s", "head_gain_per_hm3"):
        return "production model, "
    if change.field.startswith(("prices.", "deficit_", "excess_", "curtailment_", "cost_per_mwh")):
        return "penalty, "
    return {"ar_order": "AR order, ", "chronological": "block mode, "}.get(change.field, "")


def _listing(changes: Sequence[str]) -> str:
    return "; ".join(changes[:_LISTED]) + (f"; and {len(changes) - _LISTED} more" if len(changes) > _LISTED else "")


def _context(stored: StoredPolicy, changes: Sequence[str]) -> dict[str, object]:
    return {"policy_directory": str(stored.directory), "changes": list(changes[:_LISTED]), "count": len(changes)}


def _refusal(stored: StoredPolicy, verdict: str, changes: Sequence[str], remedy: str) -> PolicyError:
    message = f"The policy in {stored.directory} {verdict}: {_listing(changes)}."
    return PolicyError.of(Kind.INCOMPATIBLE_POLICY, message, remedy, **_context(stored, changes))


def _change_warnings(
    stored: StoredPolicy, is_corrected: bool, structure: Sequence[Difference], data: Sequence[Difference]
) -> Iterator[Diagnostic]:
    remedy = "Train with `policy.mode` set to `fresh` for a proven bound."
    if structure:
        changes = _in_words(structure)
        message = f"The policy was trained on a system of another structure: {_listing(changes)}."
        yield Diagnostic(Kind.INCOMPATIBLE_POLICY.value, message, remedy, _context(stored, changes))
    if structure or data:
        changes = _in_words(data or structure)
        cause = "The case changed after the policy was trained"
        if is_corrected:
            cause = "The policy was trained by a version that read this case differently"
        message = f"{cause}, so the bound is no longer proven: {_listing(changes)}."
        yield Diagnostic(BOUND_NOT_PROVEN, message, remedy, _context(stored, changes))
    elif not stored.metadata.get("bound_proven", True):
        message = "The policy holds cuts that were made before the case changed, so the bound is no longer proven."
        yield Diagnostic(BOUND_NOT_PROVEN, message, remedy, {"policy_directory": str(stored.directory)})


def _resume_warnings(stored: StoredPolicy, changes: Sequence[Difference], strict: bool) -> Iterator[Diagnostic]:
    if stored.inputs is None:
        message = "A policy from Cobre 0.5.1 has no record of its iterations, so this run is a warm start."
        yield Diagnostic("ResumeNotExact", message, "The iteration limit counts from this run's first iteration.")
        return
    if settings := [str(c) for c in changes if c.family == "config" and c.field.startswith(_FIXED_ON_RESUME)]:
        remedy = "Restore these settings, or set `policy.mode` to `warm_start` to keep the cuts and count anew."
        if strict:
            raise _refusal(stored, "cannot be resumed with other training settings", settings, remedy)
        message = f"The run resumes with other training settings: {_listing(settings)}."
        yield Diagnostic("ResumeNotExact", message, remedy, _context(stored, settings))
    if all(node.bases is None for node in stored.policy.nodes):
        yield Diagnostic(
            "ResumeNotExact",
            "The checkpoint holds no bases, so the bits of this run may differ from those of one that never stopped.",
            "Set `policy.checkpointing.store_basis` to true to keep them.",
        )
