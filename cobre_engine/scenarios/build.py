"""From a case to its stochastic process."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.resolved import Case
from cobre_engine.case.spelling import respelled
from cobre_engine.errors import CaseError, Diagnostic
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.correlation import Correlation
from cobre_engine.scenarios.export import Export, export
from cobre_engine.scenarios.given import given_digests
from cobre_engine.scenarios.inflows import build_inflow_model, in_layer
from cobre_engine.scenarios.keys import BY_ENTITY, Stream
from cobre_engine.scenarios.nodes import give_node_values, has_given_inflows, has_whole_inflows
from cobre_engine.scenarios.noise import keyed_noise
from cobre_engine.scenarios.outcomes import Outcomes, build_outcomes, of_all_layers
from cobre_engine.scenarios.process import Sampler, StageProcess
from cobre_engine.scenarios.regimes import own_openings
from cobre_engine.scenarios.repeats import simulated_count
from cobre_engine.scenarios.sampling import SchemeSampler, Stacked, build_sampler
from cobre_engine.scenarios.size import check_tree_size
from cobre_engine.scenarios.tree import opening_noise


@dataclass(frozen=True, kw_only=True)
class Scenarios:
    nodes: tuple[StageProcess, ...]  # as in `Case.markov`
    stages: tuple[StageProcess, ...]  # each in its first Markov state
    initial_lags_m3s: Floats  # [lag, hydro]; the latest first
    training: Sampler  # iterations count from 1
    simulation: Sampler  # its iteration is 0
    simulated_count: int  # below `num_scenarios` where more would be exact repeats
    repeats: Diagnostic | None  # the warning for a simulation that asks for more scenarios than there are
    draw_keys: int
    given_draws: Callable[[], dict[str, str]]  # by entity, a digest of what files give of its simulated draws
    orders: Ints  # [stage, hydro]; without the annual term
    warnings: tuple[Diagnostic, ...]  # those that the case does not already hold
    export_tables: Callable[[], Export]


def build_scenarios(case: Case, draw_keys: int = BY_ENTITY) -> Scenarios:
    """Raises `CaseError` with every fault that it finds."""
    try:
        scenarios = _build(case, draw_keys)
    except CaseError as error:
        raise CaseError(respelled(error.errors, case.spellings), respelled(error.warnings, case.spellings)) from None
    return replace(scenarios, warnings=respelled(scenarios.warnings, case.spellings))


def _build(expanded: Case, draw_keys: int) -> Scenarios:
    context = Context(case := expanded.unexpanded)
    inflows = build_inflow_model(context)
    chain, layers = case.markov, [Context(case.in_layer(layer)) for layer in range(len(case.layers))]
    models = [in_layer(context, inflows, layer) for layer in layers] or [inflows]
    outcomes = of_all_layers(chain, list(map(build_outcomes, layers or [context], models)))
    check_tree_size(expanded, outcomes)
    correlation = Correlation(context, outcomes)
    keyed = keyed_noise(context, outcomes, correlation, draw_keys)
    noise = opening_noise(context, inflows, keyed, outcomes.has_statistics)
    openings = [outcomes.of_noise(index, noise[node.stage]) for index, node in enumerate(chain.nodes)]
    give_node_values(context, outcomes, inflows, openings)
    stacked = Stacked(openings)
    sources = {Stream.TRAINING: case.config.training.scenario_source, Stream.SIMULATION: case.config.simulation_source}
    training, simulation = (
        build_sampler(context, source, stream, stacked, (outcomes, keyed)) for stream, source in sources.items()
    )
    context.raise_errors()
    distribution = case.config.modeling.inflow_residual.distribution
    nodes = tuple(
        StageProcess(
            lag_coefficients=models[node.layer].lag_coefficients[node.stage] * (not has_whole_inflows(context, node)),
            openings=own,
            varies=_varies(outcomes, index, node.stage, own[0], (training, simulation)),
            residual=None
            if has_given_inflows(context, node)
            else models[node.layer].residual(node.stage, distribution),
        )
        for index, (node, own) in enumerate(zip(chain.nodes, openings, strict=True))
    )
    whole = copy(context)
    if expanded.given:
        whole.case, given = expanded, np.array([node.given for node in expanded.markov.nodes])
        openings = [own_openings(context, node, openings[node.given or 0]) for node in expanded.markov.nodes]
        context.raise_errors()
        nodes, stacked = (
            tuple(replace(nodes[n], openings=own) for n, own in zip(given, openings, strict=True)),
            Stacked(openings),
        )
        training, simulation = (replace(own, openings=stacked, given_nodes=given) for own in (training, simulation))
    count, repeats = simulated_count(whole, outcomes, openings, simulation)
    return Scenarios(
        nodes=nodes,
        stages=tuple(nodes[index] for index in expanded.markov.layers[0]),
        initial_lags_m3s=inflows.initial_lags_m3s,
        training=training,
        simulation=simulation,
        simulated_count=count,
        repeats=repeats,
        draw_keys=draw_keys,
        given_draws=lambda: given_digests(context, outcomes, simulation),
        orders=inflows.dynamics.autoregression.order,
        warnings=tuple(context.warnings),
        export_tables=lambda: export(context, inflows, models, outcomes, noise, correlation.profiles),
    )


def check_scenarios(case: Case) -> Scenarios:
    """The same faults, warnings and lags, but with independent noise: correlation finds no fault, and is slow."""
    independent = replace(case.uncertainty, correlation=((),) * len(case.stages))
    return build_scenarios(replace(case, uncertainty=independent))


def _varies(outcomes: Outcomes, node: int, stage: int, opening: Floats, samplers: tuple[SchemeSampler, ...]) -> Bools:
    varies: Bools = outcomes.scale[node] > 0
    varies[outcomes.columns["inflow"]] = True
    for sampler in samplers:
        for columns, replay in sampler.replays:
            varies[columns] |= (np.abs(replay.tables[stage] - opening[columns]) > 0).any(axis=0)
    return varies
