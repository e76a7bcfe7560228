"""Price processes and beliefs as Markov states: each of a stage's own states, with each belief and each price."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from math import prod
from typing import Any, TypeVar

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.markov.chain import MarkovChain, MarkovNode
from cobre_engine.case.resolved import Case, Layer
from cobre_engine.case.uncertainty.resolved import Uncertainty
from cobre_engine.equipment.price_processes.fit import fit_chain
from cobre_engine.equipment.price_processes.inputs import PriceProcess, PriceStage
from cobre_engine.equipment.regimes.beliefs import belief_chain, groups_of
from cobre_engine.equipment.regimes.inputs import RegimeStage
from cobre_engine.errors import Kind
from cobre_engine.fits import BeliefFit, PriceFit
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Place
from cobre_engine.model.chain import Chain

COARSE = "CoarseFit"
MOST_MEAN_ERROR, MOST_STD_ERROR, MOST_BELIEF_ERROR = 0.01, 0.1, 0.05  # before a warning
LARGEST_FACTOR = 1e6
_POINTS = "modeling.hidden_regimes.belief_points"
_Belief = tuple[Floats, tuple[int, int] | None]  # and the ranks of the openings that lead to it
_Record = TypeVar("_Record")


def with_expansion(inputs: Inputs, case: Case) -> Case:
    """The case has no fault so far. Raises `CaseError`."""
    if not (len(inputs.price_processes) or len(inputs.regimes)):
        return case
    _refuse_trees(inputs, case)
    given, (belief, beliefs, belief_fit) = case.markov, _beliefs(inputs, case)
    _check_size(inputs, given, belief)
    prices = [_prices(inputs, case, process) for process in inputs.price_processes]
    inputs.report.raise_errors()
    chains = [_own_chain(given), belief, *(chain for chain, _, _ in prices)]
    by_stage = [list(product(*(range(len(own.names[t])) for own in chains))) for t in range(len(case.stages))]
    firsts, own_stages = np.cumsum([0, *map(len, by_stage)]).tolist(), case.node_stages
    nodes, stages = [], []
    for t, states in enumerate(by_stage):
        to = case.stages[t].successor
        step = np.zeros((len(states), 0)) if to is None else _joint([own.steps[t] for own in chains])
        for id_, (state, row) in enumerate(zip(states, step.tolist(), strict=True)):
            source, (believed, ranks) = given.by_stage[t][state[0]], beliefs[t][state[1]]
            factor = np.array([own[t][k] for (_, own, _), k in zip(prices, state[2:], strict=True)])
            names = (own.names[t][k] for own, k in zip(chains, state, strict=True))
            children = tuple((firsts[to or 0] + k, p) for k, p in enumerate(row) if p > 0)
            place: dict[str, Any] = {"stage": t, "layer": id_, "state_id": id_, "given": source, "ranks": ranks}
            nodes.append(MarkovNode(**place, state_name="; ".join(filter(None, names)), children=children))
            stage, own = own_stages[source], {"price_processes": PriceStage(factor), "regimes": RegimeStage(believed)}
            openings = nodes[-1].openings(stage.openings)
            stages.append(replace(stage, families={**stage.families, **own}, openings=openings))
    chain = MarkovChain(
        nodes=tuple(nodes),
        initial=tuple(_joint([own.initial for own in chains]).tolist()),
        price_fits=tuple(fit for _, _, fit in prices),
        belief_fit=belief_fit,
    )
    layers = (
        Layer(tuple(stages[n] for n in own), _uncertainty(case, [given.nodes[nodes[n].given or 0].layer for n in own]))
        for own in chain.layers
    )
    return replace(case, expanded=replace(case, markov=chain, layers=tuple(layers), given=(given, case.layers)))


def _joint(probabilities: Sequence[Floats]) -> Floats:
    """Of independent chains, in the order of `product`."""
    return reduce(lambda first, second: np.asarray(np.kron(first, second)), probabilities)


def _refuse_trees(inputs: Inputs, case: Case) -> None:
    for family in (own for own in (inputs.price_processes, inputs.regimes) if len(own) and case.markov.is_tree):
        clause, remedy = f"is not supported together with {family.file}", "Use openings in place of the nodes."
        inputs.report.error(Kind.NOT_SUPPORTED, Place(inputs.stages.file), "policy_graph.nodes", clause, remedy)
    inputs.report.raise_errors()


def _check_size(inputs: Inputs, given: MarkovChain, belief: Chain) -> None:
    count = max(len(own) * len(names) for own, names in zip(given.by_stage, belief.names, strict=True))
    count *= prod(process.states if process.volatility else 1 for process in inputs.price_processes)
    if count > limits.MARKOV_STATES.most:
        file, field = (
            (inputs.price_processes.file, "states") if len(inputs.price_processes) else ("config.json", _POINTS)
        )
        clause = f"{limits.MARKOV_STATES.clause(count)}, as the states of prices, beliefs and stages.json multiply"
        inputs.report.error(Kind.LIMIT_EXCEEDED, Place(file), field, clause, f"Use fewer `states` or `{_POINTS}`.")
    inputs.report.raise_errors()


def _own_chain(given: MarkovChain) -> Chain:
    by_stage = [[given.nodes[index] for index in own] for own in given.by_stage]
    steps = [
        np.array([[dict(node.children).get(child, 0.0) for child in following] for node in own])
        for own in by_stage
        for following in [given.by_stage[given.nodes[child].stage] for child, _ in own[0].children[:1]]
    ]
    return Chain(np.array(given.initial), steps, [[node.state_name or "" for node in own] for own in by_stage])


def _prices(inputs: Inputs, case: Case, process: PriceProcess) -> tuple[Chain, list[Floats], PriceFit]:
    with np.errstate(all="ignore"):
        chain, factors, fit = fit_chain(process, case.stages)
    place = inputs.price_processes.place(process)
    if fit.lowest_factor < 0:
        clause = f"takes the factor down to {fit.lowest_factor:.3g}, and so turns prices around"
        remedy = 'Set `distribution` to "lognormal", or lower `volatility`, `persistence` or `states`.'
        inputs.report.error(Kind.OUT_OF_RANGE, place, "volatility", clause, remedy)
    elif not (fit.highest_factor < LARGEST_FACTOR and np.isfinite([fit.mean_error, fit.std_error]).all()):
        clause, remedy = f"takes the factor past {LARGEST_FACTOR:g}", "Lower it, or `persistence`."
        inputs.report.error(Kind.OUT_OF_RANGE, place, "volatility", clause, remedy)
    elif fit.mean_error > MOST_MEAN_ERROR or fit.std_error > MOST_STD_ERROR:
        clause = f"is {fit.states}, and the chain misses the mean by {fit.mean_error:.1%} and the deviation by"
        inputs.report.warn(COARSE, place, "states", f"{clause} {fit.std_error:.1%} in some stage", "Use more states.")
    return chain, factors, fit


def _beliefs(inputs: Inputs, case: Case) -> tuple[Chain, list[list[_Belief]], BeliefFit | None]:
    regimes, settings, count = case.system.regimes, case.config.modeling.hidden_regimes, len(case.stages)
    if not len(regimes):
        return Chain(np.ones(1), [np.ones((1, 1))] * count, [[""]] * count), [[(np.zeros(0), None)]] * count, None
    deviations = np.array([layer.uncertainty.inflows.std_m3s for layer in case.layers or [case]])
    is_certain = (deviations[:, :, case.telling_hydros] == 0).all(axis=(0, 2))
    groups = [groups_of(regimes, stage.openings, is_certain[t]) for t, stage in enumerate(case.stages)]
    chain, states, fit = belief_chain(regimes, groups, case.stages[-1].successor, settings.belief_points)
    if all(len(own.ranks) == 1 for own in groups):
        clause, remedy = "has no effect, since no stage has openings whose inflows differ", "Give the inflows openings."
        inputs.report.warn("IgnoredSetting", Place(inputs.regimes.file), "regimes", clause, remedy)
    if fit.mean_error > MOST_BELIEF_ERROR:
        clause = f"is {settings.belief_points}, so that a stage's belief is off by {fit.mean_error:.1%} in the mean"
        inputs.report.warn(COARSE, Place("config.json"), _POINTS, clause, "Use more.")
    beliefs: list[list[_Belief]] = [
        [(belief, own.ranks[group]) for group, belief in zip(found.group, found.belief, strict=True)]
        for own, found in zip(groups, states, strict=True)
    ]
    return chain, beliefs, fit


def _uncertainty(case: Case, layers: Sequence[int]) -> Uncertainty:
    """With each stage's statistics from its own of the case's `layers`."""
    if not case.layers:
        return case.uncertainty
    by_stage = [case.layers[layer].uncertainty for layer in layers]

    def gathered(records: Sequence[_Record], *names: str) -> _Record:
        rows: Any = {name: np.array([getattr(own, name)[t] for t, own in enumerate(records)]) for name in names}
        return replace(records[0], **rows)  # type: ignore[type-var]

    return replace(
        by_stage[0],
        inflows=gathered([own.inflows for own in by_stage], "mean_m3s", "std_m3s"),
        loads=gathered([own.loads for own in by_stage], "mean_mw", "std_mw"),
        availability=gathered([own.availability for own in by_stage], "mean", "std", "fixed_mw"),
    )
