"""Change of units that brings a program's numbers near 1. Every factor is a power of two, so nothing is rounded."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp.protocol import LinearProgram

EQUILIBRATION_PASSES = 6
WIDEST_PRICE_RANGE = 1e12  # double precision cannot tell prices apart over a wider one
PROHIBITIVE_PRICE_RATIO = 1e8  # a price this far above the median forbids rather than prices
ORDINARY_OVER_MEDIAN, ORDINARY_PRICE_RANGE = 1e2, 1e9


@dataclass(frozen=True, kw_only=True)
class ScaledProgram(LinearProgram):
    """A program in the solver's units. `parameter_cost` and `constant` stay in the caller's."""

    column_unit: Floats  # caller's value = unit × scaled value
    row_unit: Floats
    cost_unit: float


def scale(program: LinearProgram) -> ScaledProgram:
    """A′ = R⁻¹·A·C and c′ = c·C / cost_unit, with the diagonal R of `row_unit` and C of `column_unit`."""
    low, high = _price_range(program.cost[~program.in_cost_units])
    # Amounts of cost count in a fairly high price, so that cuts get gradients near 1 and moderate right-hand sides.
    amount_unit = power_of_two(low**0.25 * high**0.75)
    row_unit, column_unit = _equilibrate(program, float(amount_unit))
    cost = program.cost * column_unit
    low, high = _price_range(cost[~program.in_cost_units])
    cost_unit = float(power_of_two(low**0.5 * high**0.5))
    scaled = replace(
        program,
        cost=cost / cost_unit,
        lower=program.lower / column_unit,
        upper=program.upper / column_unit,
        matrix=_rescaled(program.matrix, 1 / row_unit, column_unit),
        row_lower=program.row_lower / row_unit,
        row_upper=program.row_upper / row_unit,
        parameter_matrix=_rescaled(program.parameter_matrix, 1 / row_unit, np.ones(len(program.parameter_cost))),
        state_matrix=_rescaled(program.state_matrix, np.ones(program.state_matrix.shape[0]), column_unit),
    )
    return ScaledProgram(**vars(scaled), column_unit=column_unit, row_unit=row_unit, cost_unit=cost_unit)


def power_of_two(values: Floats | float) -> Floats:
    """The nearest power of two, found without a logarithm so that every machine agrees."""
    return np.ldexp(1.0, np.frexp(np.multiply(values, 0.75))[1])


def row_of_entries(matrix: csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _price_range(cost: Floats) -> tuple[float, float]:
    prices = np.sort(np.abs(cost[cost != 0]))
    if not len(prices):
        return 1.0, 1.0
    median = prices[len(prices) // 2]
    high = min(prices[-1], PROHIBITIVE_PRICE_RATIO * median)
    if high > WIDEST_PRICE_RANGE * prices[0]:
        # Units that suit the penalties would sink the tie-breakers, and cuts' ordinary slopes, into the tolerances.
        high = min(high, max(ORDINARY_OVER_MEDIAN * median, ORDINARY_PRICE_RANGE * prices[0]))
    return max(prices[0], high / WIDEST_PRICE_RANGE), high


def _equilibrate(program: LinearProgram, amount_unit: float) -> tuple[Floats, Floats]:
    """Units in which the largest entry of each row and column is near 1 (Ruiz). Tiny entries have no say."""
    rows, columns, sizes = row_of_entries(program.matrix), program.matrix.indices, np.abs(program.matrix.data)
    column_unit = np.where(program.in_cost_units, amount_unit, 1.0)
    row_unit = np.ones(len(program.row_lower))
    row_unit[rows[program.in_cost_units[columns]]] = amount_unit
    for _ in range(EQUILIBRATION_PASSES):
        entries = sizes * column_unit[columns] / row_unit[rows]
        row_unit *= np.sqrt(_largest(entries, rows, len(row_unit)))
        column_unit /= np.sqrt(_largest(entries, columns, len(column_unit)))
        column_unit[program.whole] = 1.0
    return power_of_two(row_unit), power_of_two(column_unit)


def _largest(entries: Floats, groups: Ints, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, entries)
    return np.where(largest > 0, largest, 1.0)


def _rescaled(matrix: csr_array, row_factor: Floats, column_factor: Floats) -> csr_array:
    data = matrix.data * row_factor[row_of_entries(matrix)] * column_factor[matrix.indices]
    result = csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result
