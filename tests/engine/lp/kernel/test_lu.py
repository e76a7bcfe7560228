"""The factors, run as plain Python and compared with dense algebra."""

import numpy as np
import pytest
from scipy.sparse import csc_array

from cobre_engine.lp.kernel import inverse, lu
from cobre_engine.lp.kernel.elimination import factorise
from cobre_engine.lp.kernel.sparse import put
from cobre_engine.lp.kernel.structures import NONE, NOWHERE, new_elimination, new_factors, new_marked

PLACES, ENTRIES = 120, 40_000


def marked(places, values):
    vector = new_marked(PLACES)
    for place, value in zip(places, values, strict=True):
        if value:
            put(vector, place, value)
    return vector


class Basis:
    """Factors of `matrix`, and the place of each of its rows and columns."""

    def __init__(self, matrix, entry_limit=ENTRIES):
        rows, columns = matrix.shape
        self.factors, self.scratch, sparse = (
            new_factors(PLACES, ENTRIES),
            new_elimination(PLACES, ENTRIES),
            csc_array(matrix),
        )
        self.factors.entry_limit, given = entry_limit, self.scratch.by_column
        given.start[: columns + 1] = sparse.indptr
        given.index[: sparse.nnz], given.value[: sparse.nnz] = sparse.indices, sparse.data
        self.fits = factorise(self.scratch, rows, columns, self.factors)
        self.rows, self.columns = list(self.scratch.row_place[:rows]), list(self.scratch.column_place[:columns])

    def solve(self, rhs):
        vector = marked(self.rows, rhs)
        lu.solve(self.factors, vector)
        assert sorted(vector.index[: vector.count]) == list(np.flatnonzero(vector.value))
        return vector.value[self.columns]

    def solve_transposed(self, rhs):
        vector = marked(self.columns, rhs)
        lu.solve_transposed(self.factors, vector)
        return vector.value[self.rows]

    def assert_inverts(self, matrix):
        rhs = np.arange(1.0, len(matrix) + 1)
        assert self.solve(rhs) == pytest.approx(np.linalg.solve(matrix, rhs), rel=1e-7, abs=1e-9)
        assert self.solve_transposed(rhs) == pytest.approx(np.linalg.solve(matrix.T, rhs), rel=1e-7, abs=1e-9)


class InvertedBasis(Basis):
    """The inverse of a basis of logicals."""

    def __init__(self, size):
        self.factors = new_factors(PLACES, ENTRIES)
        self.factors.inverted, self.factors.size = True, size + 1
        self.factors.inverse.value[:] = np.nan  # whatever an earlier program left
        inverse.begin(self.factors.inverse, size + 1)
        self.rows, self.columns = list(range(1, size + 1)), list(range(1, size + 1))


def regular_matrix(random, size, density):
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < density) + 3 * np.eye(size)
    return random.permutation(matrix)


@pytest.mark.parametrize(("size", "density"), [(1, 1), (6, 1), (40, 0.02), (70, 0.04), (40, 0.3)])
def test_solves_both_ways(size, density):
    matrix = regular_matrix(np.random.default_rng(size), size, density)
    Basis(matrix).assert_inverts(matrix)


def test_a_tiny_entry_is_not_taken_as_a_pivot():
    matrix = np.array([[1e-10, 1.0], [1.0, 1.0]])
    Basis(matrix).assert_inverts(matrix)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inverted", [False, True])
def test_replaced_columns_and_appended_rows(seed, inverted):
    random = np.random.default_rng(seed)
    matrix = -np.eye(12) if inverted else regular_matrix(random, 12, 0.15)
    basis = InvertedBasis(12) if inverted else Basis(matrix)
    for update in range(24):
        line = random.normal(size=len(matrix)) * (random.random(len(matrix)) < 0.5)
        if update % 4 == 3:
            basis.solve_transposed(line)
            place = lu.append_row(basis.factors)
            basis.rows.append(place)
            basis.columns.append(place)
            matrix = np.block([[matrix, np.zeros((len(matrix), 1))], [line, -1.0]])
        else:
            column = basis.solve(line)
            leaving = np.abs(column).argmax()
            basis.solve_transposed(np.eye(len(matrix))[leaving])
            basis.columns[leaving] = lu.replace_column(basis.factors, basis.columns[leaving], column[leaving])
            matrix[:, leaving] = line
        basis.assert_inverts(matrix)


def test_a_dependent_column_gives_way_to_a_logical():
    basis = Basis(np.array([[1.0, 2.0, 0.0], [2.0, 4.0, 0.0], [0.0, 0.0, 5.0]]))
    assert basis.columns[:2].count(NOWHERE) == 1
    assert [basis.scratch.column_at[place] for place in basis.rows[:2]].count(NONE) == 1


def test_says_when_there_is_no_room():
    assert not Basis(regular_matrix(np.random.default_rng(0), 20, 1), entry_limit=100).fits
