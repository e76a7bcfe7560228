"""Pausing a job and changing its stopping rules. The orders are files in its folder, so they reach any executor."""

from collections.abc import Sequence
from typing import Any

from cobre_engine import refusal
from cobre_mcp.framework.cases import open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import Json
from cobre_mcp.jobs.records import event_log
from cobre_mcp.jobs.records.folder import PAUSE, RULES, Job, writing
from cobre_mcp.jobs.records.record import NewRules

KEY = "training.stopping_rules"


def set_paused(job: Job, paused: bool) -> None:
    for own in job, *job.tasks():
        if paused:
            own.mark(PAUSE)
        else:
            with writing(own.folder / PAUSE):
                (own.folder / PAUSE).unlink(missing_ok=True)


def set_rules(job: Job, rules: Sequence[Any], context: Context) -> list[Json]:
    """They are checked as if they stood in the case's config.json. Answers with them as the job will have them."""
    study = job.record.study
    if study.operation == "simulate" or (study.operation == "run" and event_log.latest(job, phase="simulation")):
        remedy = "To train further, call train with the new rules and `policy.mode` `resume`."
        raise refusal("stopping_rules", "The job is not training, so it has no use for stopping rules.", remedy)
    overrides = {key: value for key, value in study.overrides.items() if not key.startswith(KEY)}
    checked = _rules_under(job, overrides | {KEY: rules}, context)
    if study.operation == "sweep" and any(rule["type"] == "gap" for rule in checked):
        remedy = "Cancel the sweep, and call it again with the rule in overrides: it resumes."
        raise refusal("stopping_rules", "A gap rule has to be checked against each variant's risk measure.", remedy)
    for own in job, *job.tasks():
        own.write(RULES, NewRules(stopping_rules=checked))
    return checked


def rules_of(job: Job, context: Context) -> list[Json]:
    """The latest that were asked for."""
    asked = job.new_rules()
    return asked.stopping_rules if asked else _rules_under(job, job.record.study.overrides, context)


def _rules_under(job: Job, overrides: Json, context: Context) -> list[Json]:
    case = open_case(job.record.study.case_dir, overrides, context)
    return [rule.model_dump(mode="json", exclude_none=True) for rule in case.config.training.stopping_rules]
