"""Reads the files of one format."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cobre_engine.case.io.csv_file import parse_csv
from cobre_engine.case.io.documents import build_document
from cobre_engine.case.io.folder import Folder, report_absences
from cobre_engine.case.io.json_file import parse_json, settle_dates
from cobre_engine.case.io.sheet import Sheet
from cobre_engine.case.io.table import build_table, column_names
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.files import InputFile, JsonFile, TableFile
from cobre_engine.inputs.given import Files
from cobre_engine.inputs.report import Fault, Place, Report
from cobre_engine.inputs.table import Table


def read_files(
    folder: Folder, specs: Mapping[str, InputFile], report: Report, edits: Mapping[str, Callable[[Any], object]]
) -> Files:
    """`edits` holds, by a document's name, what changes its plain values in place before they are checked."""
    files = Files(specs)
    for name, spec in specs.items():
        if isinstance(spec, TableFile):
            files.tables[name] = read_table(folder, spec, report)
        elif folder.find(spec):
            files.documents[name] = _read_document(folder, spec, report, edits.get(name, settle_dates))
        elif spec.required:
            files.documents[name] = spec.document.of()
    report_absences(folder, specs.values(), report)
    return files


def _read_document(folder: Folder, spec: JsonFile, report: Report, edit: Callable[[Any], object]) -> Document:
    try:
        given = parse_json(folder.read(spec.path))
    except Fault as fault:
        report.fault(Place(spec.path), None, fault)
        return spec.document.of()
    edit(given)
    return build_document(spec.document, given, spec.path, report)


def read_table(folder: Folder, spec: TableFile, report: Report) -> Table:
    found = folder.find(spec)
    if not found:
        return Table(spec, spec.path)
    try:
        if len(found) > 1:
            raise Fault(
                Kind.INCOMPATIBLE_SETTINGS, f"and {found[1]} both hold the same table", "Keep only one of them."
            )
        sheets = _sheets(folder.read(found[0]), found[0], spec)
        sheet = next(sheet for sheet in sheets if not sheet.rows_in_file or _is_faulty(spec, sheet))
        if sheet.rows_in_file:
            clause = (
                f"has {sheet.rows_in_file:,} rows, and reading stopped at the faults in the first {len(sheet.rows):,}"
            )
            report.warn("PartlyRead", Place(found[0]), None, clause, "Look for the same faults in the other rows.")
        return build_table(spec, sheet, found[0], report)
    except Fault as fault:
        report.fault(Place(found[0]), None, fault)
        return Table(spec, found[0], exists=True, is_whole=False)


def _is_faulty(spec: TableFile, start: Sheet) -> bool:
    """Whatever follows. A later row can settle how a number or a date is written, so parse errors do not count."""
    trial = Report()
    build_table(spec, start, spec.path, trial)
    try:
        trial.raise_errors()
    except CaseError as error:
        return all(found.kind != Kind.PARSE_ERROR for found in error.errors)
    return False


def _sheets(data: bytes, file: str, spec: TableFile) -> Iterable[Sheet]:
    if file.endswith(".csv"):
        return [parse_csv(data, column_names(spec))]
    from cobre_engine.case.io.parquet_file import growing_sheets

    return growing_sheets(data, column_names(spec))
