"""The study's last year, repeated after it in the inputs, as if the files held those stages."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from cobre_engine.case.overrides import CONFIG
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.stages import StageEntry
from cobre_engine.inputs.table import Table

_FIELD = "policy.end_value.extra_years"
_WEEKS_OF_A_YEAR = timedelta(weeks=52)
_Copies = list[tuple[int, int]]  # the id of each stage that is copied, and that of its copy


def add_extra_years(inputs: Inputs) -> None:
    """The inputs must have no fault. Raises `CaseError`."""
    stages, last_id = list(inputs.stages), int(inputs.stages.ids[-1])
    _refuse_what_cannot_repeat(inputs)
    added = list(_repeated(stages, inputs.config.policy.end_value.extra_years))
    copies = [(stage.id, last_id + number) for number, stage in enumerate(added, 1)]
    for table in inputs.tables.values():
        if "stage_id" in table.columns:
            _repeat_rows(table, copies)
    for document in inputs.documents.values():
        _repeat_entries(document, copies)
    stages += (stage.model_copy(update={"id": id_}) for stage, (_, id_) in zip(added, copies, strict=True))
    vars(inputs.time)["stages"] = tuple(stages)
    inputs.stages = Members("stage", inputs.stages.file, lambda: inputs.time.stages, inputs.report, limits.STAGES)
    inputs.report.raise_errors()


def _refuse_what_cannot_repeat(inputs: Inputs) -> None:
    time, stages = inputs.time, list(inputs.stages)
    has = {
        "`nodes`": time.policy_graph.nodes,
        "Markov states": any(stage.markov_states for stage in stages),
        "post-study stages": time.post_study_thermal_stages or time.post_study_water_stages,
    }
    for name in (name for name, given in has.items() if given):
        remedy = "Write those years into stages.json, or choose another end value."
        inputs.report.error(Kind.NOT_SUPPORTED, CONFIG, _FIELD, f"is not supported in a case with {name}", remedy)
    end, years = stages[-1].end_date, inputs.config.policy.end_value.extra_years
    if end.year + years > date.max.year or not next(_repeated(stages, 1), None):
        clause = f"repeats the last year, and no stage starts a year, or 52 weeks, before the study ends on {end}"
        remedy = "Make the study a year long at least, or give `target_share` or `water_value_per_mwh` instead."
        inputs.report.error(Kind.STAGE_MISMATCH, CONFIG, _FIELD, clause, remedy)
    inputs.report.raise_errors()


def _repeated(stages: list[StageEntry], years: int) -> Iterator[StageEntry]:
    """The last year's stages with the dates of each later year. Their hours stay, also in a leap year."""
    end = stages[-1].end_date
    for later in (_years_later, lambda day, count: day + count * _WEEKS_OF_A_YEAR):
        starts = [stage.start_date.year < date.max.year and later(stage.start_date, 1) == end for stage in stages]
        if any(starts):
            for count in range(1, years + 1):
                for stage in stages[starts.index(True) :]:
                    dates = {name: later(getattr(stage, name), count) for name in ("start_date", "end_date")}
                    yield stage.model_copy(update=dates)
            return


def _years_later(day: date, count: int) -> date:
    return date(day.year + count, day.month, 1) + timedelta(day.day - 1)


def _repeat_rows(table: Table, copies: _Copies) -> None:
    count, found = len(table), [np.flatnonzero(table["stage_id"] == source) for source, _ in copies]
    table.select(np.concatenate([np.arange(count), *found]))
    table.columns["stage_id"][count:] = np.repeat([id_ for _, id_ in copies], list(map(len, found)))
    keys = [np.nan_to_num(table[column.name], nan=-np.inf) for column in table.spec.columns if column.key]
    table.select(np.lexsort(keys[::-1]))


def _repeat_entries(document: Document, copies: _Copies) -> None:
    """In every list, at any depth, of entries by stage, of ranges of stages, or of a parameter's values by stage."""
    values = vars(document)
    for name, value in values.items():
        entries: tuple[Any, ...] = value if isinstance(value, tuple) else (value,)
        if not entries or value is None:
            continue
        if name in ("values", "block_values") and str(values.get("kind")).startswith("per_stage"):
            values[name] += tuple((id_, *own[1:]) for source, id_ in copies for own in entries if own[0] == source)
        elif not isinstance(entries[0], Document):
            continue
        elif isinstance(value, tuple) and "stage_id" in vars(entries[0]):
            values[name] += tuple(
                own.model_copy(update={"stage_id": id_})
                for source, id_ in copies
                for own in entries
                if own.stage_id == source
            )
        elif isinstance(value, tuple) and "end_stage_id" in vars(entries[0]):
            values[name] = tuple(_repeated_ranges(entries, copies))
        else:
            for entry in entries:
                _repeat_entries(entry, copies)


def _repeated_ranges(ranges: tuple[Any, ...], copies: _Copies) -> Iterator[Any]:
    first, last = copies[0][0], copies[-1][0]
    for own in (own for own in ranges if own.start_stage_id <= last):
        end = last if own.end_stage_id is None else min(own.end_stage_id, last)
        if own.start_stage_id <= first and end == last:
            yield own.model_copy(update={"end_stage_id": None})
            continue
        yield own.model_copy(update={"end_stage_id": end})
        for id_ in (id_ for source, id_ in copies if own.start_stage_id <= source <= end):
            yield own.model_copy(update={"start_stage_id": id_, "end_stage_id": id_})
