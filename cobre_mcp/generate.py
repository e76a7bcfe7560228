"""Writes schemas/, and each page of the manual below its mark, from the types. Run `make generate`."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from cobre_engine import Kind
from cobre_engine.case import json_file_schemas
from cobre_engine.reference import PAGES, markdown_table
from cobre_mcp.bundled import bundled
from cobre_mcp.cli.flags import Flag, flags_of
from cobre_mcp.framework.definition import Operation, Option
from cobre_mcp.framework.envelope import EXIT_CODES, Json, compact
from cobre_mcp.framework.schemas import envelope_schema, event_schema, operation_schema, result_schema
from cobre_mcp.jobs.settings import SECTIONS
from cobre_mcp.operations.registry import ENTRIES, Entry
from cobre_mcp.server.definitions import tool_definition
from cobre_mcp.server.serve import OPERATION as SERVE

MARK = "<!-- Everything below is written by `make generate`. -->"
_INTRODUCTION = """\
The {count} tool definitions together take {whole:,} characters of compact JSON, to the next thousand. Names,
descriptions and input schemas, the part that most clients show to a model, take {shown:,}."""


def generated_files() -> dict[Path, str]:
    schemas = {"envelope": envelope_schema(), "event": event_schema()}
    schemas |= {entry.module: operation_schema(entry.module, entry.load()) for entry in ENTRIES}
    schemas |= {f"case/{name}": schema for name, schema in json_file_schemas().items()}
    files = {bundled("schemas") / f"{name}.schema.json": _pretty(schema) for name, schema in schemas.items()}
    pages = PAGES | {"reference/operations.md": _operations, "reference/errors.md": _errors, "reference/site.md": _site}
    for name, parts in pages.items():
        page = bundled("docs") / name
        files[page] = page.read_text("utf-8").partition(MARK)[0] + "\n\n".join([MARK, *parts()]) + "\n"
    return files


def _pretty(schema: Json) -> str:
    return json.dumps(schema, indent=2, ensure_ascii=False) + "\n"


def _errors() -> Iterator[str]:
    (source,) = ast.parse(inspect.getsource(Kind)).body
    texts = [node.value for node in ast.walk(source) if isinstance(node, ast.Constant)]
    rows = [
        [_code(name), str(EXIT_CODES[Kind(name)]), *" ".join(str(about).split()).removesuffix(".").split(". ")]
        for name, about in pairwise(map(str, texts))
        if name in set(Kind)
    ]
    yield _table(["Kind", "Exit code", "Cause", "Remedy"], rows)


def _site() -> Iterator[str]:
    for name, section in SECTIONS.items():
        rows = [
            [_code(key), _code(None if field.default in (None, ()) else compact(field.default)), str(field.description)]
            for key, field in section.model_fields.items()
        ]
        yield f"## `[{name}]`\n\n{section.__doc__}"
        yield _table(["Key", "Default", "Meaning"], rows)


def _operations() -> list[str]:
    entries = [*((entry, entry.load()) for entry in ENTRIES), (Entry("serve", None, "serve"), SERVE)]
    overview = _table(
        ["Tool", "Command", "Does"],
        [[_code(entry.tool), f"[`{entry.command}`](#{entry.module})", op.summary] for entry, op in entries],
    )
    seen: set[tuple[str, str]] = set()
    return [_introduction(), overview, *(_section(entry, op, seen) for entry, op in entries)]


def _introduction() -> str:
    tools = [tool_definition(entry.tool, entry.load()) for entry in ENTRIES if entry.tool]
    shown = [{key: tool[key] for key in ("name", "description", "inputSchema")} for tool in tools]
    return _INTRODUCTION.format(count=len(tools), whole=_rounded_size(tools), shown=_rounded_size(shown))


def _rounded_size(value: Any) -> int:
    return -(-len(compact(value)) // 1000) * 1000


def _section(entry: Entry, operation: Operation[Any, Any], seen: set[tuple[str, str]]) -> str:
    flags = {flag.name: flag for flag in flags_of(operation)}
    fields = operation.request.model_fields if entry.tool else operation.arguments("command")
    rows = [_argument(entry, Flag(name, field), flags.get(name)) for name, field in fields.items()]
    parts = [f"## {entry.module}", operation.description]
    if rows:
        first = 0 if entry.tool else 1
        parts.append(_table(["Tool argument", "Command line", "Default", "Meaning"][first:], [r[first:] for r in rows]))
    if keys := (result := result_schema(operation)).get("properties"):
        parts.append(f"`data` holds {', '.join(map(_code, keys))}.")
    if described := list(_described_keys(result, seen)):
        parts.append(_table(["Key of `data`", "Meaning"], described))
    return "\n\n".join(parts)


def _described_keys(schema: Json, seen: set[tuple[str, str]], path: str = "") -> Iterator[list[str]]:
    """Each key with its description, unless both are in `seen` from an earlier operation or part."""
    for key, inner in schema.get("properties", {}).items():
        if "description" in inner and (key, inner["description"]) not in seen:
            seen.add((key, inner["description"]))
            yield [_code(path + key), " ".join(inner["description"].split())]
        yield from _described_keys(inner, seen, f"{path}{key}.")
    for inner in [*schema.get("anyOf", ()), schema.get("items")]:
        if inner:
            yield from _described_keys(inner, seen, path)


def _argument(entry: Entry, argument: Flag, flag: Flag | None) -> list[str]:
    field = argument.field
    typed = flag and (flag.label if flag.positional or flag.shape == "switch" else f"{flag.label} {flag.placeholder}")
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return [
        _code(None if Option.of(field).only == "command" else argument.name),
        _code(typed),
        "required" if field.is_required() else _code(str(default).lower() if default is True else default or None),
        field.description or "",
    ]


def _code(value: Any) -> str:
    return "" if value is None else f"`{value}`"


def _table(headers: list[str], rows: list[list[str]]) -> str:
    return markdown_table(headers, ([cell.replace("|", "\\|") for cell in row] for row in rows))


def main() -> None:
    files = generated_files()
    for stale in set(bundled("schemas").rglob("*.json")) - set(files):
        stale.unlink()
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
