from dataclasses import replace

import numpy as np

from cobre_engine.lp.scaling import power_of_two, scale
from cobre_engine.lp.tolerances import DUAL
from tests.support.programs import random_problem


def test_rounds_to_the_nearest_power_of_two():
    assert power_of_two(np.array([1, 1.3, 1.5, 3, 1000, 0.26])).tolist() == [1, 1, 2, 4, 1024, 0.25]


def test_scaling_loses_no_bit_and_brings_entries_near_one():
    program = random_problem(2).in_odd_units(2, 4).program
    scaled = scale(program)
    matrix = scaled.matrix.toarray()
    assert np.array_equal(matrix * scaled.row_unit[:, None] / scaled.column_unit, program.matrix.toarray())
    assert np.array_equal(scaled.cost * scaled.cost_unit / scaled.column_unit, program.cost)
    assert np.abs(np.log2(np.abs(matrix).max(axis=1))).max() <= 2


def test_the_scaled_program_is_the_same_in_any_binary_unit_of_money():
    problem = random_problem(2)
    one, other = scale(problem.program), scale(problem.with_prices_times(2.0**30).program)
    assert np.array_equal(one.cost, other.cost)
    assert np.array_equal(one.lower, other.lower)


def test_penalties_far_above_all_other_prices_leave_the_tie_breakers_above_the_tolerance():
    program = random_problem(2).program
    cost = np.full(len(program.cost), 3e4)
    cost[:2] = 1e-3, 3e11
    scaled = scale(replace(program, cost=cost))
    assert scaled.cost[0] > 100 * DUAL
