"""A JSON file to plain values."""

import json
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from cobre_engine.case.io.dates import AmbiguousDate, Written, read_dates
from cobre_engine.case.io.text import decode
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, require


@dataclass(frozen=True)
class Flaw:
    """Stands for a value that cannot be read, until its entity and field are known. None was reported elsewhere."""

    fault: Fault | None


def parse_json(data: bytes) -> Any:
    text = decode(data)
    require(limits.JSON_VALUES, text.count(",") + text.count("[") + text.count("{"))
    try:
        parsed = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise _syntax_fault(error) from None
    except RecursionError:
        limit = limits.JSON_DEPTH
        raise Fault(Kind.LIMIT_EXCEEDED, f"has more than {limit.most} {limit.unit}", limit.remedy) from None
    except ValueError:
        raise Fault(Kind.PARSE_ERROR, "holds a number with thousands of digits", "Correct that number.") from None
    require(limits.JSON_DEPTH, depth(parsed))
    return parsed


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                result[key] = Flaw(Fault(Kind.PARSE_ERROR, "is a repeated key", "Remove the duplicate; keep one."))
            seen.add(key)
    return result


def _syntax_fault(error: json.JSONDecodeError) -> Fault:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    remedy = "Correct the syntax there."
    if not before and not after:
        return Fault(Kind.PARSE_ERROR, "is empty", "Write its content, or delete it if it is optional.")
    if not after:
        remedy = "The file ends too soon: close its brackets, or copy it again."
    elif after.startswith("```"):
        remedy = "Remove the Markdown fence around it."
    elif after[0] in "/#":
        remedy = "Remove the comment; a `description` key can hold it."
    elif after[0] in "'“”‘’":
        remedy = "Use straight double quotes."
    elif (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
        remedy = "Remove the comma before the closing bracket."
    elif before.endswith(",") and after[0].isdigit():
        remedy = "Write decimals with a point: JSON has no decimal comma."
    elif after.startswith(("True", "False", "None")):
        remedy = "Write true, false and null in lower case."
    clause = f"is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    return Fault(Kind.PARSE_ERROR, clause, remedy, line=error.lineno, column=error.colno)


def depth(value: Any) -> int:
    """The levels of nesting, counted to one past the limit at most."""
    level, levels = [value], 0
    while levels <= limits.JSON_DEPTH.most and (level := [v for v in level if isinstance(v, dict | list)]):
        level = [child for parent in level for child in (parent.values() if isinstance(parent, dict) else parent)]
        levels += 1
    return levels


def settle_dates(document: Any) -> None:
    """Put dates in place of what the entries of the file's lists hold under keys that end in `_date`."""
    lists = [value for value in document.values() if isinstance(value, list)] if isinstance(document, dict) else []
    entries = [entry for entries in lists for entry in entries if isinstance(entry, dict)]
    slots = [(e, key) for e in entries for key in e if key.endswith("_date") and type(e[key]) in (str, int, float)]
    try:
        dates = read_dates((entry[key] for entry, key in slots), partial(_fit_block_hours, entries))
    except AmbiguousDate as fault:
        blamed = next(slot for slot in slots if slot[0][slot[1]] == fault.text)
        for slot in slots:
            slot[0][slot[1]] = Flaw(fault if slot is blamed else None)
    else:
        for entry, key in slots:
            entry[key] = dates.get(entry[key], entry[key])


def _stage_days(stage: dict[str, Any]) -> float:
    typical = sum(kind["days"] for kind in stage.get("day_types") or ())
    return float(typical or sum(block["hours"] for block in stage["blocks"]) / 24)


def _fit_block_hours(entries: list[dict[str, Any]], dates: dict[Written, date]) -> bool:
    """Whether every stage lasts about as long as its blocks. A month of 730 hours still fits February."""
    try:
        shares = [
            _stage_days(stage) / (dates[stage["end_date"]] - dates[stage["start_date"]]).days
            for stage in entries
            if "blocks" in stage
        ]
    except (LookupError, TypeError, ArithmeticError):
        return False
    return bool(shares) and all(0.9 < share < 1.1 for share in shares)
