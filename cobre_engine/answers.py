"""The base of the typed answers that the Python API gives and the tools send."""

from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema

from cobre_engine.errors import Diagnostic


class Result(BaseModel):
    """An envelope's `data`, or a part of it."""

    model_config = ConfigDict(defer_build=True)


class Answer(Result):
    """A whole answer. An envelope has its warnings beside `data`, so they are left out of its JSON."""

    warnings: SkipJsonSchema[list[Diagnostic]] = Field(default=[], exclude=True)
