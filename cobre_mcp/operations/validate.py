from pathlib import Path

from cobre_mcp.framework.cases import confine_run, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Overrides, Reply, Request, Result


class ValidateRequest(Request):
    case_dir: CaseDir
    overrides: Overrides


class ValidCase(Result):
    valid: bool
    case_directory: Path
    format: str
    stages: int
    buses: int
    lines: int
    hydros: int
    thermals: int


def validate(request: ValidateRequest, context: Context) -> Reply[ValidCase]:
    case = open_case(request.case_dir, request.overrides, context, validate=True)
    confine_run(case, None, context)
    counts = {family: len(getattr(case.system, family).ids) for family in ("buses", "lines", "hydros", "thermals")}
    result = ValidCase(valid=True, case_directory=case.directory, format=case.format, stages=len(case.stages), **counts)
    return Reply(result, case.warnings)


def _view(case: ValidCase) -> str:
    size = ", ".join(f"{name} {getattr(case, name)}" for name in ("stages", "buses", "lines", "hydros", "thermals"))
    return f"{case.case_directory} is a valid case, in the {case.format} format: {size}."


OPERATION = Operation(
    description="Find every fault that would stop a run of a case, without running it. "
    "Each error names the file, entity and field, and suggests a remedy.",
    request=ValidateRequest,
    result=ValidCase,
    function=validate,
    view=_view,
)
