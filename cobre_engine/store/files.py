"""Writing and deleting a run's files, and naming the file when that fails."""

import errno
import json
import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import is_dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from cobre_engine.errors import Kind, RunError
from cobre_engine.host.atomic import Draft, could_not_write, sync_directory

# What reading a damaged file can raise.
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, struct.error, pa.ArrowException, OSError)
_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: "Free some space, or choose another folder.",
    errno.EDQUOT: "Free some space, or choose another folder.",
    errno.EFBIG: "Raise the limit on a file's size (`ulimit -f`), or choose another folder.",
}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into `WriteFailed`."""
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno, "Check that it can be written, or choose another folder.")
        if error.errno != errno.ENOENT:  # then a folder has gone, and who knows what with it
            remedy += " A policy that was saved before is still whole."
        raise RunError.of(Kind.WRITE_FAILED, could_not_write(path, error), remedy, file=str(path)) from error


def replace_file(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Replace `path` in one step. `durable` also waits for the disk, so that a power cut cannot undo it."""
    with replacing({path: content}, durable=durable):
        pass


@contextmanager
def replacing(contents: Mapping[Path, bytes], *, durable: bool = False) -> Iterator[None]:
    """Write drafts, run the block, and put the drafts in place. The block may remove what they make obsolete."""
    with ExitStack() as cleanup:
        drafts = {path: cleanup.enter_context(Draft(path, only_writer=True)) for path in contents}
        for path, draft in drafts.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with draft.open(durable=durable) as file:
                    file.write(contents[path])
        yield
        for path, draft in drafts.items():
            with writing(path):
                draft.commit()
    for folder in {path.parent for path in contents if durable}:
        sync_directory(folder)


def remove_files(paths: Iterable[Path], *, root: Path) -> None:
    """Delete the files, and the folders under `root` that this leaves empty."""
    folders: set[Path] = set()
    for path in paths:
        with writing(path):
            path.unlink(missing_ok=True)
        folders.update(root / parent for parent in path.relative_to(root).parents[:-1])
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()


def json_bytes(document: Any) -> bytes:
    """Indented JSON, also of arrays and dataclasses."""
    options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE
    try:
        return orjson.dumps(document, default=_plain, option=options)
    except TypeError:  # a folder's name need not be UTF-8, and that must not cost a policy
        text = json.dumps(document, default=_plain, ensure_ascii=False)
        return orjson.dumps(json.loads(text.encode(errors="replace")), option=options)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value):
        return vars(value)
    return dict(value) if isinstance(value, Mapping) else str(value)


def new_id() -> str:
    """16 random hexadecimal digits."""
    return os.urandom(8).hex()


def timestamp() -> str:
    """Now, in UTC."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
