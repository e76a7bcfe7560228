"""`curva.dat` and VMINP: the least stored energy of each equivalent reservoir (REE).

    Σ_r ρ_r · (v_r − dead_r) / 2.63  ≥  share · Σ_r ρ_r · useful_r / 2.63,  in MWmonth

r runs over the REE's reservoirs, a fictitious one standing for the plant that it copies. ρ_r adds up the productivities
from r down, as confhd.dat joins the plants.
"""

from collections.abc import Mapping

import numpy as np
from inewave.newave.modelos import curva

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.cascade import Cascade
from cobre_engine.importing.newave.constraints import Constraints
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.penalties import HM3_PER_M3S_MONTH, Penalties
from cobre_engine.importing.newave.production import Production, dated
from cobre_engine.importing.newave.records import Layout

OTHER_MONTHS = 1 / 12  # of the price, where NEWAVE charges a year's worst violation once


def add_floors(
    deck: Deck, cascade: Cascade, production: Mapping[int, Production], penalties: Penalties, into: Constraints
) -> None:
    if not deck.asks_for("curva", "storage_floors"):
        return
    charged_month, prices, shares = _read_curves(deck, cascade)
    for ree, (name, _) in cascade.rees.items():
        terms, dead, full, by_plant = [], 0.0, 0.0, np.zeros(len(deck.horizon))
        for code, hydro in cascade.hydros.items():
            real = cascade.modelled.get(cascade.real(code))
            if hydro.ree == ree and hydro.useful_hm3 and real and not real.filling:
                plants = (production[other] for other in cascade.within_rees(code) if other in production)
                weight = round(sum(float(own.productivity.mean()) for own in plants) / HM3_PER_M3S_MONTH, 6)
                terms.append((weight, f"hydro_storage({real.plant.code})"))
                dead, full = dead + weight * real.volumes_hm3[0], full + weight * hydro.useful_hm3
                by_plant += weight * (dated(deck, hydro, "VMINP", hydro.volumes_hm3[0]) - hydro.volumes_hm3[0])
        floor = np.maximum(shares.get(ree, 0.0) * full, by_plant)
        bounds, price = (
            np.where(floor > 0, dead + floor, np.nan)[:, None],
            prices.get(ree) or penalties.price("VOLMIN", ree),
        )
        is_full = ((deck.horizon.months % 12 + 1 == charged_month) | (charged_month is None))[:, None]
        into.add(f"VMINOP {name}", terms, ">=", np.where(is_full, bounds, np.nan), price)
        into.add(f"VMINOP {name}, other months", terms, ">=", np.where(is_full, np.nan, bounds), price * OTHER_MONTHS)


def _read_curves(deck: Deck, cascade: Cascade) -> tuple[int | None, dict[int, float], dict[int, Floats]]:
    """The one month of the year that is charged, if any; and by REE, the price in R$/MWh and the share, [stage]."""
    prices, shares, where = {}, {}, deck.name("ree")
    with deck.reading("curva", "the storage floors of the equivalent reservoirs") as file:
        first = file.skip(1).record(Layout.of(curva.BlocoConfiguracoesPenalizacaoCurva, "kind month seasonal"))
        month = int(first.within("month", 1, 12)) if first.within("kind", 0, 1, 0) else None
        at = deck.horizon.given if first.whole("seasonal", 0) else deck.horizon.held
        for record in file.skip(2).records(Layout.of(curva.BlocoPenalidadesViolacaoREECurva, "REE price"), "999"):
            prices[record.code("REE", cascade.rees, where)] = record.number("price")
        months = Layout.of(curva.BlocoCurvaSegurancaREE, "year value*12")
        for record in file.skip(3).records(Layout.of(curva.BlocoCurvaSegurancaREE, "REE"), "9999"):
            shares[record.code("REE", cascade.rees, where)] = file.years(months, blank=0)[at, 0] / 100
        for record in file.records(Layout("")):
            if record.line.text.startswith("NUM") and record.line.text[28:34].strip(" 0"):
                why, effect = "The floors' prices stay as given.", "NEWAVE would adjust them as it trains."
                deck.ledger.left_out(file.name, why, effect, record="iterative process")
    if month:
        how = f"NEWAVE charges a year's worst violation once. Here month {month} has that price, and others a twelfth."
        effect = "A long violation costs up to twice as much, and one outside that month less."
        deck.ledger.approximated(file.name, how, effect, record="penalty")
    return month, prices, shares
