"""The entities of one kind, in id order."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from math import nan
from typing import Any, Generic, TypeVar

import numpy as np

from cobre_engine.arrays import NONE, Floats, Ints
from cobre_engine.errors import Kind
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.entities import TAGS
from cobre_engine.inputs.limits import ENTITIES, Limit
from cobre_engine.inputs.report import Place, Report, Unusable, attempt, listed

Member = TypeVar("Member", bound=Document)


def field_of(document: Any, path: str) -> Any:
    """The value at a dotted path, or None if an object on the way is left out."""
    for name in path.split("."):
        document = None if document is None else getattr(document, name)
    return document


def withdraw(document: Any, path: str) -> None:
    parent, _, name = path.rpartition(".")
    (field_of(document, parent) if parent else document).withdraw(name)


def number_at(document: Any, path: str, default: float = nan) -> float:
    """`default` where the value is left out. NaN where it is unusable, so that no comparison holds."""
    try:
        value = field_of(document, path)
    except Unusable:
        return nan
    return default if value is None else float(value)


class Members(Generic[Member]):
    def __init__(
        self, noun: str, file: str, members: Callable[[], tuple[Member, ...]], report: Report, limit: Limit = ENTITIES
    ) -> None:
        self.noun, self.file = noun, file
        self.members: tuple[Member, ...] = ()
        self._positions: dict[int, int] | None = None
        attempt(self._index, members, report, limit)

    def _index(self, members: Callable[[], tuple[Member, ...]], report: Report, limit: Limit) -> None:
        report.hold_to(limit, len(members()), Place(self.file))
        self.members = tuple(sorted(members(), key=lambda member: attempt(field_of, member, "id") or 0))
        ids = [attempt(field_of, member, "id") for member in self.members]
        counts = Counter(ids)
        for member, id_ in zip(self.members, ids, strict=True):
            if id_ is not None and counts[id_] > 1:
                clause = f"is shared by {counts.pop(id_)} entries"
                report.error(Kind.DUPLICATE_ID, self.place(member), "id", clause, "Give each an id of its own.")
        if None not in ids and len(set(ids)) == len(ids):
            self._positions = {id_: position for position, id_ in enumerate(ids) if id_ is not None}

    def __iter__(self) -> Iterator[Member]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, position: int | np.integer[Any]) -> Member:
        return self.members[position]

    @property
    def positions(self) -> dict[int, int]:
        """By id. Unusable while any id is wrong or repeated, since a reference might be to that one."""
        if self._positions is None:
            raise Unusable
        return self._positions

    @cached_property
    def ids(self) -> Ints:
        return np.array(list(self.positions), dtype=np.int64)

    def named(self) -> dict[str, Any]:
        """The `ids`, `names` and `tags` of a family's resolved `Entities`."""
        own = [getattr(member, "tags", None) for member in self]
        tags = {tag: values for tag in TAGS if any(values := tuple(field_of(one, tag) or None for one in own))}
        return {"ids": self.ids, "names": tuple(field_of(member, "name") for member in self), "tags": tags}

    def locate(self, ids: Floats) -> Ints:
        """The positions of ids that are known to exist."""
        return np.searchsorted(self.ids, ids).astype(np.int64)

    def references(self, owners: "Members[Any]", path: str) -> Ints:
        """The position of the member that each owner names at this path."""
        return np.array([self.positions.get(field_of(owner, path), NONE) for owner in owners], dtype=np.int64)

    def numbers(self, path: str, default: float = nan) -> Floats:
        return np.array([number_at(member, path, default) for member in self.members], dtype=float)

    def place(self, member: Member) -> Place:
        id_ = attempt(field_of, member, "id")
        name = attempt(field_of, member, "name") if "name" in type(member).model_fields else None
        label = f"{self.noun.capitalize()} {'with no id' if id_ is None else id_}"
        return Place(self.file, f"{label} ({name[:60]})" if name else label, id_)

    def label(self, position: int | np.integer[Any]) -> str:
        label = self.place(self.members[position]).label or ""
        return label[0].lower() + label[1:]

    def missing(self, id_: int) -> tuple[str, str]:
        """The clause and the remedy for a reference to an id that is not here."""
        first = max(min(int(np.searchsorted(self.ids, id_)) - 5, len(self.ids) - 10), 0)
        near = self.ids[first : first + 10].tolist()
        which = "one of the ids" if len(near) == len(self) else "an id that exists, such as"
        remedy = f"Use {which} {listed(near)}, or add" if near else "Add"
        return f"names {self.noun} {id_}, which does not exist", f"{remedy} {self.noun} {id_} to {self.file}."
