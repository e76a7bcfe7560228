"""The linear expressions of generic constraints."""

import re
from typing import NamedTuple

from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.errors import Kind
from cobre_engine.inputs.limits import LARGEST_NUMBER
from cobre_engine.inputs.report import Fault, choices, shown

VARIABLES = {name: variable for name, variable in ROW_VARIABLES.items() if variable.is_native}
_NOT_SUPPORTED = ("non_controllable_generation", "non_controllable_curtailment")

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_VARIABLE = r"(?P<name>[A-Za-z_]\w*+) ?\( ?(?P<entity>\d{1,10}) ?(?:, ?(?P<block>\d{1,10}) ?)?\)"
_TERM = re.compile(
    rf" ?(?P<signs>(?:[+-] ?){{0,2}})(?:(?:(?P<factor>{_NUMBER}) ?\* ?)?{_VARIABLE}|(?P<constant>{_NUMBER})) ?",
    re.ASCII,
)


class WrittenTerm(NamedTuple):
    coefficient: float
    variable: str
    entity_id: int
    block_id: int | None


class Expression(NamedTuple):
    terms: tuple[WrittenTerm, ...]
    constant: float


def parse_expression(written: str) -> Expression:
    text = " ".join(written.replace("−", "-").split())
    terms, constant, position = [], 0.0, 0
    while position < len(text):
        match = _TERM.match(text, position)
        if not match or (position and not match["signs"]):
            remedy = "Join terms such as `2.5 * hydro_generation(3)` with + or -. The sense and the bound go elsewhere."
            raise Fault(Kind.PARSE_ERROR, f"cannot be read from {shown(text[position:])} on", remedy)
        value = (-1) ** match["signs"].count("-") * float(match["constant"] or match["factor"] or 1)
        if abs(value) > LARGEST_NUMBER:
            raise Fault(Kind.OUT_OF_RANGE, f"has a number above {LARGEST_NUMBER:g}", "Scale the constraint down.")
        if match["constant"]:
            constant += value
        else:
            terms.append(_term(value, match))
        position = match.end()
    if not terms:
        raise Fault(Kind.PARSE_ERROR, "has no variable", "Write a term such as `thermal_generation(0)`.")
    return Expression(tuple(terms), constant)


def _term(coefficient: float, match: re.Match[str]) -> WrittenTerm:
    name = match["name"]
    if name in _NOT_SUPPORTED:
        raise Fault(Kind.NOT_SUPPORTED, f"uses `{name}`, which is not supported", "Limit the source in ncs_bounds.")
    if name not in VARIABLES:
        raise Fault(Kind.INVALID_ENUM, f"uses {shown(name)}, which is not a variable", choices(name, VARIABLES))
    if match["block"] and not VARIABLES[name].by_block:
        clause = f"gives a block to `{name}`, which has one value a stage"
        raise Fault(Kind.PARSE_ERROR, clause, f"Write `{name}({match['entity']})`.")
    return WrittenTerm(coefficient, name, int(match["entity"]), int(match["block"]) if match["block"] else None)
