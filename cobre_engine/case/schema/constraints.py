"""`constraints/generic_constraints.json`."""

from typing import Annotated, ClassVar, Literal

from cobre_engine.case import limits
from cobre_engine.case.document import Document, Flag, Many, Number, about, within
from cobre_engine.case.schema.equipment import Entity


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
