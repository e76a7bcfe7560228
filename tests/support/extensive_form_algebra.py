"""Just enough algebra to write an LP as equations."""

from collections import Counter

from scipy.optimize import linprog
from scipy.sparse import coo_array

CONSTANT = -1


class Linear:
    def __init__(self, terms):
        self.terms = terms

    def __add__(self, other):
        terms = Counter(self.terms)
        terms.update(other.terms if isinstance(other, Linear) else {CONSTANT: other})
        return Linear(terms)

    def __mul__(self, factor):
        return Linear({column: factor * value for column, value in self.terms.items()})

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


ZERO = Linear({})


class Infeasible(Exception):
    pass


class Program:
    def __init__(self, whole=True):
        self.whole, self.switches = whole, set()
        self.bounds, self.inequalities, self.equalities = [], [], []

    def variable(self, lower=0.0, upper=None):
        self.bounds.append((lower, upper))
        return Linear({len(self.bounds) - 1: 1.0})

    def switch(self):
        """0 or 1, unless the program is relaxed."""
        self.switches.add(len(self.bounds))
        return self.variable(0.0, 1.0)

    def at_most(self, left, right):
        self.inequalities.append(ZERO + left - right)

    def equal(self, left, right):
        self.equalities.append(ZERO + left - right)

    def positive_part(self, value):
        """A variable that is at least 0 and at least the value. It is their maximum wherever it has a cost."""
        part = self.variable()
        self.at_most(value, part)
        return part

    def minimum(self, objective):
        costs, offset = self._matrix([objective])
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        rows = (*self._matrix(self.inequalities), *self._matrix(self.equalities))
        kinds = (
            [column in self.switches for column in range(len(self.bounds))] if self.whole and self.switches else None
        )
        options = tolerances | {"mip_rel_gap": 1e-9}
        result = linprog(costs.toarray()[0], *rows, bounds=self.bounds, options=options, integrality=kinds)
        if result.status == 2:
            raise Infeasible
        assert result.status == 0, result.message
        return result.fun - offset[0]

    def _matrix(self, rows):
        entries = [(v, i, j) for i, row in enumerate(rows) for j, v in row.terms.items() if j != CONSTANT]
        if not entries:
            return None, None
        values, *place = zip(*entries, strict=True)
        matrix = coo_array((values, place), shape=(len(rows), len(self.bounds)))
        return matrix, [-row.terms.get(CONSTANT, 0.0) for row in rows]
