import json
import os
import re
import shutil
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from unicodedata import normalize

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cobre_engine.case.io.dates import AmbiguousDate, read_dates
from cobre_engine.case.io.numbers import decimal_mark, read_number
from cobre_engine.case.load import load_case
from cobre_engine.inputs.report import Fault
from tests.support.case_writer import read_case, write_case
from tests.support.full_case import bits, errors_of, full_case

ISO_DATE = r"(\d{4})-(\d\d)-(\d\d)"
LOADS = "scenarios/load_seasonal_stats.csv"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return bits(load_case(write_case(tmp_path_factory.mktemp("clean"), full_case())))


@pytest.fixture
def folder(tmp_path):
    return write_case(tmp_path / "Estudo de março", full_case())


def rewrite(folder, pattern, change, encoding="utf-8"):
    for path in folder.rglob(pattern):
        text = path.read_text()
        if path.suffix == ".json":
            text = json.dumps(json.loads(text), indent=1, ensure_ascii=False)
        path.write_bytes(change(text).encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"], ids=["windows", "old mac"])
def test_any_encoding_and_line_ending(folder, clean, encoding, ending):
    rewrite(folder, "*.*", lambda text: text.replace("\n", ending), encoding)
    assert bits(load_case(folder)) == clean


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def lines(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def brazilian(text):
    """The trailing zero keeps a number with three decimals from looking like thousands."""
    return re.sub(r"\.(\d{3})\b", r".\g<1>0", text.replace(",", ";")).replace(".", ",")


CSV_STYLES = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": brazilian,
    "quoted decimal commas": lines(lambda line: ",".join(f'"{c.replace(".", ",")}"' for c in line.split(","))),
    "separator hint": lambda text: "sep=;\n" + brazilian(text),
    "title": lambda text: "Vazões, cargas; e limites\n\n,,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n \n"),
    "upper case": header(str.upper),
    "spaced header": header(lambda line: line.replace("_", " ").replace("m3s", "(m³/s)").title()),
    "padded cells": lines(lambda line: line.replace(",", " , ")),
    "reversed columns": lines(lambda line: ",".join(line.split(",")[::-1])),
    "trailing separators": lines(lambda line: line + ",,"),
    "pandas index": lambda text: "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "whole floats": lambda text: re.sub(r"(?m)^(\d+),", r"\1.0,", text),
    "day first": lambda text: re.sub(ISO_DATE, r"\3/\2/\1", text),
    "timestamps": lambda text: re.sub(ISO_DATE, r"\g<0> 00:00:00", text),
}


@pytest.mark.parametrize("style", CSV_STYLES)
def test_any_style_of_csv(folder, clean, style):
    rewrite(folder, "*.csv", CSV_STYLES[style])
    assert bits(load_case(folder)) == clean


def milliseconds(match):
    return str(int(datetime(*map(int, match.groups()), tzinfo=UTC).timestamp() * 1000))


@pytest.mark.parametrize(
    "spelling", [r'"\1-\2-\3T00:00:00-03:00"', r'"\1/\2/\3"', r'"\3/\2/\1"', r'"\2/\3/\1"', milliseconds]
)
def test_dates_in_json(folder, clean, spelling):
    rewrite(folder, "stages.json", lambda text: re.sub(f'"{ISO_DATE}"', spelling, text))
    assert bits(load_case(folder)) == clean


def test_accents_stored_apart_or_in_another_encoding(folder, clean):
    rewrite(folder, "thermals.json", lambda text: normalize("NFD", text))
    rewrite(folder, "hydros.json", str)
    path = folder / "system/hydros.json"
    path.write_bytes(path.read_bytes().replace("Jaú".encode(), "Jaú".encode("cp1252")))
    assert bits(load_case(folder)) == clean


def assert_survives_a_brazilian_spreadsheet(source, folder):
    write_case(folder, read_case(source))
    rewrite(folder, "*.csv", lambda text: "Estudo de março\n\n" + brazilian(text).upper())
    rewrite(folder, "*.*", lambda text: re.sub(ISO_DATE, r"\3/\2/\1", text).replace("\n", "\r\n"), "cp1252")
    assert bits(load_case(folder)) == bits(load_case(source))


