from cobre_engine.editing import ValidCase
from cobre_mcp.framework.cases import confine_run, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, FullWarnings, Operation, Overrides, Reply, Request


class ValidateRequest(Request):
    case_dir: CaseDir
    overrides: Overrides
    full_warnings: FullWarnings


def validate(request: ValidateRequest, context: Context) -> Reply[ValidCase]:
    case = open_case(request.case_dir, request.overrides, context, validate=True)
    confine_run(case, None, context)
    return Reply(ValidCase.of(case), case.warnings)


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
