"""Typed errors and warnings. Each says what is wrong, where, and what to do about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self


class Kind(StrEnum):
    # Under each kind stand its cause and its remedy, a sentence each. The manual is generated from them.
    INVALID_ARGUMENT = "InvalidArgument"
    """An unknown command, tool or argument, or a value that it cannot take.
    Use the name or the value that the suggestion gives."""
    PATH_NOT_ALLOWED = "PathNotAllowed"
    """A path, or a link on the way, leaves the server's folders.
    Move the files, or restart the server with `--allowed-dirs` for that folder."""
    JOB_NOT_FOUND = "JobNotFound"
    """No job has that id. List the jobs: `job_status` without an id."""
    OUTPUT_NOT_FOUND = "OutputNotFound"
    """The folder holds no run or policy, or not the part that was asked for.
    Give the run's output folder; train or simulate first."""

    MISSING_FILE = "MissingFile"
    """A file that the case needs is absent. Add or rename it; `get_schema` says what it holds."""
    PARSE_ERROR = "ParseError"
    """A file cannot be read, or can be read in two ways.
    Correct the place named; write decimals with a point and dates as `2024-04-03`."""
    SCHEMA_VIOLATION = "SchemaViolation"
    """A key or column is missing, unknown or repeated. Use the nearest valid name, or add what is missing."""
    TYPE_MISMATCH = "TypeMismatch"
    """A value has the wrong type, such as text for a number. Write the type that the message names."""
    OUT_OF_RANGE = "OutOfRange"
    """A number lies outside its range. Check its sign and its unit."""
    INVALID_ENUM = "InvalidEnum"
    """A word is not among the choices. Use one of those listed."""
    DUPLICATE_ID = "DuplicateId"
    """Two entities or rows share a key. Renumber or remove one."""
    MISSING_REFERENCE = "MissingReference"
    """An id names something that does not exist. Use an id from the suggestion, or add the entity."""
    COVERAGE_MISMATCH = "CoverageMismatch"
    """A table lacks rows for some entity, stage or block. Add the rows named."""
    STAGE_MISMATCH = "StageMismatch"
    """Stages, dates, blocks or transitions do not fit together. Correct `stages.json`, or the rows that refer to it."""
    INCOMPATIBLE_SETTINGS = "IncompatibleSettings"
    """Two settings exclude each other, or one needs another. Change one of those named."""
    PHYSICAL_CONSTRAINT = "PhysicalConstraint"
    """The system is impossible, such as a cascade with a loop. Correct the entity named."""
    CAPACITY_VIOLATION = "CapacityViolation"
    """A minimum or an initial value does not fit a capacity. Lower the one or raise the other."""
    PENALTY_CONSISTENCY = "PenaltyConsistency"
    """Penalties are in an order that rewards the wrong violation. Reorder the prices named."""
    NOT_SUPPORTED = "NotSupported"
    """The case asks for something that is not built. Remove the field named."""
    LIMIT_EXCEEDED = "LimitExceeded"
    """An input, the memory needed or a tool call's time passes a limit.
    Make it smaller; a command has no time limit."""

    SOLVER_FAILURE = "SolverFailure"
    """A stage's LP is infeasible, or no solver could prove a solution.
    Relax a limit in the conflict, or change the setting named; the LP is saved for study."""
    MPI_ERROR = "MpiError"
    """MPI is not installed, a rank died, or the ranks did not form one world.
    Install the `mpi` extra or the site's MPI; read the log lines in the error."""
    SCHEDULER_ERROR = "SchedulerError"
    """SLURM refused or lost the job. Follow SLURM's message; check the site's settings."""
    OUTPUT_CORRUPTED = "OutputCorrupted"
    """A result file is damaged or missing. Restore the folder, or run again."""
    OUTPUT_BUSY = "OutputBusy"
    """Another run is writing to the folder. Wait for it, cancel it, or choose another output folder."""
    WRITE_FAILED = "WriteFailed"
    """A file could not be written. Free disk space or gain permission, then resume."""
    INCOMPATIBLE_RUNS = "IncompatibleRuns"
    """Two runs cannot be compared. Compare runs over the same stages, both trained or both simulated."""
    INTERNAL_ERROR = "InternalError"
    """A fault in cobre-mcp, or a job's process was killed.
    Report a fault, with the message and `context.raised_at`; resume a killed job."""

    CHECKPOINT_FAILED = "CheckpointFailed"
    """A file of the policy is missing or damaged, or it is from a newer release.
    Restore the file named, train afresh, or upgrade."""
    INCOMPATIBLE_POLICY = "IncompatiblePolicy"
    """The policy was trained on a system of another structure. Train afresh, or undo the changes listed."""

    INTERRUPTED = "Interrupted"
    """TERM, INT, USR1 or a cancel; `data` holds what was finished. Carry on with `--set policy.mode=resume`."""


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
