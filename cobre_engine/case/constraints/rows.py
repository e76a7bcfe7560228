"""Generic constraints to rows."""

from collections.abc import Callable
from functools import partial
from math import inf, isnan
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from cobre_engine.case.constraints.parser import Reference, parse
from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.equipment.generic_constraints.inputs import Constraint
from cobre_engine.equipment.hydros.inputs.unit_groups import on_bus
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Fault, Place, Unusable, attempt, choices, shown
from cobre_engine.inputs.rules import Wrong, check_each, no_such_block
from cobre_engine.inputs.seasons import Seasons
from cobre_engine.model.stage import GenericRow, Term

VARIABLES = {name: variable for name, variable in ROW_VARIABLES.items() if variable.is_native}
_NOT_SUPPORTED = ("non_controllable_generation", "non_controllable_curtailment")
RowResolver: TypeAlias = Callable[[Grid, Seasons | None], list[tuple[GenericRow, ...]]]


class WrittenTerm(NamedTuple):
    coefficient: float
    variable: str
    entity_id: int
    block_id: int | None
    bus_id: int | None = None


class Expression(NamedTuple):
    terms: tuple[WrittenTerm, ...]
    constant: float


def generic_rows(inputs: Inputs) -> RowResolver:
    parsed = parse_constraints(inputs)
    return lambda grid, seasons: resolve_generic_rows(grid, parsed)


def parse_constraints(inputs: Inputs) -> dict[int, Expression]:
    """By id, those that can be read and name only what exists."""
    parsed: dict[int, Expression] = {}
    check_each(inputs.generic_constraints, inputs.report, slack_has_a_price, partial(_parse, inputs, parsed))
    return parsed


def slack_has_a_price(constraint: Constraint) -> None:
    price = constraint.slack.penalty
    if constraint.slack.enabled and (price is None or price <= 0):
        kind, clause = (Kind.SCHEMA_VIOLATION, "is missing") if price is None else (Kind.OUT_OF_RANGE, f"is {price:g}")
        remedy = "Give a price above zero, or set `slack.enabled` to false."
        raise Wrong(kind, "slack.penalty", f"{clause}, and the slack is enabled", remedy)


def _parse(inputs: Inputs, parsed: dict[int, Expression], constraint: Constraint) -> None:
    try:
        expression = parse_expression(constraint.expression)
    except Fault as fault:
        raise Wrong(fault.kind, "expression", fault.clause, fault.remedy) from None
    for term in expression.terms:
        _check_term(inputs, term)
    parsed[constraint.id] = expression


def parse_expression(text: str) -> Expression:
    """Of the native format, which has no parameters and keeps the relation apart."""
    products = parse(text, _refuse_parameter, relations=()).terms
    if not all(abs(product.factor) <= limits.LARGEST_NUMBER for product in products):
        raise Fault(Kind.OUT_OF_RANGE, f"has a number above {limits.LARGEST_NUMBER:g}", "Scale the constraint down.")
    terms = tuple(_term(product.factor, product.variable) for product in products if product.variable)
    if not terms:
        raise Fault(Kind.PARSE_ERROR, "has no variable", "Write a term such as `thermal_generation(0)`.")
    return Expression(terms, sum((product.factor for product in products if not product.variable), 0.0))


def _refuse_parameter(name: str) -> NoReturn:
    raise Fault(Kind.PARSE_ERROR, f"uses `@{name[:60]}`, and this format has no parameters", "Write the number itself.")


def _term(coefficient: float, written: Reference) -> WrittenTerm:
    name, (entity_id, *blocks) = written.name, written.positional or (0,)
    if name in _NOT_SUPPORTED:
        raise Fault(Kind.NOT_SUPPORTED, f"uses `{name}`, which is not supported", "Limit the source in ncs_bounds.")
    if name not in VARIABLES:
        raise Fault(Kind.INVALID_ENUM, f"uses {shown(name)}, which is not a variable", choices(name, VARIABLES))
    named = dict(written.named)
    bus_id = named.pop("bus", None) if name in ("hydro_turbined", "hydro_generation") else None
    if named or len(blocks) > 1 or not written.positional:
        raise Fault(
            Kind.PARSE_ERROR, f"gives `{name}` arguments that it does not take", f"Write `{name}({entity_id})`."
        )
    if blocks and not VARIABLES[name].by_block:
        clause = f"gives a block to `{name}`, which has one value a stage"
        raise Fault(Kind.PARSE_ERROR, clause, f"Write `{name}({entity_id})`.")
    return WrittenTerm(coefficient, name, entity_id, blocks[0] if blocks else None, bus_id)


