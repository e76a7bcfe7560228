"""The parts from which an operation is defined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

from cobre_engine import Diagnostic
from cobre_engine import Result as Result
from cobre_mcp.framework.context import Caller, Context

if TYPE_CHECKING:
    from rich.console import RenderableType


class Request(BaseModel):
    """An operation's arguments. A field of type `Path` reaches the function absolute and confined."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Option:
    """In a field's `Annotated`: where its flag departs from `--kebab-case VALUE`, or who alone may give it."""

    flag: str | None = None
    bare: Any = None  # the value when the flag stands alone
    only: Caller | None = None

    @classmethod
    def of(cls, field: FieldInfo) -> "Option":
        return next((mark for mark in field.metadata if isinstance(mark, cls)), cls())


RequestT = TypeVar("RequestT", bound=Request)
ResultT = TypeVar("ResultT", bound=Result)


@dataclass(frozen=True)
class Reply(Generic[ResultT]):
    """With errors the call has failed, and `data` holds what was finished."""

    data: ResultT | None
    warnings: Sequence[Diagnostic] = ()
    errors: Sequence[Diagnostic] = ()
    png: bytes | None = None


@dataclass(frozen=True, kw_only=True)
class Operation(Generic[RequestT, ResultT]):
    """All that its tool, command, schema and manual entry are made from."""

    description: str  # for agents and the manual; its first sentence is the command's one-line help
    request: type[RequestT]  # a command takes the first field by position
    result: type[ResultT]
    function: Callable[[RequestT, Context], Reply[ResultT]]
    effect: Literal["reads", "derives", "adds", "replaces"] = "reads"  # "derives" may also save its answer as a file
    idempotent: bool = False  # for those that write: a second equal call changes nothing more
    view: Callable[[ResultT], "RenderableType"] | None = None  # without one, people get generic tables
    cut: Callable[[RequestT, ResultT], ResultT | None] | None = None  # a smaller result; called until the reply fits
    rest: str = "Ask for less in one call, or run the same operation as a `cobre` command, which never cuts."

    @property
    def summary(self) -> str:
        return self.description.partition(". ")[0].rstrip(".") + "."

    @property
    def must_write(self) -> bool:
        """The others work on a read-only server, and lose nothing when they are cut short."""
        return self.effect in ("adds", "replaces")

    def arguments(self, caller: Caller) -> dict[str, FieldInfo]:
        fields = self.request.model_fields
        return {name: field for name, field in fields.items() if Option.of(field).only in (None, caller)}


def not_blank(value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise ValueError("a path cannot be empty")
    return value


CaseDir = Annotated[Path, BeforeValidator(not_blank), Field(description="The case folder.")]
OutputDir = Annotated[Path, BeforeValidator(not_blank), Field(description="A run's folder, as CASE/output.")]
FullWarnings = Annotated[
    bool,
    Option(only="tool"),
    Field(default=False, description="Give repeated warnings whole."),
]
Overrides = Annotated[
    dict[str, Any],
    Option(flag="--set"),
    Field(
        default_factory=dict,
        description='Dotted config.json keys to values, for this call only: {"simulation.num_scenarios":100,'
        '"training.stopping_rules":[{"type":"iteration_limit","limit":20}],"policy.mode":"resume"}.',
    ),
]
