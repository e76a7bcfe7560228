"""Joins the parts of a DECOMP deck into a case's files."""

from cobre_engine.importing.decomp.changes import read_hydros
from cobre_engine.importing.decomp.constraints import System, add_constraints
from cobre_engine.importing.decomp.deck import open_deck
from cobre_engine.importing.decomp.energy import Reserves
from cobre_engine.importing.decomp.hydros import Operation, hydro_files, read_stations
from cobre_engine.importing.decomp.libs import Cards, Formulas, add_renewables
from cobre_engine.importing.decomp.limits import Limits
from cobre_engine.importing.decomp.network import contract_files, network_files, read_network
from cobre_engine.importing.decomp.orders import read_orders
from cobre_engine.importing.decomp.prices import penalties_document, read_prices
from cobre_engine.importing.decomp.sites import read_sites
from cobre_engine.importing.decomp.terminal import terminal_files
from cobre_engine.importing.decomp.thermals import read_thermals, thermal_files
from cobre_engine.importing.decomp.tree import config_document, tree_files
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.source import Source, TerminalSource
from cobre_engine.importing.writer import CaseFiles

_PAST = "The past inflows come from the file of inflows."
# The records that the case does without: why, and what that may do to results.
_LEFT_OUT: dict[str, tuple[str, str | None]] = {
    "TE": ("It is the study's title.", None),
    **dict.fromkeys(("IR", "CS"), ("It asks for DECOMP's reports.", None)),
    **dict.fromkeys(("PD", "PU", "TS", "PV"), ("It sets DECOMP's solver.", None)),
    **dict.fromkeys(("EA", "ES", "QI"), (_PAST, None)),
    "RC": ("Generation is not held to fall from block to block.", "A plant may generate more in a lighter block."),
    "VT": ("Wind scenarios in this older form are not read.", "That wind power is missing, so costs are too high."),
}


def convert(source: Source, ledger: Ledger, stages: int | None, terminal: TerminalSource | None = None) -> CaseFiles:
    deck = open_deck(source, ledger, stages)
    hydros, network, thermals, cards = read_hydros(deck), read_network(deck), read_thermals(deck), Cards(deck)
    orders = read_orders(deck, thermals)
    thermals |= orders.plants
    add_renewables(cards, network)
    operation = Operation(deck, hydros, read_sites(deck, hydros, cards.tailrace_file))
    prices, reserves, limits = read_prices(deck, hydros), Reserves(deck, hydros), Limits(deck)
    stations, files = read_stations(deck, hydros)
    files |= contract_files(network) | network_files(network, prices) | thermal_files(thermals)
    terminal_tables, risk = terminal_files(deck, hydros, reserves, orders, terminal)
    files |= hydro_files(operation, network, reserves) | tree_files(deck, hydros, risk) | terminal_tables
    files["initial_conditions.json"]["gnl_pipeline"] = orders.pipeline
    files["stages.json"]["post_study_thermal_stages"] = [
        {"id": number, "start_date": start, "end_date": end}
        for number, (start, end) in enumerate(orders.periods, len(deck.stages))
    ]
    system = System(deck, hydros, thermals, network, stations, prices)
    Formulas(cards, system, add_constraints(system, reserves, limits), operation.available_mw).add(limits)
    files |= limits.files() | {"penalties.json": penalties_document(deck, prices), "config.json": config_document(deck)}
    for kind, (why, effect) in _LEFT_OUT.items():
        deck.records.left_out(kind, why, effect)
    deck.records.close()
    return files
