from datetime import datetime

import openpyxl
import pyarrow as pa
import pytest

import cobre_engine
from cobre_engine.analysis.exports.workbook import Table, Workbook


def test_a_table_has_names_units_and_dates(hostile_run, tmp_path):
    exported = cobre_engine.export(hostile_run, "thermals", path=tmp_path / "thermals.xlsx")
    sheet = openpyxl.load_workbook(exported.path)["thermals"]
    cells = {head.value: (head, cell) for head, cell in zip(sheet[1], sheet[2], strict=True)}
    assert sheet.max_row == exported.total_rows + 1 == 61
    assert (cells["thermal_name"][1].value, cells["thermal_name"][1].data_type) == ("=1+1", "s")
    assert cells["start_date"][1].value == datetime(2030, 4, 1)
    assert "(MW)" in cells["generation_mw"][0].number_format


def test_the_whole_study_is_one_call(hostile_run):
    book = openpyxl.load_workbook(cobre_engine.export(hostile_run).path)
    report = cobre_engine.report(hostile_run)
    assert book.sheetnames == "Summary Months Charts Years Supply Hydros Thermals Interchange About".split()  # noqa: SIM905
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    summary = {row[0]: row[1] for row in book["Summary"].values}
    assert summary["total"] == pytest.approx(report.cost.mean) and report.findings[0] in summary
    header, *months = book["Months"].values
    assert [row[header.index("cmo")] for row in months[:3]] == pytest.approx(report.indicators.subsystems[0].cmo, 1e-5)


def test_any_text_stays_as_it_is(tmp_path):
    texts = ["=A1", "{=A1}", "+1", "007", "mailto:someone", "<r><t>markup</t></r>", "a & b"]
    with (tmp_path / "texts.xlsx").open("wb") as file, Workbook(file) as book:
        book.add_table(Table("texts", [pa.table({"=name": texts})], {}))
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "texts.xlsx")["texts"].rows]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (t, "s", None) for t in ["=name", *texts]
    ]
