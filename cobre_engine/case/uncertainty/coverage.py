"""Tables that must have a row for every cell."""

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Overrides
from cobre_engine.inputs.report import Place, listed


def refuse_gaps(rows: Overrides, missing: Bools, remedy: str = "Add those rows.") -> None:
    """One error for the [stage, entity] cells that are missing, unless a row was left out for a fault."""
    if not missing.any() or not rows.table.is_whole:
        return
    entities = np.flatnonzero(missing.any(axis=0))
    stages = rows.grid.stage_ids[missing[:, entities[0]]]
    clause = f"has no row for {rows.family.label(entities[0])} at stage{'s' * (len(stages) > 1)} {listed(stages)}"
    if in_state := rows.grid.inputs.in_state:
        clause += in_state[int(missing[:, entities[0]].argmax())]
    if len(entities) > 1:
        clause += f", and lacks rows for {listed((rows.family.label(at) for at in entities[1:]), most=5)} too"
    place = Place(rows.table.file, entity_id=int(rows.family.ids[entities[0]]))
    rows.grid.inputs.report.error(Kind.COVERAGE_MISMATCH, place, None, clause, remedy, field="stage_id")