@pytest.mark.parametrize("name", ["tiny", "cascade"])
def test_the_examples_saved_in_a_brazilian_spreadsheet(tmp_path, name):
    assert_survives_a_brazilian_spreadsheet(Path(__file__).parents[3] / "examples" / name, tmp_path / "Cópia de março")


def test_a_reference_case_saved_in_a_brazilian_spreadsheet(tmp_path, reference_cases):
    assert_survives_a_brazilian_spreadsheet(reference_cases / "features/combined", tmp_path / "Cópia de março")


def test_remarks_and_whole_floats_in_json(folder, clean):
    rewrite(folder, "*s.json", lambda t: re.sub(r'"id": (-?\d+)', r'"$schema": "x", "description": "y", "id": \1.0', t))
    assert bits(load_case(folder)) == clean


def cast(kinds):
    def convert(name, column):
        kind = kinds.get("date" if name == "date" else "integer" if pa.types.is_integer(column.type) else "number")
        column = column.cast(pa.date32()) if name == "date" else column
        return column if kind is None else kind(column) if callable(kind) else column.cast(kind)

    return convert


def local_midnights(column):
    return pa.array([f"{day}T00:00:00+09:00" for day in column.to_pylist()]).cast(pa.timestamp("us", "+09:00"))


def decimals(column):
    return pa.array([None if v is None else Decimal(str(v)) for v in column.to_pylist()], pa.decimal128(20, 6))


PARQUET_TYPES = {
    "narrow integers": cast({"integer": pa.int8()}),
    "float ids": cast({"integer": pa.float64(), "date": pa.timestamp("ns")}),
    "single precision": cast({"number": pa.float32(), "integer": pa.float32()}),
    "decimals": cast({"number": decimals, "date": local_midnights}),
    "dictionaries": lambda name, column: column if pa.types.is_null(column.type) else column.dictionary_encode(),
    "text": lambda name, column: column.cast(pa.large_string()),
}


@pytest.mark.parametrize(
    ("types", "codec"), list(zip(PARQUET_TYPES, ["none", "snappy", "gzip", "brotli", "lz4", "zstd"], strict=True))
)
def test_any_types_and_codec_of_parquet(tmp_path, clean, types, codec):
    for path in write_case(tmp_path, full_case(), "parquet").rglob("*.parquet"):
        table = pq.read_table(path)
        columns = {name: PARQUET_TYPES[types](name, table[name]) for name in table.column_names}
        columns["__index_level_0__"] = list(range(len(table)))
        pq.write_table(pa.table(columns), path, compression=codec, row_group_size=7)
    case = load_case(tmp_path)
    assert bits(case) == clean
    assert "UnknownColumn" not in {warning.kind for warning in case.warnings}


def test_a_key_that_pandas_kept_as_a_range_index(folder, clean):
    (folder / LOADS).unlink()
    notes = {"index_columns": [{"kind": "range", "name": "stage_id", "start": 0, "stop": 3, "step": 1}]}
    columns = {"bus_id": [0] * 3, "mean_mw": [150.5] * 3, "std_mw": [0.0] * 3}
    pq.write_table(pa.table(columns, metadata={"pandas": json.dumps(notes)}), (folder / LOADS).with_suffix(".parquet"))
    assert bits(load_case(folder)) == clean


@pytest.mark.parametrize(
    ("cells", "between_commas", "first"),
    [
        (["1.234"], True, 1.234),
        (["1.234", "0,5"], False, 1234),
        (["1.234", "0.5"], False, 1.234),
        (["1,234", "1.234,5"], True, 1.234),
        (["1,234", "2.5"], True, 1234),
        (["1.234.567"], False, 1234567),
        (["1\u202f234,5"], False, 1234.5),
        (["−1,5E+03"], False, -1500),
        (["0,125"], False, 0.125),
    ],
)
def test_the_file_settles_its_decimal_mark(cells, between_commas, first):
    assert read_number(cells[0], decimal_mark(cells, between_commas)) == first


