"""The short keys of a sweep, as edits of the case."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from cobre_engine.case.resolved import Case
from cobre_engine.editing.request import Change
from cobre_engine.names import refusal

DAYS_A_YEAR = 365.25


def shorthand_changes(given: Mapping[str, Any], base: Case) -> Iterator[Change]:
    """A value that the base already has gives no change."""
    for entity in "load", "inflow":
        if (factor := given.get(f"{entity}_factor", 1)) != 1:
            yield _change(op="scale", entity=entity, factor=float(factor))
    if growth := given.get("load_growth"):
        yield from _load_growth(growth, base)
    if given.keys() & {"cvar_lambda", "cvar_alpha"}:
        yield from _risk(given.get("cvar_lambda"), given.get("cvar_alpha"), base)


def _change(**fields: Any) -> Change:
    return Change(**fields)


def _load_growth(growth: float, base: Case) -> Iterator[Change]:
    """A stage's load is the base's times (1 + growth)^t, with t the years from the study's start to its middle."""
    for stage in base.stages:
        days = sum((day - base.stages[0].start_date).days for day in (stage.start_date, stage.end_date)) / 2
        yield _change(op="scale", entity="load", stages=[int(stage.id)], factor=(1 + growth) ** (days / DAYS_A_YEAR))


def _risk(weight: float | None, tail_share: float | None, base: Case) -> Iterator[Change]:
    """What is not given stays as each stage has it."""
    is_neutral = not any(stage.risk.weight > 0 and stage.risk.tail_share < 1 for stage in base.stages)
    if is_neutral and weight != 0 and None in (weight, tail_share):
        remedy = 'Give both, as in {"cvar_lambda": [0.25, 0.5], "cvar_alpha": [0.15]}.'
        raise refusal("grid", "The case has no CVaR, so one of cvar_lambda and cvar_alpha alone does nothing.", remedy)
    stages: dict[tuple[float, float], list[int]] = defaultdict(list)
    for stage in base.stages:
        old = float(stage.risk.weight), float(stage.risk.tail_share)
        new = old[0] if weight is None else weight, tail_share or old[1]
        if new != old and (new[0] or old[0]):
            stages[new].append(int(stage.id))
    for (own_weight, own_share), ids in stages.items():
        measure = {"cvar": {"alpha": own_share, "lambda": own_weight}} if own_weight else "expectation"
        yield _change(op="set", entity="stages", ids=ids, values={"risk_measure": measure})
