"""A damaged DECOMP deck gets an error with its file and line, and leaves nothing behind."""

import zipfile

import pytest

import cobre_engine
from tests.support.decomp_deck import (
    DADGER,
    flows,
    newave_cuts,
    orders,
    printed_cuts,
    registry,
    stored_cuts,
    write_deck,
)

CT, NEXT = 7, len(DADGER) + 1  # the lines of GAS, and of a record that is added
CUT = printed_cuts([("RHS", 0, 0, 0, 9), ("VARM", 1, 0, 0, -5)], [("RHS", 0, 0, 0, 8), ("VARM", 1, 0, 0, -4)])


def dadger(*more, line=None, text=None):
    lines = [text if number == line else own for number, own in enumerate(DADGER, 1)]
    return {"dadger.rv0": [*lines, *more]}


def gas(text):
    return dadger(line=CT, text=text)


FAULTS = {
    "cut off": ({"dadger.rv0": DADGER[:12]}, "DADGER.RV0", 12, "without a DT"),
    "cut off in a template": (dadger("&  BLOCO 9 *** X"), "DADGER.RV0", NEXT, "cut off"),
    "cut off in a line": (gas(DADGER[CT - 1][:49]), "DADGER.RV0", CT, "nothing for block 2"),
    "a constraint without terms": (dadger("HQ    1   1    3"), "DADGER.RV0", NEXT, "no CQ"),
    "shifted right": (gas("CT " + DADGER[CT - 1][2:]), "DADGER.RV0", CT, "columns"),
    "shifted left": (gas("CT" + DADGER[CT - 1][3:]), "DADGER.RV0", CT, "columns"),
    "a sign left behind": (dadger("FI    1   1   SE   S   -1.0000000"), "DADGER.RV0", NEXT, "outside the columns"),
    "indented": (gas(" " + DADGER[CT - 1]), "DADGER.RV0", CT, "not in its columns"),
    "a letter": (gas(DADGER[CT - 1].replace("100.00", "1O0.00")), "DADGER.RV0", CT, "should be a number"),
    "out of range": (dadger("VE    1   150. 60.0 40.0"), "DADGER.RV0", NEXT, "not between 0 and 100"),
    "no such plant": (dadger("UH   99   1        50.00"), "DADGER.RV0", NEXT, "hydro 99"),
    "a plant twice": (dadger("UH    1   1        50.00"), "DADGER.RV0", NEXT, "repeats"),
    "another year's flows": ({"vazoes.rv0": flows(2023)}, "DADGER.RV0", NEXT - 1, "11/2023"),
    "flows cut off": ({"vazoes.rv0": flows()[:9000]}, "VAZOES.RV0", None, "ends in record 8"),
    "registry cut off": ({"hidr.dat": registry()[:9000]}, "HIDR.DAT", None, "ends in record 12"),
    "orders cut off": ({"dadgnl.rv0": orders()[:8]}, "DADGNL.RV0", 8, "last order"),
    "no flows": ({"vazoes.rv0": None}, "vazoes.rv0", None, "missing"),
    "no orders": ({"dadgnl.rv0": None}, "dadgnl.rv0", None, "missing"),
    "no tailraces": (dadger("FJ  polinjus.dat"), "polinjus.dat", None, "missing"),
    "another month's cuts": (newave_cuts([1], month=11), "CORTES-012.DAT", None, "11/2024"),
    "cuts cut off": (newave_cuts([1]) | {"cortes-012.dat": b"1" * 99}, "CORTES-012.DAT", None, "cannot be read"),
    "a header cut off": ({"cortesh.dat": b"1" * 99}, "CORTESH.DAT", None, "cannot be read"),
    "weeks: printed cuts cut off": ({"dec_fcf_cortes_002.rv0": CUT[:-1]}, "DEC_FCF_CORTES_002.RV0", 5, "whole cut"),
    "weeks: another week's cuts": (stored_cuts(1, -1, day=16), "MAPCUT.RV0", None, "2024-11-16"),
    "weeks: stored cuts cut off": (stored_cuts(1, -1) | {"cortdeco.rv0": b"1"}, "CORTDECO.RV0", None, "cannot be"),
    "weeks: no layout": (stored_cuts(1, -1) | {"mapcut.rv0": None}, "mapcut.RV0", None, "missing"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_names_its_file_and_line(tmp_path, name):
    files, file, line, words = FAULTS[name]
    deck = write_deck(tmp_path / "deck", files=files)
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.import_case(deck, tmp_path / "case", stages=2 if name.startswith("weeks") else None)
    (error,) = raised.value.errors
    assert (error.context["file"], error.context.get("line")) == (file, line) and words in error.message
    assert list(tmp_path.iterdir()) == [deck]


def test_unknown_records_are_named(tmp_path):
    deck = write_deck(tmp_path / "deck", ["ZZ    1   2", "AC    1  NOVIDA        1"])
    answer = cobre_engine.import_case(deck, tmp_path / "case")
    named = [(own.context["record"], own.context["line"]) for own in answer.warnings if own.kind == "UnknownRecord"]
    assert named == [("ZZ", NEXT), ("AC NOVIDA", NEXT + 1)]
    assert {"ZZ", "AC NOVIDA"} <= {entry.record for entry in answer.ledger if entry.status == "left_out"}


def test_a_cascade_that_changes_during_the_study_is_warned_of(tmp_path):
    deck = write_deck(tmp_path / "deck", ["AC    1  NUMJUS        0".ljust(69) + "DEZ  1 2024"])
    answer = cobre_engine.import_case(deck, tmp_path / "case")
    assert any("(AC NUMJUS)" in warning.message for warning in answer.warnings)


def test_a_terminal_value_that_does_not_fit_is_refused(tmp_path):
    deck = write_deck(tmp_path / "deck", files=stored_cuts(1, -1))
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.import_case(deck, tmp_path / "case", terminal_value=deck)
    assert "`stages` 2" in raised.value.errors[0].suggestion and not (tmp_path / "case").exists()


def test_a_month_as_downloaded_gives_its_last_revision(tmp_path):
    with zipfile.ZipFile(tmp_path / "DC202411.zip", "w") as month:
        for week, more in ((1, []), (2, ["UH    3   1         0.00"])):
            with zipfile.ZipFile(tmp_path / "week.zip", "w") as revision:
                for file in write_deck(tmp_path / str(week), more).iterdir():
                    revision.write(file, file.name)
            month.write(tmp_path / "week.zip", f"DC202411-sem{week}.zip")
    answer = cobre_engine.import_case(tmp_path / "DC202411.zip", tmp_path / "case")
    assert answer.hydros == 3 and "DC202411-sem2.zip" in answer.warnings[0].message
