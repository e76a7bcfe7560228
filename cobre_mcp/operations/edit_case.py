from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field

import cobre_engine
from cobre_engine import CallError, Kind
from cobre_engine.editing import EXAMPLES, Change, Edit, as_list
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType


class EditRequest(Request):
    case_dir: CaseDir
    changes: Annotated[list[Change], BeforeValidator(as_list)] = Field(
        default_factory=list, description="Applied in order."
    )
    into: Path | None = Field(None, description="A new folder for the variant. The base then stays as it is.")
    dry_run: bool = Field(False, description="Validate and show the difference, but write nothing.")
    undo: bool = Field(False, description="Take back the last edit in place.")


def edit_case(request: EditRequest, context: Context) -> Reply[Edit]:

    if context.read_only and not request.dry_run:
        raise CallError.of(Kind.PATH_NOT_ALLOWED, "This server is read-only.", "Restart it without --read-only.")
    data = cobre_engine.edit_case(
        **dict(request),
        allow=context.guard.check,
        allow_tree=partial(context.guard.check_tree, field="case_dir"),
        should_stop=context.stop.is_set,
    )
    return Reply(data, data.warnings)


def _cut(request: EditRequest, edit: Edit) -> Edit | None:
    most = max((len(file.differences) for file in edit.files), default=0)
    files = [file.model_copy(update={"differences": file.differences[: most // 2]}) for file in edit.files]
    return edit.model_copy(update={"files": files}) if most else None


def _view(edit: Edit) -> "RenderableType":
    from cobre_mcp.views.cases import edit_view

    return edit_view(edit)


OPERATION = Operation(
    description="Change a case, or derive a variant of it. It validates first, and writes all "
    f"or nothing. Changes: {', '.join(EXAMPLES[op] for op in ('outage', 'set', 'scale', 'add', 'blocks'))}, "
    '{"op":"set","entity":"config","values":{"training.tree_seed":7}}. Without stages a change is for the whole '
    "study. On typical days, set hourly_shape (24 numbers) of buses and non_controllables. "
    "refit fits hydros' planes to the last run's storage. replace_text mends a file that cannot be parsed.",
    request=EditRequest,
    result=Edit,
    function=edit_case,
    effect="replaces",
    view=_view,
    cut=_cut,
    rest="The edit is whole, and only its listing is cut. inspect_case shows the new values.",
)
