"""How far a run is, read from one of its events."""

from collections.abc import Mapping
from typing import Any, NamedTuple

COMPILING = "Compiling the solver, once for this machine, which takes about 20 s."


class Position(NamedTuple):
    phase: str
    done: int
    total: int | None
    detail: str
    variant: str | None = None

    def __str__(self) -> str:
        return f"{self.label} {self.fraction}{': ' if self.detail else ''}{self.detail}"

    @property
    def label(self) -> str:
        return f"{self.variant}: {self.phase}" if self.variant else self.phase

    @property
    def fraction(self) -> str:
        return f"{self.done}/{self.total}" if self.total else str(self.done)


def position(event: Mapping[str, Any]) -> Position | None:
    """None unless it is a progress event."""
    match event:
        case {"phase": "training", "iteration": done, "lower_bound": lower, "gap": gap}:
            detail = (
                "" if None in (lower, gap) else f"lower bound {lower:,.{0 if abs(lower) >= 1e4 else 2}f}, gap {gap:.1%}"
            )
            return Position("training", done, event.get("iteration_limit"), detail, event.get("variant"))
        case {"phase": "simulation", "scenarios_complete": done, "scenarios_total": total}:
            return Position("simulation", done, total, "", event.get("variant"))
    return None


def start_line(started: Mapping[str, Any]) -> str:
    """The `started` event, for people."""
    size = "{stages} stages, {hydros} hydros, {thermals} thermals, on {ranks} x {threads_per_rank} threads"
    return f"{started['case']}: {size.format_map(started)}" + (f". {COMPILING}" if started.get("compiling") else "")
