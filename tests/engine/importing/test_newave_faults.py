"""A damaged deck gets an error that names the file and the line, and leaves nothing behind."""

import pytest

import cobre_engine
from cobre_engine import CaseError
from tests.support.newave_deck import as_downloaded, deck_files, settings, write_deck

FILES = deck_files()
OPTIONAL = {"caso.dat", "gtminpat.dat", "polinjus.csv"}


def refused(tmp_path, changes):
    with pytest.raises(CaseError) as raised:
        cobre_engine.import_case(write_deck(tmp_path / "deck", changes), tmp_path / "case", stages=2)
    assert [path.name for path in tmp_path.iterdir()] == ["deck"]
    return raised.value.errors[0]


@pytest.mark.parametrize("name", sorted(set(FILES) - OPTIONAL))
def test_a_needed_file_is_missing(tmp_path, name):
    error = refused(tmp_path, {name: None})
    assert (error.kind, error.context["file"]) == ("MissingFile", name)


@pytest.mark.parametrize(
    "name", sorted(set(FILES) - {"caso.dat", "arquivos.dat", "indices.csv", "cvar.dat", "penalid.dat"})
)
def test_a_file_is_cut_off(tmp_path, name):
    (data,) = as_downloaded({name: FILES[name]}).values()
    error = refused(tmp_path, {name: data[: len(data) * 11 // 20]})
    assert error.context["file"] == name.upper()
    assert "record" in error.message if name in ("hidr.dat", "vazoes.dat") else error.context["line"] > 0


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("dger.dat", 7),
        ("usinas.dat", 3),
        ("conft.dat", 4),
        ("term.dat", 3),
        ("expt.dat", 4),
        ("manutt.dat", 3),
        ("clast.dat", 4),
        ("sistema.dat", 8),
        ("sistema.dat", 16),
        ("patamar.dat", 17),
        ("dsvagua.dat", 3),
        ("vazpast.dat", 4),
        ("ghmin.dat", 3),
        ("agrint.dat", 10),
        ("exph.dat", 5),
        ("penalid.dat", 3),
    ],
)
def test_a_column_is_shifted(tmp_path, name, line):
    lines = list(FILES[name])
    lines[line - 1] = lines[line - 1][:7] + "  " + lines[line - 1][7:]
    error = refused(tmp_path, {name: lines})
    assert (error.context["file"], error.context["line"]) == (name.upper(), line)


@pytest.mark.parametrize(
    ("name", "old", "new", "kind", "words"),
    [
        ("usinas.dat", "   2     0    2", "   2     9    2", "PhysicalConstraint", "loop"),
        ("usinas.dat", "   3     2    2", "   3    77    2", "MissingReference", "downstream 77"),
        ("usinas.dat", " 60.00", "160.00", "OutOfRange", "storage is 160"),
        ("conft.dat", "    3 GNL", "    1 GNL", "DuplicateId", "plant 1"),
        ("modif.dat", "80.000 '%'", "80.000", "ParseError", "unit"),
        ("modif.dat", "VAZMIN   30", "VAZMIN   nan", "ParseError", "number"),
        ("regras.csv", "ger_usit(1)", "ger_usit(8)", "MissingReference", "ger_usit(8)"),
        ("ghmin.dat", "999", "999\r\n  1  12 2024  0    20.0", "ParseError", "after the end mark"),
        ("patamar.dat", "0.2500", "0.5500", "ParseError", "shares of 11/2024"),
    ],
)
def test_a_wrong_value(tmp_path, name, old, new, kind, words):
    error = refused(tmp_path, {name: [line.replace(old, new) for line in FILES[name]]})
    assert (error.kind, error.context["file"]) == (kind, name.upper()) and words in error.message


def test_a_list_of_thermals_that_loses_whole_lines_is_named(tmp_path):
    error = refused(tmp_path, {"conft.dat": FILES["conft.dat"][:-1]})
    assert (error.context["file"], error.context["line"]) == ("CONFT.DAT", 4)


def test_settings_cut_off_among_the_later_lines(tmp_path):
    names = [*FILES["arquivos.dat"], *[""] * 39, f"{'':<28}: cortes-pos.dat"]
    (data,) = as_downloaded({"dger.dat": FILES["dger.dat"][:70]}).values()
    error = refused(tmp_path, {"arquivos.dat": names, "dger.dat": data[:-9]})
    assert (error.context["file"], error.context["line"]) == ("DGER.DAT", 70)


def test_seasonal_blocks_are_refused_by_name(tmp_path):
    error = refused(tmp_path, {"dger.dat": settings({40: 0})})
    assert (error.kind, error.context["line"]) == ("NotSupported", 40)


def test_a_cut_that_leaves_a_valid_line_gets_a_warning(tmp_path):
    (data,) = as_downloaded({"penalid.dat": FILES["penalid.dat"]}).values()
    deck = write_deck(tmp_path / "deck", {"penalid.dat": data[:-2]})
    first, *_ = cobre_engine.import_case(deck, tmp_path / "case", stages=14).warnings
    assert (first.kind, first.context["file"]) == ("IncompleteDeck", "PENALID.DAT")
