"""Dated cuts laid on a study's own final state, and what could not be."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.sparse import dok_array

from cobre_engine.arrays import Floats
from cobre_engine.case.terminal.cuts import COMMITMENT, EPOCH, INFLOW, STORAGE, TRANSIT, DatedCuts, Term
from cobre_engine.inputs.report import listed

_WHOLLY = 1 - 1e-6
_WORDS = {
    STORAGE: "the storage of hydro",
    INFLOW: "the past inflow of hydro",
    TRANSIT: "the water on its way to hydro",
    COMMITMENT: "the commitment of thermal",
    "battery_soc": "the charge of battery",
    "fuel_inventory": "the fuel of thermal",
    "thermal_on": "the status of thermal",
}


@dataclass(frozen=True)
class Match:
    gradient: Floats  # [cut, state]
    lacks_a_term: bool  # wholly
    dropped: list[Term]  # which the cuts price, and the state holds in part or not at all; the rest counts as zero
    unpriced: list[Term]  # of the state, for which the cuts have no term


def match(cuts: DatedCuts, own: Sequence[Term]) -> Match:
    """Each term of the cuts is written as a sum over the state's variables of the same kind and entity."""
    positions = defaultdict(list)
    for position, term in enumerate(own):
        positions[term.kind, term.entity_id].append(position)
    weights = dok_array((len(cuts.terms), len(own)))
    held, priced = np.zeros(len(cuts.terms)), np.zeros(len(own))  # shares of their windows
    for row, term in enumerate(cuts.terms):
        for column in positions[term.kind, term.entity_id]:
            of_term, of_variable = _shares(term, own[column])
            if of_term:
                weights[row, column] = of_variable if term.kind == TRANSIT else of_term
                held[row] += of_term
                priced[column] += of_variable
    gradient = np.ascontiguousarray(cuts.gradient @ weights.tocsc())
    # A delivery of power or water that runs on past what the cuts price is worth as much there as before.
    runs_on = (priced > 0) & (priced < _WHOLLY) & [term.kind in (COMMITMENT, TRANSIT) for term in own]
    gradient[:, runs_on] /= priced[runs_on]
    matters = np.asarray(cuts.gradient.any(axis=0))
    is_empty = np.array([term.kind in (COMMITMENT, TRANSIT) and term.window is None for term in cuts.terms], bool)
    return Match(
        gradient,
        bool((matters & ~is_empty & (held == 0)).any()),
        [term for term, share, counts in zip(cuts.terms, held, matters, strict=True) if counts and share < _WHOLLY],
        [term for term, share in zip(own, priced, strict=True) if not share],
    )


def _shares(term: Term, variable: Term) -> tuple[float, float]:
    """How much of each one's window lies in the other's."""
    if term.kind not in (INFLOW, TRANSIT, COMMITMENT):
        return 1.0, 1.0
    if term.window is None or variable.window is None:
        return (float(term.kind == INFLOW and term.lag == variable.lag),) * 2
    days = max(0.0, min(term.window[1], variable.window[1]) - max(term.window[0], variable.window[0]))
    return days / (term.window[1] - term.window[0]), days / (variable.window[1] - variable.window[0])


def in_words(terms: Sequence[Term]) -> Iterator[str]:
    """A phrase for each kind."""
    for kind in dict.fromkeys(term.kind for term in terms):
        own = [term for term in terms if term.kind == kind]
        days = [EPOCH + timedelta(round(day)) for term in own for day in term.window or ()]
        when = f" between {min(days)} and {max(days)}" if days else ""
        yield f"{_WORDS.get(kind, kind)} {listed(sorted({term.entity_id for term in own}), most=8)}{when}"
