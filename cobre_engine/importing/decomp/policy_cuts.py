"""The cuts that a policy of ours has for the day on which the deck's study ends.

`policy.boundary` would not do: a monthly policy prices inflows from before the study, and plants that a deck splits.
"""

from datetime import timedelta
from pathlib import Path

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.terminal.cuts import COMMITMENT, EPOCH, INFLOW, STORAGE, TRANSIT
from cobre_engine.errors import CallError, CaseError, Kind
from cobre_engine.importing.decomp.cuts import Coupling, Cuts, Window
from cobre_engine.importing.decomp.deck import Deck, first_day
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.source import TerminalSource
from cobre_engine.inputs.report import listed
from cobre_engine.sddp.policy import WHOLE
from cobre_engine.store.policy.reader import find_policy, open_policy
from cobre_engine.store.snapshot.inputs import Snapshot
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
    note = f"The terminal value: its cuts for {end}, by plants' ids and useful storage."
    deck.ledger.used(name, note, count=len(cuts.intercept))
    unpriced = coupling.add(cuts, storage, inflows)
    if codes := _shift_to_own_inflows(deck, coupling, inputs, cuts, inflows):
        names = listed(coupling.hydros.registry[code].name for code in codes)
        how = f"The policy's past inflows of {names} are not the deck's. Its own hold, and shift the deck's later ones."
        deck.ledger.approximated(name, how, "Those plants' water is priced at an estimated inflow.", count=len(codes))
    return cuts, name, unpriced


def _shift_to_own_inflows(
    deck: Deck, coupling: Coupling, inputs: Snapshot, cuts: Cuts, inflows: dict[tuple[int, Window], Floats]
) -> list[int]:
    """The two studies may split a river's flow among its plants differently. Answers with the plants where they do."""
    start, past = inputs.stages[0].start_date, inputs.arrays.get(("hydros", "past_inflows_m3s"))
    month = 12 * start.year + start.month - 1
    if past is None or start.day != 1 or month > deck.stages[0].month:
        return []
    by_gauge, gaps = deck.flows.past_months[deck.stages[0].month - month :], {}
    for code, own in zip(inputs.ids["hydros"].tolist(), past[0], strict=True):
        pairs = zip(own, by_gauge[:, list(coupling.gauges_of.get(code, ()))].sum(axis=1), strict=False)
        gap = {first_day(month - back): a - b for back, (a, b) in enumerate(pairs, 1) if np.isfinite(a)}
        # The deck's flows are whole numbers, and are revised by a little from week to week.
        if (
            gap
            and code in coupling.gauges_of
            and np.abs(list(gap.values())).mean() > 1 + 0.05 * np.nanmean(np.abs(own))
        ):
            gaps[code] = gap
    for (code, (first, _)), coefficients in inflows.items():
        if gap := gaps.get(code, {}):
            cuts.intercept[:] += coefficients * gap.get(first, sum(gap.values()) / len(gap))
    return list(gaps)
