"""Which stage follows which, and at what discount."""

from collections import Counter
from functools import partial
from itertools import cycle
from math import prod
from typing import NamedTuple

from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.case.markov.transitions import resolve_chain
from cobre_engine.case.markov.tree import resolve_tree
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import Unusable, attempt
from cobre_engine.inputs.rules import Wrong, check, entry_place, refers
from cobre_engine.inputs.stages import Transition

DAYS_PER_YEAR = 365.25
DEFAULT_HORIZON = 240


class Graph(NamedTuple):
    successors: list[int | None]
    discounts: list[float]
    max_horizon_length: int
    markov: MarkovChain


def resolve_graph(inputs: Inputs) -> Graph:
    stages, graph = inputs.stages, inputs.time.policy_graph
    successors: list[int | None] = [*range(1, len(stages.ids)), None]
    transitions = () if graph.nodes else _checked_transitions(inputs)
    own_rates = [getattr(stage, "annual_discount_rate_override", None) for stage in stages]  # not native
    rates = [graph.annual_discount_rate if rate is None else rate for rate in own_rates]
    for transition in transitions:
        source = stages.positions[transition.source_id]
        successors[source] = stages.positions[transition.target_id]
        if transition.annual_discount_rate is not None and own_rates[source] is None:
            rates[source] = transition.annual_discount_rate
    days = [(stage.end_date - stage.start_date).days for stage in stages]
    discounts = [float((1 + rate) ** (-own / DAYS_PER_YEAR)) for rate, own in zip(rates, days, strict=True)]
    if graph.nodes:
        return Graph(successors, discounts, len(stages), resolve_tree(inputs))
    horizon = _cyclic_horizon(inputs, successors[-1], discounts) if graph.type == "cyclic" else len(stages)
    return Graph(successors, discounts, horizon, resolve_chain(inputs, successors))


def _checked_transitions(inputs: Inputs) -> tuple[Transition, ...]:
    stages, transitions = inputs.stages, inputs.time.policy_graph.transitions
    place = entry_place(stages.file, "transitions", "source_id", stages)
    errors_before = inputs.report.error_count
    for transition in transitions:
        check(transition, place, inputs.report, refers("source_id", stages), refers("target_id", stages))
    sources = Counter(attempt(getattr, transition, "source_id") for transition in transitions)
    firsts: dict[int, Transition] = {}
    for transition in transitions:
        check(transition, place, inputs.report, partial(_leads_on, inputs, sources), partial(_agrees, inputs, firsts))
    if inputs.report.error_count > errors_before:
        raise Unusable
    return transitions


def _leads_on(inputs: Inputs, sources: Counter[int | None], transition: Transition) -> None:
    stages = inputs.stages
    source, target = stages.positions[transition.source_id], stages.positions[transition.target_id]
    if sources[transition.source_id] > 1 and not (stages[source].markov_states or stages[target].markov_states):
        remedy = "Keep one transition from each stage, with probability 1, or give `markov_states` or `nodes`."
        raise Wrong(Kind.NOT_SUPPORTED, "source_id", "has more than one transition", remedy)
    if target <= source and inputs.time.policy_graph.type != "cyclic":
        remedy = 'Remove the transition, or set `policy_graph.type` to "cyclic".'
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "target_id", "closes a cycle in a finite horizon", remedy)
    if source + 1 < len(stages) and target != source + 1:
        clause = f"is {transition.target_id}, so that stage {stages.ids[source + 1]} is not the next"
        remedy = "Lead each stage to the next id. Only the last stage may lead back."
        raise Wrong(Kind.STAGE_MISMATCH, "target_id", clause, remedy)


def _agrees(inputs: Inputs, firsts: dict[int, Transition], transition: Transition) -> None:
    """A stage has one next stage and one discount, whatever its Markov state."""
    first, rate = firsts.setdefault(transition.source_id, transition), inputs.time.policy_graph.annual_discount_rate
    rates = {rate if own.annual_discount_rate is None else own.annual_discount_rate for own in (first, transition)}
    for field, differs in (
        ("target_id", first.target_id != transition.target_id),
        ("annual_discount_rate", len(rates) > 1),
    ):
        if differs:
            clause = "differs from that of the stage's first transition, which is not supported"
            raise Wrong(Kind.NOT_SUPPORTED, field, clause, "Give the same in all the transitions that leave a stage.")


def _cyclic_horizon(inputs: Inputs, cycle_start: int | None, discounts: list[float]) -> int:
    graph, ids = inputs.time.policy_graph, inputs.stages.ids
    refuse = partial(inputs.report.error, Kind.INCOMPATIBLE_SETTINGS, place_of("stages"))
    if cycle_start is None:
        remedy = f'Add {{"source_id": {ids[-1]}, "target_id": {ids[0]}, "probability": 1}}, or another target.'
        refuse("policy_graph.transitions", "has no transition that closes the cycle", remedy)
        raise Unusable
    if prod(discounts[cycle_start:]) >= 1:
        clause = f"leaves the discount of the cycle from stage {ids[cycle_start]} at 1, so its cost would be infinite"
        refuse("policy_graph.annual_discount_rate", clause, "Give a rate above 0, to bring the discount below one.")
    horizon = graph.max_horizon_length or max(DEFAULT_HORIZON, len(ids))
    if horizon < len(ids):
        refuse(
            "policy_graph.max_horizon_length",
            f"is {horizon}, too few to reach every stage",
            f"Give {len(ids)} or more.",
        )
    cumulative = prod(discounts)
    later = cycle(discounts[cycle_start:])
    for length in range(len(ids), horizon):
        if cumulative < (graph.discount_threshold or 0.0):
            return length
        cumulative *= next(later)
    return horizon
