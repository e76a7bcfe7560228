"""The names that programs rely on, as lines of text. `python -m tests.released.names` prints them.

A line either offers something ("has"), which later versions must still offer, or asks something of the caller
("needs"), which they may not add to anything that was there.
"""

import inspect
import json
import tempfile
import threading
from enum import Enum
from pathlib import Path

import cobre_engine
from cobre_mcp.cli.command import COMMANDS, load
from cobre_mcp.cli.flags import flags_of
from cobre_mcp.cli.parser import Parser, command_parser, with_globals
from tests.support.client import agent_in

ROOT = Path(__file__).parents[2]
PLAIN = (type(None), bool, int, float, str)


def signature_names(owner, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name == "self" or one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            continue
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{owner} has argument {one.name}"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{owner} has argument {one.name} in place {place}"
        if one.default is one.empty:
            yield f"{owner} needs {one.name}"
        elif isinstance(one.default, PLAIN):
            yield f"{owner} has default {one.name}={one.default!r}"


def class_names(owner, kind, instance=None):
    """Its public attributes, less those that it inherits from Python's own types."""
    inherited = {name for base in kind.__mro__ if not base.__module__.startswith("cobre") for name in dir(base)}
    names = {*dir(instance or kind), *getattr(kind, "__dataclass_fields__", ()), *getattr(kind, "model_fields", ())}
    for name in sorted(name for name in names - inherited if not name.startswith("_")):
        yield f"{owner} has {name}"
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, Enum):
            yield f"{owner}.{name} has value {member.value}"
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield from signature_names(f"{owner}.{name}", getattr(kind, name))
    for base in kind.__mro__[1:]:
        if base.__name__ in cobre_engine.__all__ or base in (Exception, str):
            yield f"{owner} has base {base.__name__}"


def python_names():
    for name in cobre_engine.__all__:
        yield f"python has {name}"
        value, owner = getattr(cobre_engine, name), f"python {name}"
        if inspect.isfunction(value):
            yield from signature_names(owner, value)
        elif inspect.isclass(value):
            is_error = issubclass(value, cobre_engine.CobreError)
            diagnostic = cobre_engine.Diagnostic(cobre_engine.Kind.OUT_OF_RANGE, "message", "suggestion")
            yield from class_names(owner, value, value([diagnostic]) if is_error else None)
            # A program builds these itself, and only reads the others.
            if is_error or value is cobre_engine.Diagnostic:
                yield from signature_names(owner, value)
    yield from _names_of_a_run()


def _names_of_a_run():
    """What only a run shows: the options that it takes, and the objects that open its output."""
    with tempfile.TemporaryDirectory() as folder:
        case = cobre_engine.load_case(ROOT / "examples" / "tiny")
        options = {"threads": 1, "solver": "highs", "on_event": lambda event: None, "stop": threading.Event()}
        for function in cobre_engine.train, cobre_engine.simulate, cobre_engine.run_study:
            function(case, output_dir=folder, **options)
            yield from (f"python {function.__name__} has argument {name}" for name in options)
        results, stored = cobre_engine.open_results(folder), cobre_engine.open_policy(Path(folder, "policy"))
        objects = {
            "open_results()": results,
            "open_results().training": results.training,
            "open_results().simulation": results.simulation,
            "open_policy()": stored,
            "open_policy().policy": stored.policy,
            "open_policy().policy.nodes[0]": stored.policy.nodes[0],
            "open_policy().policy.nodes[0].cuts": stored.policy.nodes[0].cuts,
            "open_policy().state_variables[0]": stored.state_variables[0],
        }
        for name, value in objects.items():
            yield from class_names(f"python {name}", type(value), value)
        yield from (f"python open_policy().metadata has {key}" for key in stored.metadata)
        for table in results.tables:
            yield from (f"python table {table} has {column}" for column in results.table(table).column_names)


def schema_names(owner, schema, root, is_request, path="", within=()):
    if reference := schema.get("$ref"):
        if reference not in within:
            target = root["$defs"][reference.rpartition("/")[2]]
            yield from schema_names(owner, target, root, is_request, path, (*within, reference))
        return
    here = f"{owner} {path}".rstrip()
    for name, inner in schema.get("properties", {}).items():
        yield f"{here} has {name}"
        yield from schema_names(owner, inner, root, is_request, f"{path}.{name}".lstrip("."), within)
    if is_request:
        yield from (f"{here} needs {name}" for name in schema.get("required", ()))
        choices = [schema["const"]] if "const" in schema else schema.get("enum", ())
        yield from (f"{here} has choice {json.dumps(choice)}" for choice in choices)
        if schema.get("default") is not None:
            yield f"{here} has default {json.dumps(schema['default'])}"
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from schema_names(owner, inner, root, is_request, path, within)
    for key in "items", "additionalProperties":
        if isinstance(schema.get(key), dict):
            yield from schema_names(owner, schema[key], root, is_request, f"{path}[]", within)


def tool_names():
    with tempfile.TemporaryDirectory() as folder, agent_in(folder) as agent:
        tools = agent.tools
    for name, tool in tools.items():
        yield f"tool has {name}"
        yield from schema_names(f"tool {name}", tool.input_schema, tool.input_schema, True)


def result_names():
    """From the types, since a tool's own output schema may be shortened."""
    for command in COMMANDS:
        if command != "serve":
            schema = load(command).result.model_json_schema(mode="serialization")
            yield from schema_names(f"result {command}", schema, schema, False)
    for name in "envelope", "event":
        schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
        yield from schema_names(f"result {name}", schema, schema, False)


def command_names():
    yield from _flag_names("command", with_globals(Parser()))
    for command in COMMANDS:
        yield f"command has {command}"
        yield from _flag_names(f"command {command}", command_parser(command, load(command)))
        for flag in flags_of(load(command)):
            if flag.field.is_required():
                yield f"command {command} needs {flag.label}"


def _flag_names(owner, parser):
    for action in parser._actions:
        takes = "" if action.nargs == 0 else " VALUE"
        for spelling in action.option_strings or [f"first argument {action.dest}"]:
            yield f"{owner} has {spelling}{takes}"
        yield from (f"{owner} has {action.option_strings[0]} {choice}" for choice in action.choices or ())


def broken(released, today):
    """The lines that would stop a program written against the release."""
    known = {line.partition(" has ")[0] for line in released}
    lost = {line for line in released - today if " has " in line}
    added_needs = {line for line in today - released if " needs " in line and line.partition(" needs ")[0] in known}
    return sorted(lost | added_needs)


SURFACES = {"python": python_names, "tool": tool_names, "result": result_names, "command": command_names}

if __name__ == "__main__":
    print("\n".join(sorted({line for names in SURFACES.values() for line in names()})))
