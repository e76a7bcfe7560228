# mypy: disable-error-code="assignment, misc"
"""`constraints/generic_constraints.json` and `constraints/generic_parameters.json`."""

from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from cobre_engine.case.formats.cobre018.schema.status import unbuilt
from cobre_engine.equipment.generic_constraints import inputs as native
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document, Many, Name, Number, Whole, about, within
from cobre_engine.inputs.entities import Entity

Formula: TypeAlias = Annotated[str, within(limits.EXPRESSION_CHARACTERS)]
Quantity: TypeAlias = Literal[
    "equivalent_productivity",
    "accumulated_productivity",
    "reference_volume",
    "reference_turbine",
    "min_storage",
    "max_storage",
    "specific_productivity",
    "integrated_equivalent_productivity",
    "integrated_accumulated_productivity",
    "max_stored_energy",
    "integrated_equivalent_productivity_mwh_per_hm3",
    "integrated_accumulated_productivity_mwh_per_hm3",
    "max_stored_energy_mwh",
]


class Slack(native.Slack):
    penalty_basis: Literal["per_hour", "per_unit"] = about("Whether the row's hours multiply the price.", "per_hour")


class Constraint(native.Constraint):
    sense: ClassVar = None
    blocks: ClassVar = "each"

    expression: Formula = about("Such as `@rho * hydro_storage_final(3)`. It may hold one of `<=`, `>=` and `==`.")
    slack: Slack = about("Soft or hard.")
    active_when: Any = unbuilt("Remove it, and give bounds only in the stages and blocks where the constraint holds.")


class NamedExpression(Document):
    name: Name = about("Used as `@name`.")
    expression: Formula = about("What it stands for.")


class ConstraintFile(native.ConstraintFile):
    constraints: Many[Constraint] = about("The constraints.")
    expressions: Many[NamedExpression] = about("Parts that constraints share.", ())


class ComputedParameter(Document):
    tag: Quantity = about("The quantity.")
    hydro_id: Whole = about("The plant.")


class Parameter(Entity):
    noun: ClassVar = "Parameter"

    kind: Literal["constant", "per_stage", "seasonal", "per_stage_block", "computed", "expression"] = about(
        "Which of the fields below holds it."
    )
    value: Number | None = about("For `constant`.", None)
    values: Many[Annotated[Many[Number], Field(min_length=2, max_length=2)]] | None = about(
        "Pairs of a stage id, or a season id, and a value.", None
    )
    block_values: Many[Annotated[Many[Number], Field(min_length=3, max_length=3)]] | None = about(
        "Triples of a stage id, a block id and a value.", None
    )
    computed_spec: ComputedParameter | None = about("A quantity of a hydro.", None)
    expression: Formula | None = about("Sums, products and quotients of numbers and other parameters.", None)


class ParameterFile(Document):
    """Numbers that generic constraints name as `@name`."""

    scalar_parameters: Many[Parameter] = about("The parameters.")
