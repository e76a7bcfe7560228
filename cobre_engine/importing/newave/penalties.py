"""`penalid.dat`: the prices of violations, turned from R$/MWh into prices of water as NEWAVE does plant by plant."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from inewave.newave.modelos import penalid

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.cascade import Cascade
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.production import Production, net_head_m
from cobre_engine.importing.newave.records import Layout
from cobre_engine.importing.newave.system import System
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

HM3_PER_M3S_MONTH = 2.63
_HYDRO_PRICES = {
    "DESVIO": "water_withdrawal_violation_cost",
    "VAZMIN": "outflow_violation_below_cost",
    "VAZMAX": "outflow_violation_above_cost",
    "TURBMN": "turbined_violation_below_cost",
    "GHMIN": "generation_violation_below_cost",
}
# NEWAVE's prices for breaking ties, in R$/MWh, as pmo.dat prints them. Their order decides the storage of wet years.
_EXCHANGE, _SPILLAGE, _TURBINING, _CURTAILMENT, _EXCESS = 0.005, 0.0055, 0.0061, 0.0063, 0.0065
_OF_CONSTRAINTS = ("INTMIN", "VOLMIN", "ELETRI", "RESTHQ")
_OF_WHAT_IS_LEFT_OUT = ("LPPTBX", "LPPDFX", "LPPTBU", "LPPDFU", "RESTHV")


class Penalties:
    """Flows are priced in R$/(m³/s·h), and the rest in R$/MWh."""

    def __init__(self, deck: Deck, system: System, cascade: Cascade, production: Mapping[int, Production]) -> None:
        self._cascade, self._deficit = cascade, system.deficit_price
        full = {c: h.plant.specific_productivity * net_head_m(deck, h, 1, 1)[0] for c, h in cascade.modelled.items()}
        mean = sum(own.productivity[0] for own in production.values()) / len(cascade.hydros)
        self._rivers = {code: [full[other] for other in (code, *cascade.below(code))] for code in full}
        most = max(map(sum, self._rivers.values()), default=0.0)
        # The MW for each m³/s at which an energy price becomes a flow's.
        self._productivity = {"DESVIO": most or 1.0} | dict.fromkeys(
            ("VAZMIN", "VAZMAX", "TURBMN", "RESTHQ"), mean or 1.0
        )
        self._given: dict[str, dict[int, float]] = {}  # by keyword and REE; 0 stands for all
        if deck.has("penalid") or deck.settings["withdrawals"]:
            self._read(deck)
        mouths = {code: (code, *cascade.below(code))[-1] for code in full}
        regulated = {mouths[code] for code, hydro in cascade.modelled.items() if hydro.useful_hm3 or hydro.filling}
        self._unregulated = [code for code in full if mouths[code] not in regulated]
        if self._unregulated and deck.settings["withdrawals"]:
            how = "On a river without a reservoir, an unmet withdrawal costs just over what its water could earn."
            effect = "The dispatch is the same. The cost has less of a penalty that no dispatch avoids."
            deck.ledger.approximated(deck.name("penalid"), how, effect, record="DESVIO", count=len(self._unregulated))

    def price(self, keyword: str, ree: int = 0) -> float:
        """One that is not given is priced as a deficit, since the limit would be hard."""
        given = self._given.get(keyword, {})
        fallback = max(given.values()) if given else self._deficit * self._productivity.get(keyword, 1.0)
        return given.get(ree, given.get(0, fallback))

    def document(self) -> tuple[dict[str, Any], dict[int, dict[str, float]]]:
        """`penalties.json`, and each plant's prices that differ from it."""
        own = {code: self._of_plant(hydro.ree, self._rivers[code]) for code, hydro in self._cascade.modelled.items()}
        for code in self._unregulated:
            own[code][_HYDRO_PRICES["DESVIO"]] = min(own[code][_HYDRO_PRICES["DESVIO"]], self._worth_below(code))
        every = list(own.values()) or [self._of_plant(0, [])]
        usual = {field: Counter(prices[field] for prices in every).most_common(1)[0][0] for field in every[0]}
        water = max(prices["inflow_nonnegativity_cost"] for prices in every)
        mean = self._productivity["VAZMIN"]
        hydro = {
            "spillage_cost": _SPILLAGE * mean,
            "fpha_turbined_cost": _TURBINING * mean,
            "diversion_cost": _SPILLAGE * mean,
            **usual,
            "evaporation_violation_cost": 1.1 * water,  # these make water too, so they come after the inflow slack
            "storage_violation_below_cost": 2.5 * water / HM3_PER_M3S_HOUR,
            "filling_target_violation_cost": 2.5 * water / HM3_PER_M3S_HOUR,
        }
        document = {
            "bus": {"deficit_segments": [{"depth_mw": None, "cost": self._deficit}], "excess_cost": _EXCESS},
            "line": {"exchange_cost": _EXCHANGE},
            "hydro": hydro,
            "non_controllable_source": {"curtailment_cost": _CURTAILMENT},
        }
        return document, {code: {k: v for k, v in prices.items() if v != usual[k]} for code, prices in own.items()}

    def _worth_below(self, code: int) -> float:
        """The most that water could earn from the plant down, with the limits that those plants have."""
        worth = self._deficit * sum(self._rivers[code])
        for hydro in (self._cascade.modelled[other] for other in (code, *self._cascade.below(code))):
            worth += self.price("VAZMIN", hydro.ree) * bool(hydro.plant.min_outflow_m3s or "VAZMINT" in hydro.dated)
            worth += self.price("TURBMN", hydro.ree) * ("TURBMINT" in hydro.dated)
        return 1.1 * worth

    def _of_plant(self, ree: int, river: list[float]) -> dict[str, float]:
        """`river` has the highest productivities from the plant down. Bought inflow costs more than it could save."""
        worth = 1.1 * self._deficit * sum(river) + len(river) * (self.price("VAZMIN") + self.price("TURBMN"))
        prices = {field: self.price(keyword, ree) for keyword, field in _HYDRO_PRICES.items()}
        return prices | {"inflow_nonnegativity_cost": max(worth, 1.1 * self.price("DESVIO"))}

    def _read(self, deck: Deck) -> None:
        layout, ledger = Layout.of(penalid.BlocoPenalidades, "keyword price*2 REE block flow_price*2"), deck.ledger
        with deck.reading("penalid", "the prices of violations") as file:
            for record in file.skip(2).records(layout):
                keyword, ree = record.text("keyword").upper(), record.whole("REE", 0)
                prices = record.numbers("price", 0) * self._productivity.get(keyword, 1.0)
                prices = np.append(prices, record.numbers("flow_price", 0) * HM3_PER_M3S_MONTH)
                if not prices.any():
                    raise record.fault("the price is missing")
                if keyword == "TURBMX":
                    how, effect = "The most turbined flow is a hard limit.", "It is never passed, even in a deficit."
                    ledger.approximated(file.name, how, effect, record=keyword, count=1)
                elif keyword in _OF_WHAT_IS_LEFT_OUT:
                    ledger.left_out(file.name, "It prices a rule that is not read.", None, record=keyword, count=1)
                elif keyword not in (*_HYDRO_PRICES, *_OF_CONSTRAINTS):
                    ledger.unknown(file.name, keyword, record.line.number)
                else:
                    self._add(deck, keyword, ree, prices[2:] if prices[2:].any() else prices[:2])

    def _add(self, deck: Deck, keyword: str, ree: int, steps: Floats) -> None:
        given, file = self._given.setdefault(keyword, {}), deck.name("penalid")
        if len(prices := {*steps[steps > 0], *([given[ree]] if ree in given else [])}) > 1:
            how, effect = "Of several steps or blocks, the highest price holds.", "Small violations cost more."
            deck.ledger.approximated(file, how, effect, record=keyword, count=1)
        else:
            deck.ledger.used(file, "The price of that violation.", record=keyword, count=1)
        given[ree] = float(max(prices))
