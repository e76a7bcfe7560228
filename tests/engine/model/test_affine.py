"""An expression behaves as the NumPy array of its values does."""

import numpy as np
import pytest

from cobre_engine.model.builder import Builder
from cobre_engine.model.frame import Solved
from cobre_engine.model.labels import Label
from cobre_engine.model.system import Entities

LABEL = Label("flow", "hydro", Entities(ids=np.arange(3), names=("a", "b", "c")))


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, p: x + p,
        lambda x, p: np.array([[2.0], [0.0]]) * (p - x) + 1.5,
        lambda x, p: (x + x * 2.0)[:, [2, 0, 2]] - p[[1, 1, 0]],
        lambda x, p: (x - p)[-1] + x,
    ],
)
def test_arithmetic_indexing_and_broadcasting(formula):
    lp, x, p = Builder(), np.arange(1.0, 7.0), np.array([10.0, 20.0, 40.0])
    expression = formula(lp.columns(LABEL, upper=np.full((2, 3), 9.0)), lp.parameters(3))
    solved = Solved.of(x[None], p[None], np.zeros((1, 0)))
    assert solved(expression)[0] == pytest.approx(formula(x.reshape(2, 3), p))
    assert solved(expression.sum()).ravel() == pytest.approx(formula(x.reshape(2, 3), p).sum(axis=0))


def test_only_what_can_matter_is_built():
    lp = Builder()
    flow = lp.columns(LABEL, lower=np.array([0.0, 4.0, 2.0]), upper=np.array([5.0, 4.0, 9.0]))
    below, _ = lp.limits(LABEL, flow, lower=np.array([1.0, 4.0, 2.0]), upper=9.0)
    lp.charge("violation", below)
    program = lp.program(flow)
    # Two flows, one slack, and the column that carries the fixed flow into the state.
    assert program.matrix.toarray().tolist() == [[1, 0, 1, 0]]
    assert program.state_matrix.toarray().tolist() == [[1, 0, 0, 0], [0, 0, 0, 4], [0, 1, 0, 0]]