@pytest.mark.parametrize("cells", [["1.234"], ["1,234"], ["1.234", "0.5", "0,5"], ["1_0"], ["12%"], ["1,2,3"], ["١٢"]])
def test_a_number_is_never_guessed(cells):
    with pytest.raises(Fault):
        read_number(cells[0], decimal_mark(cells, point_is_usual=False))


@pytest.mark.parametrize(
    "written",
    [["03/04/2024", "13/04/2024"], ["04/03/2024", "04/13/2024"], ["3 de abril de 2024"], ["Apr 3, 2024"], ["20240403"]],
)
def test_the_file_settles_its_date_order(written):
    assert read_dates(written)[written[0]] == date(2024, 4, 3)


@pytest.mark.parametrize("written", [["03/04/2024", "2024-04-13"], ["03/04/2024", "13/04/2024", "04/13/2024"]])
def test_a_date_is_never_guessed(written):
    with pytest.raises(AmbiguousDate):
        read_dates(written)


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        (LOADS, b"bus_id;stage_id;mean_mw;std_mw\n0;0;1.234;0\n0;1;150;0\n0;2;150;0\n", "decimal mark"),
        (LOADS, b"bus_id,stage_id,mean_mw,std_mw\n0,0,150,5,0\n", "decimal commas"),
        (LOADS, b"bus_id,stage_id,mean_mw,Mean MW,std_mw\n", "repeated column"),
        (LOADS, b"bus_id,stage_id,mean,std_mw\n", "Did you mean `mean_mw`"),
        (LOADS, b"bus_id,stage_id,mean_mw,std_mw\n,,MW,MW\n0,0,150,0\n", "units"),
        (LOADS, b"0,0,150,0\n", "no header"),
        (LOADS, b"PK\x03\x04", "workbook"),
        (LOADS, b"", "is empty"),
        ("scenarios/load_seasonal_stats.parquet", b"", "both hold the same table"),
        ("scenarios/external_load_scenarios.parquet", b"a,b\n", "extension .csv"),
        ("scenarios/inflow_history.csv", b"hydro_id,date,value_m3s\n0,03/04/2024,1\n0,03/05/2024,1\n", "day or month"),
        ("system/lines.json", b'{"lines": [], "lines": []}', "`lines` is a repeated key"),
        ("system/lines.json", b'{"lines": [],\n}', "Remove the comma"),
        ("system/lines.json", b'{"lines": [] // none\n}', "comment"),
        ("system/lines.json", b'{"lines": [', "ends too soon"),
        ("system/lines.json", b"\x81\x8d", "UTF-8"),
    ],
)
def test_a_file_that_cannot_be_trusted_gets_its_cause(folder, file, content, words):
    (folder / file).write_bytes(content)
    (error,) = errors_of(folder)
    assert error.context["file"] == file
    assert words in f"{error.message} {error.suggestion}"


@pytest.mark.parametrize(
    "name",
    [
        "constraints/line_bound.csv",
        "constraints/Line Bounds.csv",
        "constraints/line_bounds.csv.txt",
        "constraints/line_bounds.xlsx",
        "constraint/line_bounds.csv",
        "system/line_bounds.csv",
        "line_bounds.csv",
    ],
)
def test_a_nearly_right_name_gets_a_warning(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    shutil.move(folder / "constraints/line_bounds.csv", folder / name)
    (warning,) = [warning for warning in load_case(folder).warnings if warning.kind == "UnknownFile"]
    assert (warning.context["file"], "constraints/line_bounds." in warning.suggestion) == (name, True)


def test_a_misnamed_required_file_is_named_in_the_remedy(folder):
    (folder / "system/hydros.json").rename(folder / "system/hydro.json")
    (error,) = errors_of(folder)
    assert error.suggestion == "Rename system/hydro.json to system/hydros.json."


@pytest.mark.parametrize(
    "make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to("nowhere")], ids=["pipe", "folder", "link"]
)
def test_what_is_not_a_file_is_not_opened(folder, make):
    (folder / LOADS).unlink()
    make(folder / LOADS)
    assert [error.kind for error in errors_of(folder)] == ["MissingFile"]
