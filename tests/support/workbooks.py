"""A small system as sheets, and two ways to save them."""

import csv
from datetime import date

import openpyxl


def system():
    """Two months of 744 h. The lake holds 50 MW for one of them, and the line brings the City 20 MW of Coal.

    Hydro has 2 × 20 + 50 MW to share, which keeps Oil off: Coal runs at 50 MW, and Gas makes up 2 × 80 - 90 = 70 MW.
    """
    return {
        "study": [["setting", "value"], ["start_date", date(2031, 7, 1)], ["stages", 2], ["step", "month"]],
        "buses": [["name"], ["City"], ["=Mine"]],
        "lines": [["name", "source_bus", "target_bus", "direct_mw"], ["1-2", "=Mine", "City", 20]],
        "hydros": [
            ["name", "bus", "max_storage_hm3", "initial_storage_hm3", "productivity_mw_per_m3s", "max_generation_mw"],
            ["São Simão", "City", 200, 66.96, 2, 80],
        ],
        "thermals": [
            ["name", "bus", "fuel", "cost_per_mwh", "max_mw", "entry_stage"],
            ["Coal", "=Mine", "coal", 10.5, 90, None],
            ["Gas", "City", "gas", 50, 40, None],
            ["Oil", "City", "oil", 200, 50, date(2031, 8, 1)],
        ],
        "load": [["date", "City", "=Mine"], [date(2031, 7, 1), 100, 30], [date(2031, 8, 1), 100, 30]],
        "inflows": [["date", "São Simão"], [date(2031, 7, 1), 10], [date(2031, 8, 1), 10]],
    }


OPTIMUM = 744 * (2 * 50 * 10.5 + 70 * 50 + 2 * 20 * 0.001)


def as_workbook(folder, sheets, dress=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.rows for cell in row if cell.value == "=Mine"):
            cell.data_type = "s"
    dress(book)
    book.save(folder / "system.xlsx")
    return folder / "system.xlsx"


def as_csv_files(folder, sheets):
    """As a spreadsheet in Brazil exports them."""

    def written(value):
        if isinstance(value, date):
            return f"{value:%d/%m/%Y}" if value.month != 7 else f"{value:%b/%Y}"
        return str(value).replace(".", ",") if isinstance(value, float) else value

    (folder := folder / "sheets").mkdir()
    for name, rows in sheets.items():
        with (folder / f"Book1 - {name.title()}.csv").open("w", encoding="cp1252", newline="") as file:
            lines = [["Our system"], [], *([written(value) for value in row] for row in rows)]
            csv.writer(file, delimiter=";").writerows(lines)
    return folder
