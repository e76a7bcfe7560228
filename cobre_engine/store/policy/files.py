"""The files of a policy folder: their names, their checksums, and the one step that makes a save count.

A save writes its files to `incoming-<id>/`, replaces metadata.json, and then moves the files to their places.
Replacing metadata.json is the step that counts. A reader looks for a file first in the incoming folder that
metadata.json names, so it finds a whole policy wherever the writer was stopped.
"""

import os
import re
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import orjson
import pyarrow as pa

from cobre_engine.arrays import Bytes
from cobre_engine.errors import Kind, PolicyError
from cobre_engine.host.atomic import new_file, sync_directory
from cobre_engine.store.files import DAMAGE, json_bytes, new_id, remove_files, replace_file, writing

FORMAT_VERSION = 1
MARKOV_VERSION = 2  # of a policy with Markov states, and of no other: `stages` has an entry for each node
METADATA = "metadata.json"
STATE_DICTIONARY = "state_dictionary.json"
INPUTS = "inputs.parquet"
COMPRESSED = ".zst"

Checksums: TypeAlias = dict[str, dict[str, Any]]  # a file's name to its `bytes` and `crc32`
_T = TypeVar("_T")
_THREADS, _NUMBERS_FOR_THREADS = 3, 1_000_000
_OUR_FILE = re.compile(
    r"(cuts|states|vertices|basis|planes)/stage_\d{3,}(_markov_\d{3,})?(_\d{5,})?\.bin(\.zst)?"
    r"|checkpoints/\d{6,}\.json|state_dictionary\.json|inputs\.parquet"
)
_INCOMING = re.compile(r"incoming-[0-9a-f]{16}")
_OWN_CHECKSUM = re.compile(rb'(?<="checksum": "crc32:)[0-9a-f]{8}(?="\n}\n\Z)')


def stage_file(folder: str, stage: int, part: int = 0, markov_state: int | None = None) -> str:
    state = "" if markov_state is None else f"_markov_{markov_state:03d}"
    return f"{folder}/stage_{stage:03d}{state}{f'_{part:05d}' if part else ''}.bin"


def checkpoint_file(number: int) -> str:
    return f"checkpoints/{number:06d}.json"


def damaged(directory: Path, name: str, reason: str) -> PolicyError:
    """The error for a file of a policy that cannot be used."""
    return PolicyError.of(
        Kind.CHECKPOINT_FAILED,
        f"The policy in {directory} cannot be used: {name} {reason}.",
        "Restore the folder from a copy, or train again with `policy.mode` set to `fresh`.",
        file=name,
        policy_directory=str(directory),
    )


