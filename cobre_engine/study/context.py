"""What the phases of one run share."""

from dataclasses import dataclass, field
from functools import cached_property
from threading import Event

from cobre_engine.errors import Diagnostic
from cobre_engine.events import EventCallback
from cobre_engine.lp.protocol import Solver
from cobre_engine.parallel.protocol import Workers
from cobre_engine.store.run import RunWriter
from cobre_engine.study.setup import Study
from cobre_engine.study.steering import Steer, Steering


@dataclass(frozen=True)
class Run:
    study: Study
    solver: Solver
    workers: Workers
    output: RunWriter
    emit: EventCallback
    stop: Event
    warnings: list[Diagnostic] = field(default_factory=list)
    steer: Steer | None = None

    @cached_property
    def steering(self) -> Steering:
        return Steering(self.steer, self.workers, self.stop, self.warnings)

    def should_stop(self) -> bool:
        """Every rank must ask together."""
        return self.workers.any(self.stop.is_set())
