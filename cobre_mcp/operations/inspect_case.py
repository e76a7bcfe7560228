from typing import TYPE_CHECKING, Any

from pydantic import Field, field_validator

import cobre_engine
from cobre_engine.editing import Filter, Inspection, Names
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType

_PAGE_CHARACTERS = 15_000  # for a tool; it leaves room for warnings


class InspectRequest(Request):
    case_dir: CaseDir
    entity: str | None = Field(
        None,
        description="A kind of entity, such as hydros, thermals, buses or lines: any key of the overview's counts. "
        "Or subsystems (EARM, ENA, load), or any input file: config, stages, penalties, thermal_bounds, ...",
    )
    ids: Names | None = Field(None, description="Ids or names, to see in full with their resolved values by stage.")
    stages: Names | None = Field(None, description='Only these: ids, "3-5", "2030" or "2030-03".')
    where: Filter | None = Field(None, description='As in query: {"cost_per_mwh":{">":200}}.')
    limit: int = Field(200, ge=1, description="The most entities, entries or rows.")
    offset: int = Field(0, ge=0, description="How many to skip.")

    @field_validator("entity", "ids", "stages", "where", mode="before")
    @classmethod
    def _empty_is_absent(cls, given: Any) -> Any:
        """Clients send these for what they leave out. An edit refuses them, since it might then change everything."""
        return None if given in ("", [], {}) else given


def inspect_case(request: InspectRequest, context: Context) -> Reply[Inspection]:

    page_characters = _PAGE_CHARACTERS if context.caller == "tool" else None
    data = cobre_engine.inspect_case(**dict(request), page_characters=page_characters, allow=context.guard.check)
    return Reply(data, data.warnings)


def _cut(request: InspectRequest, seen: Inspection) -> Inspection | None:
    """A page is made to fit, but many warnings may still crowd it."""
    from cobre_engine.editing import shortened

    return shortened(seen, request.offset)


def _view(seen: Inspection) -> "RenderableType":
    from cobre_mcp.views.cases import inspection_view

    return inspection_view(seen)


OPERATION = Operation(
    description="Show a case: at a glance, a list of entities, chosen ones with the values that a run uses, or any "
    "input file. It works on a case with faults too.",
    request=InspectRequest,
    result=Inspection,
    function=inspect_case,
    view=_view,
    cut=_cut,
    rest="Call again with data.next_offset as offset, or ask for fewer ids or stages.",
)
