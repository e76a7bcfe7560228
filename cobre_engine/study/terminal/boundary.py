"""The cuts that another study's policy has for the day on which this study ends."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path

from cobre_engine.case.markov.chain import MarkovNode
from cobre_engine.case.resolved import Case
from cobre_engine.case.terminal.cuts import DatedCuts
from cobre_engine.errors import CallError, CaseError, Kind
from cobre_engine.inputs.report import listed
from cobre_engine.sddp.policy import NodePolicy
from cobre_engine.store.layout import real_path
from cobre_engine.store.policy import novomodelo
from cobre_engine.store.policy.reader import find_policy, open_policy
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.study.terminal.terms import Windows


def boundary_cuts(case: Case, allow: Callable[[Path], object]) -> tuple[DatedCuts, NodePolicy | None]:
    """With the node whose cuts they are, if a policy of ours has them. `allow` may refuse a path before it is read."""
    assert case.boundary_directory is not None
    allow(named := real_path(case.boundary_directory))
    theirs = next((own for own in (named, named / "policy") if os.path.lexists(own / novomodelo.MANIFEST)), None)
    try:
        folder = theirs or find_policy(named)
    except CallError:
        remedy = (
            "Train the other study first, and give its output folder. A relative path starts at this case's folder."
        )
        raise _fault(Kind.MISSING_FILE, "path", f"leads to {named}, where there is no policy", remedy) from None
    allow_with_links(folder, allow)
    cuts, node = (_theirs(case, folder), None) if theirs else _ours(case, folder)
    if not len(cuts.intercept):
        clause = f"names a policy with no cuts for {case.stages[-1].end_date}, when this study ends"
        raise _fault(Kind.COVERAGE_MISMATCH, "path", clause, "Use one that was trained, and runs past that day.")
    return cuts, node


def allow_with_links(folder: Path, allow: Callable[[Path], object]) -> None:
    allow(folder)
    for parent, folders, files in os.walk(folder):
        for link in filter(os.path.islink, (Path(parent, name) for name in (*folders, *files))):
            allow(link)


def _theirs(case: Case, folder: Path) -> DatedCuts:
    pools = list(novomodelo.pools_in(folder))
    return novomodelo.read_pool(folder, pools[_chosen(case, [(pool.end_date, pool.node_id) for pool in pools])])


def _ours(case: Case, folder: Path) -> tuple[DatedCuts, NodePolicy]:
    if (inputs := open_policy(folder, stages=()).inputs) is None:
        clause = "names a policy of Cobre 0.5.1, which records neither entities nor dates"
        raise _fault(Kind.NOT_SUPPORTED, "path", clause, "Warm-start its own case from it here, and use that policy.")
    nodes = [node for index, node in enumerate(inputs.chain.nodes) if inputs.chain.holder_of_cuts(index) == index]
    place = nodes[_chosen(case, [(inputs.stages[node.stage].end_date, node.state_id) for node in nodes])]
    return cuts_after(folder, inputs, place)


def cuts_after(folder: Path, inputs: Snapshot, place: MarkovNode) -> tuple[DatedCuts, NodePolicy]:
    """The active cuts of one node of a policy of ours."""
    stored = open_policy(folder, stages=[inputs.stages[place.stage].id])
    node = stored.policy.nodes[inputs.chain.nodes.index(place)]
    active = node.cuts.active
    cuts = DatedCuts(
        source=f"the policy in {folder}",
        terms=Windows.after_stage(inputs, place.stage).terms(inputs.state_variables),
        intercept=node.cuts.intercept[active],
        gradient=node.cuts.gradient[active],
        floor=node.floor,
        outcome=node.cuts.opening[active],
    )
    return cuts, node


def _chosen(case: Case, nodes: Sequence[tuple[date | None, int | None]]) -> int:
    """Among nodes, each with the day on which its stage ends and its id."""
    assert case.config.policy.boundary is not None
    end, wanted = case.stages[-1].end_date, case.config.policy.boundary.markov_state
    found: Mapping[int | None, int] = {id_: at for at, (day, id_) in enumerate(nodes) if day == end}
    if not found:
        nearest = sorted(sorted({day for day, _ in nodes if day}, key=lambda day: abs(day - end))[:4])
        remedy = f"End this study on a day on which one of its stages ends, such as {listed(nearest)}."
        clause = f"names a policy in which no stage ends on {end}, as this study does"
        raise _fault(Kind.STAGE_MISMATCH, "path", clause, remedy if nearest else "Use a policy whose cuts are dated.")
    if wanted is None and len(found) == 1:
        return next(iter(found.values()))
    if wanted not in found:
        ids = [id_ for id_ in found if id_ is not None]
        clause = f"must name one of the Markov states or nodes that the policy has for {end}"
        raise _fault(
            Kind.MISSING_REFERENCE, "markov_state", clause, f"Use one of {listed(ids)}." if ids else "Remove it."
        )
    return found[wanted]


def _fault(kind: Kind, key: str, clause: str, remedy: str) -> CaseError:
    field = f"policy.boundary.{key}"
    return CaseError.of(kind, f"config.json: `{field}` {clause}.", remedy, file="config.json", field=field)
