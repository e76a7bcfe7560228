"""Reading `where`, in any of the shapes that a caller is likely to try. Nothing in it is ever evaluated as code."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cobre_engine.errors import CallError
from cobre_engine.names import refusal, shown

_SPELLINGS = {
    "in": ("=", "==", "eq", "equals", "is", "in", "isin"),
    "not in": ("!=", "<>", "ne", "neq", "is not", "not", "not in", "not_in", "nin"),
    "<": ("<", "lt"),
    "<=": ("<=", "le", "lte", "max", "to"),
    ">": (">", "gt"),
    ">=": (">=", "ge", "gte", "min", "from"),
    "between": ("between", "range"),
    "contains": ("contains",),
}
_OPERATORS = {spelling: operator for operator, spellings in _SPELLINGS.items() for spelling in spellings}
_COLUMN_KEYS, _OPERATOR_KEYS, _VALUE_KEYS = ("column", "field", "col"), ("op", "operator"), ("value", "values")
_SIGN = r"<=|>=|<>|!=|==|=|<|>"
_QUOTED = r"""'(?:[^']|'')*'|"[^"]*\""""
_KEY = r"\w+(?:\.\w+|\[\d+\])*"  # a column, or a dotted key of a case's file
_CLAUSE = re.compile(rf"\s*({_KEY})\s*({_SIGN}|(?<=\s)(?:not in|is not|in|is|between|contains)\b)(.*)", re.I | re.S)
_TOKEN = re.compile(rf"{_QUOTED}|\s+|&&?|\|\|?|[^\s,&|()\[\]]+|.", re.S)
_SHAPES = (
    'Write where as {"stage_id": [0, 1], "bus_id": "SUL", "deficit_mw": {">": 0}}, or as text: "stage_id <= 3 and'
    ' hydro_id in (1, 2)". The operators are =, !=, <, <=, >, >=, in, not in, between and contains. All must hold.'
)


class Condition(NamedTuple):
    column: str
    operator: str  # "in" and "not in" have a list for a value, and the others one number or text
    value: Any


def parse_conditions(where: Any) -> list[Condition]:
    """The conditions that must all hold, for the rows of a query or the entities of an edit."""
    return list(_conditions(as_plain(where)))


