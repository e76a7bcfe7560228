"""Hard generic constraints that no dispatch can meet, whatever the inflows."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import listed
from cobre_engine.model.stage import GenericRow

TOLERANCE = 1e-7
RELIEF = "Change its bound in generic_constraint_bounds, widen those limits, or set `slack.enabled` with a `penalty`."

_Column: TypeAlias = tuple[str, int, int]  # variable, entity and block


class _Row(NamedTuple):
    given: GenericRow
    coefficients: dict[_Column, float]


def check_hard_rows(
    inputs: Inputs, rows: list[tuple[GenericRow, ...]], families: Mapping[str, list[Any] | None]
) -> None:
    """`families` holds each family by stage, or None if it has faults. A constraint is blamed once."""
    blamed: set[int] = set()
    for t, own in enumerate(rows):
        stage = _StageCheck(inputs, t, {name: by_stage and by_stage[t] for name, by_stage in families.items()})
        hard = [stage.expanded(row) for row in own if (row.slack_cost, row.formula, row.active_when) == (None,) * 3]
        if all(map(stage.holds_at_rest, hard)):
            continue
        for row in hard:
            if row.given.constraint not in blamed and not stage.can_hold(row):
                blamed.add(row.given.constraint)
        blamed |= stage.conflict([row for row in hard if row.given.constraint not in blamed])


class _StageCheck:
    def __init__(self, inputs: Inputs, position: int, families: Mapping[str, Any]) -> None:
        self.inputs, self.families = inputs, families
        self.limits = cache(self._limits)
        self.stage = inputs.stages[position]
        self.block_ids = sorted(block.id for block in self.stage.blocks)

    def expanded(self, row: GenericRow) -> _Row:
        coefficients: dict[_Column, float] = defaultdict(float)
        for coefficient, variable, entity, own_block in row.terms:
            block = (row.block if own_block is None else own_block) if ROW_VARIABLES[variable].by_block else 0
            for each in range(len(self.block_ids)) if block is None else [block]:
                coefficients[variable, entity, each] += coefficient
        return _Row(row, {column: value for column, value in coefficients.items() if value})

    def _limits(self, column: _Column) -> tuple[float, float]:
        variable, entity, block = column
        own = ROW_VARIABLES[variable]
        family = self.families[own.family]
        if own.is_signed:
            return -inf, inf
        if family is None or own.upper is None:
            return 0.0, inf
        low, high = (
            float(np.atleast_2d(getattr(family, name))[block, entity]) if name else 0.0
            for name in (own.lower, own.upper)
        )
        if variable == "hydro_generation" and not family.uses_planes[entity]:
            high = min(high, float(family.productivity_mw_per_m3s[entity] * family.max_turbined_m3s[block, entity]))
        return (low, high) if low <= high else (0.0, inf)  # NaN, where the value has a fault of its own

    def holds_at_rest(self, row: _Row) -> bool:
        """With every variable at its least. That settles the usual caps without an LP."""
        value = sum(value * max(self.limits(column)[0], 0.0) for column, value in row.coefficients.items())
        return row.given.lower <= value <= row.given.upper

    def can_hold(self, row: _Row) -> bool:
        ends = [sorted(value * limit for limit in self.limits(column)) for column, value in row.coefficients.items()]
        least, most = sum(end[0] for end in ends), sum(end[1] for end in ends)
        lower, upper = row.given.lower, row.given.upper
        if lower - most > TOLERANCE * (1 + abs(lower)):
            self.refuse(
                [row], f"needs at least {lower:g}, and the limits of {self.entities([row])} allow at most {most:g}"
            )
        elif least - upper > TOLERANCE * (1 + abs(upper)):
            self.refuse(
                [row], f"allows at most {upper:g}, and the limits of {self.entities([row])} force at least {least:g}"
            )
        else:
            return True
        return False

    def conflict(self, rows: list[_Row]) -> set[int]:
        """Reports a smallest set of rows that cannot hold together, and returns their constraints."""
        uses = Counter(column for row in rows for column in row.coefficients)
        rows = [row for row in rows if any(uses[column] > 1 for column in row.coefficients)]
        if not rows or self.is_feasible(rows):
            return set()
        step = max(len(rows) // 2, 1)
        while step:
            start = 0
            while start < len(rows):
                rest = rows[:start] + rows[start + step :]
                rows, start = (rows, start + step) if self.is_feasible(rest) else (rest, start)
            step //= 2
        constraints = self.inputs.generic_constraints
        others = dict.fromkeys(constraints.label(row.given.constraint) for row in rows[1:])
        self.refuse(rows, f"conflicts with {listed(others)}, within the limits of {self.entities(rows)}")
        return {row.given.constraint for row in rows}

    def is_feasible(self, rows: list[_Row]) -> bool:
        import highspy

        from cobre_engine.lp.highs_model import new_highs

        solver = new_highs({"time_limit": 10.0})
        columns = {column: at for at, column in enumerate({c: None for row in rows for c in row.coefficients})}
        for column in columns:
            solver.addVar(*self.limits(column))
        for given, coefficients in rows:
            indices = np.array([columns[column] for column in coefficients], np.int32)
            solver.addRow(given.lower, given.upper, len(indices), indices, np.array(list(coefficients.values())))
        solver.run()
        return bool(solver.getModelStatus() != highspy.HighsModelStatus.kInfeasible)

    def entities(self, rows: list[_Row]) -> str:
        columns = [column for row in rows for column in row.coefficients]
        labels = dict.fromkeys(
            family.label(entity % len(family))  # a plant's groups on another bus follow all the plants
            for name, entity, _ in columns
            for family in [self.inputs.family(ROW_VARIABLES[name].family)]
        )
        return listed(labels, most=6) or "its terms, which cancel,"

    def refuse(self, rows: list[_Row], why: str) -> None:
        constraints, first = self.inputs.generic_constraints, rows[0].given
        block = "" if first.block is None else f", block {self.block_ids[first.block]}"
        clause = f"is infeasible at stage {self.stage.id}{block}: it is hard and {why}"
        place = constraints.place(constraints[first.constraint])
        self.inputs.report.error(
            Kind.PHYSICAL_CONSTRAINT, place, None, clause, RELIEF, field="slack", stage_id=self.stage.id
        )
