"""The case's folder: which files are there, and their bytes."""

import hashlib
import json
import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.files import InputFile
from cobre_engine.inputs.report import MOST_ALIKE, Fault, Place, Report, listed, nearest, require

Allow: TypeAlias = Callable[[Path], object]

LEDGER = "import.json"  # what an import made of its source; no input
ACCEPTED = "accepted_warnings"  # there, the messages that are not repeated
EDITS = ".cobre-edits"
PENDING = f"{EDITS}/pending"  # the files of an edit that is made, and not yet all moved into place
DELETED = ".deleted"  # there, the suffix of a mark for a file that the edit removes

_SIZE_LIMITS = {".json": limits.JSON_BYTES, ".csv": limits.CSV_BYTES, ".parquet": limits.PARQUET_BYTES}
_MOST_ENTRIES = 500  # of one folder, in the search for files that are not read
_NO_DATA = re.compile(r"\.|~\$|__MACOSX$|(readme|licen[cs]e|notice)(\.|$)|thumbs\.db$|desktop\.ini$", re.IGNORECASE)


class Folder:
    def __init__(self, directory: Path, allow: Allow | None = None) -> None:
        self.directory = directory
        self.hashes: dict[str, str] = {}
        self._allow = allow or (lambda path: None)

    def has(self, file: str) -> bool:
        """A broken link counts, so that it is reported rather than taken for an optional file that was left out."""
        self._allow(path := self._path(file))
        return os.path.lexists(path) and not os.path.lexists(self.directory / PENDING / (file + DELETED))

    def _path(self, file: str) -> Path:
        pending = self.directory / PENDING / file
        return pending if os.path.lexists(pending) else self.directory / file

    def find(self, spec: InputFile) -> list[str]:
        return [path for path in spec.paths if self.has(path)]

    def read(self, file: str) -> bytes:
        path, limit = self._path(file), _SIZE_LIMITS[PurePosixPath(file).suffix]
        self._allow(path)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise Fault(Kind.MISSING_FILE, "is not an ordinary file", "Put a single file in its place.")
            require(limit, status.st_size)
            with path.open("rb") as stream:
                data = stream.read(status.st_size)
        except OSError as error:
            remedy = "Check its permissions, and where it leads if it is a link."
            raise Fault(Kind.MISSING_FILE, f"cannot be read: {error.strerror}", remedy) from None
        self.hashes[file] = hashlib.sha256(data).hexdigest()
        return data

    def accepted_warnings(self) -> list[object]:
        """An edit that changes what such a warning says brings it back."""
        with suppress(Fault, ValueError, LookupError, TypeError, RecursionError):
            return list(json.loads(Folder(self.directory, self._allow).read(LEDGER))[ACCEPTED])  # it gets no hash
        return []

    def unread(self, specs: Iterable[InputFile]) -> list[str]:
        """The files that are none of these inputs, but for hidden ones and those that only describe the case."""
        paths = {path for spec in specs for path in spec.paths}
        folders = {PurePosixPath(path).parent.name for path in paths} - {""}
        read = {path.lower() for path in paths if path in self.hashes}
        return [
            file
            for file in self._files(folders)
            if file not in paths and file != LEDGER and not (file.lower() in read and self._is_same(file, file.lower()))
        ]

    def _is_same(self, file: str, other: str) -> bool:
        """On a file system that ignores case."""
        with suppress(OSError):
            return os.path.samestat((self.directory / file).lstat(), (self.directory / other).lstat())
        return False

    def _files(self, folders: set[str]) -> Iterator[str]:
        for entry in _entries(self.directory):
            is_folder = entry.is_dir(follow_symlinks=False)
            if entry.name in folders or (is_folder and nearest(entry.name, folders, 0.7)):
                self._allow(Path(entry.path))
                yield from (f"{entry.name}/{inner.name}" for inner in _entries(Path(entry.path)))
            elif is_folder:
                self._allow(Path(entry.path))
                inside = _entries(Path(entry.path))
                # One with folders of its own is an output, a policy or another case.
                if not any(inner.is_dir(follow_symlinks=False) for inner in inside):
                    names = (inner.name for inner in inside if Path(inner.name).suffix.lower() in _SIZE_LIMITS)
                    yield from (f"{entry.name}/{name}" for name in names)
            elif "." in entry.name or not entry.is_symlink():  # else it is taken for a link to an output
                yield entry.name


def _entries(directory: Path) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(directory) as entries:
        shown = (entry for entry in islice(entries, _MOST_ENTRIES) if not _NO_DATA.match(entry.name))
        return sorted(shown, key=lambda entry: entry.name)
    return []


def report_absences(folder: Folder, specs: Iterable[InputFile], report: Report) -> None:
    """The inputs that are not in the folder, and the folder's files that are not inputs."""
    specs = list(specs)
    by_name = {PurePosixPath(path).stem: spec for spec in specs for path in spec.paths}
    meant = {file: _meant(file, by_name) for file in folder.unread(specs)}
    for spec in specs:
        near = [file for file in meant if meant[file] is spec]
        if spec.required and not folder.find(spec):
            remedy = f"Rename {near[0]} to {spec.path}." if near else f"Add it. {spec.description}"
            report.error(Kind.MISSING_FILE, Place(spec.path), None, "is missing", remedy)
        for file in near:
            wanted = next((path for path in spec.paths if path.endswith(PurePosixPath(file).suffix.lower())), spec.path)
            remedy = f"If it is meant as {wanted}, give it that name and format; if not, move it out of the case."
            report.warn("UnknownFile", Place(file), None, f"has a name near {wanted}, and was not read", remedy)
    others = [file for file in meant if meant[file] is None]
    for count, file in enumerate(others[:MOST_ALIKE], 1):
        rest = f", like {listed(others[count:], most=30)}," if count == MOST_ALIKE < len(others) else ""
        remedy = "It has no effect on the study. Move it out of the case, or put its data in one of the inputs."
        report.warn(
            "UnknownFile", Place(file), None, f"is no input of this format{rest or ','} and was not read", remedy
        )


def _meant(file: str, by_name: Mapping[str, InputFile]) -> InputFile | None:
    near = nearest(PurePosixPath(file).name.partition(".")[0].replace(" ", "_"), by_name, cutoff=0.8)
    return by_name[near] if near else None
