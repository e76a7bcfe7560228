"""Which entities a picture shows."""

from collections.abc import Sequence

from cobre_engine.analysis.plots.canvas import MOST_PANELS, Subject
from cobre_engine.analysis.runs.positions import entity_position, stage_position
from cobre_engine.analysis.runs.run import Run
from cobre_engine.errors import Diagnostic
from cobre_engine.names import refusal

DEFAULT_RESERVOIRS = 9


def named(subject: Subject, family: str) -> list[int]:
    """Positions, in id order."""
    return sorted({entity_position(subject.run.inputs, family, given, "ids") for given in subject.ids})


def reservoirs(subject: Subject) -> list[int]:
    """Those that are named, else the largest."""
    return named(subject, "hydros") or sorted(subject.run.hydrology.largest(DEFAULT_RESERVOIRS).tolist())


def stage(subject: Subject) -> int | None:
    return None if subject.stage_id is None else stage_position(subject.run.inputs, subject.stage_id)


def fitting(positions: Sequence[int], room: int = MOST_PANELS) -> tuple[list[int], list[Diagnostic]]:
    """As many as the picture has panels for, and a warning if that leaves some out."""
    if len(positions) <= room:
        return list(positions), []
    message = f"The picture has room for {room} of the {len(positions)} panels."
    return list(positions[:room]), [Diagnostic("PanelsLeftOut", message, "Name the others in ids.")]


def need_table(run: Run, table: str) -> None:
    run.results.batches(table)  # refuses, with the remedy


def need_hydros(run: Run) -> None:
    if not len(run.hydrology.ids):
        raise refusal("kind", "The case has no hydro plants.", "Plot convergence, marginal_cost or generation.")


def refuse_unused(subject: Subject, kind: str, *, ids: bool = True, stage_id: bool = False) -> None:
    """Refuses the arguments that a kind of picture does not take."""
    for field, is_unused in (
        ("ids", subject.ids and not ids),
        ("stage_id", subject.stage_id is not None and not stage_id),
    ):
        if is_unused:
            raise refusal(field, f"The {kind} plot takes no {field}.", f"Leave {field} out.")
