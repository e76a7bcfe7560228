"""Policies made of random numbers, and ways to compare two."""

from dataclasses import fields, is_dataclass, replace
from datetime import date

import numpy as np

from cobre_engine.model.state import StateVariable
from cobre_engine.sddp.policy import Bases, Cuts, Iteration, NodePolicy, Policy, Vertices
from cobre_engine.store.snapshot.inputs import Snapshot, StageRecord


def bare_inputs(stages, states):
    """The least that a policy's folder must know of a case."""
    day = date(2030, 1, 1)
    stage = {"start_date": day, "end_date": day, "block_ids": (0,), "block_names": ("all",), "block_hours": (1.0,)}
    stage |= {"chronological": False, "openings": 3, "sampling_method": "saa", "successor": None, "discount": 1.0}
    return Snapshot(
        case_name="random",
        case_format="native",
        settings={},
        overrides={},
        file_hashes={},
        stages=tuple(StageRecord(id=10 + i, risk_weight=0.0, risk_tail_share=1.0, **stage) for i in range(stages)),
        ids={},
        names={},
        state_variables=tuple(StateVariable("storage", "hydro", i, f"plant {i}", "hm3") for i in range(states)),
        initial_state=np.zeros(states),
        arrays={},
    )


def random_cuts(rng, count, states):
    return Cuts(
        intercept=rng.normal(size=count) * 1e9,
        gradient=rng.normal(size=(count, states)),
        opening=rng.integers(-1, 3, count),
        iteration=rng.integers(0, 99, count),
        trajectory=rng.integers(0, 9, count),
        active=rng.random(count) < 0.7,
        times_binding=rng.integers(0, 2**40, count),
        last_binding_iteration=rng.integers(-1, 99, count),
    )


def random_iteration(rng, number):
    counts = {f.name: int(rng.integers(1000)) for f in fields(Iteration) if f.type is int}
    bounds = {f.name: float(rng.normal()) for f in fields(Iteration) if f.type is float}
    optional = (float(rng.random()), tuple(rng.random(2).tolist())) if number % 2 else (None, None)
    return Iteration(
        **counts | bounds | {"number": number}, certified_upper_bound=optional[0], simulated_stage_costs=optional[1]
    )


def untrained(stages, states):
    cuts = random_cuts(np.random.default_rng(0), 0, states)
    node = NodePolicy(cuts=cuts, floor=-1 / 3, risk_weight=0.1, risk_tail_share=0.7, openings=3)
    return Policy(nodes=(node,) * stages, history=())


def grown(policy, rng, cuts=3, *, extras=True, toggles=2):
    """The policy after one more iteration: new cuts, and some old ones switched on or off."""
    nodes = []
    for node in policy.nodes:
        states = node.cuts.gradient.shape[1]
        new = random_cuts(rng, cuts, states)
        joined = Cuts(**{f.name: np.concatenate([getattr(c, f.name) for c in (node.cuts, new)]) for f in fields(Cuts)})
        changed = rng.permutation(len(joined))[:toggles]
        joined.active[changed] ^= True
        joined.times_binding[changed[1:]] += 1
        nodes.append(replace(node, cuts=joined, **(_extras(node, rng, len(joined), states) if extras else {})))
    return Policy(nodes=tuple(nodes), history=(*policy.history, random_iteration(rng, len(policy.history) + 1)))


def _extras(node, rng, cuts, states):
    earlier = [] if node.states is None else [node.states]
    return {
        "states": np.concatenate([*earlier, rng.normal(size=(2, states))]),
        "vertices": Vertices(states=rng.normal(size=(3, states)), values=rng.random(3), lipschitz=rng.random(states)),
        "bases": Bases(status=rng.integers(0, 6, (2, 7 + cuts), dtype=np.uint8), columns=4, rows=3),
    }


def bits(value):
    """Plain data that is equal only when every bit, shape and type is. Times are left out."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if is_dataclass(value):
        return {f.name: bits(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("time_")}
    if isinstance(value, tuple):
        return tuple(map(bits, value))
    return value.hex() if isinstance(value, float) else value


def folder_bytes(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
