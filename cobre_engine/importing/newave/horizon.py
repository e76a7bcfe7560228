"""The study's months.

A *series* is an array by month from January of the first year, with twelve more for a post-study year. Indexing it with
`given`, `repeated` or `held` lays it on the stages.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from cobre_engine.arrays import Floats, Ints


@dataclass(frozen=True)
class Horizon:
    first_year: int
    first: int  # the month of the first stage; January is 0
    years: int
    post_years: int
    most_stages: int | None

    @property
    def end(self) -> int:
        """The month after the study's last."""
        return 12 * self.years

    @property
    def whole(self) -> int:
        """The count of stages before any cut."""
        return self.end + 12 * self.post_years - self.first

    @property
    def extra_years(self) -> int:
        """The post-study years that the engine adds by repeating the last, unless the caller counts the stages."""
        return self.post_years if self.most_stages is None and self.end - self.first >= 12 else 0

    def __len__(self) -> int:
        return min(self.whole - 12 * self.extra_years, self.most_stages or self.whole)

    @cached_property
    def months(self) -> Ints:
        return self.first + np.arange(len(self))

    @cached_property
    def given(self) -> Ints:
        """After the study, the series' own post-study year."""
        return np.where(self.months < self.end, self.months, self.end + self.months % 12)

    @cached_property
    def repeated(self) -> Ints:
        """After the study, its last year again."""
        return np.where(self.months < self.end, self.months, self.given - 12)

    @cached_property
    def held(self) -> Ints:
        """After the study, its last December."""
        return np.minimum(self.months, self.end - 1)

    def series(self, value: float, *shape: int) -> Floats:
        return np.full((self.end + 12, *shape), float(value))

    def month(self, year: int, month: int) -> int:
        return 12 * (year - self.first_year) + month - 1

    def start(self, month: int) -> date:
        return date(self.first_year + month // 12, month % 12 + 1, 1)

    def between(self, first: int | None, last: int | None) -> slice:
        """Of a series, within the study. Both months are included, and None leaves that side open."""
        return slice(max(first or 0, 0), self.end if last is None else min(max(last + 1, 0), self.end))

    def onward(self, month: int, is_post: bool) -> slice:
        """What a dated change sets: the rest of the study and all after it, or the rest of the post-study year."""
        return slice(self.end + month, None) if is_post else slice(max(month, 0), None if month < self.end else 0)
