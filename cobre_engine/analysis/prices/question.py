"""Which bus, stages, blocks and scenarios a caller asks about."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from cobre_engine.analysis.indicators import periods_of
from cobre_engine.analysis.runs.positions import entity_position, stage_position
from cobre_engine.analysis.runs.run import LOAD, MARGINAL_COST, Run
from cobre_engine.arrays import Ints
from cobre_engine.filters import as_plain
from cobre_engine.names import as_id, folded_name, refusal, shown
from cobre_engine.periods import is_period, stages_in
from cobre_engine.store.snapshot.inputs import Snapshot

_MONTHS = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)


class Question(NamedTuple):
    bus: int  # a position, as are the rest
    blocks: dict[int, list[int]]  # by stage
    scenarios: Ints
    block_id: int | None


def question_of(
    run: Run, bus: int | str | None, stage: int | str | date | None, block: int | str | None, scenario: int | None
) -> Question:
    inputs = run.inputs
    run.results.batches("buses")  # refuses, with the remedy, if there are no simulated tables
    bus, stage, block, scenario = map(as_plain, (bus, stage, block, scenario))
    scenarios = np.flatnonzero(run.scenario_ids == as_id(scenario) if scenario is not None else run.scenario_ids >= 0)
    if not len(scenarios):
        remedy = f"Use one from {run.scenario_ids[0]} to {run.scenario_ids[-1]}, or leave it out for all."
        raise refusal("scenario_id", f"There is no scenario {shown(scenario)}.", remedy)
    position = _most_loaded(run) if bus is None else entity_position(inputs, "buses", bus, "bus_id")
    if stage is None:
        stages = [int(run.weights.given(scenarios).mean(run.series(MARGINAL_COST)[scenarios, :, position]).argmax())]
    else:
        stages = _stages(inputs, str(stage)[:10] if isinstance(stage, date) else stage)
    if block is None:
        return Question(position, {t: list(range(len(inputs.stages[t].block_ids))) for t in stages}, scenarios, None)
    blocks = {t: [_block(inputs, t, block)] for t in stages}
    return Question(position, blocks, scenarios, inputs.stages[stages[0]].block_ids[blocks[stages[0]][0]])


def _most_loaded(run: Run) -> int:
    means = run.inputs.field("buses", "load_mean_mw")[:, :, 0]
    return int((run.series(LOAD).sum(axis=(0, 1)) if np.isnan(means).all() else np.nansum(means, axis=0)).argmax())


def _stages(inputs: Snapshot, given: int | str) -> list[int]:
    """An id wins over a year. A month has the stages that lie mostly in it, and without a year it is the first such."""
    ids, text = [stage.id for stage in inputs.stages], _numbered_month(str(given).strip())
    months = periods_of(inputs.stages, "month")
    if (number := as_id(given)) in ids or (number is not None and not is_period(text)):
        return [stage_position(inputs, number)]
    for label, belongs in zip(months.labels, months.belongs, strict=True):
        if text in (label, label[4:]) and belongs.any():
            return np.flatnonzero(belongs).tolist()
    if not is_period(text):
        remedy = f'Give a stage\'s id, or a month from "{months.labels[0]}" to "{months.labels[-1]}", a day or a year.'
        raise refusal("stage_id", f"There is no stage {shown(given)}.", remedy)
    spans = {stage.id: (stage.start_date, stage.end_date) for stage in inputs.stages}
    return [ids.index(id_) for id_ in stages_in(text, spans, "stage_id")]


def _numbered_month(text: str) -> str:
    """ "March 2030" as "2030-03", and "March" as "-03"."""
    if found := re.fullmatch(r"([a-z]{3,})(?:[ /,-]+(?:de )?([0-9]{4}))?", folded_name(text)):
        for number, name in (pair for names in _MONTHS for pair in enumerate(names.split(), 1)):
            if name.startswith(found[1]):
                return f"{found[2] or ''}-{number:02d}"
    return text


def _block(inputs: Snapshot, stage: int, given: int | str) -> int:
    own = inputs.stages[stage]
    if (number := as_id(given)) in own.block_ids:
        return own.block_ids.index(number)
    if (name := folded_name(str(given))) in (names := list(map(folded_name, own.block_names))):
        return names.index(name)
    known = ", ".join(f"{id_} ({name})" for id_, name in list(zip(own.block_ids, own.block_names, strict=True))[:12])
    raise refusal("block_id", f"Stage {own.id} has no block {shown(given)}.", f"Use one of {known}, or leave it out.")