def _check_term(inputs: Inputs, term: WrittenTerm) -> None:
    family = inputs.family(VARIABLES[term.variable].family)
    if term.entity_id not in family.positions:
        raise Wrong(Kind.MISSING_REFERENCE, "expression", *family.missing(term.entity_id))
    position = family.positions[term.entity_id]
    if term.bus_id is not None:
        try:
            on_bus(family, position, term.variable, term.bus_id)
        except Fault as fault:
            raise Wrong(fault.kind, "expression", fault.clause, fault.remedy) from None
    if term.variable == "hydro_diversion" and family[position].diversion is None:
        clause = f"uses the diversion of {family.label(position)}, which has none"
        raise Wrong(Kind.MISSING_REFERENCE, "expression", clause, "Remove the term, or give the plant a `diversion`.")
    if family is inputs.contracts and term.variable != (own := f"contract_{family[position].type}"):
        clause = f"uses `{term.variable}` for {family.label(position)}, which goes the other way"
        raise Wrong(Kind.MISSING_REFERENCE, "expression", clause, f"Write `{own}({term.entity_id})`.")


class _Bound(NamedTuple):
    constraint: int  # positions
    stage: int
    block_id: float  # NaN for none
    value: float


def resolve_generic_rows(grid: Grid, parsed: dict[int, Expression]) -> list[tuple[GenericRow, ...]]:
    bounds = grid.overrides("generic_constraint_bounds", grid.inputs.generic_constraints)
    table, maker = bounds.table, _RowMaker(grid, parsed)
    counts = np.where(table.gives("block_id"), 1, np.diff(grid.starts)[bounds.stage])
    sizes = np.array([len(parsed[id_].terms) if id_ in parsed else 0 for id_ in bounds.family.positions], np.int64)
    grid.inputs.report.hold_to(limits.GENERIC_ROWS, int(counts.sum()), Place(table.file))
    grid.inputs.report.hold_to(limits.GENERIC_TERMS, int(counts @ sizes[bounds.entity]), Place(table.file))
    rows: list[list[GenericRow]] = [[] for _ in range(len(grid))]
    columns = bounds.entity, bounds.stage, table["block_id"], table["bound"]
    for bound in map(_Bound, *(column.tolist() for column in columns)):
        rows[bound.stage] += attempt(maker.rows, bound) or ()
    return [tuple(own) for own in rows]


class _RowMaker:
    def __init__(self, grid: Grid, parsed: dict[int, Expression]) -> None:
        self.grid, self.parsed, self.constraints = grid, parsed, grid.inputs.generic_constraints
        self.block_ids = [tuple(block.id for block in blocks) for blocks in grid.blocks]
        self.terms: dict[tuple[int, tuple[int, ...]], tuple[Term, ...]] = {}  # stages with the same blocks share them

    def rows(self, bound: _Bound) -> list[GenericRow]:
        constraint, block_ids = self.constraints[bound.constraint], self.block_ids[bound.stage]
        if constraint.id not in self.parsed:
            raise Unusable
        if (key := (constraint.id, block_ids)) not in self.terms:
            self.terms[key] = self.positioned_terms(constraint, bound.stage)
        value = bound.value - self.parsed[constraint.id].constant
        lower, upper = {">=": (value, inf), "<=": (-inf, value), "==": (value, value)}[constraint.sense]
        hours: dict[int | None, float] = dict(enumerate(block.hours for block in self.grid.blocks[bound.stage]))
        if not isnan(bound.block_id):
            hours = {(block := block_ids.index(int(bound.block_id))): hours[block]}
        elif constraint.blocks == "sum":
            hours = {None: sum(hours.values())}
        price = constraint.slack.penalty if constraint.slack.enabled else None
        return [
            GenericRow(bound.constraint, block, self.terms[key], lower, upper, price and price * length)
            for block, length in hours.items()
        ]

    def positioned_terms(self, constraint: Constraint, stage: int) -> tuple[Term, ...]:
        inputs, block_ids, terms = self.grid.inputs, self.block_ids[stage], []
        for coefficient, variable, entity_id, block_id, bus_id in self.parsed[constraint.id].terms:
            if block_id is not None and block_id not in block_ids:
                clause, remedy = no_such_block(inputs.stages[stage], block_id)
                inputs.report.error(
                    Kind.MISSING_REFERENCE, self.constraints.place(constraint), "expression", clause, remedy
                )
                del self.parsed[constraint.id]
                raise Unusable
            entity = inputs.family(VARIABLES[variable].family).positions[entity_id]
            block = None if block_id is None else block_ids.index(block_id)
            if bus_id is not None:
                variable, entity = on_bus(inputs.hydros, entity, variable, bus_id)
            if variable == "line_exchange":
                terms += [
                    Term(coefficient, "line_direct", entity, block),
                    Term(-coefficient, "line_reverse", entity, block),
                ]
            else:
                terms.append(Term(coefficient, variable, entity, block))
        return tuple(terms)
