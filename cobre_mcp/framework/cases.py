"""Opening a case, and finding its output folder, within the allowed folders."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cobre_engine import CobreError
from cobre_engine.store import EARLIER_POLICY
from cobre_mcp.framework.context import Context

if TYPE_CHECKING:
    from cobre_engine import Case


def open_case(case_dir: Path, overrides: Mapping[str, Any] | None, context: Context, validate: bool = False) -> "Case":
    """With `validate`, also find what would stop a run later, such as an inflow model that cannot be fitted."""
    import cobre_engine

    load = cobre_engine.validate_case if validate else cobre_engine.load_case
    case: Case = load(case_dir, overrides, allow=context.guard.check)
    return case


def confine_run(case: "Case", output_dir: Path | None, context: Context) -> Path:
    """The run's output folder. It, and the folders that the configuration names, must be allowed."""
    output = context.guard.check_output(output_dir or case.directory / "output", field="output_dir")
    named = {"policy.path": case.config.policy.path, "simulation.output_path": case.config.simulation.output_path}
    for key, folder in named.items():
        if folder:
            context.guard.check_tree(output / folder, file="config.json", field=key)
    if case.config.policy.mode == "rolled":
        context.guard.check_output(case.directory / EARLIER_POLICY, field="case_dir")
    if case.boundary_directory:
        context.guard.check_output(case.boundary_directory, file="config.json", field="policy.boundary.path")
    return output


@contextmanager
def naming_own_settings(case: "Case") -> Iterator[None]:
    """Let the block's errors name settings as the case's own format does."""

    try:
        yield
    except CobreError as error:
        errors, warnings = (case.with_own_settings(found) for found in (error.errors, error.warnings))
        raise type(error)(errors, warnings) from None
