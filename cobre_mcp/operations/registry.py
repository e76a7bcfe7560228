"""The names of the operations. A module is imported only when its operation is needed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from cobre_mcp.framework.definition import Operation


class Entry(NamedTuple):
    module: str  # in this package, with an `OPERATION`; also the name of its file in schemas/
    tool: str | None
    command: str

    def load(self) -> "Operation[Any, Any]":
        operation: Operation[Any, Any] = import_module(f"{__package__}.{self.module}").OPERATION
        return operation


ENTRIES = (
    Entry("validate", tool="validate", command="validate"),
    Entry("run", tool="run", command="run"),
    Entry("train", tool="train", command="train"),
    Entry("simulate", tool="simulate", command="simulate"),
    Entry("sweep", tool="sweep", command="sweep"),
    Entry("report", tool="report", command="report"),
    Entry("query", tool="query", command="query"),
    Entry("water_values", tool="water_values", command="water-values"),
    Entry("explain", tool="explain", command="explain"),
    Entry("compare", tool="compare", command="compare"),
    Entry("plot", tool="plot", command="plot"),
    Entry("export", tool="export", command="export"),
    Entry("job_status", tool="job_status", command="status"),
    Entry("job_cancel", tool="job_cancel", command="cancel"),
    Entry("job_control", tool="job_control", command="control"),
    Entry("watch", tool=None, command="watch"),
    Entry("estimate", tool="estimate", command="estimate"),
    Entry("init_case", tool="init_case", command="init"),
    Entry("import_case", tool="import_case", command="import"),
    Entry("inspect_case", tool="inspect_case", command="inspect"),
    Entry("edit_case", tool="edit_case", command="edit"),
    Entry("roll", tool="roll", command="roll"),
    Entry("get_schema", tool="get_schema", command="schema"),
    Entry("version", tool=None, command="version"),
)
