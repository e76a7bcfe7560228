"""Cases with a scenario tree, in the form of `case_writer`."""

import random

from tests.support.studies import tiny, with_inflows


def with_tree(files, nodes):
    """`nodes` maps an id to its parent, its probability and its inflow. Each takes a scenario of its own."""
    stage_of, listed, rows = {}, [], []
    for id_, (parent, _, inflow) in nodes.items():
        stage = stage_of[id_] = 0 if parent is None else stage_of[parent] + 1
        scenario = sum(node["stage_id"] == stage for node in listed)
        listed.append({"id": id_, "stage_id": stage, "scenario_id": scenario})
        rows.append({"stage_id": stage, "scenario_id": scenario, "hydro_id": 0, "value_m3s": float(inflow)})
    files["stages.json"]["policy_graph"] |= {
        "nodes": listed,
        "transitions": [
            {"source_id": parent, "target_id": id_, "probability": p}
            for id_, (parent, p, _) in nodes.items()
            if parent is not None
        ],
    }
    for stage in files["stages.json"]["stages"]:
        del stage["num_scenarios"]
    del files["scenarios/noise_openings"]
    files["scenarios/external_inflow_scenarios"] = rows
    files["config.json"]["simulation"] = {"enabled": True, "method": "enumerated"}
    return files


def fan(wet=0.9):
    """`tiny` with an empty lake and 60 m³/s, and then 80 (node 5) or, rarely, 20 (node 7).

    The stages cost 2,000 $/h, and 1,000 or 8,500. Stored water would save 0.1·200 $/MWh and cost 50, so none is kept.
    """
    files = with_inflows(tiny(), [0, 0])
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    files = with_tree(files, {2: (None, 1, 60), 5: (2, wet, 80), 7: (2, round(1 - wet, 9), 20)})
    files["stages.json"]["policy_graph"]["nodes"][2]["label"] = "dry"
    return files


def random_tree(seed):
    """A tree of four stages under CVaR, and the same problem with a Markov state for each node."""
    rng, nodes, levels = random.Random(seed), {0: (None, 1, 40)}, [[0]]
    for _ in range(3):
        levels.append([])
        for parent in levels[-2]:
            weights = [rng.uniform(1, 5) for _ in range(rng.randint(1, 3))]
            for weight in weights:
                levels[-1].append(len(nodes))
                nodes[len(nodes)] = parent, weight / sum(weights), round(rng.uniform(0, 70), 1)
    tree, chain = (with_inflows(tiny(), [0] * 4) for _ in range(2))
    for files in tree, chain:
        files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.2
        for stage in files["stages.json"]["stages"]:
            stage["risk_measure"] = {"cvar": {"alpha": 0.3, "lambda": 0.5 * (seed % 2)}}
    graph = chain["stages.json"]["policy_graph"]
    graph |= {"initial_markov": [{"markov_state": 0, "probability": 1}], "transitions": []}
    for t, own in enumerate(levels):
        chain["stages.json"]["stages"][t]["markov_states"] = [{"id": id_, "name": str(id_)} for id_ in own]
        for id_ in own:
            parent, p, inflow = nodes[id_]
            row = {"hydro_id": 0, "stage_id": t, "markov_state": id_, "mean_m3s": inflow, "std_m3s": 0.0}
            chain["scenarios/inflow_seasonal_stats"].append(row)
            step = {"source_id": t - 1, "target_id": t, "source_markov": parent, "target_markov": id_, "probability": p}
            graph["transitions"] += [step] * (t > 0)
    return with_tree(tree, nodes), chain
