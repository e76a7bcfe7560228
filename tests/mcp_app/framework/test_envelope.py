from pathlib import Path

import numpy as np
import pytest

from cobre_engine.errors import Diagnostic, Kind
from cobre_mcp.bundled import bundled
from cobre_mcp.framework.call import Outcome, failure
from cobre_mcp.framework.envelope import compact, envelope
from tests.support.command import operate
from tests.support.schemas import check_envelope, strict_json

CODES = {
    1: "InvalidArgument PathNotAllowed JobNotFound OutputNotFound",
    3: "MissingFile ParseError SchemaViolation TypeMismatch OutOfRange InvalidEnum DuplicateId MissingReference "
    "CoverageMismatch StageMismatch IncompatibleSettings PhysicalConstraint CapacityViolation PenaltyConsistency "
    "NotSupported LimitExceeded",
    4: "SolverFailure MpiError SchedulerError OutputCorrupted OutputBusy WriteFailed IncompatibleRuns InternalError",
    5: "CheckpointFailed IncompatiblePolicy",
    130: "Interrupted",
}


def exit_code(kind, file):
    return check_envelope(envelope("x", errors=[Diagnostic(kind, "Wrong.", "Mend it.", {"file": file})]))["exit_code"]


@pytest.mark.parametrize("kind", Kind)
def test_each_kind_has_its_exit_code_and_a_remedy_in_the_manual(kind):
    (code,) = (code for code, names in CODES.items() if kind in names.split())
    assert exit_code(kind, "stages.json") == code
    assert exit_code(kind, "config.json") == (2 if code == 3 else code)
    manual = (bundled("docs") / "reference/errors.md").read_text("utf-8")
    (row,) = (line for line in manual.splitlines() if f"| `{kind}` |" in line)
    _, listed_code, cause, remedy = row.strip("| ").split(" | ")
    assert int(listed_code) == code and cause and remedy


def test_an_envelope_holds_only_what_json_can():
    data = {"a": [float("nan"), np.float32("inf"), np.int64(3)], 1: np.eye(1), "p": Path("x\udcff"), "n": 10**30}
    written = strict_json(compact(envelope("x", data)))["data"]
    assert written == {"a": [None, None, 3], "1": [[1.0]], "p": "x\\udcff", "n": 1e30}


def test_an_unexpected_exception_keeps_its_message():
    try:
        raise KeyError("lost")
    except KeyError as error:
        answer = check_envelope(Outcome(failure(error)).envelope("x"))
    (error,) = answer["errors"]
    assert (error["kind"], error["message"], answer["exit_code"]) == ("InternalError", "KeyError: 'lost'", 4)
    assert "test_envelope.py" in error["context"]["raised_at"][0]


@pytest.mark.parametrize(("argument", "value", "field"), [("where", 1.5, "where"), ("columns", [1], "columns.0")])
def test_a_value_that_fits_none_of_its_types_is_one_error_by_its_own_name(tmp_path, argument, value, field):
    (error,) = operate("query", output_dir=tmp_path, table="buses", **{argument: value})["errors"]
    assert error["context"]["field"] == field and error["message"].startswith(f"{field} cannot be")
