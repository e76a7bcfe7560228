"""A hydro plant's productivity and capacity in each stage, by NEWAVE's formulas."""

from typing import Any, NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.cascade import Hydro
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.plants import GRAVITY
from cobre_engine.importing.tailraces import Tailrace

_KAPLAN = 2
_SEASONAL = {"VMINT": "seasonal_VMINT", "VMAXT": "seasonal_VMAXT", "VMINP": "seasonal_VMINP"}
_SEASONAL |= dict.fromkeys(("CFUGA", "CMONT"), "seasonal_levels")


class Production(NamedTuple):
    """All are [stage]."""

    productivity: Floats  # MW for each m³/s, at the mean head from empty to full (PRODT)
    max_turbined_m3s: Floats
    max_generation_mw: Floats


def dated(deck: Deck, hydro: Hydro, keyword: str, default: Floats | float) -> Floats:
    """[stage]: what modif.dat sets from a date on."""
    is_seasonal = keyword in _SEASONAL and deck.settings[_SEASONAL[keyword]]
    series = hydro.dated.get(keyword, deck.horizon.series(np.nan))
    given = series[deck.horizon.repeated if is_seasonal else deck.horizon.given]
    return np.where(np.isnan(given), default, given)


def net_head_m(deck: Deck, hydro: Hydro, low_share: float, high_share: float) -> Floats:
    """[stage]: the mean between two shares of the useful volume."""
    plant, (low, _), useful = hydro.plant, hydro.volumes_hm3, hydro.useful_hm3
    level = plant.mean_level_m(low + low_share * useful, low + high_share * useful)
    lift = plant.mean_tailrace_m - dated(deck, hydro, "CFUGA", plant.mean_tailrace_m)
    return np.array([plant.net_head_m(own) for own in dated(deck, hydro, "CMONT", level) + lift])


def production_of(deck: Deck, hydro: Hydro) -> Production:
    """flow = availability · min(Σ units · rated flow · (head/rated head)^k, power/productivity).

    That head is the mean up to 65% of the useful volume, and k is 0.2 for Kaplan turbines and else 0.5.
    """
    plant, head = hydro.plant, net_head_m(deck, hydro, 0, 0.65)
    units = np.zeros((len(head), 5)) + [own.units * (k < plant.set_count) for k, own in enumerate(plant.unit_sets)]
    for month, unit_set in hydro.new_units:
        units[deck.horizon.held >= month, unit_set] += 1
    _, power, flow, rated = np.array(plant.unit_sets).T
    ratio = np.where(rated > 0, head[:, None] / np.maximum(rated, 1e-9), 1.0)
    swallowed = (units * flow * ratio ** (0.2 if plant.turbine == _KAPLAN else 0.5)).sum(axis=1)
    at_full_power = units @ power / np.maximum(plant.specific_productivity * head, 1e-9)
    return Production(
        plant.specific_productivity * net_head_m(deck, hydro, 0, 1),
        plant.availability * np.minimum(swallowed, at_full_power),
        plant.availability * (units @ power),
    )


def head_fields(hydro: Hydro, curves: list[Tailrace], below: Hydro | None, most_m3s: float) -> dict[str, Any]:
    """What the indicators need, and a user who turns the plant's model to `fpha`."""
    plant = hydro.plant
    if not (plant.specific_productivity and most_m3s):
        return {}
    tailrace: dict[str, Any] = {"type": "polynomial", "coefficients": [plant.mean_tailrace_m]}
    if curves:
        lake_m = below.plant.level_m(below.volumes_hm3[0] + 0.65 * below.useful_hm3) if below else 0.0
        curve = min(curves, key=lambda own: abs(own.downstream_level_m - lake_m))
        flows = most_m3s * np.array([0, 0.25, 0.5, 1, 2])
        heights = np.maximum.accumulate([curve.level_m(flow) for flow in flows]).round(3)
        points = [{"outflow_m3s": round(q, 3), "height_m": h} for q, h in zip(flows, heights, strict=True)]
        tailrace = {"type": "piecewise", "points": points}
    share, metres = {"type": "factor", "value": plant.loss / 100}, {"type": "constant", "value_m": plant.loss}
    return {
        "tailrace": tailrace,
        "hydraulic_losses": share if plant.loss_is_percent else metres,
        "efficiency": {"type": "constant", "value": min(1.0, plant.specific_productivity / GRAVITY)},
    }
