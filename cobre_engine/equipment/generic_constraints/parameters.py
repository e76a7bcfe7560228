"""`constraints/generic_parameters.json`."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from pydantic import Field

from cobre_engine.equipment.generic_constraints.inputs import Text
from cobre_engine.inputs.document import Document, Many, Number, Whole, about
from cobre_engine.inputs.entities import Entity
from cobre_engine.inputs.files import JsonFile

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
    expression: Text | None = about("Sums, products and quotients of numbers and other parameters.", None)


class ParameterFile(Document):
    """Numbers that generic constraints name as `@name`."""

    scalar_parameters: Many[Parameter] = about("The parameters.")


PARAMETERS = JsonFile("constraints/generic_parameters.json", ParameterFile)
