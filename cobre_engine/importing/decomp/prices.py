"""The price of a deficit, of a limit that DECOMP holds as hard, and the small costs that break ties."""

from dataclasses import dataclass
from typing import Any

from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.production import equivalent_productivity
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_HARD = 2.0  # times the dearest deficit. DECOMP's own 850 would cost the cuts their precision
_SPILLAGE_PER_HM3, _EXCHANGE_PER_MWH = 0.1, 1e-4  # DECOMP's defaults


@dataclass(frozen=True)
class Prices:
    deficit_per_mwh: float  # the dearest
    per_mwh: float  # of a hard limit on power
    per_m3s_hour: float  # of one on flow: above what the water could earn down any river
    kept_per_m3s_hour: float  # of water that is not the plant's to use: above all that it could spare down its river

    @property
    def per_hm3(self) -> float:
        return self.per_m3s_hour / HM3_PER_M3S_HOUR


def read_prices(deck: Deck, hydros: Hydros) -> Prices:
    curves = deck.records.need("CD", "the cost of deficit")
    deficit = max(1.0, *(record.values[place] or 0.0 for record in curves for place in range(5, 14, 2)))
    own = {code: equivalent_productivity(hydro.first) for code, hydro in hydros.by_code.items()}
    rivers = [sum(own[other] for other in hydros.below(code)) for code in own]
    deck.ledger.approximated(
        deck.records.file,
        f"A limit that DECOMP holds as hard is priced, at {_HARD:g} times the deficit cost of its energy.",
        "Where DECOMP would report an infeasibility, the case pays for a violation, which `report` lists. "
        "The warning PenaltyConsistency follows from these prices.",
    )
    flow = round(_HARD * deficit * max(1.0, *rivers), -1)
    return Prices(deficit, _HARD * deficit, flow, flow * (1 + max(len(hydros.below(code)) for code in own)))


def penalties_document(deck: Deck, prices: Prices) -> dict[str, Any]:
    deck.records.left_out(
        "PE", "The costs that break ties stay at DECOMP's defaults.", "Spillage and flows differ where they are large."
    )
    spillage = _SPILLAGE_PER_HM3 * HM3_PER_M3S_HOUR
    flows = ("turbined_violation_below", "outflow_violation_below", "outflow_violation_above")
    return {
        "bus": {"deficit_segments": [{"depth_mw": None, "cost": prices.deficit_per_mwh}], "excess_cost": 0.01},
        "line": {"exchange_cost": _EXCHANGE_PER_MWH},
        "hydro": {
            "spillage_cost": spillage,
            "fpha_turbined_cost": 1.1 * spillage,  # so that water that makes no power is spilled
            "diversion_cost": spillage,
            "storage_violation_below_cost": 2 * prices.kept_per_m3s_hour / HM3_PER_M3S_HOUR,
            "filling_target_violation_cost": 3 * prices.kept_per_m3s_hour / HM3_PER_M3S_HOUR,
            **{f"{name}_cost": prices.per_m3s_hour for name in flows},
            "water_withdrawal_violation_cost": prices.kept_per_m3s_hour,
            "evaporation_violation_cost": prices.kept_per_m3s_hour,
            "generation_violation_below_cost": prices.per_mwh,
            "fpha_violation_cost": 10 * prices.per_mwh,
        },
        "non_controllable_source": {"curtailment_cost": 0.005},
    }
