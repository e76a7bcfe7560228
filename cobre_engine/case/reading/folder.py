"""The case's folder: which files are there, and their bytes."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from cobre_engine.case import limits
from cobre_engine.case.report import Fault, Place, Report, nearest, require
from cobre_engine.case.schema.files import InputFile
from cobre_engine.errors import Kind

Allow: TypeAlias = Callable[[Path], object]

EDITS = ".cobre-edits"
PENDING = f"{EDITS}/pending"  # the files of an edit that is made, and not yet all moved into place
DELETED = ".deleted"  # there, the suffix of a mark for a file that the edit removes

_SIZE_LIMITS = {".json": limits.JSON_BYTES, ".csv": limits.CSV_BYTES, ".parquet": limits.PARQUET_BYTES}
_MOST_ENTRIES = 500  # of one folder, in the search for misnamed files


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

    def misnamed(self, specs: Iterable[InputFile]) -> dict[str, InputFile]:
        """The files that are not read, though their names are nearly those of inputs."""
        by_name = {PurePosixPath(path).stem: spec for spec in specs for path in spec.paths}
        paths = {path for spec in by_name.values() for path in spec.paths}
        folders = {PurePosixPath(path).parent.name for path in paths} - {""}
        read = {path.lower() for path in paths if path in self.hashes}
        found = {}
        for file in self._files(folders):
            stem = PurePosixPath(file).name.partition(".")[0]
            if file in paths or (file.lower() in read and self._is_same(file, file.lower())):
                continue
            if not stem.startswith("~$") and (near := nearest(stem.replace(" ", "_"), by_name, cutoff=0.8)):
                found[file] = by_name[near]
        return found

    def _is_same(self, file: str, other: str) -> bool:
        """On a file system that ignores case."""
        with suppress(OSError):
            return os.path.samestat((self.directory / file).lstat(), (self.directory / other).lstat())
        return False

    def _files(self, folders: set[str]) -> Iterator[str]:
        for entry in _entries(self.directory):
            if entry.name in folders or (entry.is_dir(follow_symlinks=False) and nearest(entry.name, folders, 0.7)):
                self._allow(Path(entry.path))
                yield from (f"{entry.name}/{inner.name}" for inner in _entries(Path(entry.path)))
            elif not entry.is_dir(follow_symlinks=False):
                yield entry.name


def _entries(directory: Path) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(directory) as entries:
        return sorted(islice(entries, _MOST_ENTRIES), key=lambda entry: entry.name)
    return []


def report_absences(folder: Folder, specs: Iterable[InputFile], report: Report) -> None:
    specs = list(specs)
    misnamed = folder.misnamed(specs)
    for spec in specs:
        near = [file for file, meant in misnamed.items() if meant is spec]
        if spec.required and not folder.find(spec):
            remedy = f"Rename {near[0]} to {spec.path}." if near else f"Add it. {spec.description}"
            report.error(Kind.MISSING_FILE, Place(spec.path), None, "is missing", remedy)
        for file in near:
            wanted = next((path for path in spec.paths if path.endswith(PurePosixPath(file).suffix.lower())), spec.path)
            remedy = f"If it is meant as {wanted}, give it that name and format; if not, move it out of the case."
            report.warn("UnknownFile", Place(file), None, f"is not read, though its name is near {wanted}", remedy)
