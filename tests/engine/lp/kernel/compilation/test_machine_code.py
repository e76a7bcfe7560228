import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cobre_engine.errors import RunError
from cobre_engine.lp.kernel.compilation import machine_code
from cobre_engine.lp.kernel.compilation.cache import cached


@pytest.fixture(autouse=True)
def cache_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "first"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))


def test_builds_once():
    assert cached("code.bin", lambda: b"built") == b"built"
    assert cached("code.bin", lambda: b"built again") == b"built"


@pytest.mark.parametrize("damage", [lambda code: code[:-1], lambda code: b"", lambda code: code[:-1] + b"x"])
def test_a_damaged_file_is_built_again(tmp_path, damage):
    cached("code.bin", lambda: b"built")
    path = tmp_path / "first" / "code.bin"
    path.write_bytes(damage(path.read_bytes()))
    assert cached("code.bin", lambda: b"built again") == b"built again"


def test_uses_the_users_cache_where_the_first_folder_cannot_be_written(tmp_path):
    (tmp_path / "first").touch()  # a file in the folder's place stops even root
    cached("code.bin", lambda: b"built")
    assert cached("code.bin", lambda: b"built again") == b"built"
    assert (tmp_path / "user" / "cobre-mcp" / "code.bin").exists()


def test_works_without_any_cache(tmp_path):
    (tmp_path / "first").touch()
    (tmp_path / "user").touch()
    assert cached("code.bin", lambda: b"built") == b"built"


def test_processes_that_start_together_share_one_build():
    script = """
import os, time
from cobre_engine.lp.kernel.compilation.cache import cached
print(cached("code.bin", lambda: time.sleep(0.5) or str(os.getpid()).encode()).decode())
"""
    ranks = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in range(3)]
    builders = {int(rank.communicate(timeout=120)[0]) for rank in ranks}
    assert len(builders) == 1


def test_the_fingerprint_follows_every_source(tmp_path):
    copy = shutil.copytree(Path(machine_code.__file__).parents[2], tmp_path / "lp")
    sources = [*copy.glob("kernel/**/*.py"), copy / "tolerances.py", copy / "basis.py"]
    seen = {machine_code.fingerprint(copy / "kernel")}
    assert seen == {machine_code.fingerprint()}
    for source in sources:
        source.write_bytes(source.read_bytes() + b"\n")
        seen.add(machine_code.fingerprint(copy / "kernel"))
    assert len(seen) == len(sources) + 1


def test_a_failed_compilation_says_what_to_do(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/nonexistent/python")
    with pytest.raises(RunError, match="highs"):
        machine_code._compile.__wrapped__()
