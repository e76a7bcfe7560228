import highspy
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from cobre_engine.lp.conflict import Conflict, Limit, find_conflict, write_lp
from tests.support.programs import program_of, random_problem

# x + y = 5 - p, y + z = 1, and a row that has nothing to do with it.
PROGRAM = program_of([1, 2, 3], [0, 0, 0], [1, 2, 9], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], [5, 1, 0], [5, 1, 20])


def test_names_the_limits_in_conflict():
    conflict = find_conflict(PROGRAM, np.array([2.5, 0, 0]))
    assert conflict.rows == (Limit(0, "lower", 2.5), Limit(1, "upper", 1.0))
    assert conflict.columns == (Limit(0, "upper", 1.0), Limit(2, "lower", 0.0))


def test_a_feasible_solve_has_none():
    assert find_conflict(PROGRAM, np.array([4.0, 0, 0])) == Conflict((), ())


def test_crossed_bounds_are_the_conflict():
    conflict = find_conflict(program_of([1, 1], [0, 3], [1, 2], [[1, 1]], [0], [9]), np.zeros(1))
    assert conflict == Conflict((), (Limit(1, "lower", 3.0), Limit(1, "upper", 2.0)))


def test_a_row_without_columns_can_be_the_conflict():
    conflict = find_conflict(program_of([1], [0], [1], [[1], [0]], [0, 0], [9, 9]), np.array([0.0, -2.0]))
    assert conflict == Conflict((Limit(1, "lower", 2.0),), ())


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(seed=st.integers(0, 10**6), degenerate=st.booleans())
def test_the_conflict_is_infeasible_and_needs_every_limit(seed, degenerate):
    problem = random_problem(seed, degenerate=degenerate, elastic=False, shape=(1, 1))
    assume(problem.reference(0, 0) is None)
    conflict, matrix = find_conflict(problem.program, problem.parameters[0, 0]), problem.program.matrix.toarray()
    lines = [(matrix[limit.index], limit) for limit in conflict.rows]
    lines += [(np.eye(matrix.shape[1])[limit.index], limit) for limit in conflict.columns]
    system = np.array([np.r_[line, limit.value] * (1 if limit.side == "upper" else -1) for line, limit in lines])

    def feasible(rows):
        return linprog(np.zeros(matrix.shape[1]), rows[:, :-1], rows[:, -1], bounds=(None, None)).status == 0

    assert not feasible(system)
    assert all(feasible(np.delete(system, dropped, axis=0)) for dropped in range(len(system)))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_written_program_reads_back_with_its_names(tmp_path, suffix):
    path = tmp_path / f"stage{suffix}"
    write_lp(PROGRAM, np.array([3.5, 0, 0]), path, ["water [Furnas]", "water\nFurnas", "3 <= x"], ["x", "y", "z"])
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(0.5 + 2)  # y = 1, x = 0.5
    assert highs.getLp().row_names_[:2] == ["water_Furnas", "water_Furnas_1"]


def test_a_missing_folder_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_lp(PROGRAM, np.zeros(3), tmp_path / "no" / "stage.lp", "abc", "xyz")
