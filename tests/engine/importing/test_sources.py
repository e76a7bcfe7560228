"""Folders and zips as people get them, and the operation around the importers."""

import zipfile

import pytest

import cobre_engine
from cobre_engine import CobreError
from cobre_engine.importing import importers, source
from cobre_engine.inputs.limits import IMPORT_BYTES
from tests.support.client import agent_in
from tests.support.command import operate
from tests.support.newave_deck import as_downloaded, deck_files, write_deck
from tests.support.schemas import data, kinds

DECK = as_downloaded(deck_files())


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def refusal(source, tmp_path, **options):
    with pytest.raises(CobreError) as raised:
        cobre_engine.import_case(source, tmp_path / "case", **options)
    assert not (tmp_path / "case").exists()
    return raised.value.errors[0]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*") if p.name != "import.json"}


def test_a_folder_a_zip_and_a_zip_in_a_zip_give_one_case(tmp_path):
    inner = zipped(tmp_path / "inner.ZIP", {f"NW\\deck\\{name.title()}": own for name, own in DECK.items()})
    outer = zipped(tmp_path / "outer.zip", {"inner.zip": inner.read_bytes(), "__MACOSX/._dger.dat": b"", "a.pdf": b""})
    (tmp_path / "a").mkdir()  # an empty folder will do
    for name, own in {"a": write_deck(tmp_path / "deck"), "b": inner, "c": outer}.items():
        cobre_engine.import_case(own, tmp_path / name, stages=2)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") == contents(tmp_path / "c")


@pytest.mark.parametrize("path", ["../out.dat", "deck/../../out.dat", "/out.dat", "..\\out.dat", "C:\\out.dat"])
def test_a_path_that_leaves_the_zip_is_refused(tmp_path, path):
    error = refusal(zipped(tmp_path / "deck.zip", DECK | {path: b"x"}), tmp_path)
    assert error.context == {"file": "deck.zip", "member": path}


def test_a_zip_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "IMPORT_BYTES", IMPORT_BYTES._replace(most=1_000_000))
    error = refusal(zipped(tmp_path / "deck.zip", DECK | {"forward.dat": bytes(1_000_000)}), tmp_path)
    assert error.kind == "LimitExceeded" and "1,000,000" in error.message


def test_a_zip_of_too_many_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "IMPORT_FILES", source.IMPORT_FILES._replace(most=len(DECK)))
    assert refusal(zipped(tmp_path / "deck.zip", DECK | {"forward.dat": b""}), tmp_path).kind == "LimitExceeded"


def test_a_cut_off_zip(tmp_path):
    path = zipped(tmp_path / "deck.zip", DECK)
    path.write_bytes(path.read_bytes()[:-200])
    assert "deck.zip cannot be unpacked" in refusal(path, tmp_path).message


def test_several_decks_none_and_bad_arguments(tmp_path):
    two = zipped(tmp_path / "two.zip", {f"{month}/{name}": own for month in "ab" for name, own in DECK.items()})
    assert "two.zip/a, two.zip/b" in refusal(two, tmp_path).message
    assert "NEWAVE" in refusal(zipped(tmp_path / "none.zip", {"a.pdf": b""}), tmp_path).suggestion
    assert refusal(tmp_path / "absent", tmp_path).kind == "MissingFile"
    assert refusal(two, tmp_path, stages=0).context == {"field": "stages"}
    assert kinds(operate("import_case", source=two, into=tmp_path)) == ["InvalidArgument"]


def test_of_several_publications_the_last_is_taken(tmp_path):
    files = {f"NW202411_{k}aPublicacao/{name}": own for k in (2, 1) for name, own in DECK.items()}
    first, *_ = cobre_engine.import_case(zipped(tmp_path / "NW.zip", files), tmp_path / "case", stages=2).warnings
    assert first.kind == "LastPublication" and "NW202411_2aPublicacao" in first.message


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(importers, "find_spec", lambda name: None)
    assert "cobre-mcp[decks]" in refusal(write_deck(tmp_path / "deck"), tmp_path).suggestion


@pytest.mark.parametrize("operation", ["validate", "train", "estimate", "inspect_case", "edit_case"])
def test_other_operations_answer_a_deck_with_the_import(tmp_path, operation):
    more = {"changes": [{"op": "remove", "entity": "thermals", "ids": [1]}]} if operation == "edit_case" else {}
    for deck in write_deck(tmp_path / "deck"), zipped(tmp_path / "deck.zip", DECK):
        (error,) = operate(operation, case_dir=deck, **more)["errors"]
        assert error["context"]["call"]["arguments"]["source"] == str(deck) and "cobre import" in error["suggestion"]


def test_an_agent_imports_within_its_folders(tmp_path):
    inside, outside = write_deck(tmp_path / "inside" / "deck").parent, write_deck(tmp_path / "outside")
    with agent_in(inside) as agent:
        assert data(agent.call("import_case", source="deck", into="case", stages=2))["source_format"] == "newave"
        assert kinds(agent.call("import_case", source=str(outside), into="other")) == ["PathNotAllowed"]
        (inside / "deck" / "TERM.DAT").unlink()
        (inside / "deck" / "TERM.DAT").symlink_to(outside / "TERM.DAT")
        assert kinds(agent.call("import_case", source="deck", into="other")) == ["PathNotAllowed"]
