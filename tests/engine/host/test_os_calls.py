"""Linux runs for real. Of the other systems' branches, those that need only psutil run here too."""

import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from cobre_engine.host import os_calls
from tests.support.processes import until

ROOT = Path(__file__).parents[3]
NOT_PORTABLE = re.compile(
    r"""^\ *(import|from)\ (fcntl|resource|select|termios|pwd|grp|msvcrt|psutil)\b | ["']/(proc|sys|dev)/
    | sys\.platform | os\.(fork|kill|setsid|sysconf|sched_|uname|gete?[ug]id|O_NOFOLLOW|O_DIRECTORY) | prctl | "usleep"
    | signal\.(SIG(?!TERM|INT|_)|setitimer|alarm|pthread_) | (start_new_session|process_group|pass_fds|preexec_fn)=""",
    re.VERBOSE | re.MULTILINE,
)


def test_no_other_module_calls_what_only_some_systems_have():
    sources = [path for package in ("cobre_engine", "cobre_mcp") for path in (ROOT / package).rglob("*.py")]
    users = {path.relative_to(ROOT).as_posix() for path in sources if NOT_PORTABLE.search(path.read_text())}
    assert users == {"cobre_engine/host/os_calls.py"}


def pretend(monkeypatch, platform):
    monkeypatch.setattr(os_calls, "sys", SimpleNamespace(platform=platform))


def test_a_lock_keeps_others_out_until_it_is_released(tmp_path):
    path = tmp_path / "lock"
    assert os_calls.is_lock_held(path) is False
    with path.open("ab") as first, path.open("ab") as second:
        assert os_calls.wait_for_lock(first.fileno(), 0)
        assert os_calls.is_lock_held(path) and not os_calls.wait_for_lock(second.fileno(), 0.05)
        os_calls.unlock(first.fileno())
        assert os_calls.wait_for_lock(second.fileno(), 0)


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_psutil_tells_the_same_memory(monkeypatch, platform):
    machine, resident = os_calls.machine_memory_mb(), os_calls._memory_in_use()[1]
    pretend(monkeypatch, platform)
    assert os_calls.machine_memory_mb() == pytest.approx(machine, rel=0.01)
    assert os_calls._memory_in_use()[1] == pytest.approx(resident, rel=0.2)
    assert 0 < os_calls.memory_room().bytes < machine * 2**20


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_group_is_killed_with_its_descendants(monkeypatch, tmp_path, platform):
    pretend(monkeypatch, platform)
    lock, ready = tmp_path / "lock", tmp_path / "ready"
    holder = f"import fcntl, time; fcntl.flock(f := open({str(lock)!r}, 'w'), fcntl.LOCK_EX)\n"
    holder += f"open({str(ready)!r}, 'w'); time.sleep(60)"
    leader = os_calls.start_group(
        [sys.executable, "-c", "import subprocess, sys; subprocess.run(sys.argv[1:])", sys.executable, "-c", holder]
    )
    until(ready.exists)
    assert os_calls.process_exists(leader.pid) and not os_calls.parent_has_ended(os.getppid())
    os_calls.kill_group(leader)
    assert leader.wait() < 0 and not os_calls.process_exists(leader.pid)
    with lock.open() as file:
        pretend(monkeypatch, "linux")
        assert os_calls.wait_for_lock(file.fileno(), 20)
