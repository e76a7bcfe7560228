"""Reading `aggregate`, in any of the shapes that a caller is likely to try."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cobre_engine.analysis.queries.data import split_names
from cobre_engine.analysis.queries.source import Source, column_named, find_column
from cobre_engine.errors import CallError
from cobre_engine.filters import as_list, as_plain
from cobre_engine.names import refusal, shown

_FUNCTIONS = {
    **dict.fromkeys(("mean", "avg", "average"), "mean"),
    **dict.fromkeys(("sum", "total"), "sum"),
    **dict.fromkeys(("std", "stddev", "stdev"), "std"),
    **{name: name for name in ("min", "max", "count", "median")},
}
_COLUMN_KEYS = ("column", "field", "col")
_FUNCTION_KEYS = ("function", "op", "fn", "func", "agg", "aggregate", "aggregation", "stat", "type")
_NAME_KEYS, _LEVEL_KEYS = ("as", "alias", "name"), ("q", "p", "percentile", "quantile")
_SHAPES = (
    'Write aggregate as ["mean(spot_price)", "p90(spot_price)"] or {"spot_price": ["mean", "p90"]}. The functions are'
    " mean, sum, min, max, std, count, median, and p0 to p100."
)


class Aggregate(NamedTuple):
    function: str  # of `_FUNCTIONS`, or a percentile such as "p97.5"
    column: str | None  # None counts rows
    name: str

    @property
    def share(self) -> float | None:
        """Of a percentile, from 0 to 1."""
        if self.function == "median":
            return 0.5
        return float(self.function[1:]) / 100 if self.function.startswith("p") else None


def parse_aggregates(source: Source, given: Any, columns: Sequence[str]) -> list[Aggregate]:
    """A function that names no column applies to each of `columns`."""
    found = list(dict.fromkeys(_Reader(source, columns).read(as_plain(given))))
    for aggregate in found:
        if aggregate.column and source.is_text(aggregate.column):
            raise _fault(f"cannot take {aggregate.function} of {aggregate.column}, which is text")
    return found


def _fault(problem: str) -> CallError:
    return refusal("aggregate", f"aggregate {problem}.", _SHAPES)


def _function(word: Any) -> str | None:
    word = str(word).strip().lower()
    if percentile := re.fullmatch(r"(?:p|percentile_?)([0-9]{1,3}(?:\.[0-9]{1,6})?)", word):
        return f"p{float(percentile[1]):.9g}" if float(percentile[1]) <= 100 else None
    return _FUNCTIONS.get(word)


def _at_level(word: str, level: Any) -> str:
    """A quantile runs to 1 and a percentile to 100, but percentile(x, 0.9) is meant as SQL means it."""
    if word.strip().lower() not in ("percentile", "quantile") or not re.fullmatch(r"\s*\d*\.?\d+\s*", str(level)):
        raise _fault(f"cannot use {shown(level)} with {shown(word)}")
    is_share = float(level) < 1 or word.strip().lower() == "quantile"
    return f"p{round(float(level) * (100 if is_share else 1), 6):f}"


def _first(record: Mapping[str, Any], keys: Sequence[str]) -> Any:
    return next((record[key] for key in keys if key in record), None)


class _Reader:
    def __init__(self, source: Source, columns: Sequence[str]) -> None:
        self._source, self._columns = source, columns

    def read(self, given: Any) -> Iterator[Aggregate]:
        match given:
            case str():
                for text in split_names(given):
                    yield from self._of_text(text)
            case Mapping() if any(key in given for key in (*_COLUMN_KEYS, *_FUNCTION_KEYS)):
                yield from self._of_record(given)
            case Mapping():
                for key, value in given.items():
                    for item in as_list(value):
                        yield from self._of_entry(key, item)
            case list():
                for item in given:
                    is_pair = isinstance(item, list) and len(item) == 2
                    yield from self._of_entry(str(item[0]), item[1]) if is_pair else self.read(item)
            case _:
                raise _fault(f"cannot use {shown(given)}")

    def _of_text(self, text: str, name: str | None = None) -> Iterator[Aggregate]:
        if named := re.fullmatch(r"(.+)\s+as\s+(\w+)", text, re.I):
            text, name = named[1].strip(), named[2]
        if call := re.fullmatch(r"([\w.]+)\s*\(([^(),]*)(?:,([^(),]*))?\)", text):
            yield from self._made(_at_level(call[1], call[3]) if call[3] else call[1], call[2].strip(), name)
        elif pair := re.fullmatch(r"([\w.]+)\s*[:=]\s*(.+)", text):
            yield from self._of_entry(pair[1], pair[2])
        elif _function(text):
            yield from self._made(text, None, name)
        else:
            yield from self._made(*self._run_together(text), name)

    def _run_together(self, text: str) -> tuple[str, str]:
        """`spot_price_mean`, as a result names it, or `mean_spot_price`."""
        for function, column in text.rpartition("_")[::-2], text.partition("_")[::2]:
            if _function(function) and find_column(self._source, column):
                return function, column
        raise _fault(f"needs a function and a column, and cannot read {shown(text)}")

    def _of_record(self, record: Mapping[str, Any]) -> Iterator[Aggregate]:
        if unknown := record.keys() - {*_COLUMN_KEYS, *_FUNCTION_KEYS, *_NAME_KEYS, *_LEVEL_KEYS}:
            raise _fault(f"has no key {shown(min(unknown))}")
        level, name = _first(record, _LEVEL_KEYS), _first(record, _NAME_KEYS)
        for function in as_list(_first(record, _FUNCTION_KEYS) or ("mean" if level is None else "percentile")):
            word = function if level is None else _at_level(str(function), level)
            yield from self._made(word, _first(record, _COLUMN_KEYS), name and str(name))

    def _of_entry(self, key: str, value: Any) -> Iterator[Aggregate]:
        """Column to function, function to column, or a name to `function(column)`."""
        if isinstance(value, str) and "(" in value:
            yield from self._of_text(value.strip(), key)
        elif key == "count" and (value is True or value == "count"):
            yield from self._made(key, None)
        else:
            yield from self._made(key, value) if _function(key) else self._made(value, key)

    def _made(self, word: Any, column: Any, name: str | None = None) -> Iterator[Aggregate]:
        if not (function := _function(word)):
            raise _fault(f"has no function {shown(word)}")
        if function == "count" and column in (None, "", "*"):
            yield Aggregate(function, None, name or function)
            return
        if not (column or self._columns):
            raise _fault(f"{function} needs a column")
        for each in [column_named(self._source, str(column), "aggregate")] if column else self._columns:
            yield Aggregate(function, each, name or f"{each}_{function}")
