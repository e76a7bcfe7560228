"""Whether the opening tree fits in the memory that this process may use, asked before it is drawn."""

from cobre_engine.case.resolved import Case
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.limits import MORE_MEMORY, past_memory
from cobre_engine.scenarios.outcomes import Outcomes

_DOUBLE = 8


def check_tree_size(case: Case, outcomes: Outcomes) -> None:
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
