"""Cases with Markov states, in the form of `case_writer`."""

import random

from tests.support.random_cases import random_case
from tests.support.studies import tiny, with_inflows

STATES = [{"id": 0, "name": "wet"}, {"id": 1, "name": "dry"}]
STAYS = {0: 0.8, 1: 0.6}


def wet_or_dry(stages=2):
    """`tiny` with an empty lake and 80 m³/s when wet. When dry it gets 20, and gas costs 100.

    So a wet stage costs 1,000 $/h, and a dry one 11,000 $/h without stored water. The chain starts wet with 3/4.
    """
    files = with_inflows(tiny(), [80] * stages)
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    for stage in files["stages.json"]["stages"]:
        stage["markov_states"] = [dict(state) for state in STATES]
    files["stages.json"]["policy_graph"] = {
        "type": "finite_horizon",
        "annual_discount_rate": 0.0,
        "initial_markov": [{"markov_state": 0, "probability": 0.75}, {"markov_state": 1, "probability": 0.25}],
        "transitions": [one for t in range(stages - 1) for one in transitions(t, t + 1)],
    }
    dry = [{"stage_id": t, "markov_state": 1} for t in range(stages)]
    files["scenarios/inflow_seasonal_stats"] += [key | {"hydro_id": 0, "mean_m3s": 20.0, "std_m3s": 0.0} for key in dry]
    files["constraints/thermal_bounds"] = [key | {"thermal_id": 0, "cost_per_mwh": 100.0} for key in dry]
    return files


def transitions(source, target):
    keys = {"source_id": source, "target_id": target}
    return [
        keys | {"source_markov": i, "target_markov": j, "probability": p if i == j else round(1 - p, 9)}
        for i, p in STAYS.items()
        for j in STAYS
    ]


def random_markov_case(seed):
    """`random_case` whose stages have no to three states, with ids that have gaps, and some transitions left out.

    Inflows, loads, availability and any bound or price that a stage overrides may differ by state.
    """
    files, rng = random_case(seed), random.Random(seed)
    stages, graph = files["stages.json"]["stages"], files["stages.json"]["policy_graph"]
    stages.sort(key=lambda stage: stage["id"])
    counts = [rng.choice([0, 1, 2, 2, 3] if len(stages) < 4 else [0, 2]) for _ in stages]
    counts[1] = max(counts[1], 2)
    states = {stage["id"]: sorted(rng.sample(range(5), count)) for stage, count in zip(stages, counts, strict=True)}

    def shares(ids):
        weights = {id_: rng.uniform(0.2, 1) for id_ in ids}
        return {id_: weight / sum(weights.values()) for id_, weight in weights.items()}

    for stage in stages:
        stage["markov_states"] = [{"id": id_, "name": f"state {id_}"} for id_ in reversed(states[stage["id"]])]
    graph["initial_markov"] = [{"markov_state": i, "probability": p} for i, p in shares(states[0]).items()]
    given = {transition["source_id"]: transition for transition in graph.get("transitions", [])}
    graph["transitions"] = [
        given.get(t, {})
        | {"source_id": t, "target_id": t + 1, "source_markov": i, "target_markov": j, "probability": p}
        for t in range(len(stages) - 1)
        for k, i in enumerate(states[t] or [None])
        for targets in [states[t + 1] or [None]]
        for j, p in shares(rng.sample(targets, rng.randint(1, len(targets))) if k else targets).items()
    ]
    anticipated = {thermal["id"] for thermal in files["system/thermals.json"]["thermals"] if thermal.get("gnl_config")}
    for name, rows in files.items():
        if name.endswith("_stats") or (name.startswith("constraints/") and not name.endswith(".json")):
            rows += [
                varied(row, rng, whole=name.endswith("_stats")) | {"markov_state": state}
                for row in rows
                for state in states.get(row["stage_id"], ())
                if rng.random() < 0.6 and row.get("thermal_id") not in anticipated
            ]
    return files


def varied(row, rng, whole):
    """Only what cannot make a stage infeasible changes. A row that need not be `whole` leaves the other cells empty."""
    names = "mean", "std", "cost", "price", "available"
    changed = {k: round(v * rng.uniform(1, 1.5), 4) for k, v in row.items() if v and any(part in k for part in names)}
    changed |= {"mean": min(changed["mean"], 1.0)} if "mean" in changed else {}
    return {k: v for k, v in row.items() if whole or k.endswith("_id") or k == "bound"} | changed