def as_plain(value: Any) -> Any:
    """With lists for Python's other collections, and plain numbers for NumPy's, as if it had come as JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    return [as_plain(item) for item in value] if isinstance(value, list | tuple | set | frozenset | range) else value


def as_list(value: Any) -> list[Any]:
    """A single value stands for a list of one."""
    return plain if isinstance(plain := as_plain(value), list) else [plain]


def as_number(column: str, value: Any) -> float:
    try:
        number = float({"true": 1, "false": 0}.get(str(value).lower(), value))
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise refusal("where", f"{column} holds numbers, and {shown(value)} is not one.", "Compare it with a number.")
    return number


def _fault(problem: str) -> CallError:
    return refusal("where", f"where {problem}.", _SHAPES)


def _conditions(where: Any) -> Iterator[Condition]:
    match where:
        case None:
            return
        case str():
            yield from _of_text(where)
        case Mapping():
            yield from _of_mapping(where)
        case [str(column), str(operator), value] if operator.lower() in _OPERATORS:
            yield from _compared(column, operator, value)
        case list():
            for item in rejoined(where):
                yield from _conditions(item)
        case _:
            raise _fault(f"cannot use {shown(where)}")


def rejoined(items: list[Any]) -> list[Any]:
    """The command line splits `stage_id=0,1` at its comma."""
    joined: list[Any] = []
    for item in items:
        is_fragment = isinstance(item, int | float) or (isinstance(item, str) and not _CLAUSE.match(item))
        if is_fragment and joined and isinstance(joined[-1], str):
            joined[-1] += f",{item}"
        else:
            joined.append(item)
    return joined


def _of_mapping(where: Mapping[str, Any]) -> Iterator[Condition]:
    if named := next((key for key in _COLUMN_KEYS if key in where), None):
        yield from _of_column(str(where[named]), {key: value for key, value in where.items() if key != named})
        return
    for key, value in where.items():
        if key.lower().lstrip("$") == "and":
            yield from _conditions(value)
        elif key.lower().lstrip("$") == "or":
            raise _fault("has no `or`: give a list of values, or make two calls")
        elif suffixed := re.fullmatch(rf"\s*([\w.\[\]]+?)(?:\s*({_SIGN})|__(\w+))\s*", key):
            yield from _compared(suffixed[1], suffixed[2] or suffixed[3], value)
        else:
            yield from _of_column(key, value)


def _of_column(column: str, test: Any) -> Iterator[Condition]:
    if isinstance(test, str) and (signed := re.fullmatch(rf"\s*({_SIGN})\s*(-?[\d.]+(?:[eE][+-]?\d+)?)\s*", test)):
        yield from _compared(column, signed[1], signed[2])
    elif isinstance(test, list) and len(test) == 2 and re.fullmatch(_SIGN, str(test[0])):
        yield from _compared(column, *test)
    elif not isinstance(test, Mapping):
        yield from _compared(column, "in", test)
    elif len(values := [test[key] for key in _VALUE_KEYS if key in test]) == 1:
        if unknown := test.keys() - {*_VALUE_KEYS, *_OPERATOR_KEYS}:
            raise _fault(f"has no key {shown(min(unknown))}")
        yield from _compared(column, next((str(test[key]) for key in _OPERATOR_KEYS if key in test), "in"), values[0])
    elif not test:
        raise _fault(f"gives no test for {shown(column)}")
    else:
        for operator, value in test.items():
            yield from _compared(column, operator, value)


def _compared(column: str, spelling: str, value: Any) -> Iterator[Condition]:
    operator = _OPERATORS.get(spelling.strip().lower().lstrip("$"))
    values = as_list(value)
    if operator is None:
        raise _fault(f"has no operator {shown(spelling)}")
    if not all(isinstance(item, str | int | float | None) for item in values):
        raise _fault(f"cannot compare {shown(column)} with {shown(value)}")
    if operator in ("in", "not in"):
        yield Condition(column, operator, values)
    elif None in values or len(values) != (2 if operator == "between" else 1):
        needs = "a lowest and a highest value" if operator == "between" else "one value"
        raise _fault(f"needs {needs} for {shown(column)} {spelling}, not {shown(value)}")
    else:
        for sign, item in zip((">=", "<=") if operator == "between" else (operator,), values, strict=True):
            yield Condition(column, sign, item)


def _of_text(text: str) -> Iterator[Condition]:
    for clause in _clauses(text):
        if not (parts := _CLAUSE.fullmatch(clause)):
            raise _fault(f"cannot read {shown(clause.strip())}")
        values = _values(parts[3])
        yield from _compared(parts[1], parts[2], values[0] if len(values) == 1 else values)


def _clauses(text: str) -> list[str]:
    clauses = [""]
    for token in _TOKEN.findall(re.sub(rf"({_QUOTED})|(?<=[=<>])(?=['\"])", lambda found: found[1] or " ", text)):
        if token.lower() in ("or", "|", "||"):
            raise _fault("has no `or`: use `in (a, b)`, or make two calls")
        if token.lower() not in ("and", "&", "&&"):
            clauses[-1] += token
        elif re.fullmatch(rf"\s*{_KEY}\s+between\s+[^,(\[]+", clauses[-1], re.I):
            clauses[-1] += ","
        else:
            clauses.append("")
    return [clause for clause in clauses if clause.strip()]


def _values(text: str) -> list[str | None]:
    """Numbers stay text, to be read as their column needs."""
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    words = [word.strip() for word in re.findall(rf"\s*(?:{_QUOTED})\s*(?=,|$)|[^,]+", text)]
    if not words:
        raise _fault("has a condition with no value")
    return [None if word.lower() == "null" else _unquoted(word) for word in words]


def _unquoted(word: str) -> str:
    if not re.fullmatch(_QUOTED, word):
        return word
    return word[1:-1].replace("''", "'") if word[0] == "'" else word[1:-1]
