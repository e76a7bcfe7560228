"""What the rules share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.entities import Equipment
from cobre_engine.inputs.members import Member, Members, field_of, withdraw
from cobre_engine.inputs.report import Fault, Place, Report, Unusable, attempt, listed
from cobre_engine.inputs.stages import StageEntry

_Item = TypeVar("_Item")


class Wrong(Fault):
    """What a rule raises about one field of the object that it was given."""

    def __init__(self, kind: Kind, field: str, clause: str, remedy: str) -> None:
        super().__init__(kind, clause, remedy)
        self.field = field


def check(document: _Item, place: Callable[[_Item], Place], report: Report, *rules: Callable[[_Item], object]) -> None:
    """Runs each rule, reports the field that it blames, and withdraws that field."""
    for rule in rules:
        try:
            rule(document)
        except Unusable:
            continue
        except Wrong as wrong:
            report.fault(place(document), wrong.field, wrong)
            attempt(withdraw, document, wrong.field)


def check_each(family: Members[Member], report: Report, *rules: Callable[[Member], object]) -> None:
    for member in family:
        check(member, family.place, report, *rules)


def refers(path: str, family: Members[Any]) -> Callable[[Document], None]:
    def rule(document: Document) -> None:
        id_ = field_of(document, path)
        if id_ is not None and id_ not in family.positions:
            raise Wrong(Kind.MISSING_REFERENCE, path, *family.missing(id_))

    return rule


def each_refers(path: str, family: Members[Any]) -> Callable[[Document], None]:
    """For a list of ids."""

    def rule(document: Document) -> None:
        for id_ in (id_ for id_ in field_of(document, path) if id_ not in family.positions):
            raise Wrong(Kind.MISSING_REFERENCE, path, *family.missing(id_))

    return rule


def ordered(low_path: str, high_path: str) -> Callable[[Document], None]:
    def rule(document: Document) -> None:
        low, high = field_of(document, low_path), field_of(document, high_path)
        if low is not None and high is not None and low > high:
            withdraw(document, high_path)  # either may be the wrong one
            clause = f"is {low:.12g}, above `{high_path}` at {high:.12g}"
            raise Wrong(Kind.CAPACITY_VIOLATION, low_path, clause, "Lower the minimum or raise the maximum.")

    return rule


def distinct(first_path: str, second_path: str) -> Callable[[Document], None]:
    def rule(document: Document) -> None:
        if field_of(document, first_path) == field_of(document, second_path):
            raise Wrong(Kind.PHYSICAL_CONSTRAINT, second_path, f"is the same as `{first_path}`", "Name another one.")

    return rule


def unique(*paths: str) -> Callable[[Document], None]:
    """A rule for the entries of one list, which remembers those that it has seen."""
    seen: set[tuple[object, ...]] = set()

    def rule(document: Document) -> None:
        key = tuple(field_of(document, path) for path in paths)
        if key in seen:
            raise Wrong(Kind.DUPLICATE_ID, paths[0], "repeats an earlier entry", "Remove the duplicate; keep one.")
        seen.add(key)

    return rule


def first_repeat(values: Iterable[_Item]) -> _Item | None:
    seen = set()
    for value in values:
        if value in seen:
            return value
        seen.add(value)
    return None


def entry_place(file: str, key: str, owner: str, family: Members[Any]) -> Callable[[Document], Place]:
    """For the entries of a list that belong to the members of a family."""

    def place(entry: Document) -> Place:
        id_ = attempt(field_of, entry, owner)
        whose = attempt(lambda: family.label(family.positions[id_]) if id_ in family.positions else None)
        stage = attempt(field_of, entry, "stage_id") if "stage_id" in type(entry).model_fields else None
        when = "" if stage is None or owner == "stage_id" else f" at stage {stage}"
        return Place(file, f"The `{key}` entry of {whose or f'{family.noun} {id_}'}{when}", id_)

    return place


def ends_after_start(period: Any) -> None:
    if period.end_date <= period.start_date:
        clause = f"is {period.end_date}, not after `start_date` at {period.start_date}"
        raise Wrong(Kind.STAGE_MISMATCH, "end_date", clause, "Give the day after the period's last.")


def no_such_block(stage: StageEntry, block_id: int) -> tuple[str, str]:
    known = listed(sorted(block.id for block in stage.blocks))
    return f"names block {block_id}, which stage {stage.id} does not have", f"Use one of the blocks {known}."


def few_segments(path: str, count: int) -> None:
    if count > limits.SEGMENTS.most:
        raise Wrong(Kind.LIMIT_EXCEEDED, path, limits.SEGMENTS.clause(count), limits.SEGMENTS.remedy)


def enters_before_exit(equipment: Equipment) -> None:
    entry, exit_ = equipment.entry_stage_id, equipment.exit_stage_id
    if entry is not None and exit_ is not None and exit_ < entry:
        clause = f"is {exit_}, before `entry_stage_id` at {entry}"
        raise Wrong(Kind.STAGE_MISMATCH, "exit_stage_id", clause, "Give the first stage out of service, or null.")
