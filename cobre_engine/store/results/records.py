"""The JSON records of an output folder. Keys that Cobre 0.5.1 writes have its names and meanings."""

import platform
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeAlias

import orjson
import pyarrow as pa

from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.sddp.policy import Iteration
from cobre_engine.store.files import DAMAGE, timestamp
from cobre_engine.store.parquet import arrow_table
from cobre_engine.store.results.tables import TABLES
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.summaries import SimulationSummary, TrainingSummary
from cobre_engine.version import __version__

FORMAT_VERSION = 1
MARKOV_VERSION = 2  # of a run with Markov states, nodes or an enumerated simulation, and of no other
Record: TypeAlias = dict[str, Any]
_NOT_CONVERGENCE = ("iteration_limit", "time_limit", "shutdown", "error", "checkpoint")


@dataclass(frozen=True, kw_only=True)
class Machine:
    """What a run ran on."""

    solver: str = "highs"
    ranks: int = 1
    threads: int = 1


def phase_record(run_id: str, started_at: str, status: str, inputs: Snapshot, machine: Machine) -> Record:
    """What the records of training and of simulation share."""
    markov = {"format_version": MARKOV_VERSION, "has_markov_states": True} if inputs.chain.has_states else {}
    if inputs.settings.get("simulation", {}).get("method") == "enumerated":  # release 0.1 would not weigh its paths
        markov |= {"format_version": MARKOV_VERSION, "is_enumerated": True}
    return {
        "format_version": FORMAT_VERSION,
        **markov,
        "cobre_version": __version__,
        "run_id": run_id,
        "hostname": platform.node(),
        "solver": machine.solver,
        "started_at": started_at,
        "completed_at": None if status == "running" else timestamp(),
        "status": status,
        "distribution": {
            "backend": "mpi" if machine.ranks > 1 else "local",
            "world_size": machine.ranks,
            "ranks_participated": machine.ranks,
            "threads_per_rank": machine.threads,
        },
        "case": inputs.case_name,
        "overrides": inputs.overrides,
        "settings": inputs.settings,
        "input_hashes": inputs.file_hashes,
    }


def summary_fields(summary: TrainingSummary | SimulationSummary, warnings: Iterable[Diagnostic]) -> Record:
    """What the records of both phases hold."""
    return {
        "duration_seconds": summary.wall_time_ms / 1000,
        "summary": asdict(summary),
        "warnings": diagnostic_records(warnings),
    }


def training_fields(inputs: Snapshot, summary: TrainingSummary, history: Sequence[Iteration]) -> Record:
    """What only the record of training holds."""
    settings = inputs.settings["training"]
    limits = [rule["limit"] for rule in settings["stopping_rules"] if rule["type"] == "iteration_limit"]
    converged = summary.termination_reason not in _NOT_CONVERGENCE
    counts = {f"num_{family}": len(inputs.ids[family]) for family in ("hydros", "thermals", "buses", "lines")}
    return {
        "configuration": {
            "seed": settings["tree_seed"],
            "max_iterations": min(limits, default=None),
            "forward_passes": settings["forward_passes"],
            "stopping_mode": settings["stopping_mode"],
            "policy_mode": inputs.settings["policy"]["mode"],
        },
        "problem_dimensions": {"num_stages": len(inputs.stages), **counts},
        "iterations": {"completed": summary.iterations, "converged_at": summary.iterations if converged else None},
        "convergence": {
            "achieved": converged,
            "final_gap_percent": 100 * summary.final_gap,
            "termination_reason": summary.termination_reason,
        },
        "row_pool": {
            "total_generated": summary.total_cuts,
            "total_active": history[-1].cuts_active,
            "peak_active": max(iteration.cuts_active for iteration in history),
        },
    }


def checkpoint_summary(history: Sequence[Iteration], total_cuts: int, solver: str) -> TrainingSummary:
    """What a run has done so far, for whoever reads its folder while it runs or after it was killed."""
    last = history[-1]
    return TrainingSummary(
        iterations=last.number,
        final_lower_bound=last.lower_bound,
        final_upper_bound=last.upper_bound_mean,
        final_gap=_gap(last),
        termination_reason="checkpoint",
        total_cuts=total_cuts,
        lp_solves=sum(iteration.lp_solves for iteration in history),
        wall_time_ms=sum(iteration.time_total_ms for iteration in history),
        certified_upper_bound=last.certified_upper_bound,
        solver=solver,
        lp_fallbacks=sum(iteration.lp_fallbacks for iteration in history),
    )


def _gap(iteration: Iteration) -> float:
    return (iteration.upper_bound_mean - iteration.lower_bound) / max(1.0, abs(iteration.upper_bound_mean))


def convergence_table(history: Sequence[Iteration]) -> pa.Table:
    rows = [{**vars(record), "iteration": record.number, "gap_percent": 100 * _gap(record)} for record in history]
    columns = TABLES["convergence"].columns
    return arrow_table(
        columns, {c.name: [float("nan") if r[c.name] is None else r[c.name] for r in rows] for c in columns}
    )


def diagnostic_records(diagnostics: Iterable[Diagnostic]) -> list[Record]:
    return [{**vars(diagnostic), "context": dict(diagnostic.context)} for diagnostic in diagnostics]


def known_fields(kind: Any, record: Record) -> Record:
    """The part of `record` that the dataclass has: a later release may have added to it."""
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}


def corrupted(path: Path, reason: str, remedy: str = "Run the study again, or restore the file.") -> RunError:
    """The error for a file of the results that cannot be read."""
    return RunError.of(Kind.OUTPUT_CORRUPTED, f"The results cannot be read: {path} {reason}.", remedy, file=str(path))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises into `OutputCorrupted`."""
    try:
        yield
    except FileNotFoundError:
        raise corrupted(path, "is missing") from None
    except DAMAGE as error:
        raise corrupted(path, f"is damaged ({error})") from error


def read_record(path: Path) -> Record | None:
    """None if it is absent. A damaged or newer one raises."""
    try:
        record = orjson.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        raise corrupted(path, f"is damaged ({error})") from error
    version = record.get("format_version") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise corrupted(path, "is damaged, or was written by another program", "Run the study again.")
    if version > (MARKOV_VERSION if record.keys() & {"has_markov_states", "is_enumerated"} else FORMAT_VERSION):
        raise corrupted(path, f"has format {version}, which is newer than this release reads", "Upgrade cobre-mcp.")
    return dict(record)


def earlier_record(path: Path) -> Record:
    """For a writer, to whom an unreadable record is as good as none."""
    try:
        return read_record(path) or {}
    except RunError:
        return {}
