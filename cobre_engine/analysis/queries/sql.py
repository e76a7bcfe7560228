"""Runs a caller's SQL in a process of its own, since DuckDB can neither stop nor count all that a statement does."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import orjson
import pyarrow as pa

from cobre_engine.analysis.indicators import PriceLimits
from cobre_engine.errors import CallError, CobreError, Diagnostic, Kind, RunError
from cobre_engine.filters import as_plain
from cobre_engine.names import refusal, shown
from cobre_engine.store.results.reader import Results

SECONDS, MOST_BYTES, MOST_ROWS, MOST_CHARACTERS = 20.0, 2 << 30, 1_000_000, 100_000
_STARTING_SECONDS = 20.0  # beyond the limit, for a process that cannot end itself
TOO_LONG, TOO_LARGE = 71, 72  # its exit codes


def too_much(clause: str) -> CobreError:
    remedy = "Filter or aggregate more, and look for a join or a recursion that has no end."
    return CallError.of(Kind.LIMIT_EXCEEDED, f"The statement was stopped: it {clause}.", remedy, field="sql")


class SqlPlan:
    """The plan of a query that is given as SQL. `units` and `notes` are known once it has been answered."""

    def __init__(self, results: Results, sql: str, price_limits: PriceLimits | None, seconds: float | None) -> None:
        if not isinstance(sql, str) or len(sql) > MOST_CHARACTERS or "\0" in sql:
            raise refusal(
                "sql", f"sql cannot be {shown(sql)}.", f"Give a text of up to {MOST_CHARACTERS:,} characters."
            )
        self._request: dict[str, Any] = {
            "directory": os.fsencode(results.directory).hex(),
            "sql": sql.encode(errors="replace").decode(),
        }
        if not (seconds is None or (isinstance(seconds, int | float) and 0 < seconds <= 1e6)):
            raise refusal("seconds", f"seconds cannot be {shown(seconds)}.", "Give a number above 0.")
        self._request["price_limits"] = as_plain(price_limits)
        self._seconds = SECONDS if seconds is None else seconds
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[Diagnostic] = []

    def pieces(self) -> Iterator[pa.Table]:
        yield self.page((), 0, None)[0]

    def page(self, order_by: Sequence[str], offset: int, limit: int | None) -> tuple[pa.Table, int]:
        if order_by:
            raise refusal("order_by", "order_by does not go with sql.", "Write ORDER BY in the statement.")
        page = {"offset": min(offset, MOST_ROWS), "limit": limit and min(limit, MOST_ROWS)}
        head, _, body = self._run(orjson.dumps(self._request | page | {"seconds": self._seconds})).partition(b"\n")
        said = orjson.loads(head)
        if "errors" in said:
            errors = [Diagnostic(**error | {"kind": Kind(error["kind"])}) for error in said["errors"]]
            raise (RunError if said["is_of_the_run"] else CallError)(errors)
        rows = pa.ipc.open_stream(body).read_all()
        self.units, self.notes = dict.fromkeys(rows.column_names, ""), said["notes"]
        return rows, said["total_rows"]

    def _run(self, request: bytes) -> bytes:
        too_long = too_much(f"ran for more than {self._seconds:g} s")
        # Not the working folder, whose files could pass for modules, but the path by which this module was found.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        try:
            ended = subprocess.run(
                [sys.executable, "-P", "-m", f"{__package__}.statement"],
                input=request,
                capture_output=True,
                timeout=self._seconds + _STARTING_SECONDS,
                env=environment,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise too_long from None
        if ended.returncode == TOO_LONG:
            raise too_long
        if ended.returncode == TOO_LARGE:
            raise too_much(f"needs more than {MOST_BYTES >> 30} GB of memory")
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
            raise refusal("sql", f"DuckDB could not finish the statement. {said}".strip(), "Write it another way.")
        return ended.stdout
