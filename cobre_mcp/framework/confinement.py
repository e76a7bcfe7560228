"""Keeps the server's reads and writes under its allowed folders."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cobre_engine import CallError, Kind
from cobre_engine.store import recorded_folders

MAX_PATH_BYTES = 4000
MAX_NAME_BYTES = 255


@dataclass(frozen=True)
class Guard:
    """The allowed folders. With `roots` None, all are."""

    roots: tuple[Path, ...] | None = None  # resolved; None allows everything

    def allows(self, path: Path) -> bool:
        return self.roots is None or any(map(resolved(path).is_relative_to, self.roots))

    def check(self, path: Path, **where: Any) -> Path:
        """The path without links or `..`; `PathNotAllowed` if that lies outside the allowed folders."""
        real = resolved(path, **where)
        if not self.allows(real):
            raise self._refusal(path, real, where)
        return real

    def check_tree(self, path: Path, **where: Any) -> Path:
        """As `check`, and no link anywhere below the path may lead outside."""
        top = self.check(path, **where)
        pending, seen = [top] if self.roots is not None else [], {top}
        while pending:
            targets = {self.check(link, **where) for link in _links_under(pending.pop())} - seen
            seen |= targets
            pending += targets
        return top

    def check_output(self, path: Path, **where: Any) -> Path:
        """As `check_tree`, and so are the folders in which a run there says that it keeps its policy and tables."""
        top = self.check_tree(path, **where)
        for folder in recorded_folders(top) if self.roots is not None else ():
            if not resolved(folder).is_relative_to(top):
                self.check_tree(folder, **where)
        return top

    def _refusal(self, path: Path, real: Path, where: dict[str, Any]) -> CallError:
        subject = f"{path} leads to {real}, which" if path.absolute() != real else str(path)
        folder = real if os.path.isdir(real) else real.parent  # noqa: PTH112 - Path.is_dir may raise
        roots = [str(root) for root in self.roots or ()]
        use = f"Use a path under {' or '.join(roots)}, or restart" if roots else "No folder is allowed yet: restart"
        return CallError.of(
            Kind.PATH_NOT_ALLOWED,
            f"{subject} is outside the folders that this server may use.",
            f"{use} the server with --allowed-dirs {folder if folder != folder.parent else 'DIR'}.",
            **where,
            path=str(path),
            allowed_dirs=roots,
        )


def resolved(path: Path, **where: Any) -> Path:
    """Absolute and without links, or `InvalidArgument` with the context `where`."""
    try:
        real = Path(os.path.realpath(path.expanduser()))
        if len(bytes(real)) > MAX_PATH_BYTES or any(len(os.fsencode(part)) > MAX_NAME_BYTES for part in real.parts):
            raise ValueError("it is too long")
    except (OSError, RuntimeError, ValueError) as error:
        message = f"{str(path)[:200]!r} is not a usable path: {error}."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, "Give an ordinary path.", **where) from None
    return real


def _links_under(folder: Path) -> Iterator[Path]:
    pending = [str(folder)]
    while pending:
        try:
            entries = list(os.scandir(pending.pop()))
        except OSError:  # not a folder, or a running job has just replaced it
            continue
        yield from (Path(entry) for entry in entries if entry.is_symlink())
        pending += [entry.path for entry in entries if entry.is_dir(follow_symlinks=False)]
