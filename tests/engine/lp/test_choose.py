import subprocess
import sys

import pytest

from cobre_engine.errors import CallError
from cobre_engine.lp.choose import choose_solver


@pytest.mark.parametrize(
    ("name", "size", "solves", "expected"),
    [
        ("auto", 20, 4, "highs"),
        ("auto", 20, 120, "kernel"),
        ("auto", 117, 96, "kernel"),
        ("auto", 170, 120, "kernel"),
        ("auto", 2500, 12, "kernel"),
        ("highs", 2500, 120, "highs"),
        ("kernel", 20, 4, "kernel"),
    ],
)
def test_chooses_by_size_unless_told(name, size, solves, expected):
    solver = choose_solver(name, size, solves, 3, 7.0)
    assert (solver.name, solver.retry_max_attempts, solver.retry_time_budget_seconds) == (expected, 3, 7.0)


def test_many_passes_make_a_tiny_study_the_kernels():
    assert [choose_solver("auto", 11, 5, passes=passes).name for passes in (4, 200)] == ["highs", "kernel"]


def test_refuses_an_unknown_name():
    with pytest.raises(CallError, match="cplex"):
        choose_solver("cplex", 1, 1)


@pytest.mark.parametrize(("name", "unused"), [("auto", "llvmlite"), ("kernel", "highspy")])
def test_a_solve_imports_neither_numba_nor_the_other_solver(name, unused):
    script = f"""
import sys
import numpy as np
from scipy.sparse import csr_array
from cobre_engine.lp.choose import choose_solver
from cobre_engine.lp.protocol import LinearProgram
one, no, row = np.ones(1), np.zeros(1, bool), csr_array([[1.0]])
program = LinearProgram(cost=one, lower=one, upper=9 * one, in_cost_units=no, matrix=row, row_lower=3 * one,
    row_upper=5 * one, lazy=no, parameter_matrix=row, parameter_cost=one, constant=0.0, state_matrix=row)
loaded = choose_solver({name!r}, 2, 1).load(program, 0)
found = loaded.solve(np.zeros((1, 1, 1)), np.zeros((1, 1, 0)), np.zeros((1, 2), np.uint8))
print(found.objective.item(), "numba" in sys.modules, {unused!r} in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=300) == "3.0 False False\n"
