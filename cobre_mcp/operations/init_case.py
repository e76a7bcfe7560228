from functools import partial

from pydantic import Field

import cobre_engine
from cobre_engine.editing import NewCase, Step, Template
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request


class InitRequest(Request):
    case_dir: CaseDir = Field(description="A new or empty folder.")
    template: Template = Field(
        "tiny",
        description="tiny can be checked by hand; cascade has several plants and buses; national has 150 made-up "
        "hydros and CVaR; renewables has sun, wind and a battery on typical days; workbook is an .xlsx to fill in.",
    )
    stages: int | None = Field(None, description="For national (1 to 120; default 60) or workbook (12).")
    seed: int | None = Field(None, description="For national: each seed gives another system. Without it, 0.")
    start: str | None = Field(None, description="For workbook: the first day.")
    step: Step | None = Field(None, description="For workbook; default month.")


def init_case(request: InitRequest, context: Context) -> Reply[NewCase]:
    data = cobre_engine.init_case(**dict(request), check_path=partial(context.guard.check, field="case_dir"))
    return Reply(data)


def _view(case: NewCase) -> str:
    import shlex

    folder = shlex.quote(str(case.case_directory))
    if case.workbook:
        return f"Fill in the workbook, and then:\n  cobre import {shlex.quote(str(case.workbook))} --into CASE"
    return f"Wrote the {case.template} case, {len(case.files)} files. Run it with:\n  cobre run {folder}"


OPERATION = Operation(
    description="Write a working case, to try or to start from. It never overwrites a file.",
    request=InitRequest,
    result=NewCase,
    function=init_case,
    effect="adds",
    view=_view,
)
