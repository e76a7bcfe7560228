"""A deck's files and stages."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.flows import Flows, read_flows
from cobre_engine.importing.decomp.records import Record, Records, grouped
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.lines import DeckLine, deck_lines
from cobre_engine.importing.source import Source, fault
from cobre_engine.inputs.report import listed
from cobre_engine.names import refusal

_ROLES = ("dadger", "vazoes", "hidr", "mlt", "perdas", "dadgnl")  # in the order of the index file


class Stage(NamedTuple):
    start: date
    end: date
    hours: tuple[float, ...]  # of its blocks
    month: int  # 12·year + month − 1. A week that lies across two months belongs to the study's first

    def mean(self, by_block: list[float]) -> float:
        return sum(value * hours for value, hours in zip(by_block, self.hours, strict=True)) / sum(self.hours)


@dataclass(frozen=True)
class Deck:
    """Stages and blocks count from 1 in its files, and from 0 here and in the case."""

    source: Source
    ledger: Ledger
    names: dict[str, str]  # of the files that the index names, by role. They may be missing
    records: Records  # of dadger
    flows: Flows
    stages: list[Stage]  # those that the case keeps
    subsystems: dict[int, str]
    all_stages: list[Stage]

    @property
    def discount_rate(self) -> float:
        return self.records.need("TX", "the discount rate")[-1].within(0, 0, 100) / 100

    def by_stage(self, record: Record, start: int, low: float, high: float) -> list[float]:
        return record.by_stage(start, len(self.flows.by_stage), low, high)[: len(self.stages)]

    def subsystem(self, record: Record, place: int) -> int:
        record.named(place, self.subsystems, "subsystem")
        return int(record.values[place])


def first_day(month: int) -> date:
    """Of a month that is counted as `Stage.month` is."""
    return date(month // 12, month % 12 + 1, 1)


def open_deck(source: Source, ledger: Ledger, stages: int | None) -> Deck:
    from idecomp.decomp import Dadger

    names = _names(source, ledger)
    file = source.need(names["dadger"], "it holds the study's data")
    lines = deck_lines(source, file)
    _check_end(lines)
    records = Records(file, lines, Dadger.REGISTERS, ledger)
    flows = read_flows(source, source.need(names["vazoes"], "it holds the inflows"))
    every = _stages(records, flows, names["vazoes"])
    if stages is not None and stages > len(every):
        raise refusal(
            "stages", f"The deck has only {len(every)} stages.", f"Give at most {len(every)}, or leave it out."
        )
    records.need("SB", "the subsystems")
    subsystems = dict(tuple(record.head(2)) for record in records.used("SB", "Buses, with the same ids."))
    return Deck(source, ledger, names, records, flows, every[:stages], subsystems, every)


def _names(source: Source, ledger: Ledger) -> dict[str, str]:
    """By `caso.dat` and the index that it names, or else by the one `dadger` that is there."""
    case = source.find("caso.dat")
    if case and (words := source.text(case).split()) and (index := source.find(words[0])):
        lines = [line.text.strip() for line in deck_lines(source, index)]
        if len(lines) < len(_ROLES) - 1 or not all(lines[:3]):
            clause = f"it ends or has a blank before it has named these files: {', '.join(_ROLES)}"
            raise fault(Kind.PARSE_ERROR, index, len(lines), clause, "It may be cut off. Give one name on each line.")
        ledger.used(case, "Names the index.")
        ledger.used(index, "Names the deck's files.")
        return {role: name for role, name in zip(_ROLES, lines, strict=False) if name.strip("./")}
    found = [name for name in source.names if re.fullmatch(r"dadger\.\w+", name, re.IGNORECASE)]
    if len(found) != 1:
        clause = f"is missing from {source.name}, or names no file there" + f", to choose among {listed(found)}" * any(
            found
        )
        raise fault(Kind.MISSING_FILE, "caso.dat" if found else "dadger", None, clause, "Download the deck again.")
    revision = found[0].partition(".")[2]
    guesses = {role: f"{role}.{revision if role in ('dadger', 'vazoes', 'dadgnl') else 'dat'}" for role in _ROLES}
    if not source.find(guesses["dadgnl"]):
        message = f"The deck has neither an index nor {guesses.pop('dadgnl')}, so it has no anticipated thermals."
        ledger.warn("MissingFile", message, "Add the file if the system has LNG plants.")
    return guesses


def _check_end(lines: list[DeckLine]) -> None:
    """No record ends the file, but the operator's template, which numbers its sections, ends with GEVAZP's data."""
    remarks = "\n".join(line.text for line in lines if line.text.startswith("&"))
    if re.search(r"BLOCO +\d+ +\*\*\*", remarks) and not re.search(r"^& *(VAZOES|MES INICIAL)", remarks, re.MULTILINE):
        remedy = "Download it again. If it is whole, add the line `& VAZOES` at its end."
        raise lines[-1].fault("the file ends before its last section, `& VAZOES`, so it is cut off", remedy)


def _stages(records: Records, flows: Flows, flows_file: str) -> list[Stage]:
    records.need("DT", "the study's first day")
    first = records.used("DT", "The first stage's date.")[-1]
    try:
        start = date(*reversed(first.head(3)))
    except ValueError:
        raise first.fault("is no date") from None
    month = 12 * flows.year + flows.month - 1
    if month - (12 * start.year + start.month - 1) not in (0, 1):
        clause = f"starts the study on {start}, and {flows_file} is for {flows.month:02}/{flows.year}"
        raise first.fault(clause, "Use the files of one deck.", Kind.STAGE_MISMATCH)
    loads = grouped(records.need("DP", "the stages and their load"), lambda record: record.need(0))
    if sorted(loads) != list(range(1, len(flows.by_stage) + 1)):
        clause = f"covers the stages {listed(map(str, sorted(loads)))}, and {flows_file} has {len(flows.by_stage)}"
        raise records["DP"][-1].fault(clause, "Use the files of one deck, whole.", Kind.STAGE_MISMATCH)
    stages = []
    for number, own in sorted(loads.items()):
        hours = _hours(own[0])
        for record in own:
            if _hours(record) != hours:
                raise record.fault(f"has other hours than line {own[0].line.number}, which is of the same stage")
        end = start + timedelta(days=max(1, round(sum(hours) / 24)))
        stages.append(Stage(start, end, hours, month + max(0, number - max(1, flows.weeks))))
        start = end
    return stages


def _hours(record: Record) -> tuple[float, ...]:
    return tuple(record.within(4 + 2 * block, 0.01, 800) for block in range(int(record.within(2, 1, 5))))
