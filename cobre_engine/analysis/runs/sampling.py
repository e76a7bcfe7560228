"""What a run's sample of scenarios can and cannot tell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cobre_engine.analysis.figures import counted, percent
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats
from cobre_engine.equipment.families import NOISE_FAMILIES
from cobre_engine.errors import Diagnostic
from cobre_engine.sddp.plugins.stopping import half_interval
from cobre_engine.store.snapshot.inputs import Snapshot

ENOUGH_SCENARIOS = 30
WIDE_INTERVAL, GOOD_INTERVAL = 0.10, 0.05  # half-widths, as shares of the mean


def interval(values: Floats) -> float:
    """Half the width of the 95% interval of the mean; infinite for one value."""
    return half_interval(float(values.std(ddof=1)), len(values)) if len(values) > 1 else float("inf")


def is_risk_averse(inputs: Snapshot) -> bool:
    stages = [stage for index, stage in enumerate(inputs.stages) if index == 0 or stage.successor is not None]
    return any(stage.risk_weight > 0 and stage.risk_tail_share < 1 for stage in stages)


def scenario_source(inputs: Snapshot, phase: str) -> Mapping[str, Any]:
    source: Mapping[str, Any] = inputs.settings[phase]["scenario_source"]
    return source or inputs.settings["training"]["scenario_source"]


def draws_from_the_tree(inputs: Snapshot, phase: str) -> bool:
    """Whether the phase's scenarios are those of the problem that the lower bound is about."""
    source = scenario_source(inputs, phase)
    return all(
        source[name]["scheme"] == "in_sample" for name, family in NOISE_FAMILIES.items() if len(inputs.ids[family])
    )


def has_one_outcome(inputs: Snapshot) -> bool:
    """Whether all the openings of every stage are the same, and it has one Markov state at most."""
    if len(inputs.chain.nodes) > len(inputs.stages):
        return False
    sums = (
        inputs.field(family, "openings") for family in NOISE_FAMILIES.values()
    )  # [stage, entity, (mean, _, deviation)]
    return all((by_entity[..., 2] <= 1e-12 * np.abs(by_entity[..., 0])).all() for by_entity in sums)


def is_exact(run: Run) -> bool:
    """Whether the scenarios are all the paths, or all the same one, so that a mean has no sampling error."""
    if run.weights.is_enumerated:
        return True
    costs = run.scenario_costs
    all_equal = len(costs) > 1 and np.ptp(costs) <= 1e-12 * abs(costs[0])
    return has_one_outcome(run.inputs) and bool(all_equal or draws_from_the_tree(run.inputs, "simulation"))


def too_few_scenarios(run: Run) -> Diagnostic | None:
    simulation = run.results.simulation
    if simulation is None or is_exact(run):
        return None
    count, width = simulation.scenarios, simulation.ci_95 / max(1.0, abs(simulation.mean_cost))
    if count >= ENOUGH_SCENARIOS and width <= WIDE_INTERVAL:
        return None
    needed = max(100, 100 * int(np.ceil(count * (width / GOOD_INTERVAL) ** 2 / 100)))
    doubt = (
        f"the expected cost is known only to ±{percent(width)}"
        if count >= ENOUGH_SCENARIOS
        else "the interval, the percentiles and the deficit risk are unreliable"
    )
    return Diagnostic(
        "TooFewScenarios",
        f"Too few scenarios: with {counted(count, 'scenario')}, {doubt}.",
        f"Simulate again with `{run.setting('simulation.num_scenarios')}` of {needed} or more.",
        {"scenarios": count, "suggested_scenarios": needed},
    )
