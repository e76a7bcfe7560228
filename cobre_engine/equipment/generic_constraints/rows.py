"""The user's own linear constraints."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import CaseError, Kind
from cobre_engine.model.affine import Affine
from cobre_engine.model.formulas import Formula, evaluated
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved
from cobre_engine.model.stage import GenericRow
from cobre_engine.model.system import Entities
from cobre_engine.model.tables import BLOCK_ID, STAGE_ID, Column, Table, cost_column, id_column

FAR = 1e7  # no power, flow or volume comes near it


def add_generic_constraints(frame: Frame[Entities, None]) -> Outputs:
    """Follows every other family, whose variables the rows may name."""
    given, constraints = frame.stage.generic_rows, frame.entities
    if not given:
        return Outputs(None)
    # Rows that differ only in a block that no term uses are one row of the LP, which pays all their prices.
    by_block = {name for name, variable in frame.variables.items() if len(variable.shape) > 1}
    distinct: dict[Hashable, int] = {}
    places = [distinct.setdefault(_identity(row, by_block), len(distinct)) for row in given]
    rows = list(dict(zip(places, given, strict=True)).values())
    violation = _add_rows(frame, rows)[np.array(places)]
    cost = frame.lp.charge("generic_violation_cost", violation * np.array([row.slack_cost or 0.0 for row in given]))

    def table(solved: Solved) -> Columns:
        return {
            "block_id": np.array([np.nan if row.block is None else frame.stage.block_ids[row.block] for row in given]),
            "constraint_id": constraints.ids[[row.constraint for row in given]],
            "slack_value": solved(violation),
            "slack_cost": solved(cost),
        }

    return Outputs(table)


def _add_rows(frame: Frame[Entities, None], rows: Sequence[GenericRow]) -> Affine:
    """Answers with each row's violation. Where its condition fails, a row's limits move out of its terms' reach."""
    lp, label = frame.lp, frame.label("limit", np.array([row.constraint for row in rows]))
    lower, upper = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
    expression, soft = _expressions(frame, rows), np.array([row.slack_cost is not None for row in rows])
    if not any(row.active_when for row in rows):
        below, above = lp.limits(label, expression + _formulas(frame, rows), lower=lower, upper=upper, soft=soft)
        return below + above
    least, most = lp.extremes(expression, FAR)
    is_off = _known(frame, rows, [row.active_when and Formula("==", (row.active_when, 0.0)) for row in rows])
    expression += _formulas(frame, rows)
    below, _ = lp.limits(label, expression + is_off * np.maximum(lower - least, 0.0), lower=lower, soft=soft)
    _, above = lp.limits(label, expression - is_off * np.maximum(most - upper, 0.0), upper=upper, soft=soft)
    return below + above


def _formulas(frame: Frame[Entities, None], rows: Sequence[GenericRow]) -> Affine:
    """Zero where the row does not hold."""
    return _known(frame, rows, [r.formula and Formula("*", (r.active_when or 1.0, r.formula)) for r in rows])


def _known(frame: Frame[Entities, None], rows: Sequence[GenericRow], formulas: Sequence[Formula | None]) -> Affine:
    """[row]: each distinct formula is a parameter of the LP, and None is zero."""
    owners = {formula: row.constraint for row, formula in zip(rows, formulas, strict=True) if formula}
    if not owners:
        return Affine.of(np.zeros(len(rows)))
    load, places = frame.variables["bus_load_value"], {formula: at for at, formula in enumerate(owners)}

    def derive(parameters: Floats) -> Floats:
        loads_mw = np.zeros((*parameters.shape[:-1], load.size))
        loads_mw[..., load.element] = load.coefficient * parameters[..., -1 - load.variable]
        loads_mw = loads_mw.reshape(*parameters.shape[:-1], *load.shape)
        values = np.stack([evaluated(formula, loads_mw) for formula in owners], axis=-1)
        for *_, at in np.argwhere(~np.isfinite(values))[:1]:
            id_ = int(frame.entities.ids[list(owners.values())[at]])
            message = (
                f"Generic constraint {id_} divides by a load that is zero in a scenario of stage {frame.stage.id}."
            )
            raise CaseError.of(Kind.OUT_OF_RANGE, message, "Guard the quotient with `if()`.", entity_id=id_)
        return values

    parameters = frame.lp.derived_parameters(len(owners), derive)
    return parameters[np.array([places[one] if one else 0 for one in formulas])] * np.array(
        [bool(one) for one in formulas]
    )


def _identity(row: GenericRow, by_block: set[str]) -> Hashable:
    uses_block = any(term.block is None and term.variable in by_block for term in row.terms)
    return row._replace(block=row.block if uses_block else None, slack_cost=None), uses_block


def _expressions(frame: Frame[Entities, None], rows: Sequence[GenericRow]) -> Affine:
    entries: dict[str, list[tuple[int, int, float]]] = defaultdict(list)  # row, flat position, coefficient
    for number, row in enumerate(rows):
        for term in row.terms:
            shape = frame.variables[term.variable].shape
            block = row.block if term.block is None else term.block
            blocks = [0] if len(shape) == 1 else range(shape[0]) if block is None else [block]
            entries[term.variable] += [(number, k * shape[-1] + term.entity, term.coefficient) for k in blocks]
    total = Affine.of(np.zeros(len(rows)))
    for name, found in entries.items():
        numbers, positions, coefficients = map(np.array, zip(*found, strict=True))
        variable = frame.variables[name]
        total += (variable.reshape((variable.size,))[positions] * coefficients).sent_to(numbers, len(rows))
    return total


TABLE = Table(
    "violations/generic",
    "Generic constraints that were violated",
    "violation in a scenario",
    (
        STAGE_ID,
        BLOCK_ID,
        id_column("constraint_id", "Constraint id"),
        Column("slack_value", "", "Size of the violation, in the constraint's own unit"),
        cost_column("slack_cost", "Cost of the violation"),
    ),
    "generic_constraints",
)
