"""Pausing a run and changing its stopping rules, between two iterations or two rounds of scenarios."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from threading import Event
from typing import Any, TypeAlias

from pydantic import TypeAdapter

from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic
from cobre_engine.inputs.config import Config, StoppingRule, TimeLimit
from cobre_engine.parallel.protocol import Workers

POLL_SECONDS = 0.05
RULES_CHANGED = "StoppingRulesChanged"


@dataclass(frozen=True, kw_only=True)
class Orders:
    """What is asked of a run at present."""

    paused: bool = False
    stopping_rules: tuple[Mapping[str, Any], ...] | None = None  # checked, and as the native format spells them
    spent_seconds: float = 0.0  # of a `time_limit`, by the attempts before this one


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """Where a run stands as it asks for orders."""

    is_training: bool
    is_paused: bool
    forward_costs: Floats | None = None  # [pass, stage] of the last iteration, undiscounted


Steer: TypeAlias = Callable[[Boundary], Orders]  # called on rank 0 alone


class Steering:
    """Every rank must ask together. It touches nothing that a solve reads, so a pause changes no bit."""

    def __init__(self, steer: Steer | None, workers: Workers, stop: Event, warnings: list[Diagnostic]) -> None:
        self._steer, self._workers, self._stop, self._warnings = steer, workers, stop, warnings
        self._orders = self._applied = Orders()
        self._paused_seconds = 0.0

    def clock(self) -> float:
        """Seconds from some origin, without those spent paused."""
        return time.perf_counter() - self._paused_seconds

    def wait(self, save: Callable[[], None] | None = None, forward_costs: Floats | None = None) -> float:
        """Take the orders, and answer with the seconds spent paused. Training gives `save`, to run before a pause."""
        self._ask(Boundary(is_training=save is not None, is_paused=False))
        if not self._orders.paused:
            return 0.0
        started = time.perf_counter()
        if save and forward_costs is not None:  # before this run's first iteration there is nothing new
            save()
        while self._orders.paused and not self._workers.any(self._stop.is_set()):
            self._ask(Boundary(is_training=save is not None, is_paused=True, forward_costs=forward_costs))
            time.sleep(POLL_SECONDS)
        self._paused_seconds += (seconds := time.perf_counter() - started)
        return seconds

    def new_config(self, config: Config) -> Config | None:
        """`config` with the stopping rules that are now asked for, or None if they have not changed."""
        rules, spent = self._orders.stopping_rules, self._orders.spent_seconds
        if (rules, spent) == (self._applied.stopping_rules, self._applied.spent_seconds):
            return None
        self._applied, chosen = self._orders, config.training.stopping_rules
        if rules is not None:
            chosen = TypeAdapter(tuple[StoppingRule, ...]).validate_python(rules)
            self._warnings[:] = [*(one for one in self._warnings if one.kind != RULES_CHANGED), _changed(rules)]
        left = tuple(
            rule.model_copy(update={"seconds": rule.seconds - spent}) if isinstance(rule, TimeLimit) else rule
            for rule in chosen
        )
        return config.model_copy(update={"training": config.training.model_copy(update={"stopping_rules": left})})

    def _ask(self, boundary: Boundary) -> None:
        if steer := self._steer:
            self._orders = self._workers.on_first_rank(lambda: steer(boundary))


def _changed(rules: tuple[Mapping[str, Any], ...]) -> Diagnostic:
    message = "The stopping rules were changed during training, so they are not those of the recorded settings."
    remedy = "To repeat this run, set `training.stopping_rules` to those in the context."
    return Diagnostic(RULES_CHANGED, message, remedy, {"stopping_rules": [dict(rule) for rule in rules]})
