"""What each variable of a state is about, by entity and date, at the end of a stage."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate, pairwise
from typing import Self

from cobre_engine.case.resolved import Case
from cobre_engine.case.terminal.cuts import COMMITMENT, INFLOW, TRANSIT, Term, day_number
from cobre_engine.inputs.limits import LAGS
from cobre_engine.inputs.limits import TRANSIT as MOST_IN_TRANSIT
from cobre_engine.model.state import StateVariable
from cobre_engine.scenarios.windows import past_days
from cobre_engine.store.snapshot.fields import SCENARIOS
from cobre_engine.store.snapshot.inputs import Snapshot

_A_MONTH = range(28, 32)  # days


@dataclass(frozen=True)
class Windows:
    """By kind of state, the edges in days of the periods that its numbers 1, 2, … stand for."""

    edges: dict[str, Sequence[float]]

    @classmethod
    def at_the_end(cls, case: Case) -> Self:
        last, thermals = case.stages[-1], case.system.thermals
        end = day_number(last.end_date)
        return cls(
            {
                INFLOW: _lag_edges([(stage.start_date, stage.end_date) for stage in case.stages], past_days(case)),
                TRANSIT: list(accumulate((hours / 24 for hours in last.hydros.later_hours), initial=end)),
                COMMITMENT: thermals.post_study_days[0].tolist() if len(thermals) else [],
            }
        )

    @classmethod
    def after_stage(cls, inputs: Snapshot, stage: int) -> Self:
        """Of a stored policy. Past its end, water is taken to arrive in periods as long as its last stage."""
        periods = [(own.start_date, own.end_date) for own in inputs.stages]
        later = [day_number(end) for _, end in periods[stage:]]
        last_days = (periods[-1][1] - periods[-1][0]).days
        after = inputs.arrays.get(("thermals", "post_study_days"))
        past = inputs.arrays.get((SCENARIOS, "past_days"))
        return cls(
            {
                INFLOW: _lag_edges(periods[: stage + 1], [] if past is None else past.ravel().tolist()),
                TRANSIT: [*later, *(later[-1] + last_days * count for count in range(1, MOST_IN_TRANSIT.most))],
                COMMITMENT: [*later, *(after[0, 0, 1:].tolist() if after is not None and after.size else ())],
            }
        )

    def terms(self, variables: Iterable[StateVariable]) -> tuple[Term, ...]:
        """A variable with a number and no period holds nothing."""
        return tuple(self.term(variable.type, variable.entity_id) for variable in variables)

    def term(self, type_: str, entity_id: int) -> Term:
        kind, _, number = type_.rpartition("_")
        if kind not in self.edges:
            return Term(type_, entity_id)
        edges = sorted(self.edges[kind][int(number) - 1 : int(number) + 1])
        window = (edges[0], edges[1]) if len(edges) == 2 else None
        return Term(kind, entity_id, window, int(number) if kind == INFLOW else 0)

    def lags_back_to(self, day: float) -> int:
        return sum(end > day for end, _ in pairwise(self.edges[INFLOW]))


def _lag_edges(periods: Sequence[tuple[date, date]], past: Sequence[float]) -> list[float]:
    """From the end backwards. Before the study comes `past`, or else months, or periods as long as its first stage."""
    edges = [periods[-1][1], *(start for start, _ in reversed(periods))]
    if past:
        return [*map(day_number, edges), *past][: LAGS.most + 1]
    length = (periods[0][1] - periods[0][0]).days
    while len(edges) <= LAGS.most and edges[-1].toordinal() > max(length, *_A_MONTH):
        is_monthly = length in _A_MONTH and edges[-1].day == 1
        edges.append((edges[-1] - timedelta(1)).replace(day=1) if is_monthly else edges[-1] - timedelta(length))
    return list(map(day_number, edges[: LAGS.most + 1]))
