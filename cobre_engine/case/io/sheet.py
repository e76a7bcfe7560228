"""A table as its file holds it, before its columns are matched with those that it should have."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Floats, Ints


class Texts(NamedTuple):
    """A column of text, with each distinct cell once."""

    distinct: list[str]
    codes: Ints  # [row]


Cells: TypeAlias = Floats | NDArray[np.datetime64] | Texts | str  # a string names a type that no column may have


@dataclass(frozen=True)
class Sheet:
    columns: list[tuple[str, Cells]]
    rows: Ints  # the number by which a user finds each row: its line in a CSV file, counted from 1 in Parquet
    point_is_usual: bool = True
    rows_in_file: int | None = None  # where this is only the file's start
    header_row: int = 1


@lru_cache(maxsize=1024)
def header_key(header: str) -> str:
    """The same for "Mean (m³/s)", "MEAN_M3S" and "meanM3s"."""
    return re.sub(r"[\W_]", "", normalize("NFKC", header[:200]).lower())
