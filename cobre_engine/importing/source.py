"""What is imported: a folder, a zip or one file, read without regard to letter case. Nothing is unpacked to disk."""

import io
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, NoReturn, TypeAlias

from cobre_engine.case.io.folder import Allow
from cobre_engine.case.io.text import decode
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.limits import IMPORT_BYTES, IMPORT_FILES, Limit
from cobre_engine.inputs.report import Fault

Readers: TypeAlias = Mapping[str, Callable[[], bytes]]

_DEEPEST = 4  # folders below the source
_CLUTTER = re.compile(r"(^|/)(\.[^/]|~\$|__MACOSX/|thumbs\.db$|desktop\.ini$)", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


def fault(kind: Kind, file: str, line: int | None, clause: str, remedy: str, **context: Any) -> CaseError:
    """The error for a fault in a source's file. Lines count from 1."""
    message = f"{file}, line {line}: {clause}." if line else f"{file} {clause}."
    return CaseError.of(kind, message, remedy, file=file, **({"line": line} if line else {}), **context)


class Source:
    """The files of one folder and of those below it, by paths with `/`."""

    def __init__(self, name: str, readers: Readers) -> None:
        self.name = name  # for messages
        self._readers = readers
        self.files = sorted(readers)

    @property
    def names(self) -> list[str]:
        """The files of this folder itself."""
        return [file for file in self.files if "/" not in file]

    def find(self, name: str) -> str | None:
        """The file's own spelling, if it is there."""
        name = name.strip().replace("\\", "/").removeprefix("./")
        found = [name] if name in self._readers else [file for file in self.files if file.lower() == name.lower()]
        if len(found) > 1:
            clause = f"and {found[1]} differ only in letter case, and either could be {name}"
            raise fault(Kind.DUPLICATE_ID, found[0], None, clause, "Keep only one of them.")
        return found[0] if found else None

    def need(self, name: str, purpose: str = "") -> str:
        """As `find`, for a file that must be there. `purpose` ends the message: "it holds the load"."""
        return self.find(name) or self._missing(name, purpose)

    def read(self, name: str) -> bytes:
        return self._readers[self.need(name)]()

    def text(self, name: str) -> str:
        """With `\\n` for every line end, from UTF-8 or Latin-1."""
        data = self.read(name)
        try:
            return decode(data)
        except Fault as error:
            if b"\0" not in data:  # bytes that Windows-1252 lacks
                return decode(data.decode("latin-1").encode())
            raise fault(error.kind, self.need(name), None, error.clause, error.remedy) from None

    def folders(self) -> list["Source"]:
        """The folders directly in this one."""
        tops = sorted({file.partition("/")[0] + "/" for file in self.files if "/" in file})
        return [
            Source(f"{self.name}/{top[:-1]}", {f[len(top) :]: r for f, r in self._readers.items() if f.startswith(top)})
            for top in tops
        ]

    def archives(self) -> Iterator["Source"]:
        """The zips among its files."""
        zips = [file for file in self.files if file.lower().endswith(".zip")]
        return (open_zip(f"{self.name}/{file}", self.read(file)) for file in zips)

    def _missing(self, name: str, purpose: str) -> NoReturn:
        clause = f"is missing from {self.name}" + (f", and {purpose}" if purpose else "")
        raise fault(Kind.MISSING_FILE, name, None, clause, "Add it, or download the source again.")


class TerminalSource(NamedTuple):
    """Where the cuts that follow a deck's last stage are, with the check of each path on the way."""

    path: Path
    allow: Allow


def open_source(path: Path, allow: Allow) -> Source:
    allow(path)
    if os.path.isdir(path):  # noqa: PTH112 - unlike `Path.is_dir`, it takes any name
        return Source(path.name, _folder(path, allow))
    if not os.path.lexists(path):
        remedy = "Give a deck's folder or zip, a workbook, or a folder of CSV files."
        raise CaseError.of(Kind.MISSING_FILE, f"There is nothing to import at {str(path)!r}.", remedy)
    if path.suffix.lower() == ".zip":
        return open_zip(path.name, _read_file(path, allow))
    return Source(path.name, {path.name: partial(_read_file, path, allow)})


def open_zip(name: str, data: bytes) -> Source:
    """Refuses paths that leave the archive's folder, links, and too many files or bytes. A workbook is a zip too."""
    with _unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    _hold_to(IMPORT_FILES, len(members), name)
    _hold_to(IMPORT_BYTES, sum(member.file_size for member in members), name)
    readers = {}
    for member in members:
        path = PurePosixPath(member.filename.replace("\\", "/"))
        if re.match(r"/|[A-Za-z]:", str(path)) or ".." in path.parts or stat.S_ISLNK(member.external_attr >> 16):
            clause = f"holds {member.filename[:200]!r}, which is a link or a path that leaves its folder"
            remedy = "Do not unpack it. Get the files again from their publisher."
            raise fault(Kind.PARSE_ERROR, name, None, clause, remedy, member=member.filename[:200])
        if str(path) in readers:
            raise fault(Kind.DUPLICATE_ID, name, None, f"holds {path} twice", "Pack it again with one of them.")
        if not member.filename.endswith(("/", "\\")) and not _CLUTTER.search(str(path)):
            readers[str(path)] = partial(_read_member, archive, member, name)
    return Source(name, readers)


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    with _unpacking(f"{name}/{member.filename}"), archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # never more than it declared; reaching the end checks the sum


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        remedy = "It may be cut off, damaged or locked by a password. Download it again, or unpack it yourself."
        raise fault(Kind.PARSE_ERROR, name, None, f"cannot be unpacked: {str(error)[:200]}", remedy) from None


def _folder(top: Path, allow: Allow) -> Readers:
    readers = {}
    for folder, inner, names in os.walk(top):
        below = Path(folder).relative_to(top)
        inner[:] = [name for name in inner if len(below.parts) < _DEEPEST and not _CLUTTER.search(f"{name}/")]
        for name in names:
            if not _CLUTTER.search(name):
                shown = (below / name).as_posix().encode("utf-8", "replace").decode()
                readers[shown] = partial(_read_file, Path(folder, name), allow)
        _hold_to(IMPORT_FILES, len(readers), top.name)
    return readers


def _read_file(path: Path, allow: Allow) -> bytes:
    allow(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise fault(Kind.MISSING_FILE, path.name, None, "is not an ordinary file", "Put a file in its place.")
        _hold_to(IMPORT_BYTES, status.st_size, path.name)
        return path.read_bytes()
    except OSError as error:
        remedy = "Check its permissions, and where it leads if it is a link."
        raise fault(Kind.MISSING_FILE, path.name, None, f"cannot be read: {error.strerror}", remedy) from None


def _hold_to(limit: Limit, size: int, name: str) -> None:
    if size > limit.most:
        raise fault(Kind.LIMIT_EXCEEDED, name, None, limit.clause(size), limit.remedy, limit=limit.most)
