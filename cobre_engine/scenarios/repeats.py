"""How many scenarios a simulation has: as its method says, and no more than its tables hold."""

from math import lcm

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic, Kind
from cobre_engine.inputs import limits
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.nodes import node_classes
from cobre_engine.scenarios.outcomes import CLASSES, Outcomes
from cobre_engine.scenarios.sampling import SchemeSampler

_CONTEXT = {"file": "config.json", "field": "simulation.num_scenarios"}
_METHOD = {"file": "config.json", "field": "simulation.method"}


def simulated_count(
    context: Context, outcomes: Outcomes, openings: list[Floats], sampler: SchemeSampler
) -> tuple[int, Diagnostic | None]:
    """How many to simulate. An exact repeat would only bias the mean and narrow its interval, so it is left out."""
    asked, method = context.case.config.simulation.num_scenarios, context.case.config.simulation.method
    if method != "sampled":
        return _path_count(context) if method == "enumerated" else _replayed_count(context, sampler), None
    if not sampler.replays:
        return asked, None
    distinct = lcm(*(len(table) for _, replay in sampler.replays for table in replay.tables))
    if asked > distinct and not _draws_at_random(context, outcomes, openings, sampler):
        message = (
            f"`simulation.num_scenarios` is {asked}, and the replayed years or external scenarios come to {distinct}. "
            f"More would only repeat them, so the simulation has {distinct}."
        )
        remedy = f"Set it to {distinct}, or choose the scheme `out_of_sample` for more."
        return distinct, Diagnostic("ScenariosRepeat", message, remedy, _CONTEXT | {"scenarios": distinct})
    sizes = [max(map(len, replay.tables)) for _, replay in sampler.replays]
    if fewest := min((size for size in sizes if 1 < size < asked), default=0):
        how = (
            f"They recur, {asked % fewest} of them once more than the rest, so" if asked % fewest else "They recur, so"
        )
        message = (
            f"`simulation.num_scenarios` is {asked}, from {fewest} replayed years or external scenarios. {how} the "
            f"intervals are too narrow for anything beyond those {fewest}."
        )
        remedy = f"Set it to {fewest} for independent scenarios, or to a multiple of {fewest} for equal weights."
        return asked, Diagnostic("ScenariosRepeat", message, remedy, _CONTEXT | {"scenarios": fewest})
    return asked, None


def _path_count(context: Context) -> int:
    if context.case.stages[-1].successor is not None:
        _refuse(
            context,
            Kind.INCOMPATIBLE_SETTINGS,
            "`enumerated`, and the paths of a cyclic graph have no end",
            "Use `sampled`.",
        )
    if (count := context.case.path_count) > limits.SCENARIOS.most:
        clause = f"`enumerated`, which {limits.SCENARIOS.clause(count)}"
        _refuse(context, Kind.LIMIT_EXCEEDED, clause, "Use `sampled`, or fewer openings or stages.")
    return count


def _replayed_count(context: Context, sampler: SchemeSampler) -> int:
    sizes = {max(map(len, replay.tables)) for _, replay in sampler.replays}
    if not sizes and (classes := node_classes(context)):
        message = "config.json: under `replay` a tree's nodes are drawn, so some scenarios recur and others are missed."
        context.warn("ScenariosRepeat", message, "Use the method `enumerated` for each path once.", **_METHOD)
        return max(len(table) for name in classes for table in context.case.uncertainty.external[name])
    if not sizes:
        clause = "`replay`, and no class of the simulation has the scheme `historical` or `external`"
        _refuse(context, Kind.INCOMPATIBLE_SETTINGS, clause, "Give one in `scenario_source`, or use `sampled`.")
    if len(sizes - {1}) > 1:
        clause = f"`replay`, and the classes have unequal numbers of scenarios: {sorted(sizes)}"
        _refuse(context, Kind.COVERAGE_MISMATCH, clause, "Give them equally many, or use `sampled`.")
    return max(sizes)


def _refuse(context: Context, kind: Kind, clause: str, remedy: str) -> None:
    context.error(kind, f"config.json: `simulation.method` is {clause}.", remedy, **_METHOD)
    context.raise_errors()


def _draws_at_random(context: Context, outcomes: Outcomes, openings: list[Floats], sampler: SchemeSampler) -> bool:
    if len(openings) > len(context.case.stages):  # the Markov states are drawn
        return True
    varies = np.array([np.ptp(own, axis=0) > 0 for own in openings])  # [stage, draw]
    for name in CLASSES:
        if getattr(context.case.config.simulation_source, name).scheme == "out_of_sample":
            varies[:, outcomes.columns[name]] = outcomes.scale[:, outcomes.columns[name]] > 0
    for columns, replay in sampler.replays:
        varies[:, columns] &= np.array([np.isnan(table).any(axis=0) for table in replay.tables])
    return bool(varies.any())
