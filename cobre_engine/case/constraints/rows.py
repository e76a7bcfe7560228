"""Generic constraints to rows."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from math import inf, isnan
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cobre_engine.case.constraints.names import Names
from cobre_engine.case.constraints.parser import Product, Sum, size_of
from cobre_engine.case.constraints.values import Quantities, Values, native_quantity
from cobre_engine.case.constraints.variables import Variable, check_has_effect, terms_of, variable_of
from cobre_engine.equipment.generic_constraints.inputs import Constraint
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import Fault, Place, Unusable, attempt
from cobre_engine.inputs.rules import Wrong, check, check_each
from cobre_engine.model.formulas import Formula, Load, Value, combined
from cobre_engine.model.stage import GenericRow, Term

# Given each family's data by stage, or None where it has faults.
RowResolver: TypeAlias = Callable[[Grid, Mapping[str, list[Any] | None]], list[tuple[GenericRow, ...]]]
_TOO_LARGE = f"has a number above {limits.LARGEST_NUMBER:g}"


class _Parsed(NamedTuple):
    terms: list[tuple[Product, Variable | None]]
    sense: str | None
    active_when: Sum

    @property
    def size(self) -> int:
        return size_of([*(term for term, _ in self.terms), *self.active_when])


class _Sides(NamedTuple):
    """An expression in one row: Σ terms + offset + Σ loads + formula + constant."""

    terms: tuple[Term, ...]
    offset: float  # of the variables
    loads: tuple[Term, ...]
    formula: Formula | None
    constant: float


def generic_rows(inputs: Inputs, quantities: Quantities = native_quantity, is_native: bool = True) -> RowResolver:
    """Parses the constraints, so that they are checked even when the stages have faults."""
    names, parsed = Names(inputs), dict[int, _Parsed]()
    check_each(inputs.generic_constraints, inputs.report, _slack_has_a_price, partial(_parse, names, parsed, is_native))
    return lambda grid, data: _rows(Values(grid, names, data["hydros"], quantities), parsed, is_native)


def _slack_has_a_price(constraint: Constraint) -> None:
    price = constraint.slack.penalty
    if constraint.slack.enabled and (price is None or price <= 0):
        kind, clause = (Kind.SCHEMA_VIOLATION, "is missing") if price is None else (Kind.OUT_OF_RANGE, f"is {price:g}")
        remedy = "Give a price above zero, or set `slack.enabled` to false."
        raise Wrong(kind, "slack.penalty", f"{clause}, and the slack is enabled", remedy)


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise Wrong(fault.kind, field, fault.clause, fault.remedy) from None


def _parse(names: Names, parsed: dict[int, _Parsed], is_native: bool, constraint: Constraint) -> None:
    with _blaming("expression"):
        terms, sense = names.parse(constraint.expression, may_relate=constraint.sense is None)
        if not all(abs(term.factor) <= limits.LARGEST_NUMBER for term in terms):
            raise Fault(Kind.OUT_OF_RANGE, _TOO_LARGE, "Scale the constraint down.")
        found = [(term, term.variable and variable_of(names.inputs, term.variable)) for term in terms]
        if not any(variable for _, variable in found):
            raise Fault(Kind.PARSE_ERROR, "has no variable", "Write a term such as `thermal_generation(0)`.")
        for _, variable in found if is_native else ():
            check_has_effect(names.inputs, variable)
    with _blaming("active_when"):
        active_when = [Product(1.0)] if constraint.active_when is None else names.condition(constraint.active_when)
    parsed[constraint.id] = _Parsed(found, constraint.sense or sense, active_when)


def _rows(values: Values, parsed: dict[int, _Parsed], is_native: bool) -> list[tuple[GenericRow, ...]]:
    grid = values.grid
    report, constraints = grid.inputs.report, grid.inputs.generic_constraints
    bounds = grid.overrides("generic_constraint_bounds", constraints)
    counts = np.where(bounds.table.gives("block_id"), 1, np.diff(grid.starts)[bounds.stage])
    sizes = np.array([parsed[id_].size if id_ in parsed else 0 for id_ in constraints.positions], np.int64)
    report.hold_to(limits.GENERIC_ROWS, int(counts.sum()), Place(bounds.table.file))
    report.hold_to(limits.GENERIC_TERMS, int(counts @ sizes[bounds.entity]), Place(bounds.table.file))
    rows: list[list[GenericRow]] = [[] for _ in range(len(grid))]
    for id_, position in constraints.positions.items():
        with suppress(Unusable):
            if id_ in parsed:
                maker = _RowMaker(bounds, position, parsed[id_], values, is_native)
                check(constraints[position], constraints.place, report, partial(maker.add_rows, rows))
    return [tuple(own) for own in rows]


class _RowMaker:
    def __init__(self, bounds: Overrides, position: int, parsed: _Parsed, values: Values, is_native: bool) -> None:
        self.grid, self.bounds, self.position, self.parsed, self.values = bounds.grid, bounds, position, parsed, values
        self.given, self.is_native = bounds.family[position], is_native
        self.is_fixed = not any(term.parameters for term, _ in parsed.terms)
        self.shared: dict[object, _Sides] = {}  # of fixed expressions, by the stage's blocks
        self.condition_is_by_block = any(map(values.is_by_block, parsed.active_when))
        self.is_by_block = self.condition_is_by_block or any(
            (variable and variable.is_by_block) or values.is_by_block(term) for term, variable in parsed.terms
        )

    def add_rows(self, rows: list[list[GenericRow]], _: Constraint) -> None:
        for row in np.flatnonzero(self.bounds.entity == self.position).tolist():
            stage, slack = int(self.bounds.stage[row]), self.given.slack
            for block, hours in self.hours(stage, self.bounds.table["block_id"][row]).items():
                with _blaming("active_when"):
                    active = self.values.of_sum(self.parsed.active_when, stage, block or 0)
                if active:
                    price = slack.enabled and slack.penalty * (hours if slack.penalty_basis == "per_hour" else 1.0)
                    empty = GenericRow(self.position, block, (), -inf, inf, price or None)
                    empty = empty._replace(active_when=active) if isinstance(active, Formula) else empty
                    with _blaming("expression"):
                        sides = self.sides(stage, block)
                    rows[stage] += self.bounded(empty, sides, *self.limits(row, sides))

    def hours(self, stage: int, block_id: float) -> dict[int | None, float]:
        """Those of each row that a bound gives, by its block. With nothing that changes by block, it is one row."""
        given, blocks = self.given, self.grid.blocks[stage]
        hours: dict[int | None, float] = {
            k: own
            for k, own in enumerate(self.grid.block_hours(stage).tolist())
            if isnan(block_id) or blocks[k].id == block_id
        }
        if isnan(block_id) and given.blocks == "sum" and self.condition_is_by_block:
            clause, remedy = "reads each block, and `blocks` makes one row of them all", "Name a block in each term."
            raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "active_when", clause, remedy)
        lists_blocks = given.sense and given.slack.penalty_basis == "per_hour"  # its violations are listed by block
        is_whole = given.blocks == "sum" or not (self.is_by_block or lists_blocks)
        return {None: sum(hours.values())} if isnan(block_id) and is_whole else hours

    def sides(self, stage: int, block: int | None) -> _Sides:
        if not self.is_fixed:
            return self.resolved(stage, block)
        mode = attempt(getattr, self.grid.inputs.stages[stage], "block_mode")
        key = mode, self.grid.block_hours(stage).tobytes(), *(own.id for own in self.grid.blocks[stage])
        if key not in self.shared:
            self.shared[key] = self.resolved(stage, block)
        return self.shared[key]

    def resolved(self, stage: int, row_block: int | None) -> _Sides:
        terms, loads, formulas, constant, offset = [], [], [], 0.0, 0.0
        for product, variable in self.parsed.terms:
            is_summed = row_block is None and self.values.is_by_block(product)
            for block in range(len(self.grid.blocks[stage])) if is_summed else [row_block or 0]:
                value = self.checked(self.values.of_product(product, stage, block), stage, variable)
                match value:
                    case float() if variable:
                        offset += value * variable.offset
                        terms += [
                            Term(value * own[0], *own[1:3], block if is_summed and own.block is None else own.block)
                            for own in terms_of(self.grid, stage, variable, self.is_native)
                        ]
                    case float():
                        constant += value
                    case Formula("*", (float(coefficient), Load(own_block, bus))):
                        loads.append(Term(coefficient, "bus_load_value", bus, own_block))
                    case _:
                        formulas.append(value)
        formula = combined("+", formulas) if formulas else None
        assert formula is None or isinstance(formula, Formula)
        return _Sides(tuple(terms), offset, tuple(loads), formula, constant)

    def checked(self, value: Value, stage: int, variable: Variable | None) -> Value:
        if isinstance(value, tuple) and variable:
            remedy = "A load may move the bound, and both branches of an `if()` on loads need the same variables."
            raise Fault(Kind.NOT_SUPPORTED, "lets a load decide a variable's coefficient", remedy)
        if not isinstance(value, tuple) and not abs(value) <= limits.LARGEST_NUMBER:
            clause = f"{_TOO_LARGE} at stage {self.grid.stage_ids[stage]}"
            raise Fault(Kind.OUT_OF_RANGE, clause, "Scale the constraint down, and divide by no zero.")
        return value

    def bounded(self, empty: GenericRow, sides: _Sides, lower: float, upper: float) -> list[GenericRow]:
        """Like a constant, the loads of a relation move only its own side, so the other side is then a row apart."""
        plain = empty._replace(terms=sides.terms, lower=lower - sides.offset, upper=upper - sides.offset)
        if not (sides.loads or sides.formula):
            return [plain]
        row = plain._replace(terms=sides.terms + sides.loads, formula=sides.formula)
        if self.parsed.sense == "<=" and lower > -inf:
            return [plain._replace(upper=inf), row._replace(lower=-inf)]
        if self.parsed.sense == ">=" and upper < inf:
            return [plain._replace(lower=-inf), row._replace(upper=inf)]
        return [row]

    def limits(self, row: int, sides: _Sides) -> tuple[float, float]:
        """A relation adds its side to the table's bound on that side. Without one, a constant moves both."""
        table, sense = self.bounds.table, self.parsed.sense
        bound, *given = (float(table[column][row]) for column in ("bound", "bound_lower", "bound_upper"))
        if not (sense or isnan(bound)):
            clause, remedy = "is missing, and `bound` needs it", "Add it, or give `bound_lower` or `bound_upper`."
            raise Wrong(Kind.SCHEMA_VIOLATION, "sense", clause, remedy)
        if self.given.sense and isnan(bound):
            raise self.refusal(row, "bound", Kind.SCHEMA_VIOLATION, "is empty", "A constraint with `sense` needs it.")
        if not isnan(bound) and not all(map(isnan, given)):
            raise self.refusal(row, "bound", Kind.SCHEMA_VIOLATION, "stands beside another bound", "Keep one of them.")
        lower, upper = (
            (next((one for one in (bound, value) if not isnan(one)), 0.0) if sense in (own, "==") else value)
            - (sides.constant if sense in (own, "==", None) else 0.0)
            for value, own in zip(given, (">=", "<="), strict=True)
        )
        if isnan(lower) and isnan(upper):
            clause, remedy = "is empty, and so is `bound_upper`", "Give one of them at least."
            raise self.refusal(row, "bound_lower", Kind.SCHEMA_VIOLATION, clause, remedy)
        if lower > upper and not (sense in ("<=", ">=") and (sides.loads or sides.formula)):
            clause, remedy = f"comes to {lower:g}, above the upper bound of {upper:g}", "Lower it, or raise the other."
            raise self.refusal(row, "bound_lower", Kind.CAPACITY_VIOLATION, clause, remedy)
        return -inf if isnan(lower) else lower, inf if isnan(upper) else upper

    def refusal(self, row: int, column: str, kind: Kind, clause: str, remedy: str) -> Unusable:
        self.grid.inputs.report.error(kind, self.bounds.table.place(row), column, clause, remedy)
        return Unusable()
