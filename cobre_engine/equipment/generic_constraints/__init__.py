"""The user's own linear constraints."""

from cobre_engine.equipment.generic_constraints.inputs import TABLES, Constraint, ConstraintFile, advise_on_constraints
from cobre_engine.equipment.generic_constraints.parameters import PARAMETERS
from cobre_engine.equipment.generic_constraints.rows import TABLE, add_generic_constraints
from cobre_engine.inputs.entities import Registry
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.system import Entities
from cobre_engine.model.tables import Cost

GENERIC_CONSTRAINTS = Family(
    name="generic_constraints",
    title="generic constraint",
    registry=Registry(JsonFile("constraints/generic_constraints.json", ConstraintFile), Constraint, "constraint_id"),
    files=(PARAMETERS, *TABLES),
    entities=lambda grid: Entities(**grid.inputs.generic_constraints.named()),
    stages=None,  # `Stage.generic_rows` name the other families' variables, so the format resolves them after those
    advise=advise_on_constraints,
    arrays=(0, 0),
    build=add_generic_constraints,
    build_order=2,
    relief="Give {names} a slack (`slack.enabled` in constraints/generic_constraints.json) or ease "
    "the bound in constraints/generic_constraint_bounds.",
    table=TABLE,
    costs=(Cost("generic_violation_cost", "Slack of generic constraints"),),
    editing=Editing(listed=("sense",)),
)
