"""A case's terminal value, from whichever source it has."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.case.terminal.cuts import COMMITMENT, INFLOW, STORAGE, TRANSIT, DatedCuts, Term
from cobre_engine.equipment.thermals.fuel import INVENTORY
from cobre_engine.equipment.thermals.unit_commitment import IS_ON
from cobre_engine.errors import CaseError, Diagnostic, Kind
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.scenarios.build import Scenarios
from cobre_engine.sddp.policy import WHOLE, Cuts, NodePolicy
from cobre_engine.study.problem import state_variables
from cobre_engine.study.terminal.boundary import boundary_cuts
from cobre_engine.study.terminal.end_value import end_value_cuts
from cobre_engine.study.terminal.matching import Match, in_words, match
from cobre_engine.study.terminal.terms import Windows

INFLOW_MARGIN = 10.0  # no inflow is this many times the largest that the case knows of


@dataclass(frozen=True)
class Terminal:
    """What is known before the state is laid out, since it may need more lags than the inflow model has."""

    case: Case  # which keeps the lags that the cuts price
    cuts: DatedCuts | None = None
    node: NodePolicy | None = None  # says how cuts on single outcomes combine

    @classmethod
    def of(cls, case: Case, allow: Callable[[Path], object] | None = None) -> Self:
        if case.config.policy.boundary:
            found = cls(case, *boundary_cuts(case, allow or (lambda _: None)))
        else:
            found = cls(case, case.terminal_cuts)
        if lags := found._lags():
            inflows = replace(case.uncertainty.inflows, priced_lags=lags)
            return replace(found, case=replace(case, uncertainty=replace(case.uncertainty, inflows=inflows)))
        return found

    def _lags(self) -> int:
        """How many inflow lags the cuts price."""
        if self.cuts is None:
            return 0
        windows, priced = Windows.at_the_end(self.case), np.asarray(self.cuts.gradient.any(axis=0))
        terms = (term for term, counts in zip(self.cuts.terms, priced, strict=True) if counts and term.kind == INFLOW)
        return max(
            (windows.lags_back_to(window[0]) if window else lag for window, lag in {t[2:] for t in terms}), default=0
        )

    def on_state(self, scenarios: Scenarios) -> tuple[NodePolicy | None, tuple[Diagnostic, ...]]:
        """The future cost of the last nodes, and warnings of what does not match."""
        case, cuts = self.case, self.cuts
        if cuts is None and not case.config.policy.end_value.prices_storage:
            return None, ()
        own = Windows.at_the_end(case).terms(state_variables(case, scenarios))
        cuts = cuts or end_value_cuts(case, own)
        found, count = match(cuts, own), len(cuts.intercept)
        outcome = np.full(count, WHOLE) if cuts.outcome is None else cuts.outcome
        never = dict.fromkeys(
            ("iteration", "trajectory", "times_binding", "last_binding_iteration"), np.zeros(count, int)
        )
        laid = Cuts(
            intercept=cuts.intercept, gradient=found.gradient, opening=outcome, active=np.ones(count, bool), **never
        )
        floor = _floor(laid, *_limits(case, scenarios, own)) if cuts.floor is None else cuts.floor
        known = NodePolicy(
            cuts=laid, floor=floor, risk_weight=0.0, risk_tail_share=1.0, openings=int(outcome.max()) + 1
        )
        if self.node:
            known = replace(self.node, cuts=laid)
        return known, tuple(self._mismatches(cuts, found)) if self.cuts else ()

    def _mismatches(self, cuts: DatedCuts, found: Match) -> Iterator[Diagnostic]:
        boundary, last = self.case.config.policy.boundary, self.case.stages[-1].hydros
        where = {"file": "config.json", "field": "policy.boundary"} if boundary else {"file": cuts.source}
        if found.dropped:
            message = f"The cuts of {cuts.source} price what this study's final state lacks, in whole or in part"
            message += f": {'; '.join(in_words(found.dropped))}."
            remedy = "Give the study those plants, travel times or post-study stages"
            context = where | {"dropped": len(found.dropped)}
            if boundary and boundary.strict and found.lacks_a_term:
                remedy += ", or set `policy.boundary.strict` to false to count them as zero."
                raise CaseError.of(Kind.COVERAGE_MISMATCH, message, remedy, **context)
            yield Diagnostic("TerminalStateDropped", f"{message} It counts as zero.", f"{remedy}.", context)
        stores = set(self.case.system.hydros.ids[last.max_storage_hm3 > last.min_storage_hm3].tolist())
        if unpriced := [term for term in found.unpriced if _holds_something(term, stores)]:
            message = f"The cuts of {cuts.source} have no term for {'; '.join(in_words(unpriced))}."
            message += " It is worth nothing at the end."
            remedy = "Check that both studies give each plant the same id, and model the same states."
            yield Diagnostic("TerminalStateUnpriced", message, remedy, where | {"unpriced": len(unpriced)})


def digest_of(known: NodePolicy | None) -> float:
    """48 bits of a hash, by which two runs' terminal values are told apart; NaN for none."""
    if known is None or not known.cuts.gradient.any():
        return np.nan
    hashed = hashlib.sha256()
    for values in known.cuts.intercept, known.cuts.gradient:
        hashed.update((values + 0.0).astype("<f4").tobytes())  # the last bits of a product differ between machines
    return float(int.from_bytes(hashed.digest()[:6]))


