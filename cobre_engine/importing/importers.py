"""The list of importers, and the import itself: find what the source is, convert it, write the case."""

import os
import re
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from typing import NamedTuple

from cobre_engine.case.formats.decks import deck_program
from cobre_engine.case.io.folder import ACCEPTED, LEDGER, Allow
from cobre_engine.case.resolved import Case
from cobre_engine.editing.data import ValidCase
from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.data import ImportedCase
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.source import Source, TerminalSource, open_source
from cobre_engine.importing.workbook.names import has_sheets
from cobre_engine.importing.writer import CaseFiles, write_case
from cobre_engine.inputs.report import listed
from cobre_engine.names import refusal, shown
from cobre_engine.store.layout import real_path
from cobre_engine.version import __version__

# How CCEE names the versions of a deck that it corrects or revises: NW202503_2aPublicacao.zip, DC202503-sem2.zip.
_EDITION = re.compile(r"(?:-sem|(?<!\d)(?=\d\d?\D{0,2}publica))(\d\d?)[^/]*$", re.IGNORECASE)
# An official deck's prices and idle plants are meant. The import warns of them, and later answers do not.
_AS_PUBLISHED = (Kind.PENALTY_CONSISTENCY, "SlackMakesWater", "UnusedEntity")


class Importer(NamedTuple):
    """Its module `NAME/convert.py` has `convert(source: Source, ledger: Ledger, stages: int | None) -> CaseFiles`."""

    name: str
    title: str  # what it takes, for messages
    recognises: Callable[[Source], bool]  # by the names of the files
    libraries: tuple[str, ...] = ()  # of the extra `decks`
    ends_in_cuts: bool = False  # then `convert` also takes a `TerminalSource`, if one is given

    @property
    def is_official(self) -> bool:
        return bool(self.libraries)


# The first that recognises a folder takes it.
IMPORTERS: tuple[Importer, ...] = (
    Importer("newave", "a NEWAVE deck (dger.dat)", lambda at: deck_program(at.names) == "NEWAVE", ("inewave",)),
    Importer(
        "decomp",
        "a DECOMP deck (dadger)",
        lambda at: deck_program(at.names) == "DECOMP",
        ("inewave", "idecomp"),
        ends_in_cuts=True,
    ),
    Importer("workbook", "a workbook (.xlsx, or its sheets as CSV files)", lambda at: has_sheets(at.names)),
)


def import_case(
    source: str | os.PathLike[str],
    into: str | os.PathLike[str],
    *,
    stages: int | None = None,
    terminal_value: str | os.PathLike[str] | None = None,
    allow: Allow | None = None,
) -> ImportedCase:
    """Write a native case from a deck, a workbook or a folder of CSV files. It is valid, or nothing is written.

    `into` is a new or empty folder. `stages` cuts the horizon. `terminal_value` is where a DECOMP deck's final
    cuts are, if not in the deck: a run's output folder, or a folder or zip of NEWAVE's or DECOMP's cut files.
    `allow` is called with each path before it is touched, and may raise to refuse it.
    """
    if stages is not None and (isinstance(stages, bool) or not isinstance(stages, Integral) or stages < 1):
        raise refusal("stages", f"`stages` cannot be {shown(stages)}.", "Give a whole number from 1, or leave it out.")
    path, folder, allow = real_path(source), real_path(into), allow or (lambda path: None)
    allow(folder)
    if os.path.lexists(folder) and not (folder.is_dir() and next(folder.iterdir(), None) is None):
        raise refusal("into", f"{folder} exists, and nothing is ever overwritten.", "Name a new or empty folder.")
    ledger = Ledger()
    importer, found = _recognised(open_source(path, allow), ledger)
    terminal = [] if terminal_value is None else [TerminalSource(real_path(terminal_value), allow)]
    if terminal and not importer.ends_in_cuts:
        message = f"`terminal_value` is for DECOMP decks, and {found.name} is {importer.title}."
        raise refusal("terminal_value", message, "Leave it out, and set `policy.boundary` in the case.")
    files = _convert(importer, found, ledger, stages and int(stages), *terminal)
    ledger.close(found.files)
    facts = {"source": found.name, "source_format": importer.name, "cobre_version": __version__}

    def notes(case: Case) -> CaseFiles:
        accepted = [own.message for own in case.warnings if importer.is_official and own.kind in _AS_PUBLISHED]
        return {LEDGER: ledger.document(**facts, **{ACCEPTED: accepted})}

    case, names = write_case(folder, files, notes)
    return ImportedCase(
        **ValidCase.of(case).model_dump(include={"stages", "buses", "lines", "hydros", "thermals"}),
        case_directory=folder,
        source=path,
        source_format=importer.name,
        files=names,
        ledger=ledger.entries,
        warnings=[*ledger.warnings, *case.warnings],
    )


def _convert(
    importer: Importer, source: Source, ledger: Ledger, stages: int | None, *more: TerminalSource
) -> CaseFiles:
    if missing := [name for name in importer.libraries if find_spec(name) is None]:
        message = f"{source.name} is {importer.title}, and reading it needs {listed(missing)}, which is not installed."
        raise CaseError.of(Kind.NOT_SUPPORTED, message, "Install the extra: pip install 'cobre-mcp[decks]'.")
    files: CaseFiles = import_module(f"{__package__}.{importer.name}.convert").convert(source, ledger, stages, *more)
    return files


def _recognised(source: Source, ledger: Ledger) -> tuple[Importer, Source]:
    """The one folder to import: the shallowest, and one inside a further zip only if there is no other."""
    found = _shallowest([source]) or _shallowest(list(source.archives()))
    editions = {int(at[1]): one for one in found if (at := _EDITION.search(one[1].name))}
    if len(editions) == len(found) > 1:
        found = [editions[max(editions)]]
        message = f"{source.name} holds {len(editions)} publications of a deck. The last is taken: {found[0][1].name}."
        ledger.warn("LastPublication", message, "For another, unpack the source and give that one.")
    if len(found) > 1:
        message = f"{source.name} holds several things to import: {listed(place.name for _, place in found)}."
        raise refusal("source", message, "Give one of them, after unpacking it if need be.")
    if not found:
        message = f"{source.name} holds nothing that can be imported. Its files: {listed(source.files) or 'none'}."
        remedy = f"Give the whole folder or zip of {', or '.join(importer.title for importer in IMPORTERS)}."
        raise CaseError.of(Kind.MISSING_FILE, message, remedy)
    return found[0]


def _shallowest(places: list[Source]) -> list[tuple[Importer, Source]]:
    firsts = [(next((one for one in IMPORTERS if one.recognises(place)), None), place) for place in places]
    found = [(importer, place) for importer, place in firsts if importer]
    return found or (_shallowest([inner for place in places for inner in place.folders()]) if places else [])
