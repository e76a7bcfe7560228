"""Predicted memory, checked before any large array is made."""

from cobre_engine.case.overrides import CONFIG
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.report import Unusable, attempt

_DOUBLE = 8


def check_case_size(inputs: Inputs) -> None:
    blocks = sum(len(stage.blocks) for stage in inputs.stages)
    by_block, by_stage = (
        sum(family.arrays[axis] * len(inputs.family(name)) for name, family in FAMILIES.items()) for axis in (0, 1)
    )
    segments = max((len(attempt(getattr, thermal, "cost_segments") or ()) for thermal in inputs.thermals), default=0)
    by_stage += 2 * segments * len(inputs.thermals) + _given_lags(inputs) * len(inputs.hydros)
    layers = max((len(attempt(getattr, stage, "markov_states") or ()) for stage in inputs.stages), default=0)
    size = _DOUBLE * (blocks * by_block + len(inputs.stages) * by_stage) * max(1, layers)
    inputs.report.hold_to(limits.CASE_BYTES, size, place_of("stages"))
    if clause := limits.past_memory(size):
        clause, remedy = (
            f"has stages and blocks whose data {clause}",
            f"{limits.CASE_BYTES.remedy} {limits.MORE_MEMORY}",
        )
        inputs.report.error(Kind.LIMIT_EXCEEDED, place_of("stages"), None, clause, remedy)
        raise Unusable


def check_iteration_size(inputs: Inputs) -> None:
    """The least that training needs. Cuts add to it with each iteration, which `estimate` predicts."""
    config, stages, hydros = inputs.config, inputs.stages, len(inputs.hydros)
    noises = sum(len(family) for family in inputs.noise_families.values())
    openings = [stage.num_scenarios for stage in stages]
    states = hydros * (1 + max(_given_lags(inputs), _fitted_lags(inputs))) + 1
    cuts = sum(openings) if config.training.cut_formulation == "multi" else len(stages)
    visits = max(len(stages), inputs.time.policy_graph.max_horizon_length or 0)
    passes, horizon = config.training.forward_passes, "policy_graph.max_horizon_length"
    parts = {  # the largest is blamed
        (place_of("stages"), "num_scenarios"): 2 * sum(openings) * noises,
        (CONFIG, "training.forward_passes"): passes * 2 * len(stages) * states,
        (CONFIG, "training.cut_formulation"): passes * (cuts - len(stages)) * states,
        (place_of("stages"), horizon): passes * (visits - len(stages)) * states,
    }
    place, field = max(parts, key=parts.__getitem__)
    inputs.report.hold_to(limits.ITERATION_BYTES, _DOUBLE * sum(parts.values()), place, field)


def _given_lags(inputs: Inputs) -> int:
    return min(int(inputs.tables["inflow_ar_coefficients"]["lag"].max(initial=0)), limits.LAGS.most)


def _fitted_lags(inputs: Inputs) -> int:
    if inputs.tables["inflow_ar_coefficients"].exists or not inputs.tables["inflow_history"].exists:
        return 0
    estimation = inputs.config.estimation
    return max(estimation.max_order, 12 * (estimation.order_selection == "pacf_annual"))
