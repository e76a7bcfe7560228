"""Joins the parts of a NEWAVE deck into a case's files."""

from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.newave.blocks import read_blocks
from cobre_engine.importing.newave.cascade import choose_modelled, read_cascade
from cobre_engine.importing.newave.changes import read_changes, read_expansion
from cobre_engine.importing.newave.constraints import Constraints, add_line_rules, add_plant_groups, min_generation_mw
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.floors import add_floors
from cobre_engine.importing.newave.formulas import add_formulas, listed_tailraces, read_index
from cobre_engine.importing.newave.hydros import hydro_files, initial_storage
from cobre_engine.importing.newave.inflows import inflow_tables
from cobre_engine.importing.newave.network import network_files
from cobre_engine.importing.newave.penalties import Penalties
from cobre_engine.importing.newave.production import production_of
from cobre_engine.importing.newave.study import config_document, note_the_rest, stages_document
from cobre_engine.importing.newave.system import read_system
from cobre_engine.importing.newave.thermals import thermal_files
from cobre_engine.importing.source import Source
from cobre_engine.importing.writer import CaseFiles


def convert(source: Source, ledger: Ledger, stages: int | None) -> CaseFiles:
    """Buses and plants keep the deck's codes as their ids."""
    deck = Deck(source, ledger, stages)
    system = read_system(deck)
    blocks = read_blocks(deck, system.names, system.unsimulated)
    thermals, commitments = thermal_files(deck, system, blocks)

    cascade = read_cascade(deck, system)
    read_changes(deck, cascade)
    read_expansion(deck, cascade)
    choose_modelled(deck, cascade)
    production = {code: production_of(deck, hydro) for code, hydro in cascade.modelled.items()}
    history, past_inflows = inflow_tables(deck, cascade)

    penalties, constraints, index = Penalties(deck, system, cascade, production), Constraints(), read_index(deck)
    add_floors(deck, cascade, production, penalties, constraints)
    add_line_rules(deck, system, blocks, penalties, constraints)
    add_plant_groups(deck, cascade, len(blocks), constraints)
    thermal_ids = [plant["id"] for plant in thermals["system/thermals.json"]["thermals"]]
    add_formulas(deck, index, system, cascade, thermal_ids, len(blocks), penalties, constraints)
    least_mw = min_generation_mw(deck, cascade, len(blocks), penalties, constraints)

    prices, own_prices = penalties.document()
    files = {
        "config.json": config_document(deck, len(history) // (12 * len(cascade.modelled) or 1)),
        "stages.json": stages_document(deck, blocks),
        "penalties.json": prices,
        "initial_conditions.json": initial_storage(cascade)
        | {"past_inflows": past_inflows, "gnl_pipeline": commitments},
        "scenarios/inflow_history.csv": history,
        **network_files(deck, system, blocks),
        **thermals,
        **hydro_files(deck, cascade, production, least_mw, listed_tailraces(deck, index), own_prices),
        **constraints.files,
    }
    note_the_rest(deck)
    return files
