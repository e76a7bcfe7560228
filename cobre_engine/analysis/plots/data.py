"""The kinds of picture, and the answer that holds one."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from cobre_engine.answers import Answer

PlotKind: TypeAlias = Literal[
    "convergence",
    "storage",
    "marginal_cost",
    "generation",
    "water_value",
    "cascade",
    "earm",
    "inflows",
    "cmo",
    "pld",
    "deficit_risk",
    "duration",
    "interchange",
    "dispatch",
    "price_factors",
    "beliefs",
    "fit_error",
    "fuel",
    "commitment",
]


class Picture(Answer):
    kind: str
    title: str
    caption: str
    path: Path | None = Field(description="Null where no file was written, as on a read-only server.")
    png: SkipJsonSchema[bytes] = Field(default=b"", exclude=True, repr=False)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        return self.png
