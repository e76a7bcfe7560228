"""Fields that are accepted and do not simply act. The reader and the manual's table both go by these marks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import AfterValidator
from pydantic.fields import FieldInfo

from cobre_engine.errors import Kind
from cobre_engine.inputs.document import Document, about, fault
from cobre_engine.inputs.report import shown


@dataclass(frozen=True)
class Status:
    kind: Literal["warning", "refused"]
    note: str  # why it has no effect, or the remedy
    values: tuple[str, ...] = ()  # the only ones that are refused


def tuning(why: str, holds: str = "") -> Any:
    """A field that only tunes the peer's solver. `why` follows "has no effect here: "."""
    return _marked(about(f"No effect: {why}.{_keys(holds)}", None), Status("warning", why))


def unbuilt(remedy: str, *harmless: object, holds: str = "") -> Any:
    """A field that is refused, unless it is empty or has a value that asks for nothing."""

    def check(value: object) -> object:
        if value not in ([], *harmless):
            raise fault(Kind.NOT_SUPPORTED, "is not supported", remedy)
        return value

    return _marked(
        about(f"Not supported. {remedy}{_keys(holds)}", None), Status("refused", remedy), AfterValidator(check)
    )


def choice(description: str, default: str, refused: tuple[str, ...], remedy: str) -> Any:
    """A name of which some values are refused."""

    def check(value: str) -> str:
        if value in refused:
            raise fault(Kind.NOT_SUPPORTED, f"is {shown(value)}, which is not supported", remedy)
        return value

    return _marked(about(description, default), Status("refused", remedy, refused), AfterValidator(check))


def _keys(holds: str) -> str:
    return f" It holds {', '.join(f'`{key}`' for key in holds.split())}." if holds else ""


def _marked(field: FieldInfo, *marks: object) -> FieldInfo:
    field.metadata.extend(marks)
    return field


def status_of(field: FieldInfo) -> Status | None:
    return next((mark for mark in field.metadata if isinstance(mark, Status)), None)


def tuning_fields(document: Document, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """The path, value and reason of each one that is given."""
    for name, value in vars(document).items():
        status = status_of(type(document).model_fields[name])
        if status and status.kind == "warning" and value not in (None, {}):
            yield prefix + name, value, status.note
        for inner in value if isinstance(value, tuple) else [value]:
            if isinstance(inner, Document):
                yield from tuning_fields(inner, f"{prefix}{name}.")
