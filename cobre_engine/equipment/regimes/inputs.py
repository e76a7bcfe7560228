"""Hidden regimes as the file gives them."""

from dataclasses import dataclass
from functools import partial
from math import fsum
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document, Many, Share, Whole, about, number
from cobre_engine.inputs.entities import Entity
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, padded
from cobre_engine.inputs.report import Place, attempt
from cobre_engine.inputs.rules import Wrong, check, check_each, each_refers, first_repeat
from cobre_engine.model.system import Entities

TOLERANCE = 1e-6  # on a sum of probabilities
_CONFIG = Place("config.json")


class NextRegime(Document):
    regime_id: Whole = about("The regime of the next stage.")
    probability: Share = about("They add up to 1. A regime that is left out has 0.")


class Regime(Entity):
    noun: ClassVar = "Regime"

    initial_probability: Share = about("That the first stage is in it, before its inflow is seen. They add up to 1.")
    transitions: Many[NextRegime] = about("Where it leads from one stage to the next.")
    inflow_probabilities: Annotated[
        Many[Annotated[float, number(ge=1e-9, le=1)]], Field(min_length=2, max_length=10)
    ] = about(
        "Those of equal classes of a stage's openings, the driest first: [0.5, 0.3, 0.2] is for the dry, middle "
        "and wet third. They add up to 1."
    )


class RegimeFile(Document):
    """Regimes that change how likely dry and wet inflows are. The policy never sees them, and infers them."""

    regimes: Many[Regime] = about("The regimes.")


@dataclass(frozen=True, kw_only=True)
class Regimes(Entities):
    initial_probability: Floats
    transitions: Floats  # [regime, next regime]
    inflow_probabilities: Floats  # [regime, class]


@dataclass(frozen=True)
class RegimeStage:
    belief: Floats  # [regime]


def check_regimes(inputs: Inputs) -> None:
    regimes, report = inputs.regimes, inputs.report
    if not len(regimes):
        attempt(_warn_of_unused_settings, inputs)
        return
    attempt(report.hold_to, limits.REGIMES, len(regimes), Place(regimes.file))
    if len(regimes) > limits.REGIMES.most:
        return
    check_each(regimes, report, partial(_transitions, inputs), partial(_classes, regimes[0]))
    if abs((total := regimes.numbers("initial_probability").sum()) - 1) > TOLERANCE:
        clause = f"adds up to {total:.9g} over the regimes, and must add up to 1"
        report.error(Kind.OUT_OF_RANGE, Place(regimes.file), "initial_probability", clause, "Change one of them.")
    check(inputs.config, lambda _: _CONFIG, report, each_refers("modeling.hidden_regimes.hydro_ids", inputs.hydros))
    for phase in "training", "simulation":
        attempt(_refuse_other_schemes, inputs, phase)


def _warn_of_unused_settings(inputs: Inputs) -> None:
    if inputs.config.modeling.hidden_regimes.model_fields_set:
        remedy = f"Remove it, or list the regimes in {inputs.regimes.file}."
        inputs.report.warn("IgnoredSetting", _CONFIG, "modeling.hidden_regimes", "has no effect without them", remedy)


def _adds_up(field: str, probabilities: list[float]) -> None:
    if abs((total := fsum(probabilities)) - 1) > TOLERANCE:
        raise Wrong(Kind.OUT_OF_RANGE, field, f"adds up to {total:.9g}, and must add up to 1", "Change one of them.")


def _transitions(inputs: Inputs, regime: Regime) -> None:
    ids = [one.regime_id for one in regime.transitions]
    for id_ in (id_ for id_ in ids if id_ not in inputs.regimes.positions):
        raise Wrong(Kind.MISSING_REFERENCE, "transitions", *inputs.regimes.missing(id_))
    if (repeated := first_repeat(ids)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "transitions", f"has regime {repeated} twice", "Keep one of them.")
    _adds_up("transitions", [one.probability for one in regime.transitions])


def _classes(first: Regime, regime: Regime) -> None:
    _adds_up("inflow_probabilities", list(regime.inflow_probabilities))
    if (count := len(regime.inflow_probabilities)) != len(first.inflow_probabilities):
        clause = f"has {count} classes, and regime {first.id} has {len(first.inflow_probabilities)}"
        raise Wrong(Kind.COVERAGE_MISMATCH, "inflow_probabilities", clause, "Give every regime as many.")


def _refuse_other_schemes(inputs: Inputs, phase: str) -> None:
    source = getattr(inputs.config, phase).scenario_source
    if source and source.inflow.scheme != "in_sample":
        clause = f"is `{source.inflow.scheme}`, which is not supported with hidden regimes, as they weigh the openings"
        field = f"{phase}.scenario_source.inflow.scheme"
        inputs.report.error(Kind.NOT_SUPPORTED, _CONFIG, field, clause, "Choose `in_sample`.")


def resolve_regimes(grid: Grid) -> Regimes:
    regimes = grid.inputs.regimes
    transitions = np.zeros((len(regimes), len(regimes)))
    for position, regime in enumerate(regimes):
        for one in regime.transitions:
            transitions[position, regimes.positions[one.regime_id]] = one.probability
    given = {
        "initial_probability": regimes.numbers("initial_probability"),
        "transitions": transitions,
        "inflow_probabilities": padded([regime.inflow_probabilities for regime in regimes]),
    }
    exact = {name: own / np.maximum(own.sum(axis=-1, keepdims=True), TOLERANCE) for name, own in given.items()}
    return Regimes(**regimes.named(), **exact)


def resolve_regime_stages(grid: Grid) -> list[RegimeStage]:
    """No belief yet. Each Markov state then gets its own."""
    return [RegimeStage(np.zeros(len(grid.inputs.regimes)))] * len(grid)