def _holds_something(term: Term, reservoirs: set[int]) -> bool:
    """Of a variable that may be worth something. A lag that the cuts leave out has no bearing on their future."""
    if term.kind == STORAGE:
        return term.entity_id in reservoirs
    return term.kind != INFLOW and (term.window is not None or term.kind not in (TRANSIT, COMMITMENT))


def _limits(case: Case, scenarios: Scenarios, own: Sequence[Term]) -> tuple[Floats, Floats]:
    """[state]: values that the final state cannot pass."""
    hydros, thermals = case.system.hydros, case.system.thermals
    storage_hm3 = np.max(
        [hydros.initial_storage_hm3, *(stage.hydros.max_storage_hm3 for stage in case.node_stages)], axis=0
    )
    seen = [scenarios.initial_lags_m3s, *(node.openings[:, : len(hydros)] for node in scenarios.nodes)]
    seen += [case.uncertainty.inflows.mean_m3s, *case.uncertainty.external.get("inflow", ())]
    inflow_m3s = INFLOW_MARGIN * np.nan_to_num(np.abs(np.vstack(seen))).max(axis=0)
    all_water_hm3 = storage_hm3.sum() + hydros.initial_in_transit_hm3.sum()
    all_water_hm3 += HM3_PER_M3S_HOUR * inflow_m3s.sum() * max(stage.hours for stage in case.stages)
    committed_mw = np.hstack((thermals.post_study_max_mw, thermals.initial_commitment_mw)).max(axis=1, initial=0.0)
    batteries = case.system.batteries
    charge_mwh = np.max([batteries.initial_soc_mwh, *(stage.batteries.max_soc_mwh for stage in case.stages)], axis=0)
    most = {
        STORAGE: dict(zip(hydros.ids.tolist(), storage_hm3, strict=True)),
        INFLOW: dict(zip(hydros.ids.tolist(), inflow_m3s, strict=True)),
        TRANSIT: dict.fromkeys(hydros.ids.tolist(), all_water_hm3),
        COMMITMENT: dict(zip(thermals.ids.tolist(), committed_mw, strict=True)),
        INVENTORY: dict(zip(thermals.ids.tolist(), thermals.max_fuel_mwh, strict=True)),
        IS_ON: dict.fromkeys(thermals.ids.tolist(), 1.0),
        "battery_soc": dict(zip(batteries.ids.tolist(), charge_mwh, strict=True)),
    }
    upper = np.array([most[term.kind][term.entity_id] if term.kind in most else 0.0 for term in own])
    return np.where([term.kind == INFLOW for term in own], -upper, 0.0), upper


def _floor(cuts: Cuts, lower: Floats, upper: Floats) -> float:
    """No part of the future cost is below the least value of any of its cuts."""
    least = cuts.intercept + cuts.gradient @ upper - np.maximum(cuts.gradient, 0.0) @ (upper - lower)
    return float(min(least[cuts.opening == part].max() for part in np.unique(cuts.opening)))
