"""A system typed into sheets is the case that the same numbers make."""

from datetime import date

import openpyxl
import pytest

import cobre_engine
from cobre_engine import CallError, CaseError, import_case, init_case, load_case
from tests.support.workbooks import OPTIMUM, as_csv_files, as_workbook, system


def imported(source):
    import_case(source, source.with_name("case"))
    return load_case(source.with_name("case"))


def bound(case):
    return cobre_engine.train(case, threads=1).training.final_lower_bound


def test_a_workbook_has_the_optimum_worked_by_hand(tmp_path):
    case = imported(as_workbook(tmp_path, system()))
    assert bound(case) == pytest.approx(OPTIMUM, rel=1e-9)
    assert (case.system.buses.names, case.system.lines.names) == (("City", "=Mine"), ("1-2",))
    assert case.system.thermals.tags["fuel"] == ("coal", "gas", "oil")
    assert [bool(stage.thermals.in_service[2]) for stage in case.stages] == [False, True]


def test_so_have_csv_files_in_a_persons_own_words(tmp_path):
    sheets = system()
    del sheets["study"], sheets["buses"]
    sheets["thermals"][0] = ["Plant", "Bus", "Fuel", "Cost ($/MWh)", "Capacity (MW)", "Notes"]
    rows = [[2031, month, bus, mw] for month in ("July", "Aug") for bus, mw in (("city", 100), ("=Mine", 30))]
    sheets["demand"] = [["Year", "Month", "Bus", "MW"], *rows]
    del sheets["load"]
    sheets["inflows"] = [["month", "sao simao"], *([month, 10 if month in (7, 8) else 99] for month in range(1, 13))]
    assert bound(imported(as_csv_files(tmp_path, sheets))) == pytest.approx(OPTIMUM, rel=1e-9)


@pytest.mark.parametrize(
    ("step", "end"), [("day", "2030-03-07"), ("week", "2030-03-25"), ("quarter", "2030-12-04"), ("year", "2033-03-04")]
)
def test_a_new_workbook_imports_as_it_is(tmp_path, step, end):
    workbook = init_case(tmp_path / "mine.xlsx", start="2030-03-04", stages=3, step=step).workbook
    answer = import_case(workbook, tmp_path / "case")
    assert [warning.message for warning in answer.warnings] == []
    case = load_case(tmp_path / "case")
    assert (str(case.stages[-1].end_date), case.stages[0].openings) == (end, 10)
    assert sum(stage.hours for stage in case.stages) == 24 * (date.fromisoformat(end) - date(2030, 3, 4)).days


def test_a_new_workbook_can_be_filled_in(tmp_path):
    book = openpyxl.load_workbook(path := init_case(tmp_path, "workbook", start="2030", stages=2).workbook)
    battery = {"name": "B", "energy_mwh": 4, "charge_mw": 1, "discharge_mw": 1, "charge": 0.9, "discharge": 0.8}
    book["batteries"].append([(battery | {"initial_soc_mwh": 2}).get(cell.value) for cell in book["batteries"][1]])
    for row in ["peak", 0.25, 1.3], ["rest", 0.75, 0.9]:
        book["blocks"].append(row)
    book["study"].append(["training.forward_passes", 7])
    book["study"].append(["penalties.bus.excess_cost", 0.5])
    book.create_sheet("thermal_bounds").append(["thermal", "date", "max_generation_mw"])
    book["thermal_bounds"].append(["Gas", "2030-02", 5])
    book.save(path)
    case = imported(path)
    assert case.system.batteries.discharge_efficiency.tolist() == [0.8] and case.config.training.forward_passes == 7
    stage = case.stages[1]
    assert (stage.block_hours.tolist(), stage.buses.load_factor[:, 0].tolist()) == ([168, 504], [1.3, 0.9])
    assert (stage.thermals.max_mw[0].tolist(), stage.buses.excess_cost_per_mwh.tolist()) == ([5, 50], [0.5])


