"""Writing the files that are made from results, whole or not at all, and never over what they should not replace."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from cobre_engine.host.atomic import Draft, as_write_failure
from cobre_engine.names import refusal
from cobre_engine.store.layout import real_path

PathArgument: TypeAlias = str | os.PathLike[str]
PathCheck: TypeAlias = Callable[[Path], Path]  # sees each file before it is written: answers with it, or raises

MAKER = "Made by cobre-mcp"  # near the start of every page and picture
_MARKED_WITHIN_BYTES = 1024


def as_given(path: Path) -> Path:
    """The `PathCheck` that allows every file."""
    return path


def check_suffix(path: Path, suffix: str, field: str) -> None:
    if path.suffix.lower() != suffix or os.path.isdir(path):  # noqa: PTH112 - Path.is_dir may raise
        raise refusal(field, f"{path} is not the name of a {suffix} file.", f"Give a file name that ends in {suffix}.")


def derived_file(given: PathArgument, suffix: str, field: str, check_path: PathCheck) -> Path:
    """Where a page or a picture may go. `report` and `plot` ask no leave, so they replace only their own work."""
    path = check_path(real_path(given))
    check_suffix(path, suffix, field)
    _check_replaceable(path, field)
    return path


def _check_replaceable(path: Path, field: str) -> None:
    if not os.path.lexists(path):
        return
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_MARKED_WITHIN_BYTES)
            if not start or MAKER.encode() in start:
                return
    raise refusal(field, f"{path} exists, and was not made by cobre-mcp.", "Choose another name, or delete it first.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well."""
    remedy = "Name a file in a folder that you may write in, on a disk with room."
    with as_write_failure(path, remedy), Draft(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open() as file:
            yield file
        draft.commit()
