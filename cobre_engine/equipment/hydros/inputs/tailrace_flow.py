"""The flows that raise a plant's tailrace, beside its own turbines'."""

import numpy as np

from cobre_engine.arrays import NONE
from cobre_engine.equipment.hydros.inputs.schema import Hydro
from cobre_engine.equipment.hydros.resolved import TailraceFlows
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.rules import Wrong, first_repeat

_LISTS = ("outflow_influences", "incremental_inflow_influences")


def check_tailrace_flow(inputs: Inputs, hydro: Hydro) -> None:
    for name in _LISTS if hydro.tailrace_flow else ():
        ids, field = [one.hydro_id for one in getattr(hydro.tailrace_flow, name)], f"tailrace_flow.{name}"
        for id_ in ids:
            if id_ not in inputs.hydros.positions:
                raise Wrong(Kind.MISSING_REFERENCE, field, *inputs.hydros.missing(id_))
        if (repeated := first_repeat(ids)) is not None:
            raise Wrong(Kind.DUPLICATE_ID, field, f"names hydro {repeated} twice", "Add their factors up.")
        if name == "outflow_influences" and hydro.id in ids:
            raise Wrong(Kind.PHYSICAL_CONSTRAINT, field, "names the plant itself", "Use `own_outflow_factor`.")


def resolve_tailrace_flows(inputs: Inputs) -> TailraceFlows:
    hydros = inputs.hydros
    given = {at: hydro.tailrace_flow for at, hydro in enumerate(hydros) if hydro.tailrace_flow}
    named = {at: sorted({one.hydro_id for name in _LISTS for one in getattr(own, name)}) for at, own in given.items()}
    sources = np.full((len(hydros), max(map(len, named.values()), default=0)), NONE)
    factors, spillage = np.zeros((len(_LISTS), *sources.shape)), np.ones(len(hydros))
    for at, own in given.items():
        spillage[at] = own.own_outflow_factor * own.counts_spillage
        sources[at, : len(named[at])] = [hydros.positions[id_] for id_ in named[at]]
        for kind, name in enumerate(_LISTS):
            for one in getattr(own, name):
                factors[kind, at, named[at].index(one.hydro_id)] = one.factor
    return TailraceFlows(
        spillage_factor=spillage, sources=sources, outflow_factors=factors[0], inflow_factors=factors[1]
    )
