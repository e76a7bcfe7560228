"""`constraints/generic_constraints.json`."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np

from cobre_engine.inputs import limits
from cobre_engine.inputs.advice import warn_of_idle
from cobre_engine.inputs.document import Document, Flag, Many, Number, about, within
from cobre_engine.inputs.entities import Entity
from cobre_engine.inputs.files import BLOCK, STAGE, TableFile, key, signed
from cobre_engine.inputs.given import Inputs
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import System


class Slack(Document):
    enabled: Flag = about("Whether the constraint may be violated at a price.")
    penalty: Number | None = about("That price, above zero, in $ for each unit and hour.", None)


class Constraint(Entity):
    noun: ClassVar = "Constraint"

    expression: Annotated[str, within(limits.EXPRESSION_CHARACTERS)] = about(
        "A linear expression, such as `2.5 * thermal_generation(5) - hydro_generation(3, 0)`."
    )
    sense: Literal[">=", "<=", "=="] = about("How the expression compares with its bound.")
    slack: Slack = about("Soft or hard.")
    blocks: Literal["each", "sum"] = about(
        "What a bound with no `block_id` gives: a row for `each` block, or one row whose terms `sum` over the blocks.",
        "each",
    )


class ConstraintFile(Document):
    """Linear constraints of your own. One holds in the stages where generic_constraint_bounds gives it a bound."""

    constraints: Many[Constraint] = about("The constraints.")


TABLES = (
    TableFile(
        "constraints/generic_constraint_bounds",
        "The right-hand sides of the generic constraints. Each row adds to the others.",
        (
            key("constraint_id", "The constraint.", "generic_constraints"),
            STAGE,
            BLOCK,
            signed("bound", "In the expression's unit."),
        ),
    ),
)


def advise_on_constraints(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    bounded = np.isin(inputs.generic_constraints.ids, inputs.tables["generic_constraint_bounds"]["constraint_id"])
    warn_of_idle(inputs, inputs.generic_constraints, [bounded], "no row in generic_constraint_bounds")
