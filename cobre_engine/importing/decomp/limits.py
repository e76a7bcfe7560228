"""Limits on linear expressions, gathered by stage and block, and written as generic constraints."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import Any, TypeAlias

from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.writer import CaseFiles

Linear: TypeAlias = dict[str, float]  # coefficients by the case's terms; the key "" holds a constant

_NO_LIMIT = 99999  # from here on, a deck's figure means none


def total(parts: Iterable[tuple[float, Linear]]) -> Linear:
    """Σ factor·expression."""
    result: Linear = defaultdict(float)
    for factor, expression in parts:
        for term, coefficient in expression.items():
            result[term] += factor * coefficient
    return dict(result)


def limit(value: float | None, absent: float) -> float:
    return absent if value is None or abs(value) >= _NO_LIMIT else value


class Limits:
    """Every term is of a variable that cannot be negative. One whose terms or price change becomes several."""

    def __init__(self, deck: Deck) -> None:
        self._blocks = [len(stage.hours) for stage in deck.stages]
        self._bounds: dict[tuple[str, str, str, float], dict[tuple[int, int | None], float]] = defaultdict(dict)

    def add(
        self, name: str, stage: int, block: int | None, expression: Linear, low: float, high: float, price: float
    ) -> None:
        """`price` is for each unit and hour."""
        terms = {term: coefficient for term, coefficient in expression.items() if term and coefficient}
        text = " ".join(
            f"{'-' if value < 0 else '+'} {f'{abs(value):.8g} * ' * (abs(value) != 1)}{term}"
            for term, value in terms.items()
        ).removeprefix("+ ")
        for sense, sign, bound in ((">=", 1, low), ("<=", -1, high)):
            bound -= expression.get("", 0.0)
            always_holds = sign * bound <= 0 and all(sign * value > 0 for value in terms.values())
            if terms and abs(bound) < inf and not always_holds:
                self._bounds[name, text, sense, price][stage, block] = bound

    def files(self) -> CaseFiles:
        constraints: list[dict[str, Any]] = []
        rows = []
        for number, ((name, text, sense, price), bounds) in enumerate(self._bounds.items()):
            name, slack = f"{name} {'min' if sense == '>=' else 'max'}", {"enabled": True, "penalty": price}
            constraints.append({"id": number, "name": name, "expression": text, "sense": sense, "slack": slack})
            cells: dict[tuple[int, int | None], float] = {}
            for (stage, block), bound in bounds.items():
                is_flat = all(bounds.get((stage, other)) == bound for other in range(self._blocks[stage]))
                cells[stage, None if is_flat else block] = bound
            rows += [
                {"constraint_id": number, "stage_id": stage, "block_id": block, "bound": bound}
                for (stage, block), bound in cells.items()
            ]
        files = {"generic_constraints.json": {"constraints": constraints}, "generic_constraint_bounds.csv": rows}
        return {f"constraints/{name}": content for name, content in files.items() if rows}
