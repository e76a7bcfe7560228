"""Where the Markov chain, the price processes and the beliefs of a rolled case start."""

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, STAGES
from cobre_engine.editing.rolling.horizon import Horizon
from cobre_engine.inputs.report import listed
from cobre_engine.names import as_id, folded_name, refusal, shown


def write_markov_start(draft: Draft, horizon: Horizon, state: int | str | None) -> None:
    """They go on from the last `state`, or where that is not known from each by its probability."""
    given, case = horizon.case.markov, horizon.case.as_trained
    nodes = _last_nodes(horizon, case, state)
    weights = case.markov.probabilities[nodes] if len(nodes) > 1 else np.ones(1)
    weights = weights / weights.sum() if weights.any() else np.full(len(nodes), 1 / len(nodes))
    if len(nodes) > 1:
        message = "The last Markov state is not known, so the chain starts from each state by its probability."
        remedy = "Give markov_state or scenario_id."
        if case.given:
            message = "The last Markov state is not known, so prices and beliefs start from their means."
            remedy += " Or edit `initial_factor` of price_processes and `initial_probability` of regimes."
        draft.warn("StateNotObserved", message, remedy, field="markov_state")
    following = np.zeros(len(given.nodes))
    for node, weight in zip(nodes, weights, strict=True):
        for child, probability in given.nodes[_given(case, node)].children:
            following[child] += weight * probability
    graph = draft.document(STAGES.file)["policy_graph"]
    graph.pop("initial_markov", None)
    if given.nodes[given.by_stage[horizon.dropped][0]].state_id is not None:
        graph["initial_markov"] = [
            {"markov_state": given.nodes[node].state_id, "probability": min(float(following[node]), 1.0)}
            for node in np.flatnonzero(following)
        ]
    stages = [case.node_stages[node] for node in nodes]
    belief = weights @ [stage.regimes.belief for stage in stages]
    for family, field, values in (
        ("price_processes", "initial_factor", weights @ [stage.price_processes.factor for stage in stages]),
        ("regimes", "initial_probability", np.minimum(belief @ case.system.regimes.transitions, 1.0)),
    ):
        members = sorted(draft.members(ENTITY_KINDS[family]), key=lambda own: own["id"]) if len(values) else []
        for member, value in zip(members, values, strict=True):
            member[field] = float(f"{value:.15g}")


def _given(case: Case, node: int) -> int:
    own = case.markov.nodes[node].given
    return node if own is None else own


def _last_nodes(horizon: Horizon, case: Case, state: int | str | None) -> list[int]:
    """Those of the last stage that has passed. An id is as results hold it; a name may also be one of stages.json."""
    nodes = case.markov.by_stage[horizon.dropped - 1]
    if state is None:
        return nodes
    known = {node: own for node in nodes if (own := case.markov.nodes[node]).state_id is not None}
    found = [node for node, own in known.items() if own.state_id == as_id(state)] or [
        node
        for node, own in known.items()
        for names in [(own.state_name, horizon.case.markov.nodes[_given(case, node)].state_name)]
        if folded_name(str(state)) in map(folded_name, filter(None, names))
    ]
    if not found:
        names = listed(f"{own.state_id} ({own.state_name})" for own in known.values())
        message = f"The last stage that has passed has no Markov state {shown(state)}."
        raise refusal("markov_state", message, f"Use one of {names}." if known else "Leave it out.")
    return found
