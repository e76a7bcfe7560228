from types import SimpleNamespace

import numpy as np
import pytest

from cobre_engine.lp.kernel.order import plan_visits
from cobre_engine.lp.kernel.structures import new_plan


@pytest.mark.parametrize(
    ("branching", "order", "sources"), [(True, [2, 0, 3, 1], [2, 2, 2, 0]), (False, [2, 0, 1, 3], [2, 2, 0, 1])]
)
def test_goes_to_the_nearest_solve(branching, order, sources):
    plan, parameters = new_plan(1, 2, 4), np.array([[12, 7], [16, 7], [10, 7], [7, 7]], float)
    plan_visits(SimpleNamespace(parameters=2), plan, parameters.ravel(), 4, 2, branching)
    assert plan.order[:4].tolist() == order
    assert plan.source[order].tolist() == sources
