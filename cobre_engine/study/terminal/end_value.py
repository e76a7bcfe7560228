"""A value and a target for the water left at the end, as cuts."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.case.terminal.cuts import STORAGE, TRANSIT, DatedCuts, Term
from cobre_engine.equipment.hydros.cascade import energy_per_hm3
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.report import listed
from cobre_engine.sddp.policy import WHOLE

SHARE_OF_DEFICIT_COST = 0.95


def end_value_cuts(case: Case, own: tuple[Term, ...]) -> DatedCuts:
    """V(x) = -Σ value·(x - dead volume) + Σ cost·max(0, target - x), with water in transit valued where it arrives.

    With n targets, V is the mean of n parts. Each has two cuts: the first sum, and that plus n times one shortfall.
    """
    hydros = case.system.hydros
    value, target, cost = _prices(case)
    terms = tuple(term for term in own if term.kind in (STORAGE, TRANSIT))  # the storages come first
    slope, constant = (
        -value[np.searchsorted(hydros.ids, [term.entity_id for term in terms])],
        value @ hydros.dead_volume_hm3,
    )
    (aimed,) = np.nonzero(target * cost > 0)
    parts, steep = np.arange(len(aimed)), len(aimed) * cost[aimed]
    gradient = np.tile(slope, (max(1, 2 * len(aimed)), 1))
    intercept = np.full(len(gradient), constant)
    gradient[parts, aimed] -= steep
    intercept[parts] += steep * target[aimed]
    return DatedCuts(
        source="`policy.end_value`",
        terms=terms,
        intercept=intercept,
        gradient=gradient,
        outcome=np.tile(parts, 2) if len(aimed) else np.array([WHOLE]),
    )


def _prices(case: Case) -> tuple[Floats, Floats, Floats]:
    """By plant: the value of a hm³, the target, and the cost of a hm³ below it."""
    given, hydros, last = case.config.policy.end_value, case.system.hydros, case.stages[-1].hydros
    operating, dead_hm3 = last.present & ~last.filling, hydros.dead_volume_hm3
    mwh_per_hm3 = energy_per_hm3(last.productivity_mw_per_m3s, operating, hydros.downstream) * last.present
    per_mwh = given.shortfall_cost_per_mwh
    if per_mwh is None:
        deficit = case.system.buses.deficit_cost_per_mwh
        per_mwh = SHARE_OF_DEFICIT_COST * min(deficit[deficit > 0], default=0.0)
    value, cost = (given.water_value_per_mwh or 0.0) * mwh_per_hm3, per_mwh * mwh_per_hm3
    useful_hm3 = (last.max_storage_hm3 - dead_hm3) * operating * (given.target_share or 0.0)
    target = np.where(useful_hm3 > 0, dead_hm3 + useful_hm3, 0.0)
    unpriced = []
    for entry in given.hydros:
        plant = int(np.searchsorted(hydros.ids, entry.hydro_id))
        for values, own in zip(
            (value, target, cost),
            (entry.water_value_per_hm3, entry.target_storage_hm3, entry.shortfall_cost_per_hm3),
            strict=True,
        ):
            values[plant] = values[plant] if own is None else own
        if entry.target_storage_hm3 and entry.shortfall_cost_per_hm3 is None and not mwh_per_hm3[plant]:
            unpriced.append(entry.hydro_id)
    if unpriced:
        field = "policy.end_value.hydros"
        message = f"config.json: `{field}` gives hydro {listed(unpriced)} a target, and its water makes no power."
        remedy = "Give it a `shortfall_cost_per_hm3`."
        raise CaseError.of(Kind.INCOMPATIBLE_SETTINGS, message, remedy, file="config.json", field=field)
    return value, target, cost
