"""The linear expressions of generic constraints."""

import re
from typing import NamedTuple

from cobre_engine.case.limits import LARGEST_NUMBER
from cobre_engine.case.report import Fault, choices, shown
from cobre_engine.errors import Kind


class Variable(NamedTuple):
    family: str
    unit: str
    meaning: str
    by_block: bool = True


VARIABLES = {
    "hydro_storage": Variable("hydros", "hm³", "Storage at the end of the stage", by_block=False),
    "hydro_turbined": Variable("hydros", "m³/s", "Turbined flow"),
    "hydro_spillage": Variable("hydros", "m³/s", "Spilled flow"),
    "hydro_diversion": Variable("hydros", "m³/s", "Diverted flow, of a plant with `diversion`"),
    "hydro_outflow": Variable("hydros", "m³/s", "Turbined plus spilled flow"),
    "hydro_generation": Variable("hydros", "MW", "Power"),
    "hydro_evaporation": Variable("hydros", "m³/s", "Evaporation", by_block=False),
    "hydro_withdrawal": Variable("hydros", "m³/s", "Water withdrawn", by_block=False),
    "thermal_generation": Variable("thermals", "MW", "Power"),
    "line_direct": Variable("lines", "MW", "Flow from source to target"),
    "line_reverse": Variable("lines", "MW", "Flow from target to source"),
    "line_exchange": Variable("lines", "MW", "Direct minus reverse flow"),
    "bus_deficit": Variable("buses", "MW", "Unserved load"),
    "bus_excess": Variable("buses", "MW", "Unused generation"),
    "pumping_flow": Variable("pumping_stations", "m³/s", "Pumped flow"),
    "pumping_power": Variable("pumping_stations", "MW", "Power used"),
    "contract_import": Variable("contracts", "MW", "Power of an import contract"),
    "contract_export": Variable("contracts", "MW", "Power of an export contract"),
}
# What a row's terms may name. Only the later formats have words for those that are added here.
ROW_VARIABLES = VARIABLES | {
    "hydro_storage_initial": Variable("hydros", "hm³", "Storage at the start of the stage", by_block=False),
    "hydro_block_start_storage": Variable("hydros", "hm³", "Storage at the start of a chronological block"),
    "hydro_block_end_storage": Variable("hydros", "hm³", "Storage at the end of a chronological block"),
    "hydro_inflow": Variable("hydros", "m³/s", "Natural, upstream and diverted inflow"),
    "ncs_generation": Variable("non_controllables", "MW", "Power"),
    "ncs_curtailment": Variable("non_controllables", "MW", "Available power that is not used"),
    "anticipated_decision": Variable("thermals", "MW", "Power committed now for a later stage", by_block=False),
}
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
