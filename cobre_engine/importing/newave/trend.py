"""The twelve months before the study: natural flows by gauge (`vazpast.dat`), or energies by REE (`eafpast.dat`).

Arrays are by calendar month. The months from the study's first on are those of the year before.
"""

import numpy as np
from inewave.newave.modelos import eafpast, vazpast

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.cascade import Cascade
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.production import net_head_m
from cobre_engine.importing.newave.records import Layout

BY_REE, BY_GAUGE = 1, 2  # in dger.dat


def past_flows(deck: Deck, cascade: Cascade, means: Floats) -> tuple[Floats, dict[int, Floats]]:
    """Natural flows as [month, gauge], like the long-term `means`, and by REE a factor on its incremental flows."""
    kind, ledger = deck.asks_for("vazpast", "past_inflows") * deck.settings["past_inflows"], deck.ledger
    if kind == BY_REE:
        return means, _shares_of_mean(deck, cascade, means)
    if kind != BY_GAUGE:
        how = "The months before the study are taken at their long-term means."
        effect = "The first months' inflows ignore how wet or dry the last year was."
        ledger.approximated(deck.settings.file, how, effect, record="past inflows")
        return means, {}
    if (named := deck.name("vazpast")).lower() == "eafpast.dat" and (usual := deck.source.find("vazpast.dat")):
        message = f"{deck.settings.file} asks for past flows by gauge, and the list of files names {named}."
        ledger.warn("InconsistentDeck", f"{message} {usual} is taken.", "Check that it is of this month.", file=named)
        ledger.left_out(named, f"{usual} is taken in its place.", None)
        deck.rename("vazpast", usual)
    flows = means.copy()
    with deck.reading("vazpast", "the natural flows of the twelve months before the study") as file:
        needed = {hydro.plant.gauge for hydro in cascade.modelled.values()}
        for record in file.skip(3).records(Layout.of(vazpast.BlocoVazPast, "gauge _ flow*12")):
            needed.discard(gauge := int(record.within("gauge", 1, deck.settings.gauges)))
            flows[:, gauge - 1] = record.numbers("flow")
        if needed:
            raise file.cut_off(f"without gauge {min(needed)}")
    return flows, {}


def _shares_of_mean(deck: Deck, cascade: Cascade, means: Floats) -> dict[int, Floats]:
    usual, shares = natural_energy(deck, cascade, means), {}
    with deck.reading("vazpast", "the natural energies of the twelve months before the study") as file:
        for record in file.skip(2).records(Layout.of(eafpast.BlocoEafPast, "REE _ energy*12")):
            ree = record.code("REE", cascade.rees, deck.name("ree"))
            shares[ree] = np.divide(record.numbers("energy"), usual[ree], out=np.ones(12), where=usual[ree] > 0)
        if lacking := cascade.rees.keys() - shares.keys():
            raise file.cut_off(f"without REE {min(lacking)}")
    how = "Each plant's past inflow is the same share of its long-term mean as its REE's energy."
    deck.ledger.approximated(file.name, how, "The rivers of an REE start equally wet.", record="past inflows")
    return shares


def natural_energy(deck: Deck, cascade: Cascade, flows: Floats) -> dict[int, Floats]:
    """By REE, in average MW. Water that a reservoir holds counts for its REE all the way down, as at Itaipu."""
    energy = {ree: np.zeros(len(flows)) for ree in cascade.rees}
    productivity = {
        code: hydro.plant.specific_productivity * net_head_m(deck, hydro, 0.65, 0.65)[0]
        for code, hydro in cascade.modelled.items()
        if not hydro.filling
    }
    for code, hydro in cascade.hydros.items():
        above = [own.plant.gauge - 1 for own in cascade.hydros.values() if own.plant.downstream == code]
        own_m3s, is_stored = flows[:, hydro.plant.gauge - 1] - flows[:, above].sum(axis=1), False
        for other in cascade.within_rees(code):
            plant = cascade.hydros[other]
            is_stored |= plant.ree == hydro.ree and plant.useful_hm3 > 0
            energy[hydro.ree if is_stored else plant.ree] += own_m3s * productivity.get(other, 0.0)
    return energy
