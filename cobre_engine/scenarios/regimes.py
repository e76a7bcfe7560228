"""The openings of a Markov state that holds a belief: those of its stage that lead to that belief."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.markov.chain import MarkovNode
from cobre_engine.errors import Kind
from cobre_engine.scenarios.context import Context


def own_openings(context: Context, node: MarkovNode, openings: Floats) -> Floats:
    """`openings` [opening, draw] are all of its stage."""
    if node.ranks is None:
        return openings
    inflow_m3s = openings[:, np.flatnonzero(context.case.telling_hydros)].sum(axis=1)
    order, (first, stop) = inflow_m3s.argsort(kind="stable"), node.ranks
    if first and inflow_m3s[order[first - 1]] == inflow_m3s[order[first]] and not context.errors:
        stage_id = context.case.stages[node.stage].id
        context.error(
            Kind.INCOMPATIBLE_SETTINGS,
            f"stages.json: two openings of stage {stage_id} have the same inflow and fall in different classes of the "
            "hidden regimes, so the policy would learn what no inflow tells.",
            "Change `num_scenarios` or the openings. For a certain inflow, give a `std_m3s` of 0.",
            file="stages.json",
            field="num_scenarios",
            entity_id=stage_id,
        )
    return openings.take(np.sort(order[first:stop]), axis=0)
