"""Writing the files that are made from results, whole or not at all, and never over what they should not replace."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from cobre_engine.errors import Kind, RunError
from cobre_engine.names import refusal
from cobre_engine.store.files import new_id
from cobre_mcp.framework.context import Context

MAKER = "Made by cobre-mcp"  # near the start of every page and picture
_MARKED_WITHIN_BYTES = 1024


def check_target(path: Path, suffix: str, field: str) -> None:
    if path.suffix.lower() != suffix or os.path.isdir(path):  # noqa: PTH112 - Path.is_dir may raise
        raise refusal(field, f"{path} is not the name of a {suffix} file.", f"Give a file name that ends in {suffix}.")


def derived_file(path: Path, suffix: str, field: str, context: Context) -> Path:
    """Where a page or a picture may go. `report` and `plot` count as reading, so they replace only their own work."""
    refuse_if_read_only(context.read_only, field)
    path = context.guard.check(path, field=field)
    check_target(path, suffix, field)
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


def refuse_if_read_only(read_only: bool, field: str) -> None:
    if read_only:
        message = f"{field} writes a file, and this server is read-only."
        raise refusal(field, message, f"Leave {field} out, or restart the server without --read-only.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{new_id()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        message = f"Could not write {path}: {os.strerror(error.errno) if error.errno else error}."
        remedy = "Name a file in a folder that you may write in, on a disk with room."
        raise RunError.of(Kind.WRITE_FAILED, message, remedy, path=str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
