"""A sweep's cases and folders."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cobre_engine.case.load import load_case
from cobre_engine.case.resolved import Case
from cobre_engine.editing.edit import edit_case
from cobre_engine.editing.request import Change
from cobre_engine.errors import CobreError, Diagnostic
from cobre_engine.planning.shorthands import shorthand_changes
from cobre_engine.planning.variants import BASE, Variant
from cobre_engine.store.files import json_bytes, writing
from cobre_engine.store.layout import real_path
from cobre_engine.study.caveats import validate_case
from cobre_engine.study.run import phases_of

RUNS, CASES = "variants", "variant_cases"


@dataclass
class Plan:
    """Any process can make it again from the same arguments, so it is not stored."""

    case_dir: Path
    directory: Path
    overrides: Mapping[str, Any]
    allow: Callable[[Path], object] = lambda path: None
    allow_run: Callable[[Case, Path], object] = lambda case, output_dir: None
    warnings: list[Diagnostic] = field(default_factory=list)  # of the edits that it has made

    @cached_property
    def base(self) -> Case:
        return self._load(self.case_dir, {})

    def is_base(self, variant: Variant) -> bool:
        """Whether it changes nothing, as a grid's point may."""
        return not (variant.settings or self._changes(variant))

    def case_of(self, variant: Variant) -> Case:
        """Raises for any fault in the variant."""
        with naming(variant.name):
            case = self.base if self.is_base(variant) else self._load(self._written(variant), variant.settings)
            phases_of(case, train=True, simulate=True, policy_dir=None)
            self.allow_run(case, output_of(self.directory, variant.name))
            return case

    def _written(self, variant: Variant) -> Path:
        """Its files are written once, to a folder whose name changes with the base's files and with the edits."""
        if not (changes := self._changes(variant)):
            return self.case_dir
        origin = [sorted(self.base.file_hashes.items()), [change.model_dump() for change in changes]]
        folder = self.directory / CASES / f"{_folder_name(variant.name)}-{_digest(json_bytes(origin), 12)}"
        if not folder.exists():
            with writing(folder.parent):
                folder.parent.mkdir(parents=True, exist_ok=True)
            edit = edit_case(self.case_dir, changes, folder, allow=self.allow)
            self.warnings += [about(variant.name, one) for one in edit.warnings if one.kind not in self._usual]
        return folder

    @cached_property
    def _usual(self) -> set[str]:
        """The kinds of warning that the base's own run gives."""
        return {warning.kind for warning in validate_case(self.case_dir, self.overrides, allow=self.allow).warnings}

    def _changes(self, variant: Variant) -> list[Change]:
        return [*variant.changes, *shorthand_changes(variant.overrides, self.base)]

    def _load(self, folder: Path, settings: Mapping[str, Any]) -> Case:
        """Each variant keeps its policy and its tables in its own output folder, wherever the case would put them."""
        shared = {key: value for key, value in self.overrides.items() if not _is_replaced(key, settings)}
        case = load_case(folder, given := {**shared, **settings}, allow=self.allow)
        if (
            boundary := case.config.policy.boundary
        ):  # an override's path starts at the base, and not at a variant's copy
            start = self.case_dir if given.keys() & {"policy", "policy.boundary", "policy.boundary.path"} else folder
            moved = boundary.model_copy(update={"path": str(real_path(start / boundary.path))})
            case = configured(case, policy={"boundary": moved})
        mode = "rolled" if case.config.policy.mode == "rolled" else "fresh"  # a roll proves its cuts for each variant
        return configured(case, policy={"path": "./policy", "mode": mode}, simulation={"output_path": None})


def output_of(directory: Path, name: str) -> Path:
    """The output folder of a variant, in that of its sweep."""
    return directory / RUNS / _folder_name(name)


def configured(case: Case, **sections: Mapping[str, Any]) -> Case:
    """With these native settings, whatever the case's format."""
    changed = {name: getattr(case.config, name).model_copy(update=own) for name, own in sections.items()}
    return replace(case, config=case.config.model_copy(update=changed))


def about(name: str, found: Diagnostic) -> Diagnostic:
    """An error or warning, with the variant that it is about."""
    return replace(found, message=f"Variant {name!r}: {found.message}", context={**found.context, "variant": name})


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Let the block's errors name the variant."""
    try:
        yield
    except CobreError as error:
        if name == BASE:
            raise
        raise type(error)([about(name, fault) for fault in error.errors]) from None


def _is_replaced(key: str, settings: Mapping[str, Any]) -> bool:
    """A longer key would refine the variant's own value, and so win over it."""
    return any(key.startswith((f"{own}.", f"{own}[")) for own in settings)


def _folder_name(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_.=,+-]+", "_", name)[:80].strip(".")
    return name if plain == name else f"{plain}-{_digest(name.encode(errors='replace'), 6)}"


def _digest(content: bytes, digits: int) -> str:
    return hashlib.sha256(content).hexdigest()[:digits]
