"""Policies that Cobre 0.18 and Novomodelo wrote, as far as a boundary needs them. The numbers are field ids."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cobre_engine.case.terminal.cuts import COMMITMENT, INFLOW, STORAGE, TRANSIT, DatedCuts, Term, day_number
from cobre_engine.errors import Kind, PolicyError
from cobre_engine.store.policy.files import reading
from cobre_engine.store.policy.flat import Root

MANIFEST = "manifest.bin"
_VERSIONS = range(2, 5)
_KINDS = STORAGE, INFLOW, COMMITMENT, TRANSIT  # by `entity_type`


class Pool(NamedTuple):
    """The file of one node's cuts."""

    name: str
    node_id: int
    end_date: date | None  # of its stage


def pools_in(directory: Path) -> Iterator[Pool]:
    with reading(directory, MANIFEST):
        version = _root(directory / MANIFEST).integer(0)
    if version not in _VERSIONS:
        message = f"The policy in {directory} has format {version}, which is not that of Cobre 0.18 or Novomodelo 0.23."
        raise PolicyError.of(Kind.CHECKPOINT_FAILED, message, "Train it with one of those.", file=MANIFEST)
    for path in sorted((directory / "cuts").glob("*.bin")):
        with reading(directory, name := f"cuts/{path.name}"):
            root = _root(path)
            yield Pool(name, root.integer(9), _date(root.integer(11)))


def read_pool(directory: Path, pool: Pool) -> DatedCuts:
    """Its active cuts. Those solvers hold the future cost at zero or above."""
    with reading(directory, pool.name):
        root = _root(directory / pool.name)
        cuts, terms, dollars = root.tables(4), tuple(_terms(root)), root.real(8)
        active = cuts.scalars(6, "u1") != 0
        intercept, gradient = cuts.scalars(4, "<f8")[active], cuts.vectors(5, len(terms))[active]
        if not (dollars > 0 and np.isfinite([dollars, intercept.sum(), gradient.sum()]).all()):
            raise ValueError("a cut or its cost scale is not a finite number")
    source = f"the policy in {directory}"
    return DatedCuts(source=source, terms=terms, intercept=intercept * dollars, gradient=gradient * dollars, floor=0.0)


def _root(path: Path) -> Root:
    if not path.is_file():
        raise FileNotFoundError
    buffer = np.asarray(np.memmap(path, np.uint8, "r"))  # only the header of most is read
    if buffer[4:8].tobytes() != b"CBVF":
        raise ValueError("it lacks the identifier CBVF")
    return Root(buffer)


def _date(number: int) -> date | None:
    """From YYYYMMDD."""
    return date(number // 10_000, number // 100 % 100, number % 100) if 0 < number < 10**8 else None


def _terms(root: Root) -> Iterator[Term]:
    """An inflow lasts until the next later one starts."""
    slots = root.tables(7)
    kinds = [_KINDS[code] for code in slots.scalars(0, "u1")]
    ids, numbers, *dates = (slots.scalars(slot, "<i4").tolist() for slot in (1, 2, 6, 7, 8))
    starts = {
        (id_, lag): day for kind, id_, lag, day in zip(kinds, ids, numbers, dates[0], strict=True) if kind == INFLOW
    }
    for kind, id_, number, since, start, end in zip(kinds, ids, numbers, *dates, strict=True):
        if kind == INFLOW:
            start, end = since, starts.get((id_, number - 1), root.integer(11))
        first, after = _date(start), _date(end)
        window = (day_number(first), day_number(after)) if first and after and first < after else None
        yield Term(kind, id_, window, number if kind == INFLOW else 0)
