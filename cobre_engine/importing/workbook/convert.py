"""The sheets to a native case's files."""

from datetime import date
from typing import Any

from cobre_engine.editing.draft.documents import Entry, value_at
from cobre_engine.editing.draft.kinds import BUSES, HYDROS, THERMALS
from cobre_engine.editing.validation import check_contents
from cobre_engine.editing.workbook.layout import INITIAL_STORAGE, SERIES, STEPS
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.source import Source
from cobre_engine.importing.workbook.cells import Book
from cobre_engine.importing.workbook.equipment import Equipment
from cobre_engine.importing.workbook.names import KINDS, TABLES
from cobre_engine.importing.workbook.records import Origins
from cobre_engine.importing.workbook.series import Tables, day_of, read_rows
from cobre_engine.importing.workbook.study import Study
from cobre_engine.importing.writer import CaseFiles, contents_of
from cobre_engine.inputs.report import Place, attempt, listed, needed
from cobre_engine.time_steps import months_later

_PAST_STAGES = 12


def convert(source: Source, ledger: Ledger, stages: int | None) -> CaseFiles:
    book, origins = Book(source, ledger), Origins()
    files = attempt(_files, book, origins, stages)
    try:
        book.report.raise_errors()
    except CaseError as error:
        raise CaseError(error.errors, ledger.warnings) from None  # a sheet or column that was not read may be why
    if errors := check_contents(contents_of(needed(files))).errors:
        raise CaseError(map(origins.located, errors), ledger.warnings)
    return needed(files)


def _files(book: Book, origins: Origins, most_stages: int | None) -> CaseFiles | None:
    study, equipment = attempt(Study, book, origins), Equipment(book, origins)
    sheets = {name: attempt(read_rows, book, equipment, name) or [] for name in dict.fromkeys([*SERIES, *TABLES])}
    load = sheets["load"] + sheets["load_seasonal_stats"]
    days = sorted({day for row in load if (day := attempt(day_of, row))})
    if not (load or book.report.error_count):
        remedy = "Give a sheet `load` with a column `date`, and a column of MW under the name of each bus."
        book.report.error(Kind.MISSING_FILE, Place(book.name), None, "has no load", remedy, sheet="load")
    if study is None or book.report.error_count:
        return None
    study.set_horizon(days, most_stages)
    if not equipment.rows[BUSES]:
        equipment.name_buses([row["bus_id"].text() for row in load if not row["bus_id"].is_empty])
    entries = {kind: equipment.entries(kind, study.starts) for kind in KINDS.values()}
    tables = Tables(book, equipment, study.starts)
    for name, rows in sheets.items():
        tables.add(name, rows)
    files: CaseFiles = dict(tables.files(origins))
    _note_plants_without_inflow(book, entries[HYDROS], files)
    is_uncertain = bool(tables.values("inflow_history")) or any(
        value for rows in files.values() for row in rows for key, value in row.items() if key.startswith("std")
    )
    storage = [(hydro["id"], hydro.pop(INITIAL_STORAGE, None)) for hydro in entries[HYDROS]]
    dearest = max((thermal.get("cost_per_mwh") or 0.0 for thermal in entries[THERMALS]), default=0.0)
    productivity = sum(value_at(hydro, "generation.productivity_mw_per_m3s") or 0.0 for hydro in entries[HYDROS])
    files |= {
        "config.json": study.config_file(is_uncertain),
        "stages.json": study.stages_file(is_uncertain),
        "penalties.json": study.penalties_file(dearest, productivity),
        "initial_conditions.json": {
            "storage": [{"hydro_id": id_, "value_hm3": value} for id_, value in storage if value is not None],
            "past_inflows": _past_inflows(tables.values("inflow_history"), study),
        },
    }
    loaded = {row["bus_id"] for row in tables.values("load_seasonal_stats")}
    if idle := [name for name, id_ in equipment.ids[BUSES].items() if id_ not in loaded]:
        remedy = "Give it a column in the sheet `load`, unless that is meant."
        book.ledger.warn("AssumedValue", f"No load is given at {listed(idle)}.", remedy)
    if factors := study.load_factors(sorted(loaded)):
        files["scenarios/load_factors.json"] = {"load_factors": factors}
    for kind, own in entries.items():
        if own or (FAMILIES[kind.name].registry.file.required):
            files[FAMILIES[kind.name].registry.file.path] = {kind.key: own}
    return files


def _note_plants_without_inflow(book: Book, hydros: list[Entry], files: CaseFiles) -> None:
    """A plant that has no column where others do receives only what comes down the river."""
    rows = files["scenarios/inflow_seasonal_stats.csv"]
    given, stages = ({row[key] for row in rows} for key in ("hydro_id", "stage_id"))
    if rows and not files["scenarios/inflow_history.csv"] and (dry := [h for h in hydros if h["id"] not in given]):
        zero = {"mean_m3s": 0.0, "std_m3s": 0.0}
        rows += [{"hydro_id": hydro["id"], "stage_id": stage} | zero for hydro in dry for stage in sorted(stages)]
        message = f"No inflow is given for {listed(hydro['name'] for hydro in dry)}, so none of its own reaches it."
        book.ledger.warn("AssumedValue", message, "Give it a column in the sheet `inflows`, unless that is meant.")


def _past_inflows(history: list[dict[str, Any]], study: Study) -> list[Entry]:
    """The end of the history, where it has the stages just before the study."""
    (months, days), start = STEPS[study.values["step"]], study.starts[0]
    backs = range(1, _PAST_STAGES + 1) if start.year > _PAST_STAGES else ()
    wanted = [date.fromordinal(months_later(start, -months * back).toordinal() - days * back) for back in backs]
    known = {(row["hydro_id"], row["date"]): row.get("value_m3s") for row in history}
    found = []
    for id_ in dict.fromkeys(row["hydro_id"] for row in history):
        values = [*(known.get((id_, day)) for day in wanted), None]
        found += [{"hydro_id": id_, "values_m3s": values[: values.index(None)]}] if values[0] is not None else []
    return found
