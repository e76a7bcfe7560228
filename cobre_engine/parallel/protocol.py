"""How the algorithm sees its workers."""

from collections.abc import Callable, Generator
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

Arrays: TypeAlias = tuple[NDArray[Any], ...]
Turns: TypeAlias = Generator[None, None, Arrays]
Work: TypeAlias = Callable[[range], Arrays | Turns]


class Workers(Protocol):
    """Every rank runs the same program and makes the same calls in the same order."""

    @property
    def rank(self) -> int: ...

    @property
    def ranks(self) -> int: ...

    @property
    def threads(self) -> int: ...

    @property
    def communication_seconds(self) -> float:
        """The time so far spent in messages and in waiting for other ranks."""

    def map(self, work: Work, count: int, *, batch: int = 1) -> Arrays:
        """Run `work` over `range(count)` in pieces of at most `batch`, and give every rank the joined answers.

        Answers are joined along their first axes, in index order. For one `count`, an index always falls to the same
        rank. An exception in any piece is raised on every rank; of several, the one from the lowest index.

        A long piece may be a generator that returns its answer. Pieces then take turns at each `yield`, perhaps on
        another thread, so they advance side by side and end together.
        """

    def together(self, job: Callable[[], object], most_helpers: int) -> None:
        """Run `job` on this thread, and on threads that have no piece left. Other ranks take no part."""

    def any(self, flag: bool) -> bool:
        """Whether the flag is set on any rank."""

    def on_first_rank(self, action: Callable[[], Any]) -> Any:
        """Run `action` on rank 0 alone. Every rank gets its small answer, or its exception."""
