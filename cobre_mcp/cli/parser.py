"""Reads a command line. Every mistake in it is a `CallError`, so that it gets an envelope like any other."""

import argparse
from dataclasses import dataclass, replace
from typing import Any, NoReturn, get_args

from cobre_engine import CallError, Diagnostic, Kind, unknown_name
from cobre_mcp.cli.flags import Flag, flags_of
from cobre_mcp.framework.context import OutputFormat
from cobre_mcp.framework.definition import Operation

GLOBAL_SWITCHES = {
    "--quiet": "Print no progress; in the human format, nothing but errors.",
    "--no-progress": "Print no progress bar and no progress events.",
    "--version": "The same as `cobre version`.",
    "--help": "Show this text.",
}


@dataclass(frozen=True)
class GlobalFlags:
    output_format: OutputFormat = "human"
    quiet: bool = False
    no_progress: bool = False
    version: bool = False
    help: bool = False


class Parser(argparse.ArgumentParser):
    """It raises where argparse would exit."""

    def __init__(self, prog: str = "cobre", **settings: Any) -> None:
        super().__init__(prog, add_help=False, allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise CallError.of(Kind.INVALID_ARGUMENT, f"{message[0].upper()}{message[1:]}.", f"See `{self.prog} --help`.")


def split_global_flags(words: list[str]) -> tuple[GlobalFlags, list[str]]:
    """The global flags, wherever they stand, and the other words."""
    found, rest = with_globals(Parser()).parse_known_args(words)
    return GlobalFlags(**vars(found)), rest


def with_globals(parser: Parser) -> Parser:
    group = parser.add_argument_group("global flags, before or after the command")
    group.add_argument("--output-format", choices=get_args(OutputFormat), help="Default: human.")
    for name, text in GLOBAL_SWITCHES.items():
        group.add_argument(*(["-h", name] if name == "--help" else [name]), action="store_true", help=text)
    return parser


def read_arguments(command: str, operation: Operation[Any, Any], words: list[str]) -> dict[str, Any]:
    """The words after the command, as the operation's arguments."""
    flags = {flag.name: flag for flag in flags_of(operation)}
    # `--ids 1 2 3` is clear only where it cannot swallow the positional argument.
    greedy = not any(flag.positional for flag in flags.values()) or not "".join(words[:1]).startswith("-")
    found, extra = command_parser(command, operation, greedy=greedy).parse_known_args(words)
    if extra := [word for word in extra if word != "--"]:
        raise CallError(_extra_words(command, extra, list(flags.values())))
    given = {name: value for name, value in vars(found).items() if value is not None}
    _restore_positional(given, list(flags.values()))
    return {name: flags[name].value(value) for name, value in given.items()}


def _restore_positional(given: dict[str, Any], flags: list[Flag]) -> None:
    """In `report --html DIR` the folder is the first argument, and not the value of a flag that needs none."""
    missing = [flag for flag in flags if flag.positional and flag.name not in given]
    takers = [flag for flag in flags if flag.option.bare is not None and isinstance(given.get(flag.name), str)]
    if missing and takers:
        given[missing[0].name], given[takers[0].name] = given[takers[0].name], takers[0].option.bare


def command_parser(command: str, operation: Operation[Any, Any], *, greedy: bool = False) -> Parser:
    flags = flags_of(operation)
    first = [flag.label if flag.field.is_required() else f"[{flag.label}]" for flag in flags if flag.positional]
    usage = " ".join(["cobre", command, *first, "[FLAGS]"])
    parser = Parser(f"cobre {command}", usage=usage, description=operation.description)
    for flag in flags:
        if flag.positional:
            parser.add_argument(flag.name, nargs="?", default=None, metavar=flag.label, help=_help(flag))
        else:
            parser.add_argument(flag.spellings[0], dest=flag.name, help=_help(flag), **_behaviour(flag, greedy))
            for alias in flag.spellings[1:]:
                parser.add_argument(alias, dest=flag.name, help=argparse.SUPPRESS, **_behaviour(flag, greedy))
    return parser


def _behaviour(flag: Flag, greedy: bool) -> dict[str, Any]:
    if flag.shape == "switch":
        return {"action": argparse.BooleanOptionalAction if flag.field.default is True else "store_true"}
    if flag.shape in ("list", "map"):
        return {"action": "extend", "nargs": "+" if greedy else 1, "metavar": flag.placeholder}
    bare = {} if flag.option.bare is None else {"nargs": "?", "const": flag.option.bare}
    return {"metavar": flag.placeholder, **bare}


def _help(flag: Flag) -> str:
    default = flag.field.default
    shown = isinstance(default, str | int | float) and not isinstance(default, bool)
    notes = (f" Default: {default}." if shown else "") + (" Repeatable." if flag.shape in ("list", "map") else "")
    return f"{flag.field.description or ''}{notes}".replace("%", "%%")


def _extra_words(command: str, extra: list[str], flags: list[Flag]) -> list[Diagnostic]:
    known = [flag.label for flag in flags if not flag.positional] + ["--output-format", *GLOBAL_SWITCHES]
    if names := [word.partition("=")[0] for word in extra if word.startswith("-") and word != "-"]:
        first = {name: flag.label for flag in flags if flag.positional for name in flag.spellings}
        faults = {name: unknown_name("flag", name, known, field=name) for name in names}
        for name in faults.keys() & first:
            faults[name] = replace(faults[name], suggestion=f"Give it by position: `cobre {command} {first[name]}`.")
        return list(faults.values())
    remedy = f"Only the first argument goes by position; the rest are flags. See `cobre {command} --help`."
    return [Diagnostic(Kind.INVALID_ARGUMENT, f"Unexpected argument {extra[0]!r}.", remedy)]
