"""What values the water that is left when a deck's study ends: a policy of ours, NEWAVE's cuts, or DECOMP's own."""

from datetime import timedelta

from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.cuts import Coupling, cut_files
from cobre_engine.importing.decomp.deck import Deck, first_day
from cobre_engine.importing.decomp.energy import Reserves
from cobre_engine.importing.decomp.newave_cuts import find_file, read_header, read_newave_cuts, risk_of
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.decomp.own_cuts import own_cut_files, read_own_cuts
from cobre_engine.importing.decomp.policy_cuts import policy_folder, read_policy_cuts
from cobre_engine.importing.source import Source, TerminalSource, open_source
from cobre_engine.importing.writer import CaseFiles
from cobre_engine.inputs.report import listed


def terminal_files(
    deck: Deck, hydros: Hydros, reserves: Reserves, orders: Orders, given: TerminalSource | None
) -> tuple[CaseFiles, dict[str, float] | None]:
    """With the CVaR of the monthly study, where that is known."""
    coupling, risk, found = Coupling(deck, hydros), None, None
    source = deck.source
    if given and (folder := policy_folder(given)):
        found = read_policy_cuts(deck, coupling, orders, folder)
    else:
        source = open_source(*given) if given else source
        if file := find_file(deck, source, "NEWV21", r"cortesh\.dat"):
            header = read_header(source, file)
            risk = risk_of(deck, header)
            deck.ledger.used(file, "The layout of NEWAVE's cuts, and their CVaR.")
            if _ends_with_a_month(deck):
                found = read_newave_cuts(deck, coupling, reserves, orders, source, header)
        if not found and (file := own_cut_files(deck, source).get(len(deck.stages))):
            found = read_own_cuts(deck, hydros, orders, source, file), file, []
    if not found:
        _lacking(deck, source, is_given=given is not None)
        return {}, risk
    cuts, file, unpriced = found
    deck.records.used("FC", f"Names NEWAVE's cuts. The terminal value is from {file}.")
    if unpriced:
        names = listed(hydros.by_code[code].first.name for code in unpriced)
        message = f"The cuts of {file} have no term for {names}, nor for a plant below. That water is worth nothing."
        deck.ledger.warn("TerminalStateUnpriced", message, "Use a study of the same plants, with the same ids.")
    return cut_files(deck, hydros, orders, cuts, file), risk if cuts.risk is None else cuts.risk


def _ends_with_a_month(deck: Deck) -> bool:
    last = deck.stages[-1]
    return abs(last.end - first_day(last.month + 1)) <= timedelta(1)


def _lacking(deck: Deck, source: Source, *, is_given: bool) -> None:
    end = deck.stages[-1].end
    remedy = (
        "Import it again with `terminal_value`: the output folder of a run of this month's NEWAVE deck, imported and "
        "trained here, or a folder or zip with NEWAVE's cortesh.dat and cortes, or with DECOMP's mapcut and cortdeco."
    )
    if weeks := own_cut_files(deck, source):
        remedy = (
            f"Import it again with `stages` {max(weeks)}, which ends in the cuts of {weeks[max(weeks)]}. Or: {remedy}"
        )
    if is_given:
        message = f"{source.name} holds no policy, and no cuts for {end}, when the study ends."
        raise CaseError.of(Kind.MISSING_FILE, message, remedy, field="terminal_value")
    effect = "Reservoirs are emptied, and thermal generation and marginal costs are far too low."
    deck.records.left_out("FC", "The cuts that it names are not in the deck.", effect)
    message = (
        f"THIS CASE HAS NO TERMINAL VALUE: water that is left on {end} is worth nothing. {effect} "
        "Do not use its results for decisions."
    )
    deck.ledger.warn("NoTerminalValue", message, remedy, field="terminal_value")