def test_inflows_before_the_study_are_its_history(tmp_path):
    months = [date(2001 + at // 12, at % 12 + 1, 1) for at in range(30 * 12 + 6)]
    sheets = system() | {
        "inflows": [["date", "São Simão"], *([day, 10 + at * at % 7] for at, day in enumerate(months))]
    }
    inflows = imported(as_workbook(tmp_path, sheets)).uncertainty.inflows
    assert len(inflows.history.dates) == 366 and inflows.past_m3s[:2, 0].tolist() == [10 + 365**2 % 7, 10]


def test_percentages_and_merged_cells_mean_what_they_show(tmp_path):
    sheets = system()
    sheets["lines"] = [[*sheets["lines"][0], "losses_percent"], [*sheets["lines"][1], 0.025]]
    sheets["study"].append(["annual_discount_rate", "10 %"])

    def dress(book):
        book["lines"]["E2"].number_format = "0.0%"
        book["thermals"].merge_cells("B3:B4")

    import_case(as_workbook(tmp_path, sheets, dress), case := tmp_path / "case")
    assert '"losses_percent": 2.5' in (case / "system/lines.json").read_text()
    assert load_case(case).stages[0].discount == pytest.approx(1.1 ** (-31 / 365.25))


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "said"),
    [
        ("thermals", "D3", "fifty", "not a number"),
        ("thermals", "D3", -1, "at least 0"),
        ("thermals", "E3", None, "is missing"),
        ("thermals", "F3", "#REF!", "holds the error"),
        ("thermals", "F3", "=A1", "never calculated"),
        ("thermals", "B2", "Mines", "names no bus"),
        ("thermals", "A4", "Gas", "repeats the name"),
        ("thermals", "A4", "Total", "no thermal"),
        ("thermals", "E1", "max_kw", "not a known column"),
        ("hydros", "D2", 900, "outside the range"),
        ("load", "C1", "Mina", "names no bus"),
        ("load", "B3", "1.200", "ambiguous"),
        ("load", "A3", "03/08/2031", "day or the month"),
        ("inflow_std", "B3", -4, "at least 0"),
        ("study", "B4", "fortnight", "not a choice"),
        ("study", "B3", 0, "0 stages"),
        ("study", "A2", "begin", "no setting"),
    ],
)
def test_a_fault_names_its_sheet_and_cell(tmp_path, sheet, cell, value, said):
    sheets = system() | {"inflow_std": system()["inflows"]}
    with pytest.raises(CaseError) as raised:
        imported(as_workbook(tmp_path, sheets, lambda book: book[sheet].__setitem__(cell, value)))
    (error,) = raised.value.errors
    assert (error.context["sheet"], error.context["cell"]) == (sheet, cell)
    assert f"Cell {cell} of the sheet {sheet}" in error.message and said in error.message
    assert not (tmp_path / "case").exists()


def test_dates_and_money_are_read_as_a_spreadsheet_exports_them(tmp_path):
    sheets = system()
    sheets["study"][1][1], sheets["thermals"][1][3] = "01/07/2031", "R$ 1.010,50"
    sheets["load"] += [[date(2031, 9, 1), 1, 1]]
    case = imported(as_csv_files(tmp_path, sheets))
    assert (case.stages[0].start_date, case.stages[0].thermals.segment_cost_per_mwh[0, 0]) == (date(2031, 7, 1), 1010.5)


def test_a_gap_in_a_csv_file_names_its_column(tmp_path):
    sheets = system()
    sheets["inflows"][2][0] = sheets["thermals"][3][5] = "2031-08"
    sheets["load"][2] = ["2031-08", None, 30]
    with pytest.raises(CaseError, match=r'Cell B3 of the sheet Load .* "City" in the stages 1 \(2031-08-01\)'):
        imported(as_csv_files(tmp_path, sheets))


def test_a_file_that_is_no_workbook_is_refused(tmp_path):
    (path := tmp_path / "system.xlsx").write_bytes(as_workbook(tmp_path, system()).read_bytes()[:-100])
    with pytest.raises(CaseError, match="cannot be unpacked"):
        imported(path)


@pytest.mark.parametrize("option", [{"start": "soon"}, {"step": "hour"}, {"stages": 0}, {"seed": 1}], ids=str)
def test_a_wrong_horizon_is_named(tmp_path, option):
    with pytest.raises(CallError) as raised:
        init_case(tmp_path, "workbook", **option)
    assert [raised.value.errors[0].context["field"]] == list(option)
