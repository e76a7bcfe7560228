"""`vazoes`: the forecast of each week, the scenarios of the month after them, and the flows before the study."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.source import Source, fault

_WIDTH = 320  # values in a record
_PAST_MONTHS = 11


@dataclass(frozen=True)
class Flows:
    """Incremental flows in m³/s. The last axis is by gauge, and gauge 0 has none."""

    weeks: int
    month: int  # the one that the weeks belong to, from 1
    year: int
    probabilities: Floats  # of the last stage's scenarios
    by_stage: list[Floats]  # [scenario, gauge]
    coupled_by_stage: list[Floats]  # the same with the artificial gauges, which NEWAVE's cuts are on
    past_months: Floats  # [month, gauge], the latest first
    past_weeks: Floats  # [week, gauge], of this month, in order

    def mean(self, stage: int) -> Floats:
        flows = self.by_stage[stage]
        return flows[0] if len(flows) == 1 else self.probabilities @ flows


def read_flows(source: Source, file: str) -> Flows:
    """idecomp reads a record as 320 gauges, whatever the header says, and a cut-off file as far as it goes."""

    def damaged(clause: str) -> NoReturn:
        raise fault(Kind.PARSE_ERROR, file, None, clause, "It is cut off, or was copied as text. Download it again.")

    data = source.read(file)
    values = np.frombuffer(data, "<i4", len(data) // 4)
    if len(values) < 5 * _WIDTH or not 1 <= values[1] <= 100:
        damaged(f"has {len(data):,} bytes, and no header in records 1 to 4")
    stages = int(values[1])
    openings, gauges = values[2 : 2 + stages].tolist(), int(values[2 + stages]) or _WIDTH
    if gauges != _WIDTH:
        clause = f"has {gauges} gauges in record 1, and only files with {_WIDTH} can be read"
        raise fault(Kind.NOT_SUPPORTED, file, None, clause, f"Run GEVAZP with {_WIDTH} gauges.")
    weeks, _, month, year, _, past_weeks = values[2 * _WIDTH :][:6].tolist()
    if min(openings) < 1 or not (0 <= weeks <= min(6, stages) and 1 <= month <= 12 and 0 <= past_weeks <= 6):
        damaged("has impossible counts of stages, scenarios or weeks in records 1 and 3")
    if max(openings[:-1], default=1) > 1:
        clause = f"branches before its last stage (record 1 has {openings} scenarios by stage)"
        raise fault(Kind.NOT_SUPPORTED, file, None, clause, "Run GEVAZP with scenarios in the last month only.")
    nodes = sum(openings)
    first = 3 + math.ceil(nodes / _WIDTH)
    records = first + 2 * nodes + _PAST_MONTHS + past_weeks
    if len(data) < 4 * _WIDTH * records:
        damaged(f"ends in record {len(values) // _WIDTH + 1}, and its header asks for {records} records")
    probabilities = values[3 * _WIDTH :][stages - 1 : nodes].view("<f4").astype(float)
    if not ((probabilities >= 0).all() and abs(probabilities.sum() - 1) < 0.01):
        damaged(f"has probabilities that add up to {probabilities.sum():g} in record 4")
    rows = np.pad(values[first * _WIDTH : records * _WIDTH].reshape(-1, _WIDTH).astype(float), ((0, 0), (1, 0)))
    own, coupled, months, observed = np.split(rows, [nodes, 2 * nodes, 2 * nodes + _PAST_MONTHS])
    by_stage, coupled_by_stage = (np.split(part, np.arange(1, stages)) for part in (own, coupled))
    probabilities /= probabilities.sum()
    return Flows(weeks, month, year, probabilities, by_stage, coupled_by_stage, months[::-1], observed)
