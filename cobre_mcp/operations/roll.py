from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StrictInt, StrictStr, WithJsonSchema

import cobre_engine
from cobre_engine.editing import Rolled
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request

ByPlant = Annotated[dict[str, Any], WithJsonSchema({"type": "object"})]


class RollRequest(Request):
    case_dir: CaseDir
    into: Path = Field(description="A new folder.")
    stages: StrictInt = Field(1, description="How many have passed.")
    storage_hm3: ByPlant = Field({}, description="Hydro id or name to its volume now.")
    inflows_m3s: ByPlant = Field({}, description="To its incremental inflow in each of them, latest first.")
    outflows_m3s: ByPlant = Field({}, description="Likewise, where water has a travel time.")
    soc_mwh: ByPlant = Field({}, description="Battery to its charge.")
    committed_mw: ByPlant = Field({}, description="Anticipated thermal to what it committed in them, earliest first.")
    fuel_mwh: ByPlant = Field({}, description="Thermal to its inventory.")
    is_on: ByPlant = Field({}, description="To true or false.")
    markov_state: StrictInt | StrictStr | None = Field(None, description="That of the last one.")
    scenario_id: StrictInt | None = Field(None, description="Gives what is not observed. Default: the mean.")
    extend: StrictInt | None = Field(None, description="Stages to add at the end. Default: as many.")
    output_dir: Path | None = Field(None, description="The old run. Default: CASE/output.")


def roll(request: RollRequest, context: Context) -> Reply[Rolled]:
    allow_output = partial(context.guard.check_output, field="output_dir")
    data = cobre_engine.roll(**dict(request), allow=context.guard.check, allow_output=allow_output)
    return Reply(data, data.warnings)


def _view(case: Rolled) -> str:
    import shlex

    return (
        f"Wrote {case.stages} stages from {case.start_date}, with {case.reused_cuts:,} cuts of the old policy. "
        f"Run it with:\n  cobre run {shlex.quote(str(case.case_directory))}"
    )


OPERATION = Operation(
    description="Move a case on in time, from the observed or simulated state. The new case trains from the old cuts "
    "that are still proven bounds.",
    request=RollRequest,
    result=Rolled,
    function=roll,
    effect="adds",
    view=_view,
)
