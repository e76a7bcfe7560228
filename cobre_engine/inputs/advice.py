"""Warnings that several families give."""

from typing import Any

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.report import Place, listed

UNIT = "SuspiciousUnit"
IN_MW = "Power is in MW, not kW or W."
IN_M3S = "Flow is in m³/s, not litres a second, m³/h or a volume."


def likewise(suspects: Bools, noun: str) -> str:
    more = int(suspects.sum()) - 1
    return f"; likewise in {more} more {noun}{'s' * (more > 1)}" if more else ""


def warn_of_unit(inputs: Inputs, family: Members[Any], field: str, suspects: Bools, why: str, remedy: str) -> None:
    if suspects.any():
        first = int(suspects.argmax())
        clause = f"is {family.numbers(field)[first]:g}, which {why}{likewise(suspects, family.noun)}"
        inputs.report.warn(UNIT, family.place(family[first]), field, clause, remedy)


def warn_of_large(inputs: Inputs, family: Members[Any], field: str, largest: float, remedy: str) -> None:
    """`largest` lies well past the largest real systems, so a value above it suggests a wrong unit."""
    warn_of_unit(inputs, family, field, family.numbers(field) > largest, "is unusually large", remedy)


def warn_of_idle(
    inputs: Inputs, family: Members[Any], activity: list[Any], why: str = "no capacity in any stage"
) -> None:
    """`activity` has a limit or a flag for each stage, with the entity as its last axis."""
    if any(inputs.in_state):  # another Markov state may use it
        return
    if len(idle := np.flatnonzero(~np.vstack(activity).any(axis=0))):
        clause = f"has {len(idle)} with {why}: {listed(map(family.label, idle), most=4)}"
        place = Place(family.file, entity_id=int(family.ids[idle[0]]))
        inputs.report.warn(
            "UnusedEntity", place, None, clause, "Such an entry has no effect; check it, unless that is meant."
        )


def warn_of_price(
    inputs: Inputs, field: str, clause: str, remedy: str = "Restore the order, unless that is meant."
) -> None:
    inputs.report.warn(Kind.PENALTY_CONSISTENCY, place_of("penalties"), field, clause, remedy)
