"""Typed errors and warnings. Each says what is wrong, where, and what to do about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self


class Kind(StrEnum):
    INVALID_ARGUMENT = "InvalidArgument"
    PATH_NOT_ALLOWED = "PathNotAllowed"
    JOB_NOT_FOUND = "JobNotFound"
    OUTPUT_NOT_FOUND = "OutputNotFound"

    MISSING_FILE = "MissingFile"
    PARSE_ERROR = "ParseError"
    SCHEMA_VIOLATION = "SchemaViolation"
    TYPE_MISMATCH = "TypeMismatch"
    OUT_OF_RANGE = "OutOfRange"
    INVALID_ENUM = "InvalidEnum"
    DUPLICATE_ID = "DuplicateId"
    MISSING_REFERENCE = "MissingReference"
    COVERAGE_MISMATCH = "CoverageMismatch"
    STAGE_MISMATCH = "StageMismatch"
    INCOMPATIBLE_SETTINGS = "IncompatibleSettings"
    PHYSICAL_CONSTRAINT = "PhysicalConstraint"
    CAPACITY_VIOLATION = "CapacityViolation"
    PENALTY_CONSISTENCY = "PenaltyConsistency"
    NOT_SUPPORTED = "NotSupported"
    LIMIT_EXCEEDED = "LimitExceeded"

    SOLVER_FAILURE = "SolverFailure"
    MPI_ERROR = "MpiError"
    SCHEDULER_ERROR = "SchedulerError"
    OUTPUT_CORRUPTED = "OutputCorrupted"
    OUTPUT_BUSY = "OutputBusy"
    WRITE_FAILED = "WriteFailed"
    INCOMPATIBLE_RUNS = "IncompatibleRuns"
    INTERNAL_ERROR = "InternalError"

    CHECKPOINT_FAILED = "CheckpointFailed"
    INCOMPATIBLE_POLICY = "IncompatiblePolicy"

    INTERRUPTED = "Interrupted"


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. An error's kind is a `Kind`; a warning may have a CamelCase kind of its own."""

    kind: str
    message: str
    suggestion: str | None = None
    context: Mapping[str, Any] = field(default_factory=dict)  # JSON values: file, entity_id, row, field, ...


class CobreWarning(UserWarning):
    """How a function that answers with a bare table gives a warning."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    def __str__(self) -> str:
        return f"{self.diagnostic.kind}: {self.diagnostic.message} {self.diagnostic.suggestion or ''}".rstrip()


class CobreError(Exception):
    """One or more errors, and the warnings that were found on the way to them."""

    def __init__(self, errors: Iterable[Diagnostic], warnings: Iterable[Diagnostic] = ()) -> None:
        self.errors = tuple(errors)
        self.warnings = tuple(warnings)
        super().__init__(self.errors, self.warnings)

    @classmethod
    def of(cls, kind: Kind, message: str, suggestion: str, /, **context: Any) -> Self:
        return cls([Diagnostic(kind, message, suggestion, context)])

    @property
    def kind(self) -> str:
        return self.errors[0].kind

    def __str__(self) -> str:
        return "\n".join(f"{e.kind}: {e.message} {e.suggestion or ''}".rstrip() for e in self.errors)


class CallError(CobreError):
    """An argument is wrong, or names something that is not there."""


class CaseError(CobreError):
    """The case's files have faults."""


class RunError(CobreError):
    """A run failed: the solver, the ranks, the scheduler or the output folder."""


class PolicyError(CobreError):
    """A stored policy is damaged, or does not fit the case."""
