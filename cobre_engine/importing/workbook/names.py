"""Which files and sheets hold what. An import loads this before it knows its source, so it reads no file."""

import re
from pathlib import PurePosixPath

from cobre_engine.case.files import NATIVE_FILES
from cobre_engine.case.io.sheet import header_key
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, STAGES
from cobre_engine.editing.workbook.layout import SERIES
from cobre_engine.inputs.files import TableFile

WORKBOOKS, OTHER_WORKBOOKS, TEXTS = (".xlsx", ".xlsm"), (".xls", ".xlsb", ".ods"), (".csv", ".tsv")
KINDS = {name: kind for name, kind in ENTITY_KINDS.items() if kind is not STAGES}
TABLES = {name: spec for name, spec in NATIVE_FILES.items() if isinstance(spec, TableFile)}
_OTHER_NAMES = {"study": ("settings",), "blocks": (), "hydros": ("reservoirs",), "non_controllables": ("renewables",)}
SHEETS = {
    header_key(spelling): name
    for spellings in (
        dict.fromkeys(TABLES, ()),
        {name: (*kind.spellings, f"{kind.noun} plants") for name, kind in KINDS.items()},
        {name: series.other_names for name, series in SERIES.items()},
        _OTHER_NAMES,
    )
    for name, others in spellings.items()
    for spelling in (name, *others)
}


def sheet_of_file(file: str) -> str:
    """A spreadsheet exports its sheets as "Book - hydros.csv", and a browser saves a second one as "hydros (1).csv"."""
    return re.sub(r" \(\d+\)$", "", PurePosixPath(file).stem).rpartition(" - ")[2]


def has_sheets(names: list[str]) -> bool:
    """Whether these files of one folder are a workbook, or CSV files among which some list equipment."""
    texts = (sheet_of_file(name) for name in names if name.lower().endswith(TEXTS))
    has_workbook = any(name.lower().endswith(WORKBOOKS + OTHER_WORKBOOKS) for name in names)
    return has_workbook or any(SHEETS.get(header_key(text)) in KINDS for text in texts)
