"""Which pages have a generated part, and those of the result tables and the Python functions."""

import inspect
from collections.abc import Callable, Iterable, Iterator

import cobre_engine
from cobre_engine.case.formats.reference import field_statuses
from cobre_engine.case.reference import case_format, configuration, limit_table, markdown_table
from cobre_engine.store.results.derived import SUBSYSTEMS
from cobre_engine.store.results.tables import TABLES


def _result_tables() -> Iterator[str]:
    for table in (*TABLES.values(), SUBSYSTEMS):
        yield f"### `{table.name}`\n\n{table.description}. One row for each {table.rows}."
        rows = ((f"`{c.name}`", f"{c.type}{'?' * c.nullable}", c.unit, c.description) for c in table.read_columns)
        yield markdown_table(("Column", "Type", "Unit", "Meaning"), rows)


def _functions() -> Iterator[str]:
    for name in cobre_engine.__all__:
        if inspect.isfunction(function := getattr(cobre_engine, name)):
            signature = inspect.signature(function)
            bare = [_bare(parameter) for parameter in signature.parameters.values()]
            call = str(inspect.Signature(bare)).replace("Ellipsis", "...")
            answer = getattr(signature.return_annotation, "__name__", signature.return_annotation)
            yield f"### `{name}`\n\n`{name}{call}` → `{answer}`\n\n{inspect.getdoc(function)}"


def _bare(parameter: inspect.Parameter) -> inspect.Parameter:
    """Without its annotation, and without a default that would print as an address."""
    is_function = inspect.isfunction(parameter.default)
    return parameter.replace(annotation=parameter.empty, default=... if is_function else parameter.default)


PAGES: dict[str, Callable[[], Iterable[str]]] = {
    "migrating.md": field_statuses,
    "reference/case-format.md": case_format,
    "reference/configuration.md": configuration,
    "reference/limits.md": limit_table,
    "reference/python.md": _functions,
    "reference/results.md": _result_tables,
}
