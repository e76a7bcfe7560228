"""The Markov chain that stages.json gives."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import fsum

import numpy as np

from cobre_engine.case.markov.chain import MarkovChain, MarkovNode
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.files import MARKOV_STATE
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import Place, Unusable, attempt, listed
from cobre_engine.inputs.rules import Wrong, check, check_each, first_repeat, unique
from cobre_engine.inputs.stages import InitialMarkov, StageEntry, Transition

STATE = MARKOV_STATE.name
TOLERANCE = 1e-6  # on a sum of probabilities
_INITIAL = "policy_graph.initial_markov"


def state_ids(stage: StageEntry) -> list[int]:
    return sorted(state.id for state in stage.markov_states)


def check_states(inputs: Inputs) -> None:
    check_each(inputs.stages, inputs.report, _own_states)


def _own_states(stage: StageEntry) -> None:
    limit = limits.MARKOV_STATES
    if len(stage.markov_states) > limit.most:
        raise Wrong(Kind.LIMIT_EXCEEDED, "markov_states", limit.clause(len(stage.markov_states)), limit.remedy)
    if (repeated := first_repeat(state_ids(stage))) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "markov_states", f"has the id {repeated} twice", "Number the states 0, 1, 2, …")


def no_such_state(stage: StageEntry, id_: int) -> tuple[str, str]:
    """The clause and the remedy."""
    known = state_ids(stage)
    remedy = f"Use one of the states {listed(known)}" if known else "Leave it out"
    return (
        f"names Markov state {id_}, which stage {stage.id} does not have",
        f"{remedy}, or add it to that stage's `markov_states` in stages.json.",
    )


def resolve_chain(inputs: Inputs, successors: list[int | None]) -> MarkovChain:
    """The transitions' stages have been checked, and `successors` holds their positions."""
    stages, errors_before = inputs.stages, inputs.report.error_count
    ids: list[Sequence[int | None]] = [state_ids(stage) or [None] for stage in stages]
    initial, given = attempt(_initial, inputs), _transitions(inputs)
    firsts, nodes = np.cumsum([0, *map(len, ids)]).tolist(), []
    for position, (stage, to) in enumerate(zip(stages, successors, strict=True)):
        names = {state.id: state.name for state in stage.markov_states}
        for layer, id_ in enumerate(ids[position]):
            node = MarkovNode(stage=position, layer=layer, state_id=id_, state_name=names.get(id_ or 0), children=())
            if to is not None:
                leaving = given.get((stage.id, id_)) or ({ids[to][0]: 1.0} if len(ids[to]) == 1 else {})
                subject = f"Stage {stage.id}{node.in_state}"
                shares = shares_of(inputs, [leaving.get(target, 0.0) for target in ids[to]], subject, stage.id)
                node = replace(node, children=tuple((firsts[to] + k, p) for k, p in enumerate(shares) if p > 0))
            nodes.append(node)
    if initial is None or inputs.report.error_count > errors_before:
        raise Unusable
    chain = MarkovChain(nodes=tuple(nodes), initial=initial)
    _check_reach(inputs, chain)
    return chain


def _state_of(stage: StageEntry, entry: Transition | InitialMarkov, field: str) -> int | None:
    """The state that `field` names. It may be left out where there is no choice."""
    id_, known = getattr(entry, field), state_ids(stage)
    if id_ is None and len(known) > 1:
        clause = f"is missing, and stage {stage.id} has Markov states"
        raise Wrong(Kind.SCHEMA_VIOLATION, field, clause, f"Give one of the states {listed(known)}.")
    if id_ is not None and id_ not in known:
        raise Wrong(Kind.MISSING_REFERENCE, field, *no_such_state(stage, id_))
    return next(iter(known), None) if id_ is None else int(id_)


def _transitions(inputs: Inputs) -> dict[tuple[int, int | None], dict[int | None, float]]:
    """By stage id and state, the probability of each next state."""
    found: dict[tuple[int, int | None], dict[int | None, float]] = {}
    stages, errors_before = inputs.stages, inputs.report.error_count

    def record(transition: Transition) -> None:
        source = _state_of(stages[stages.positions[transition.source_id]], transition, "source_markov")
        target = _state_of(stages[stages.positions[transition.target_id]], transition, "target_markov")
        if target in (leaving := found.setdefault((transition.source_id, source), {})):
            raise Wrong(Kind.DUPLICATE_ID, "target_markov", "repeats an earlier transition", "Keep one of them.")
        leaving[target] = transition.probability

    def place(transition: Transition) -> Place:
        state = attempt(getattr, transition, "source_markov")
        label = f"The transition from stage {transition.source_id}" + f" in Markov state {state}" * (state is not None)
        return Place(stages.file, label, transition.source_id)

    for transition in inputs.time.policy_graph.transitions:
        check(transition, place, inputs.report, record)
    if inputs.report.error_count > errors_before or sum(map(len, found.values())) < len(
        inputs.time.policy_graph.transitions
    ):
        raise Unusable
    return found


def shares_of(inputs: Inputs, probabilities: list[float], subject: str, entity_id: int) -> list[float]:
    """Those of the transitions that leave `subject`, made to add up to exactly 1. Empty after a fault."""
    if abs((total := fsum(probabilities)) - 1) <= TOLERANCE:
        return [probability / total for probability in probabilities]
    clause = f"adds up to {total:.9g} over the transitions that leave it, and must add up to 1"
    remedy = "Give each next state or node its `probability` in `policy_graph.transitions`; one that is left out has 0."
    inputs.report.error(Kind.OUT_OF_RANGE, Place(inputs.stages.file, subject, entity_id), "probability", clause, remedy)
    return []


def _initial(inputs: Inputs) -> tuple[float, ...]:
    first, entries = inputs.stages[0], inputs.time.policy_graph.initial_markov
    refuse = partial(inputs.report.error, Kind.OUT_OF_RANGE if entries else Kind.SCHEMA_VIOLATION, place_of("stages"))
    place = Place(inputs.stages.file, f"An entry of `{_INITIAL}`", first.id)
    rules = partial(_state_of, first, field=STATE), unique(STATE)
    for entry in entries:
        check(entry, lambda _: place, inputs.report, *rules)
    given = {entry.markov_state: entry.probability for entry in entries}
    if not entries and len(first.markov_states) <= 1:
        return (1.0,)
    if abs((total := fsum(given.values())) - 1) > TOLERANCE:
        clause = f"adds up to {total:.9g}, and must add up to 1" if entries else "is missing"
        states = listed(state_ids(first))
        refuse(
            _INITIAL, clause, f"Give the states {states} of stage {first.id} each a `markov_state` and `probability`."
        )
        raise Unusable
    return tuple(given.get(id_, 0.0) / total for id_ in state_ids(first))


def _check_reach(inputs: Inputs, chain: MarkovChain) -> None:
    """A state with no way in is a fault. One that only this start cannot reach is not: the start may be known."""
    entered = {child for node in chain.nodes for child, _ in node.children}
    for index, node in enumerate(chain.nodes):
        if node.stage and index not in entered:
            place = inputs.stages.place(inputs.stages[node.stage])
            clause = f"has state {node.state_id} ({node.state_name}), to which no transition leads"
            remedy = "Add a transition with that `target_markov` and a probability above 0, or remove the state."
            inputs.report.error(Kind.COVERAGE_MISMATCH, place, "markov_states", clause, remedy)
