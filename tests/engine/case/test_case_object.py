"""A `Case` in a Python session."""

import gc

import numpy as np
import pytest

from cobre_engine import load_case
from tests.support.case_writer import write_case
from tests.support.full_case import full_case
from tests.support.inflow_cases import monthly_case


def test_it_and_its_parts_show_in_a_few_lines(tmp_path):
    case = load_case(write_case(tmp_path, monthly_case(24, hydros=30)))
    assert all(words in repr(case) for words in (str(tmp_path), "stages=24", "hydros=30", "2030-01-01 to 2032-01-01"))
    assert all(len(repr(part)) < 800 for part in (case, case.system, case.stages[0], case.uncertainty))


def test_no_array_can_be_written_to(tmp_path):
    case = load_case(write_case(tmp_path, full_case()))
    arrays, waiting = [], [case.system, case.stages, case.uncertainty]
    while waiting:
        if isinstance(value := waiting.pop(), np.ndarray):
            arrays.append(value)
        elif not isinstance(value, type):
            waiting += gc.get_referents(value)
    assert len(arrays) > 200 and not any(array.flags.writeable for array in arrays)
    with pytest.raises(ValueError, match="read-only"):
        case.stages[0].thermals.max_mw[0, 0] = 0.0
