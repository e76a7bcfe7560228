"""The cuts that a policy of ours has for the day on which the deck's study ends.

`policy.boundary` would not do: a monthly policy prices inflows from before the study, and plants that a deck splits.
"""

from datetime import timedelta
from pathlib import Path

from cobre_engine.case.terminal.cuts import COMMITMENT, EPOCH, INFLOW, STORAGE, TRANSIT
from cobre_engine.errors import CallError, CaseError, Kind
from cobre_engine.importing.decomp.cuts import Coupling, Cuts
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.source import TerminalSource
from cobre_engine.inputs.report import listed
from cobre_engine.sddp.policy import WHOLE
from cobre_engine.store.policy.reader import find_policy, open_policy
from cobre_engine.study.terminal.boundary import allow_with_links, cuts_after


def policy_folder(given: TerminalSource) -> Path | None:
    given.allow(given.path)
    try:
        folder = find_policy(given.path)
    except CallError:
        return None
    allow_with_links(folder, given.allow)
    return folder


def read_policy_cuts(deck: Deck, coupling: Coupling, orders: Orders, folder: Path) -> tuple[Cuts, str, list[int]]:
    """With their name for messages, and the reservoirs that they do not price."""

    def refusal(kind: Kind, clause: str, remedy: str) -> CaseError:
        return CaseError.of(kind, f"The policy in {folder} {clause}.", remedy, field="terminal_value")

    if (inputs := open_policy(folder, stages=()).inputs) is None:
        raise refusal(Kind.NOT_SUPPORTED, "records neither entities nor dates", "Train it again here.")
    end = deck.stages[-1].end
    places = [node for node in inputs.chain.nodes if inputs.stages[node.stage].end_date == end]
    if not places:
        nearest = sorted(sorted((stage.end_date for stage in inputs.stages), key=lambda day: abs(day - end))[:3])
        clause = f"has no stage that ends on {end}, as the deck does; the nearest end on {listed(nearest)}"
        raise refusal(Kind.STAGE_MISMATCH, clause, "Use the policy of this month's NEWAVE deck.")
    dated, node = cuts_after(folder, inputs, places[0])
    if len(places) > 1 or (dated.outcome is not None and (dated.outcome != WHOLE).any()):
        remedy = 'Train it without Markov states, and with `training.cut_formulation` "single".'
        raise refusal(Kind.NOT_SUPPORTED, f"has several future costs for {end}", remedy)
    if not len(dated.intercept):
        raise refusal(Kind.COVERAGE_MISMATCH, f"has no cuts for {end}", "Use one that runs past that day.")
    risk = {"alpha": node.risk_tail_share, "lambda": node.risk_weight} if node.risk_weight else {}
    cuts, storage, inflows = Cuts(dated.intercept.copy(), risk), {}, {}
    dead_hm3 = dict(zip(inputs.ids["hydros"].tolist(), inputs.field("hydros", "dead_volume_hm3")[0, :, 0], strict=True))
    for (kind, code, days, _), values in zip(dated.terms, dated.gradient.T, strict=True):
        window = days and (EPOCH + timedelta(round(days[0])), EPOCH + timedelta(round(days[1])))
        if kind == STORAGE:
            storage[code] = values
            cuts.intercept[:] += values * dead_hm3[code]
        elif kind == INFLOW and window:
            inflows[code, window] = values
        elif kind == TRANSIT and code not in cuts.transit:
            cuts.transit[code] = values
        elif kind == COMMITMENT and window and code in orders.plants:
            cuts.orders[code, window] = values
    name = f"the policy in {folder.parent.name}/{folder.name}"
    note = f"The terminal value: its cuts for {end}, at the deck's past inflows, by plants' ids and useful storage."
    deck.ledger.used(name, note, count=len(cuts.intercept))
    return cuts, name, coupling.add(cuts, storage, inflows)
