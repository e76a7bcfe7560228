"""Collects columns, rows and costs into a `LinearProgram`, leaving out whatever cannot matter."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.model.affine import CONSTANT, Affine, Numbers, common_shape, filled
from cobre_engine.model.labels import Label, Labelled

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_ROW = -1
Derivation: TypeAlias = Callable[[Floats], Floats]  # from [..., parameter] to more of them


class Builder:
    def __init__(self) -> None:
        self.column_labels: list[Labelled] = []
        self.row_labels: list[Labelled] = []
        self.costs: dict[str, Affine] = {}
        self.derivations: list[Derivation] = []
        self._lower: Floats = np.empty(0)
        self._upper: Floats = np.empty(0)
        self._parameter_count = 0
        self._row_count = 0
        self._whole: Ints = np.zeros(0, np.int64)
        self._rows: list[tuple[Affine, Floats, Floats, Bools]] = []

    def parameters(self, count: int) -> Affine:
        """Numbers that each solve is given."""
        first, self._parameter_count = self._parameter_count, self._parameter_count + count
        return Affine((count,), np.arange(count), -1 - first - np.arange(count), np.ones(count))

    def derived_parameters(self, count: int, derive: Derivation) -> Affine:
        """Parameters that `derive` works out from the earlier ones. No given parameter may follow them."""
        self.derivations.append(derive)
        return self.parameters(count)

    def columns(self, label: Label, *, lower: Numbers = 0.0, upper: Numbers) -> Affine:
        """Decisions between bounds. Where the bounds meet there is a constant and no column."""
        shape = common_shape(np.shape(lower), np.shape(upper))
        low, high = filled(shape, lower).ravel(), filled(shape, upper).ravel()
        fixed = low == high
        (free,) = (~fixed).nonzero()
        variables = len(self._lower) + 1 + np.arange(len(free))
        self._lower = np.concatenate((self._lower, low[free]))
        self._upper = np.concatenate((self._upper, high[free]))
        self.column_labels.append(Labelled(label, shape, free))
        return Affine(shape, free, variables, np.ones(len(free))) + np.where(fixed, low, 0.0).reshape(shape)

    def switches(self, label: Label, where: Bools) -> Affine:
        """Decisions that are 0 or 1, and 0 elsewhere."""
        switches = self.columns(label, upper=where)
        self._whole = np.append(self._whole, switches.variable - 1)
        return switches

    def slack(self, label: Label, where: Bools) -> Affine:
        return self.columns(label, upper=np.where(where, np.inf, 0.0))

    def floored_columns(
        self, label: Label, floor: Floats, upper: Floats, lower: Numbers = 0.0
    ) -> tuple[Affine, Affine]:
        """A quantity in [lower, upper] and its shortfall from a soft floor. Two columns do what would take a row."""
        reachable = np.clip(floor, lower, upper)
        above = self.columns(label, lower=reachable, upper=upper)
        below = self.columns(replace(label, quantity=f"{label.quantity} shortfall"), upper=reachable - lower)
        return above - below, below + np.maximum(floor - upper, 0.0)

    def rows(
        self,
        label: Label,
        expression: Affine,
        *,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        where: Bools | bool = True,
        lazy: bool = False,
    ) -> Ints:
        """lower <= expression <= upper. Answers with each row's number, or `NO_ROW`."""
        shape = expression.shape
        built = np.flatnonzero(filled(shape, where))
        numbers = np.full(expression.size, NO_ROW)
        numbers[built] = self._row_count + np.arange(len(built))
        if len(built):
            self._row_count += len(built)
            flat = expression.reshape((expression.size,)).sent_to(numbers, self._row_count)
            low, high = filled(shape, lower).ravel()[built], filled(shape, upper).ravel()[built]
            self._rows.append((flat, low, high, np.full(len(built), lazy)))
            self.row_labels.append(Labelled(label, shape, built))
        return numbers.reshape(shape)

    def equations(self, label: Label, expression: Affine, where: Bools | bool = True) -> Ints:
        return self.rows(label, expression, lower=0.0, upper=0.0, where=where)

    def limits(
        self,
        label: Label,
        expression: Affine,
        *,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        soft: Bools | bool = True,
    ) -> tuple[Affine, Affine]:
        """Lazy rows for the limits that can bind. Answers with the violations below and above, where `soft`."""
        least, most = self.extremes(expression)
        can_fall, can_rise = least < lower, most > upper
        if not (can_fall.any() or can_rise.any()):
            return Affine.of(np.zeros(expression.shape)), Affine.of(np.zeros(expression.shape))
        below = self.slack(replace(label, quantity=f"{label.quantity} shortfall"), can_fall & soft)
        above = self.slack(replace(label, quantity=f"{label.quantity} overrun"), can_rise & soft)
        low, high = np.where(can_fall, lower, -np.inf), np.where(can_rise, upper, np.inf)
        self.rows(label, expression + below - above, lower=low, upper=high, where=can_fall | can_rise, lazy=True)
        return below, above

    def charge(self, part: str, cost: Affine) -> Affine:
        """Add `cost`, in dollars, to the objective and to one of the reported parts."""
        self.costs[part] = self.costs[part] + cost.total() if part in self.costs else cost.total()
        return cost

    def extremes(self, expression: Affine, far: float = np.inf) -> tuple[Floats, Floats]:
        """Bounds on an expression that hold for any columns within their bounds and any parameters, all within ±far."""
        unbounded = np.full(self._parameter_count, np.inf)
        ends = [
            expression.coefficient
            * np.concatenate(([1.0], bounds, sign * unbounded))[expression.variable].clip(-far, far)
            for bounds, sign in ((self._lower, -1.0), (self._upper, 1.0))
        ]
        least = np.bincount(expression.element, np.minimum(*ends), expression.size)
        most = np.bincount(expression.element, np.maximum(*ends), expression.size)
        return filled(least.shape, least).reshape(expression.shape), filled(most.shape, most).reshape(expression.shape)

    def objective(self) -> Affine:
        return _joined((), list(self.costs.values()))

    def least_cost(self) -> float:
        """No state or draw makes the objective smaller. Terms that cancel are joined first."""
        objective = self.objective()
        variables, term = np.unique(objective.variable, return_inverse=True)
        coefficients = np.bincount(term, objective.coefficient, len(variables))
        kept = coefficients != 0
        joined = Affine((), np.zeros(kept.sum(), dtype=np.int64), variables[kept], coefficients[kept])
        return float(self.extremes(joined)[0])

    def program(self, outgoing: Affine) -> LinearProgram:
        outgoing = self._without_constants(outgoing)
        expressions, lower, upper, lazy = zip(*self._rows, strict=True)
        rows, objective = _joined((self._row_count,), list(expressions)), self.objective()
        offset = _constants(rows)
        return LinearProgram(
            cost=self._column_matrix(objective).toarray()[0],
            lower=self._lower,
            upper=self._upper,
            in_cost_units=np.zeros(len(self._lower), dtype=bool),
            matrix=self._column_matrix(rows),
            row_lower=np.concatenate(lower) - offset,
            row_upper=np.concatenate(upper) - offset,
            lazy=np.concatenate(lazy),
            parameter_matrix=self._parameter_matrix(rows),
            parameter_cost=self._parameter_matrix(objective).toarray()[0],
            constant=float(_constants(objective)[0]),
            state_matrix=self._column_matrix(outgoing),
            whole=self._whole,
        )

    def _without_constants(self, expression: Affine) -> Affine:
        """Forms are linear in the columns, so their constants go through one more column, fixed at 1."""
        constant = expression.variable == CONSTANT
        if not constant.any():
            return expression
        self._lower, self._upper = np.append(self._lower, 1.0), np.append(self._upper, 1.0)
        return replace(expression, variable=np.where(constant, len(self._lower), expression.variable))

    def _column_matrix(self, expression: Affine) -> "csr_array":
        return _matrix(expression, expression.variable - 1, len(self._lower))

    def _parameter_matrix(self, expression: Affine) -> "csr_array":
        return _matrix(expression, -1 - expression.variable, self._parameter_count)


def _joined(shape: tuple[int, ...], parts: list[Affine]) -> Affine:
    return Affine(
        shape,
        np.concatenate([part.element for part in parts]),
        np.concatenate([part.variable for part in parts]),
        np.concatenate([part.coefficient for part in parts]),
    )


def _constants(expression: Affine) -> Floats:
    weights = np.where(expression.variable == CONSTANT, expression.coefficient, 0.0)
    return filled((expression.size,), np.bincount(expression.element, weights, expression.size))


def _matrix(expression: Affine, index: Ints, width: int) -> "csr_array":
    from scipy.sparse import csr_array  # slow to import, and checking a case needs none of it

    kept = index >= 0
    entries = expression.coefficient[kept], (expression.element[kept], index[kept])
    matrix = csr_array(entries, shape=(expression.size, width))
    matrix.eliminate_zeros()
    return matrix
