"""Runs an operation so that every outcome is a reply."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cobre_engine import CobreError, Diagnostic, Kind
from cobre_mcp.framework.arguments import parse_request
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.framework.envelope import Json, envelope


@dataclass(frozen=True)
class Outcome:
    """A reply, with the request that it answers."""

    reply: Reply[Any]
    request: Request | None = None  # None when the arguments were refused

    def envelope(self, command: str) -> Json:
        return envelope(command, self.reply.data, self.reply.errors, self.reply.warnings)


def call(operation: Operation[Any, Any], arguments: Mapping[str, Any], context: Context) -> Outcome:
    """Parse the arguments and run the operation."""
    request = None
    try:
        request = parse_request(operation, arguments, context)
        return Outcome(operation.function(request, context), request)
    except Exception as error:
        return Outcome(failure(error), request)


def failure(error: BaseException) -> Reply[Any]:
    """The reply that tells of an exception."""
    if isinstance(error, CobreError):
        return Reply(None, error.warnings, error.errors)
    if isinstance(error, MemoryError):
        remedy = "Use fewer threads or a smaller case, or a machine with more memory."
        return Reply(None, errors=[Diagnostic(Kind.LIMIT_EXCEEDED, "The machine ran out of memory.", remedy)])
    return Reply(None, errors=[_internal_error(error)])


def _internal_error(error: BaseException) -> Diagnostic:
    import traceback

    frames = traceback.extract_tb(error.__traceback__)[-6:]
    places = [f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}" for frame in frames]
    remedy = "This is a fault in cobre-mcp. Report it with this message and the call that caused it."
    return Diagnostic(Kind.INTERNAL_ERROR, f"{type(error).__name__}: {error}", remedy, {"raised_at": places})
