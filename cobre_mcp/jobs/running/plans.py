"""A sweep's job as the engine's plan."""

from typing import TYPE_CHECKING

from cobre_mcp.framework.cases import confine_run
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.records.record import Study

if TYPE_CHECKING:
    from cobre_engine.planning import Plan, Variant


def plan_of(study: Study, context: Context) -> tuple["Plan", list["Variant"]]:
    """Each variant's case and folders are confined as a run's are."""
    from cobre_engine.planning import Plan, Variant

    plan = Plan(
        study.case_dir,
        study.output_dir,
        study.overrides,
        allow=context.guard.check,
        allow_run=lambda case, output_dir: confine_run(case, output_dir, context),
    )
    return plan, [Variant.model_validate(variant) for variant in study.variants]