@contextmanager
def reading(directory: Path, name: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into `CheckpointFailed`."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise damaged(directory, name, "is missing") from None
    except DAMAGE as error:
        reason = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise damaged(directory, name, f"cannot be read ({reason})") from error


def for_each_stage(work: Callable[[int], _T], stages: int, numbers: int) -> tuple[_T, ...]:
    """With many `numbers` to move, a few threads let the checksums overlap the disk."""
    if numbers < _NUMBERS_FOR_THREADS:
        return tuple(map(work, range(stages)))
    with ThreadPoolExecutor(_THREADS, "policy files") as pool:
        return tuple(pool.map(work, range(stages)))


def with_checksum(metadata: dict[str, Any]) -> bytes:
    """JSON whose last field is the checksum of all the bytes before that checksum."""
    head = json_bytes({**metadata, "checksum": "crc32:"}).removesuffix(b'"\n}\n')
    return b'%b%08x"\n}\n' % (head, zlib.crc32(head))


def has_valid_checksum(content: bytes) -> bool:
    """Of what `with_checksum` wrote."""
    found = _OWN_CHECKSUM.search(content)
    return found is not None and int(found[0], 16) == zlib.crc32(content[: found.start()])


def _incoming_path(directory: Path, save_id: str, name: str) -> Path:
    return directory / f"incoming-{save_id}" / name.replace("/", "+")


class Save:
    """One save. Nothing that a reader sees changes before `commit`."""

    def __init__(self, directory: Path) -> None:
        self.directory, self.id = directory, new_id()
        self.checksums: Checksums = {}
        self._incoming = directory / f"incoming-{self.id}"
        finish_saves(directory)
        with writing(directory):
            self._incoming.mkdir(parents=True)

    def add(self, name: str, chunks: Iterable[Bytes | bytes], *, compress: bool = False) -> None:
        name += COMPRESSED if compress else ""
        size = checksum = 0
        with (
            writing(self.directory / name),
            new_file(_incoming_path(self.directory, self.id, name), durable=True) as file,
        ):
            for chunk in chunks:
                stored = memoryview(pa.compress(chunk, "zstd") if compress else chunk)  # type: ignore[arg-type]
                size, checksum = size + file.write(stored), zlib.crc32(stored, checksum)
        self.checksums[name] = {"bytes": size, "crc32": f"{checksum:08x}"}

    def commit(self, metadata: dict[str, Any]) -> None:
        sync_directory(self._incoming)
        replace_file(self.directory / METADATA, with_checksum({**metadata, "save_id": self.id}), durable=True)


def finish_saves(directory: Path) -> None:
    """Move the files of the last save that counted to their places, and delete those of saves that did not."""
    current = None
    with suppress(*DAMAGE):
        current = f"incoming-{orjson.loads((directory / METADATA).read_bytes())['save_id']}"
    with writing(directory):
        for folder in [path for path in directory.glob("incoming-*") if _INCOMING.fullmatch(path.name)]:
            files = {path: path.name.replace("+", "/") for path in folder.iterdir()}
            ours = {path: directory / name for path, name in files.items() if _OUR_FILE.fullmatch(name)}
            if folder.name == current:
                _move(ours)
            remove_files(ours, root=directory)
            with suppress(OSError):
                folder.rmdir()


def _move(targets: dict[Path, Path]) -> None:
    folders = {target.parent for target in targets.values()}
    for folder in folders:
        folder.mkdir(exist_ok=True)
    for source, target in targets.items():
        source.replace(target)
    for folder in folders | {folder.parent for folder in folders}:
        sync_directory(folder)


def stored_names(directory: Path) -> set[str]:
    """The files under `directory` that are named as a policy's are."""
    folders = ("cuts", "states", "vertices", "basis", "planes", "checkpoints")
    names = (f"{folder}/{path.name}" for folder in folders for path in (directory / folder).glob("*"))
    return set(filter(_OUR_FILE.fullmatch, names))


class VerifiedFiles:
    """Reads the files of the save that `metadata` describes, and checks each against its checksum."""

    def __init__(self, directory: Path, save_id: str, checksums: Checksums) -> None:
        self.directory, self.checksums = directory, dict(checksums)
        self._save_id = save_id
        self._scratch = threading.local()  # a thread reuses its buffer: fresh memory costs as much as the checksum

    @contextmanager
    def open(self, name: str) -> Iterator[Bytes]:
        """The file's content, valid until the thread's next call. A fault in the block is reported as the file's."""
        name = name if name in self.checksums or name + COMPRESSED not in self.checksums else name + COMPRESSED
        with reading(self.directory, name):
            content = self._read(name, self.checksums[name]["bytes"])
            if f"{zlib.crc32(content.data):08x}" != self.checksums[name]["crc32"]:
                raise damaged(self.directory, name, "does not match its checksum")
            yield _decompressed(content) if name.endswith(COMPRESSED) else content

    def _read(self, name: str, size: int) -> Bytes:
        try:
            file = _incoming_path(self.directory, self._save_id, name).open("rb")
        except FileNotFoundError:
            file = (self.directory / name).open("rb")
        with file:
            if (found := os.fstat(file.fileno()).st_size) != size:
                raise damaged(self.directory, name, f"has {found} bytes and should have {size}")
            if len(getattr(self._scratch, "buffer", ())) <= size:
                self._scratch.buffer = np.empty(size + 1, np.uint8)
            buffer: Bytes = self._scratch.buffer[:size]
            return buffer[: file.readinto(buffer.data)]


def _decompressed(content: Bytes) -> Bytes:
    with pa.CompressedInputStream(pa.BufferReader(content), "zstd") as stream:
        return np.frombuffer(stream.read(), np.uint8)
