"""The user's own linear constraints."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved
from cobre_engine.model.stage import GenericRow
from cobre_engine.model.system import Entities
from cobre_engine.model.tables import BLOCK_ID, STAGE_ID, Column, Table, cost_column, id_column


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
    below, above = frame.lp.limits(
        frame.label("limit", np.array([row.constraint for row in rows])),
        _expressions(frame, rows),
        lower=np.array([row.lower for row in rows]),
        upper=np.array([row.upper for row in rows]),
        soft=np.array([row.slack_cost is not None for row in rows]),
    )
    violation = (below + above)[np.array(places)]
    cost = frame.lp.charge("generic_violation_cost", violation * np.array([row.slack_cost or 0.0 for row in given]))

    def table(solved: Solved) -> Columns:
        return {
            "block_id": np.array([np.nan if row.block is None else frame.stage.block_ids[row.block] for row in given]),
            "constraint_id": constraints.ids[[row.constraint for row in given]],
            "slack_value": solved(violation),
            "slack_cost": solved(cost),
        }

    return Outputs(table)


def _identity(row: GenericRow, by_block: set[str]) -> Hashable:
    uses_block = any(term.block is None and term.variable in by_block for term in row.terms)
    return row.constraint, row.terms, row.lower, row.upper, uses_block, row.block if uses_block else None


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
