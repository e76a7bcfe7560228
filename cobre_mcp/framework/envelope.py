"""The one shape of every answer, and its JSON."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import orjson

from cobre_engine import Diagnostic, Kind, __version__

SCHEMA_ID = "urn:cobre:response:v1"
Json: TypeAlias = dict[str, Any]

BAD_CALL, BAD_CONFIG, BAD_CASE, RUN_FAILED, POLICY_UNUSABLE, STOPPED = 1, 2, 3, 4, 5, 130
EXIT_CODES: dict[str, int] = {
    **dict.fromkeys(Kind, BAD_CASE),
    **dict.fromkeys(
        [Kind.INVALID_ARGUMENT, Kind.PATH_NOT_ALLOWED, Kind.JOB_NOT_FOUND, Kind.OUTPUT_NOT_FOUND], BAD_CALL
    ),
    **dict.fromkeys([Kind.SOLVER_FAILURE, Kind.MPI_ERROR, Kind.SCHEDULER_ERROR, Kind.INTERNAL_ERROR], RUN_FAILED),
    **dict.fromkeys([Kind.OUTPUT_CORRUPTED, Kind.OUTPUT_BUSY, Kind.WRITE_FAILED, Kind.INCOMPATIBLE_RUNS], RUN_FAILED),
    **dict.fromkeys([Kind.CHECKPOINT_FAILED, Kind.INCOMPATIBLE_POLICY], POLICY_UNUSABLE),
    Kind.INTERRUPTED: STOPPED,
}


def envelope(
    command: str, data: Any = None, errors: Sequence[Diagnostic] = (), warnings: Sequence[Diagnostic] = ()
) -> Json:
    """An answer as JSON values. Of several errors, the lowest exit code counts."""
    return {
        "$schema": SCHEMA_ID,
        "command": plain(command),
        "success": not errors,
        "exit_code": min(map(_exit_code, errors), default=0),
        "cobre_version": __version__,
        "errors": [diagnostic_json(error) for error in errors],
        "warnings": [diagnostic_json(warning) for warning in warnings],
        "data": plain(data),
        "summary": {"error_count": len(errors), "warning_count": len(warnings)},
    }


def _exit_code(error: Diagnostic) -> int:
    code = EXIT_CODES.get(error.kind, RUN_FAILED)
    return BAD_CONFIG if code == BAD_CASE and error.context.get("file") == "config.json" else code


def diagnostic_json(diagnostic: Diagnostic) -> Json:
    """`Diagnostic(**answer)` is the way back."""
    return {name: plain(getattr(diagnostic, name)) for name in ("kind", "message", "context", "suggestion")}


def plain(value: Any) -> Any:
    """Nothing but what JSON can carry: NaN and infinity become null, and text is valid Unicode."""
    match value:
        case None | bool():
            return value
        case str():
            return value.encode(errors="backslashreplace").decode()
        case int():
            return int(value) if -(2**63) <= value < 2**64 else float(value) if abs(value) < 1e308 else None
        case float():
            return float(value) if math.isfinite(value) else None
        case Mapping():
            return {plain(str(key)): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    return plain(_unpacked(value))


def _unpacked(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return value.model_dump(by_alias=True, warnings=False)
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def compact(value: Any) -> str:
    """JSON without spaces."""
    return orjson.dumps(value).decode()
