"""The extensive form is itself checked before anything is checked against it."""

import json
import re
from pathlib import Path

import pytest

from tests.support import extensive_form
from tests.support.case_writer import read_case
from tests.support.extensive_form_algebra import Program

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_it_finds_the_optimum_worked_out_by_hand():
    assert extensive_form.optimum(read_case(EXAMPLES / "tiny")) == pytest.approx(5_940_000, rel=1e-9)


def test_its_risk_measure_blends_the_mean_and_the_tail():
    lp = Program()
    costs = [(0.25, lp.variable(cost, cost)) for cost in (0, 10, 20, 100)]
    measure = extensive_form.risk(lp, {"risk_measure": {"cvar": {"alpha": 0.5, "lambda": 0.5}}}, costs)
    assert lp.minimum(measure) == pytest.approx(0.5 * 32.5 + 0.5 * 60)


def test_it_finds_the_optimum_of_every_reference_feature(reference_cases):
    expected = json.loads((reference_cases / "features/expected.json").read_text())
    found = {name: extensive_form.optimum(read_case(reference_cases / "features" / name)) for name in expected}
    assert found == pytest.approx({name: known["lower_bound"] for name, known in expected.items()}, rel=1e-7)


def test_it_shares_no_code_with_the_engine():
    sources = list(Path(extensive_form.__file__).parent.glob("extensive_form*.py"))
    assert len(sources) > 1
    assert not [path for path in sources if re.search(r"^\s*(from|import) cobre_", path.read_text(), re.MULTILINE)]
