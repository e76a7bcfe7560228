"""Transmission lines."""

from cobre_engine.equipment.lines.inputs import (
    TABLES,
    Line,
    LineFactorFile,
    LineFile,
    advise_on_lines,
    check_lines,
    resolve_line_stages,
    resolve_lines,
)
from cobre_engine.equipment.lines.rows import TABLE, add_lines
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.tables import Cost

LINES = Family(
    name="lines",
    title="line",
    registry=Registry(JsonFile("system/lines.json", LineFile, required=True), Line, "line_id"),
    files=TABLES,
    factors=JsonFile("constraints/exchange_factors.json", LineFactorFile),
    check=check_lines,
    entities=resolve_lines,
    stages=resolve_line_stages,
    advise=advise_on_lines,
    arrays=(6, 2),
    build=add_lines,
    variables={
        "line_direct": Variable("MW", "Flow from source to target", upper="direct_mw"),
        "line_reverse": Variable("MW", "Flow from target to source", upper="reverse_mw"),
        "line_exchange": Variable("MW", "Direct minus reverse flow; also by two buses, as `line_flow`"),
    },
    table=TABLE,
    costs=(Cost("exchange_cost", "Flow on lines", cause="exchange"),),
    references={"source": "buses", "target": "buses"},
    structure=("source", "target", "cost_per_mwh"),
    code=(3, "line"),
    bounds={"flow_min": None, "flow_max": "direct_mw"},
    editing=Editing(
        listed=("source_bus_id", "target_bus_id", "capacity.direct_mw", "capacity.reverse_mw"),
        resolved={name: name for name in ("in_service", "direct_mw", "reverse_mw")} | {"exchange_cost": "cost_per_mwh"},
        outage=("direct_mw", "reverse_mw"),
    ),
)
