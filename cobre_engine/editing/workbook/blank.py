"""A workbook to fill in. It holds a small system, so that it can be imported as it is."""

import io
from datetime import date
from typing import Any

from xlsxwriter import Workbook

from cobre_engine.editing.data import Step
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, STAGES
from cobre_engine.editing.workbook.layout import BLOCKS, SERIES, SETTINGS, Field, entity_fields, header_of, stage_starts

_EXAMPLE: dict[str, list[dict[str, Any]]] = {
    "buses": [{"name": "Town"}],
    "hydros": [
        {"name": "Lake", "bus": "Town", "max_storage_hm3": 260, "initial_storage_hm3": 130}
        | {"productivity_mw_per_m3s": 1, "max_generation_mw": 80}
    ],
    "thermals": [
        {"name": "Gas", "bus": "Town", "fuel": "gas", "cost_per_mwh": 50, "max_mw": 50},
        {"name": "Diesel", "bus": "Town", "fuel": "oil", "cost_per_mwh": 200, "max_mw": 50},
    ],
}
_EXAMPLE_SERIES = {"load": ("Town", 100), "inflows": ("Lake", 40), "inflow_std": ("Lake", 10)}
_GUIDE = (
    "Replace the example with your own system, save, and import it: cobre import FILE --into FOLDER",
    "A note on each header gives its meaning and unit. Leave empty what you do not need: an empty minimum is 0.",
    "Name a bus or a plant where a column asks for one, and give a date where it asks for a stage.",
    "A hydro needs two of productivity_mw_per_m3s, max_turbined_m3s and max_generation_mw.",
    "The sheets below have a column for each bus or plant, under its name. Those that are not here can be added.",
    *(f"{name}: {series.description}" for name, series in SERIES.items()),
    "Any other table of a case, such as thermal_bounds, can be a sheet of that name with the table's columns.",
    "Any key of config.json, or of penalties.json after `penalties.`, can be a further row of the sheet study.",
)


def blank_workbook(start: date, stages: int, step: Step) -> bytes:
    """The bytes of an `.xlsx` file."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "strings_to_formulas": False, "default_date_format": "yyyy-mm-dd"}) as book:
        book.add_worksheet("guide").write_column(0, 0, _GUIDE)
        values = {"start_date": start, "stages": stages, "step": step, "deficit_cost_per_mwh": 1000}
        rows = [[field.key, values.get(field.key), field.description] for field in SETTINGS]
        _add_sheet(book, "study", {name: Field(name, None, "") for name in ("setting", "value", "meaning")}, rows)
        for name, (entity, value) in _EXAMPLE_SERIES.items():
            columns = {
                "date": Field("", date, "A day of the stage."),
                entity: Field("", float, SERIES[name].description),
            }
            _add_sheet(book, name, columns, [[day, value] for day in stage_starts(start, stages, step)[:-1]])
        _add_sheet(book, "inflow_history", {"date": Field("", date, SERIES["inflow_history"].description)}, [])
        _add_sheet(book, "blocks", {field.key: field for field in BLOCKS}, [])
        for kind in (kind for kind in ENTITY_KINDS.values() if kind is not STAGES and kind.editing.has_sheet):
            fields = entity_fields(kind)
            usual = sorted(
                (one for one in fields if one.is_usual), key=lambda f: "stage_id" in f.key or "tags." in f.key
            )
            columns = {header_of(field, fields): field for field in usual}
            _add_sheet(book, kind.name, columns, [list(map(row.get, columns)) for row in _EXAMPLE.get(kind.name, ())])
    return file.getvalue()


def _add_sheet(book: Any, name: str, columns: dict[str, Field], rows: list[list[Any]]) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True, "bottom": 1})
    as_text = book.add_format({"num_format": "@"})  # or a spreadsheet would make a date of the name "1-2"
    sheet.freeze_panes(1, 1)
    for at, (header, field) in enumerate(columns.items()):
        is_text = field.type is str or (field.key.endswith("_id") and "stage" not in field.key)
        sheet.set_column(at, at, max(len(header) + 2, 22 if name == "study" else 12), as_text if is_text else None)
        sheet.write_string(0, at, header, bold)
        if field.description:
            sheet.write_comment(0, at, field.description, {"x_scale": 2})
    for at, row in enumerate(rows, 1):
        sheet.write_row(at, 0, row)
