"""Whether the opening tree fits in the memory that this process may use, asked before it is drawn."""

from collections import Counter

from cobre_engine.case.resolved import Case
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.limits import MORE_MEMORY, TREE_SOLVES, past_memory
from cobre_engine.scenarios.outcomes import Outcomes

_DOUBLE = 8


def tree_solves(case: Case) -> int | None:
    """The sequences of outcomes, of any length, that the case can go through. None on a cycle."""
    ways, total = Counter({node: 1 for node, probability in enumerate(case.markov.initial) if probability}), 0
    for index, (node, stage) in enumerate(zip(case.markov.nodes, case.node_stages, strict=True)):
        total += (own := ways[index] * stage.openings)
        for child, _ in node.children:
            if child <= index:
                return None
            ways[child] += own
    return total


def _check_complete_tree(case: Case) -> None:
    if (solves := tree_solves(case)) is None:
        kind, clause = Kind.INCOMPATIBLE_SETTINGS, "has no end in a cyclic graph"
    elif solves > TREE_SOLVES.most:
        kind, clause = Kind.LIMIT_EXCEEDED, TREE_SOLVES.clause(solves)
    else:
        return
    field = case.setting_keys.get("training.forward_pass.type", "training.forward_pass.type")
    message = f"config.json: `{field}` asks for the complete tree, which {clause}."
    raise CaseError.of(kind, message, TREE_SOLVES.remedy, file="config.json", field=field)


def check_tree_size(case: Case, outcomes: Outcomes) -> None:
    if case.config.training.forward_pass.type == "complete_tree":
        _check_complete_tree(case)
    openings, draws = [stage.openings for stage in case.node_stages], len(outcomes.unit)
    noise = len(outcomes.noisy) if case.uncertainty.noise_openings is None else 0  # a given tree is already held
    # The draws are held by node and again stacked.
    if clause := past_memory(_DOUBLE * sum(openings) * (noise + 2 * draws)):
        message = (
            f"stages.json: `num_scenarios` adds up to {sum(openings):,} openings, "
            f"which for {draws:,} inflows, loads and sources {clause}."
        )
        remedy = f"Use fewer openings or stages. {MORE_MEMORY}"
        raise CaseError.of(Kind.LIMIT_EXCEEDED, message, remedy, file="stages.json", field="num_scenarios")
