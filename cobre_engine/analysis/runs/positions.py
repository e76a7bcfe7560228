"""Where the entity or stage that a caller names lies in a run's arrays."""

from collections.abc import Sequence

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.names import MOST_CHOICES, as_id, names_like, refusal, shown
from cobre_engine.store.snapshot.inputs import Snapshot


def entity_position(inputs: Snapshot, family: str, given: int | str, field: str) -> int:
    """An id wins over a name that reads the same."""
    ids, names, noun = inputs.ids[family].tolist(), inputs.names[family], FAMILIES[family].title
    if (number := as_id(given)) in ids:
        return int(ids.index(number))
    if not isinstance(given, str) or (number is not None and given not in names):
        raise refusal(field, f"There is no {noun} {shown(given)}.", _use_one_of(ids))
    alike = names_like(given, names, noun, field)
    positions = [position for position, name in enumerate(names) if name in alike]
    if len(positions) > 1:
        message = f"More than one {noun} is named {shown(given)}."
        raise refusal(field, message, _use_one_of([ids[position] for position in positions]))
    return positions[0]


def stage_position(inputs: Snapshot, stage_id: int | None) -> int:
    """The first stage where none is named."""
    ids = [stage.id for stage in inputs.stages]
    if stage_id is not None and stage_id not in ids:
        raise refusal("stage_id", f"There is no stage {shown(stage_id)}.", _use_one_of(ids))
    return 0 if stage_id is None else ids.index(stage_id)


def node_position(inputs: Snapshot, stage: int, markov_state: int | str | None) -> int:
    """The node of a stage's position in a Markov state, by id or name. The most likely one where none is named."""
    chain, subject = inputs.chain, f"Stage {inputs.stages[stage].id}"
    own = chain.by_stage[stage]
    if markov_state is None:
        return own[int(chain.probabilities[own].argmax())]
    states = {index: chain.nodes[index] for index in own if chain.nodes[index].state_id is not None}
    by_id = [index for index, node in states.items() if node.state_id == as_id(markov_state)]
    by_name = [
        index for index, node in states.items() if str(node.state_name).casefold() == str(markov_state).casefold()
    ]
    if len(found := by_id or by_name) != 1:
        noun = "node" if chain.is_tree else "Markov state"
        message = f"{subject} has {'more than one' if found else 'no'} {noun} {shown(markov_state)}."
        remedy = _use_one_of([node.markov_state for node in states.values()]) if states else "Leave it out."
        raise refusal("markov_state", message, remedy)
    return found[0]


def _use_one_of(ids: Sequence[int]) -> str:
    if not ids:
        return "The case has none."
    listed = ", ".join(map(str, ids)) if len(ids) <= MOST_CHOICES else f"{ids[0]}, {ids[1]}, ..., {ids[-1]}"
    return f"Use one of the ids {listed}."
