"""`constraints/generic_constraints.json`."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np

from cobre_engine.inputs import limits
from cobre_engine.inputs.advice import warn_of_idle
from cobre_engine.inputs.document import Document, Flag, Many, Name, Number, about, within
from cobre_engine.inputs.entities import Entity
from cobre_engine.inputs.files import BLOCK, STAGE, TableFile, key, optional, signed
from cobre_engine.inputs.given import Inputs
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import System

Text: TypeAlias = Annotated[str, within(limits.EXPRESSION_CHARACTERS)]


class Slack(Document):
    enabled: Flag = about("Whether the constraint may be violated at a price.")
    penalty: Number | None = about("That price, above zero, in $ for each unit.", None)
    penalty_basis: Literal["per_hour", "per_unit"] = about("Whether the row's hours multiply the price.", "per_hour")


class Constraint(Entity):
    noun: ClassVar = "Constraint"

    expression: Text = about(
        "Linear in the variables, such as `2.5 * thermal_generation(5) - @rho * hydro_turbined(3, 0)`. Numbers, "
        "`@names` and data join by `+`, `-`, `*`, `/` and `if(condition, a, b)`; a load moves the bound and scales no "
        "variable. Without `sense` it may hold one of `<=`, `>=` and `==`."
    )
    sense: Literal[">=", "<=", "=="] | None = about("How the expression compares with `bound`.", None)
    active_when: Text | None = about(
        "A condition, tested in each block and scenario, without which the constraint does not hold: comparisons of "
        "numbers, `@names` and data by `<`, `<=`, `>`, `>=` or `==`, joined by `and`, which binds tighter, and `or`.",
        None,
    )
    slack: Slack = about("Soft or hard.")
    blocks: Literal["each", "sum"] = about(
        "What a bound with no `block_id` gives: a row for `each` block, or one row whose terms `sum` over the blocks.",
        "each",
    )


class NamedExpression(Document):
    name: Name = about("Used as `@name`.")
    expression: Text = about("What it stands for.")


class ConstraintFile(Document):
    """Linear constraints of your own. One holds in the stages where generic_constraint_bounds gives it a bound."""

    constraints: Many[Constraint] = about("The constraints.")
    expressions: Many[NamedExpression] = about("Parts that constraints share.", ())


TABLES = (
    TableFile(
        "constraints/generic_constraint_bounds",
        "The right-hand sides of the generic constraints. Each row adds to the others.",
        (
            key("constraint_id", "The constraint.", "generic_constraints"),
            STAGE,
            BLOCK,
            optional(signed("bound", "In the expression's unit, for a constraint with a `sense`.")),
            optional(signed("bound_lower", "For one without. It adds to a bound that the expression holds.")),
            optional(signed("bound_upper", "Likewise.")),
        ),
    ),
)


def advise_on_constraints(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    bounded = np.isin(inputs.generic_constraints.ids, inputs.tables["generic_constraint_bounds"]["constraint_id"])
    warn_of_idle(inputs, inputs.generic_constraints, [bounded], "no row in generic_constraint_bounds")
