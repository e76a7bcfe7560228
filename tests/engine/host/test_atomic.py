import errno
from pathlib import Path

import pytest

from cobre_engine import RunError
from cobre_engine.host.atomic import Draft, as_write_failure, write_atomically


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_write_that_breaks_off_leaves_the_old_file_alone(tmp_path):
    write_atomically(tmp_path / "a", b"old")
    with pytest.raises(KeyboardInterrupt), Draft(tmp_path / "a") as draft, draft.open() as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("has_links", [True, False])
def test_without_replace_the_first_writer_wins(tmp_path, monkeypatch, has_links):
    def no_link(*_):
        raise OSError(errno.EPERM, "no links")

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", no_link)
    assert [write_atomically(tmp_path / "a", text, replace=False) for text in (b"1", b"2")] == [True, False]
    assert contents(tmp_path) == {"a": b"1"}


def test_the_only_writer_clears_away_a_killed_runs_draft(tmp_path):
    with Draft(tmp_path / "a", only_writer=True).open() as file:
        file.write(b"never committed")
    with Draft(tmp_path / "a", only_writer=True) as draft:
        with draft.open(durable=True) as file:
            file.write(b"new")
        draft.commit()
    assert contents(tmp_path) == {"a": b"new"}


def test_a_deleted_folder_is_not_brought_back(tmp_path):
    path = tmp_path / "gone" / "a"
    with pytest.raises(RunError, match=r"gone/a: No such file or directory\. Retry"), as_write_failure(path, "Retry."):
        write_atomically(path, b"")
    assert not path.parent.exists()
