"""Scenario trees, enumerated training, and another study's policy as the terminal value."""

from itertools import product
from random import Random

from peer_cases.draft import Draft, Feature, Json, between, collector, some
from peer_cases.uncertainty import CLASSES, LOADS, SOURCES

FEATURES: list[Feature] = []
feature = collector(FEATURES)


def _enumerate(draft: Draft) -> Json:
    """Answers with the training's scenario source. The peers enumerate only nodes of one opening."""
    draft.config["training"]["selection"] = {"method": "enumerated"}
    source: Json = draft.config["training"]["scenario_source"]
    return source


@feature(0.06)
def enumerated_chain(draft: Draft, random: Random) -> None:
    if CLASSES.keys() & draft.config["training"]["scenario_source"]:
        return
    _enumerate(draft)
    for stage in draft.stages:
        stage["num_openings"] = 1
    noise = draft.tables["scenarios/noise_openings"]
    noise[:] = [row for row in noise if not row["opening_index"]]


@feature(0.15)
def scenario_tree(draft: Draft, random: Random) -> None:
    """Each node takes any of its stage's scenarios, so its past need not be that scenario's."""
    source, scenarios = _enumerate(draft), range(3)
    is_random = {
        "inflow": True,
        "load": any(row["std_mw"] for row in draft.tables[LOADS]),
        "ncs": draft.tables[SOURCES],
    }
    for name, (kind, id_column, column, ends) in CLASSES.items():
        rows = draft.tables[f"scenarios/external_{name}_scenarios"] = []
        if draft.lists[kind] and (is_random[name] or name in source or random.random() < 0.3):
            source[name] = {"scheme": "external"}
            rows += (
                {"stage_id": stage["id"], "scenario_id": k, id_column: entity["id"], column: between(random, *ends)}
                for stage, k, entity in product(draft.stages, scenarios, draft.lists[kind])
            )
    for key in "openings", "historical_years":
        source.pop(key, None)
    draft.config["simulation"].pop("scenario_source", None)
    draft.tables["scenarios/noise_openings"] = []
    nodes, transitions = [{"id": 3, "stage_id": draft.stages[0]["id"], "scenario_id": random.choice(scenarios)}], []
    parents, branching = nodes[:], some(random, draft.stages[1:4], 0.7)
    for stage in draft.stages[1:]:
        first = len(nodes)
        for parent in parents:
            weights = [random.uniform(1, 4) for _ in range(random.randint(1, 3) if stage in branching else 1)]
            for weight in weights:
                nodes.append(
                    {"id": 3 + 2 * len(nodes), "stage_id": stage["id"], "scenario_id": random.choice(scenarios)}
                )
                transitions.append(
                    {"source_id": parent["id"], "target_id": nodes[-1]["id"], "probability": weight / sum(weights)}
                )
        parents = nodes[first:]
    for stage in draft.stages:
        del stage["num_openings"]
        stage.pop("sampling_method", None)
    nodes[0]["label"] = "root"
    draft.time["policy_graph"] |= {"nodes": random.sample(nodes, len(nodes)), "transitions": transitions}


@feature(0.2)
def boundary_policy(draft: Draft, random: Random) -> None:
    """The peer writes that folder, as `peer_process.py` tells it to. The name seeds the cuts."""
    draft.config["policy"] = {"boundary": {"path": f"longer-{random.randrange(10**6)}"}}
    draft.config["policy"]["boundary"]["strict"] = random.random() < 0.2
