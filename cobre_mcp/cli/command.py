"""From the words of a command line to an exit code."""

import threading
from contextlib import nullcontext, suppress
from typing import Any

from cobre_engine import CallError, Diagnostic, Kind, unknown_name
from cobre_mcp.cli.output import Output, open_output
from cobre_mcp.cli.parser import (
    GlobalFlags,
    Parser,
    command_parser,
    read_arguments,
    split_global_flags,
    with_globals,
)
from cobre_mcp.cli.signals import interrupted_by
from cobre_mcp.framework.call import Outcome, call, failure
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.operations.registry import ENTRIES

COMMANDS = [*(entry.command for entry in ENTRIES), "serve"]
INTERRUPTED = Diagnostic(Kind.INTERRUPTED, "Stopped by a signal.", "Nothing was changed. Run the command again.")


def run_command(words: list[str], stop: threading.Event) -> int:
    """Returns the exit code."""
    try:
        settings, words = split_global_flags(words)
    except CallError as error:
        return open_output(GlobalFlags()).answer(Outcome(failure(error)).envelope("cobre"))
    command, *words = ["version"] if settings.version else words or [""]
    name = command if command in COMMANDS else "cobre"
    try:
        if settings.help:
            return open_output(settings).text(_help(command))
        operation = load(command)
        arguments = read_arguments(command, operation, words)
    except Exception as error:
        return open_output(settings).answer(Outcome(failure(error)).envelope(name))
    if command == "serve":
        return _serve(operation, arguments, settings, stop)
    output = open_output(settings)
    outcome = _call(operation, arguments, _context(settings, output, stop))
    return output.answer(outcome.envelope(command), operation.view, outcome.reply.data)


def load(command: str) -> Operation[Any, Any]:
    """The operation of a command, which is imported only now."""
    if command == "serve":
        from cobre_mcp.server.serve import OPERATION

        return OPERATION
    for entry in ENTRIES:
        if entry.command == command:
            return entry.load()
    if not command or command.startswith("-"):
        remedy = f"Begin with one of: {', '.join(COMMANDS)}. See `cobre --help`."
        raise CallError.of(Kind.INVALID_ARGUMENT, "No command was given.", remedy)
    raise CallError([unknown_name("command", command, COMMANDS)])


def _context(settings: GlobalFlags, output: Output, stop: threading.Event) -> Context:
    return Context(
        caller="command",
        emit=output.event,
        stop=stop,
        output_format=settings.output_format,
        show_progress=settings.output_format == "human" and output.shows_progress,
    )


def _call(operation: Operation[Any, Any], arguments: dict[str, Any], context: Context) -> Outcome:
    with suppress(KeyboardInterrupt), nullcontext() if operation.must_write else interrupted_by(context.stop):
        return call(operation, arguments, context)
    return Outcome(Reply(None, errors=[INTERRUPTED]))


def _serve(
    operation: Operation[Any, Any], arguments: dict[str, Any], settings: GlobalFlags, stop: threading.Event
) -> int:
    """Standard output belongs to the protocol, so only a failure gets an answer."""
    outcome = call(operation, arguments, Context(stop=stop))
    return open_output(settings).answer(outcome.envelope("serve")) if outcome.reply.errors else 0


def _help(command: str) -> str:
    if command:
        return with_globals(command_parser(command, load(command))).format_help()
    parser = Parser(usage="cobre COMMAND [ARGUMENT] [FLAGS]", description="Hydrothermal planning by SDDP.")
    commands = parser.add_argument_group("commands; `cobre COMMAND --help` says more")
    for name in COMMANDS:
        commands.add_argument(name, help=load(name).summary.replace("%", "%%"))
    return with_globals(parser).format_help()
