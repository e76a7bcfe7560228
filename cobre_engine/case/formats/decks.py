"""Tells a NEWAVE or DECOMP deck by its files' names. A deck is no case, and has to be imported."""

import os
import shlex
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from cobre_engine.errors import CaseError, Kind

# Several for each, so that a deck that lacks one is still told which.
_STEMS = {"DECOMP": {"dadger", "dadgnl"}, "NEWAVE": {"dger", "confhd", "conft", "vazpast"}}
_PACKED = {".zip": "an archive", ".xlsx": "a workbook"}


def deck_program(names: Iterable[str]) -> str | None:
    stems = {name.lower().partition(".")[0] for name in names}
    return next((program for program, own in _STEMS.items() if stems & own), None)


def refuse_unimported(path: Path) -> None:
    """Answer with the call that makes a case of it, if `path` is a deck, a folder around one, a zip or a workbook."""
    if os.path.lexists(path / "config.json"):
        return
    what = _PACKED.get(path.suffix.lower()) if os.path.isfile(path) else None  # noqa: PTH113 - it takes any name
    for _, _, names in islice(os.walk(path), 3 * os.path.isdir(path)):  # noqa: PTH112
        if program := deck_program(names):
            what = f"a {program} deck"
    if what:
        source, into = str(path), str(path.with_name(f"{path.stem}-case"))
        remedy = (
            f"Import it first, with the tool `import_case` or with `cobre import {shlex.quote(source)} --into "
            f"{shlex.quote(into)}`, and use that folder."
        )
        call = {"tool": "import_case", "arguments": {"source": source, "into": into}}
        raise CaseError.of(Kind.MISSING_FILE, f"{source} is {what}, not a case.", remedy, call=call)
