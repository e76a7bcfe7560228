"""Two-sided generic constraints with parameters, to rows."""

from contextlib import suppress
from functools import partial
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.constraints.parser import Product
from cobre_engine.case.constraints.rows import RowResolver, slack_has_a_price
from cobre_engine.case.formats.cobre018.constraints.parameters import Names, Values
from cobre_engine.case.formats.cobre018.constraints.variables import Variable, terms_of, variable_of
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import Fault, Place, Unusable
from cobre_engine.inputs.rules import Wrong, check_each
from cobre_engine.model.stage import GenericRow, Term


class _Parsed(NamedTuple):
    terms: list[tuple[Product, Variable | None]]
    sense: str | None


def generic_rows(inputs: Inputs) -> RowResolver:
    names, parsed = Names(as_cobre(inputs)), dict[int, _Parsed]()
    check_each(inputs.generic_constraints, inputs.report, slack_has_a_price, partial(_parse, inputs, names, parsed))
    return lambda grid, seasons: _rows(grid, Values(grid, names), parsed)


def _parse(inputs: Inputs, names: Names, parsed: dict[int, _Parsed], constraint: Any) -> None:
    try:
        terms, sense = names.parse(constraint.expression)
        found = [(term, term.variable and variable_of(inputs, term.variable)) for term in terms]
    except Fault as fault:
        raise Wrong(fault.kind, "expression", fault.clause, fault.remedy) from None
    if not any(term.variable for term in terms):
        raise Wrong(Kind.PARSE_ERROR, "expression", "has no variable", "Write a term such as `thermal_generation(0)`.")
    parsed[constraint.id] = _Parsed(found, sense)


def _rows(grid: Grid, values: Values, parsed: dict[int, _Parsed]) -> list[tuple[GenericRow, ...]]:
    report, constraints = grid.inputs.report, grid.inputs.generic_constraints
    bounds = grid.overrides("generic_constraint_bounds", constraints)
    counts = np.where(bounds.table.gives("block_id"), 1, np.diff(grid.starts)[bounds.stage])
    sizes = np.array([len(parsed[id_].terms) if id_ in parsed else 0 for id_ in constraints.positions], np.int64)
    report.hold_to(limits.GENERIC_ROWS, int(counts.sum()), Place(bounds.table.file))
    report.hold_to(limits.GENERIC_TERMS, int(sizes.sum()) * len(grid.slot_of), Place(constraints.file))
    rows: list[list[GenericRow]] = [[] for _ in range(len(grid))]
    for id_, position in constraints.positions.items():
        with suppress(Unusable):
            if id_ in parsed:
                _Constraint(bounds, position, parsed[id_], values).add_rows(rows)
    return [tuple(own) for own in rows]


class _Constraint:
    def __init__(self, bounds: Overrides, position: int, parsed: _Parsed, values: Values) -> None:
        self.grid, self.bounds, self.position, self.parsed, self.values = bounds.grid, bounds, position, parsed, values
        self.given = bounds.family[position]
        self.parameters = list(dict.fromkeys(name for term, _ in parsed.terms for name, _ in term.parameters))
        self.coefficients = np.array([self.coefficient(term) for term, _ in parsed.terms])  # [term, slot]
        # With nothing that changes by block, a bound for every block is one row.
        self.is_by_block = any(variable and variable.is_by_block for _, variable in parsed.terms) or any(
            values.parameter(name).kind == "per_stage_block" for name in self.parameters
        )

    def coefficient(self, term: Product) -> Floats:
        by_slot = np.full(len(self.grid.slot_of), term.factor)
        with np.errstate(all="ignore"):
            for name, power in term.parameters:
                by_slot *= self.values[name] ** power
        return by_slot

    def add_rows(self, rows: list[list[GenericRow]]) -> None:
        try:
            for row in np.flatnonzero(self.bounds.entity == self.position).tolist():
                rows[self.bounds.stage[row]] += self.rows_of(row)
        except Fault as fault:
            self.grid.inputs.report.fault(self.bounds.family.place(self.given), "expression", fault)

    def rows_of(self, row: int) -> list[GenericRow]:
        stage, block_id, slack = int(self.bounds.stage[row]), self.bounds.table["block_id"][row], self.given.slack
        blocks = self.grid.blocks[stage]
        hours: dict[int | None, float] = {
            k: b.hours for k, b in enumerate(blocks) if isnan(block_id) or b.id == block_id
        }
        if isnan(block_id) and not self.is_by_block:
            hours = {None: sum(hours.values())}
        rows = []
        for block, length in hours.items():
            terms, constant, offset = self.terms(stage, int(self.grid.starts[stage]) + (block or 0))
            lower, upper = self.limits(row, constant)
            price = slack.penalty * (length if slack.penalty_basis == "per_hour" else 1.0) if slack.enabled else None
            rows.append(GenericRow(self.position, block, terms, lower - offset, upper - offset, price))
        return rows

    def terms(self, stage: int, slot: int) -> tuple[tuple[Term, ...], float, float]:
        """Also the sum of the terms with no variable, and that of the variables' offsets."""
        coefficients = self.coefficients[:, slot]
        if not (np.abs(coefficients) <= limits.LARGEST_NUMBER).all():
            self.refuse_coefficient(stage, slot)
        terms: list[Term] = []
        constant = offset = 0.0
        for (_, variable), coefficient in zip(self.parsed.terms, coefficients.tolist(), strict=True):
            if variable is None:
                constant += coefficient
            else:
                offset += coefficient * variable.offset
                terms += [Term(coefficient * own[0], *own[1:]) for own in terms_of(self.grid, stage, variable)]
        return tuple(terms), constant, offset

    def refuse_coefficient(self, stage: int, slot: int) -> None:
        stage_id = self.grid.stage_ids[stage]
        for name in self.parameters:
            if isnan(self.values[name][slot]):
                remedy = "Give it a value there; a computed one needs the productivity of each plant that it covers."
                raise Fault(Kind.COVERAGE_MISMATCH, f"uses `@{name}`, which has no value at stage {stage_id}", remedy)
        clause = f"has a number above {limits.LARGEST_NUMBER:g} at stage {stage_id}"
        raise Fault(Kind.OUT_OF_RANGE, clause, "Scale the constraint down, and divide by no zero.")

    def limits(self, row: int, constant: float) -> tuple[float, float]:
        """A relation adds its side to the table's bound on that side. Without one, a constant moves both."""
        table, sense = self.bounds.table, self.parsed.sense
        lower, upper = (
            float(np.nan_to_num(table[column][row]) if sense in (own, "==") else table[column][row])
            - (constant if sense in (own, "==", None) else 0.0)
            for column, own in (("bound_lower", ">="), ("bound_upper", "<="))
        )
        if isnan(lower) and isnan(upper):
            fault = Fault(Kind.SCHEMA_VIOLATION, "is empty, and so is `bound_upper`", "Give one of them at least.")
        elif lower > upper:
            clause = f"comes to {lower:g}, above the upper bound of {upper:g}"
            fault = Fault(Kind.CAPACITY_VIOLATION, clause, "Lower it, or raise `bound_upper`.")
        else:
            return -inf if isnan(lower) else lower, inf if isnan(upper) else upper
        self.grid.inputs.report.fault(table.place(row), "bound_lower", fault)
        raise Unusable
