"""Adding columns and rows to an LP."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from cobre_engine.arrays import Floats
from cobre_engine.lp.protocol import LinearProgram


def with_columns(program: LinearProgram, cost: Floats, lower: Floats, upper: Floats, money: bool) -> LinearProgram:
    """`money` says that the new columns hold amounts of the objective."""
    width = len(program.cost) + len(cost)
    return replace(
        program,
        cost=np.append(program.cost, cost),
        lower=np.append(program.lower, lower),
        upper=np.append(program.upper, upper),
        in_cost_units=np.append(program.in_cost_units, np.full(len(cost), money)),
        matrix=widened(program.matrix, width),
        state_matrix=widened(program.state_matrix, width),
    )


def with_parameters(program: LinearProgram, count: int) -> LinearProgram:
    return replace(
        program,
        parameter_cost=np.append(program.parameter_cost, np.zeros(count)),
        parameter_matrix=widened(program.parameter_matrix, len(program.parameter_cost) + count),
    )


def with_rows(
    program: LinearProgram, matrix: csr_array, lower: Floats, upper: Floats, parameter_matrix: csr_array | None = None
) -> LinearProgram:
    if parameter_matrix is None:
        parameter_matrix = csr_array((len(lower), len(program.parameter_cost)))
    return replace(
        program,
        matrix=vstack((program.matrix, matrix), format="csr"),
        parameter_matrix=vstack((program.parameter_matrix, parameter_matrix), format="csr"),
        row_lower=np.append(program.row_lower, lower),
        row_upper=np.append(program.row_upper, upper),
        lazy=np.append(program.lazy, np.zeros(len(lower), dtype=bool)),
    )


def widened(matrix: csr_array, width: int) -> csr_array:
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
