"""Whether two simulations met the same scenarios, so that they can be compared in pairs."""

import hashlib
from typing import Any

import numpy as np
import orjson

from cobre_engine.scenarios.keys import BY_ENTITY, BY_POSITION
from cobre_engine.store.snapshot.fields import SCENARIOS
from cobre_engine.store.snapshot.inputs import Snapshot


def scenario_fingerprint(inputs: Snapshot) -> str:
    """Equal for two simulations whose scenarios of one number come from the same random numbers and tables.

    The statistics that turn those numbers into inflows and loads may differ, as they do in a what-if.
    """
    training, source = inputs.settings["training"], _source(inputs)
    schemes = {source[name]["scheme"] for name in ("inflow", "load", "ncs")}
    tables = [f"external_{name}" for name in ("inflow", "load", "ncs") if source[name]["scheme"] == "external"]
    parts = [
        source,
        [stage.id for stage in inputs.stages],
        inputs.ids["hydros"].tolist(),
        np.flatnonzero((inputs.field("buses", "load_std_mw") > 0).any(axis=0)).tolist(),
        int((inputs.field("non_controllables", "availability_mean") >= 0).any(axis=0).sum()),
        [inputs.field(SCENARIOS, name).tolist() for name in tables],
    ]
    if inputs.settings["simulation"].get("method") == "enumerated":
        parts += ["enumerated"]
    if inputs.chain.is_tree or inputs.chain.belief_fit:
        parts += [[(node.scenario_id, node.children) for node in inputs.chain.nodes], inputs.chain.initial]
    if "in_sample" in schemes:
        tree = inputs.field(SCENARIOS, "noise_openings").tolist()
        parts += [training["tree_seed"], [(stage.openings, stage.sampling_method) for stage in inputs.stages], tree]
    if "historical" in schemes:
        parts += [inputs.field("hydros", "inflow_history").tolist()]
    uses_seeded_noise = "out_of_sample" in schemes or np.isnan(inputs.field(SCENARIOS, "noise_openings")).any()
    if uses_seeded_noise and inputs.draw_keys != BY_POSITION:
        parts += [inputs.draw_keys]
    return hashlib.sha256(orjson.dumps(parts, option=orjson.OPT_SORT_KEYS)).hexdigest()[:32]


def share_draws(first: Snapshot, second: Snapshot) -> bool:
    """Whether the entities that both simulations have drew the same numbers, whichever others each one has."""
    if first.given_draws is None or second.given_draws is None or _seeding(first) != _seeding(second):
        return False
    shared = {label: digest for label, digest in first.given_draws.items() if label in second.given_draws}
    keyed_by_entity = first.draw_keys == second.draw_keys == BY_ENTITY
    return all(digest == second.given_draws[label] and (digest or keyed_by_entity) for label, digest in shared.items())


def _source(inputs: Snapshot) -> Any:
    return inputs.settings["simulation"]["scenario_source"] or inputs.settings["training"]["scenario_source"]


def _seeding(inputs: Snapshot) -> list[Any]:
    source = _source(inputs)
    parts = [source, [stage.id for stage in inputs.stages]]
    if any(source[name]["scheme"] == "in_sample" for name in ("inflow", "load", "ncs")):
        parts += [inputs.settings["training"]["tree_seed"], [(s.openings, s.sampling_method) for s in inputs.stages]]
    if inputs.chain.belief_fit:  # the state then says which openings can be drawn
        parts += [[(node.ranks, node.children) for node in inputs.chain.nodes], inputs.chain.initial]
    return parts
