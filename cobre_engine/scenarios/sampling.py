"""The sampling schemes. Each fills the columns of the classes that use it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.errors import Kind
from cobre_engine.inputs.config import ScenarioSource
from cobre_engine.scenarios import keys
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.keys import Stream
from cobre_engine.scenarios.nodes import node_classes
from cobre_engine.scenarios.noise import Noise
from cobre_engine.scenarios.outcomes import CLASSES, Outcomes
from cobre_engine.scenarios.replay import Replay, external_replay, historical_replay


class Scheme(Protocol):
    def fill(self, draws: Floats, key: tuple[int, int, int], trajectories: range, path: Ints, nodes: Ints) -> None:
        """Overwrite some columns of `[trajectory, step, draw]`. The key is the seed, the stream and the iteration.

        `path` holds the stages of the `nodes`.
        """


class Stacked:
    """A table for each stage or node, in one array, so that a whole path is gathered at once."""

    def __init__(self, tables: Sequence[Floats]) -> None:
        self._rows = np.concatenate(tables)
        self._counts = np.array([len(table) for table in tables])
        self._firsts = np.cumsum(self._counts) - self._counts

    def pick(self, path: Ints, choices: Ints) -> Floats:
        """`[trajectory, step, column]`; a choice wraps around its stage's rows."""
        return self._rows[self._firsts[path] + choices % self._counts[path]]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class OutOfSample:
    columns: list[slice]
    outcomes: Outcomes
    noise: Noise

    def fill(self, draws: Floats, key: tuple[int, int, int], trajectories: range, path: Ints, nodes: Ints) -> None:
        fresh = self.outcomes.of_noise(nodes, self.noise.paths(key, trajectories, path))
        for columns in self.columns:
            draws[..., columns] = fresh[..., columns]


@dataclass(frozen=True)
class Replayed:
    columns: slice
    scenarios: Stacked
    lap_stride: int
    per_iteration: int | None  # scenarios go in order, this many an iteration; None draws them at random

    def fill(self, draws: Floats, key: tuple[int, int, int], trajectories: range, path: Ints, nodes: Ints) -> None:
        if self.per_iteration is None:
            # The key has no class in it, so that one scenario's inflows, loads and availability stay together.
            first = keys.integers((*key, 1), trajectories, 1) // 2
        else:
            first = np.array(trajectories, dtype=np.int64)[:, None] + max(key[2] - 1, 0) * self.per_iteration % 2**62
        values = self.scenarios.pick(path, first + self.lap_stride * _laps(path))
        np.copyto(draws[..., self.columns], values, where=~np.isnan(values))


def _laps(path: Ints) -> Ints:
    """[step]: how often its stage has been visited before."""
    visits: Counter[int] = Counter()
    laps = np.zeros_like(path)
    for step, stage in enumerate(path.tolist()):
        laps[step] = visits[stage]
        visits[stage] += 1
    return laps


@dataclass(frozen=True, kw_only=True)
class SchemeSampler:
    """Picks an opening at each step, and lets the classes that are not in sample replace their part of it."""

    seed: int
    stream: Stream
    stage_of_node: Ints
    openings: Stacked  # by node
    schemes: tuple[Scheme, ...]
    replays: tuple[tuple[slice, Replay], ...]
    replays_inflows: bool
    given_nodes: Ints | None = None  # by node, as `MarkovNode.given`: all but `openings` go by those

    def draw(self, iteration: int, trajectories: range, path: Sequence[int]) -> Floats:
        key, nodes = (self.seed, int(self.stream), int(iteration)), np.asarray(path, dtype=np.int64)
        draws = self.openings.pick(nodes, keys.integers(key, trajectories, len(nodes)))
        nodes = nodes if self.given_nodes is None else self.given_nodes[nodes]
        for scheme in self.schemes:
            scheme.fill(draws, key, trajectories, self.stage_of_node[nodes], nodes)
        return draws

    def transitions(self, iteration: int, trajectories: range, steps: int) -> Floats:
        return keys.integers((self.seed, int(self.stream), int(iteration), 2), trajectories, steps) / 2.0**63


def _refuse_states(context: Context, outcomes: Outcomes, noise_class: NoiseClass, field: str, scheme: str) -> None:
    """A replayed scenario does not tell its Markov states, so they may only be drawn where they do not move it."""
    chain, columns = context.case.markov, outcomes.columns[noise_class]
    firsts = [chain.layers[0][node.stage] for node in chain.nodes]
    by_node = (values[:, columns] for values in (outcomes.centre, outcomes.scale, outcomes.fixed))
    if not all(np.array_equal(values, values[firsts], equal_nan=True) for values in by_node):
        context.error(
            Kind.NOT_SUPPORTED,
            f"config.json: the `{scheme}` scheme for {noise_class} is not supported where its statistics differ by "
            "Markov state, since a replayed scenario does not tell which states it is in.",
            "Choose `in_sample` or `out_of_sample`.",
            file="config.json",
            field=field,
        )


def _warn_of_unused(context: Context, chosen: dict[NoiseClass, str], phase: str) -> None:
    for name, scheme in chosen.items():
        is_given = name in node_classes(context) or all(
            len(t) == 1 for t in context.case.uncertainty.external.get(name, ())
        )
        if scheme != "in_sample" and not (scheme == "external" and is_given):
            field = f"{phase}.scenario_source.{name}.scheme"
            message = f"config.json: `{field}` has no effect on an enumerated simulation, which takes every opening."
            remedy = "Simulate with the method `replay` or `sampled`, or give the scenarios to `policy_graph.nodes`."
            context.warn("IgnoredSetting", message, remedy, file="config.json", field=field)


def build_sampler(
    context: Context, source: ScenarioSource, stream: Stream, openings: Stacked, fresh: tuple[Outcomes, Noise]
) -> SchemeSampler:
    outcomes, noise = fresh
    chosen = {name: getattr(source, name).scheme for name in CLASSES if len(context.ids(name))}
    phase = "training" if source is context.case.config.training.scenario_source else "simulation"
    if stream == Stream.SIMULATION and context.case.config.simulation.method == "enumerated":
        _warn_of_unused(context, chosen, phase)
        chosen = {}
    # The nodes of a tree hold their external scenarios already.
    chosen = {
        name: scheme for name, scheme in chosen.items() if scheme != "external" or name not in node_classes(context)
    }
    schemes: list[Scheme] = []
    replays = []
    if unseen := [outcomes.columns[name] for name, scheme in chosen.items() if scheme == "out_of_sample"]:
        noise.prepare_paths()
        schemes.append(OutOfSample(unseen, outcomes, noise))
    for name, scheme in chosen.items():
        if scheme not in ("external", "historical"):
            continue
        _refuse_states(context, outcomes, name, f"{phase}.scenario_source.{name}.scheme", scheme)
        from_history = (name, scheme) == ("inflow", "historical")
        replay = (
            historical_replay(context, source) if from_history else external_replay(context, outcomes, name, scheme)
        )
        if replay:
            at_random = scheme == "external" and stream == Stream.TRAINING
            per_iteration = None if at_random else context.case.config.training.forward_passes
            schemes.append(Replayed(outcomes.columns[name], Stacked(replay.tables), replay.lap_stride, per_iteration))
            replays.append((outcomes.columns[name], replay))
    return SchemeSampler(
        seed=source.seed,
        stream=stream,
        stage_of_node=np.array([node.stage for node in context.case.markov.nodes]),
        openings=openings,
        schemes=tuple(schemes),
        replays=tuple(replays),
        replays_inflows=chosen.get("inflow") in ("external", "historical"),
    )
