from typing import Any

from hypothesis import given, settings
from hypothesis import strategies as st

from cobre_engine.errors import Diagnostic
from cobre_mcp.framework.call import Outcome
from cobre_mcp.framework.definition import Operation, Reply, Request, Result
from cobre_mcp.framework.envelope import compact
from cobre_mcp.server.limit import fit_reply
from tests.support.schemas import check_envelope, kinds


class Rows(Result):
    rows: Any
    truncated: bool = False


def fit(reply, cut=None):
    operation = Operation(description="", request=Request, result=Rows, function=print, cut=cut, rest="Use offset.")
    answer = check_envelope(fit_reply("x", operation, Outcome(reply, Request())))
    assert len(compact(answer)) <= 20_000
    return answer


def test_a_short_reply_is_whole():
    answer = fit(Reply(Rows(rows=["é" * 19_000])))
    assert answer["data"]["rows"] == ["é" * 19_000] and not answer["warnings"]


def test_a_long_table_keeps_its_first_rows_whole_and_says_how_to_get_the_rest():
    rows = [[index, "name", 1.5] for index in range(5000)]
    answer = fit(Reply(Rows(rows=rows)))
    kept = answer["data"]["rows"]
    assert len(kept) > 500 and kept == rows[: len(kept)]
    (notice,) = answer["warnings"]
    assert (notice["kind"], notice["suggestion"], notice["context"]) == (
        "ReplyTruncated",
        "Use offset.",
        {"cut": ["data.rows"]},
    )


def test_an_operation_may_cut_its_own_result():
    def halve(request, result):
        return Rows(rows=result.rows[: len(result.rows) // 2], truncated=True)

    answer = fit(Reply(Rows(rows=["x" * 97] * 1024)), halve)
    assert answer["data"] == {"rows": ["x" * 97] * 128, "truncated": True}
    assert kinds(answer, "warnings") == ["ReplyTruncated"]


def test_many_errors_keep_the_first_and_the_true_count():
    errors = [Diagnostic("OutOfRange", f"Row {row} is wrong.", "Mend it.") for row in range(1000)]
    answer = fit(Reply(None, errors=errors))
    assert len(answer["errors"]) > 150 and answer["errors"][0]["message"] == "Row 0 is wrong."
    assert answer["summary"]["error_count"] == 1000


SIZES = st.sampled_from([1, 30, 100, 1000])
TEXTS = st.builds(lambda letter, size: letter * size * 8, st.sampled_from('a"\n💧'), SIZES)
BULK = st.one_of(
    TEXTS,
    st.builds(lambda text, size: [text[:50]] * size, TEXTS, SIZES),
    st.builds(lambda text, size: dict.fromkeys(map(str, range(size)), text[:400]), TEXTS, SIZES),
)
DIAGNOSTICS = st.builds(
    lambda text, bulk, count: [Diagnostic("OutOfRange", text, text, {"value": bulk})] * count,
    TEXTS,
    BULK,
    st.sampled_from([0, 1, 8]),
)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.none() | BULK, DIAGNOSTICS, DIAGNOSTICS)
def test_anything_fits_and_keeps_its_outcome(rows, warnings, errors):
    assert fit(Reply(rows and Rows(rows=rows), warnings, errors))["success"] == (not errors)
