"""Every call that depends on the operating system: locks, memory, processes and signals.

Linux needs only the standard library. On macOS and Windows, psutil tells what /proc and `sysconf` tell there.
"""

import _thread
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

if TYPE_CHECKING:
    from subprocess import Popen

if sys.platform == "win32":
    import _winapi
    import msvcrt
else:
    import fcntl
    import resource

PROCESS, GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
# The C function with which compiled code gives its core away. It is called with a number of microseconds.
SLEEP_FUNCTION = "SwitchToThread" if sys.platform == "win32" else "usleep"


# Locks. The system drops them however their process ends.

LOCKS_ARE_INHERITED = sys.platform != "win32"
_LOCKED_BYTE = 2**30  # Windows forbids reading a locked byte, so this one lies past the end of the file


def wait_for_lock(descriptor: int, seconds: float, *, shared: bool = False) -> bool:
    """Lock an open file. False if another still has it after `seconds`; OSError where the file system has no locks."""
    deadline = time.monotonic() + seconds
    while not _try_lock(descriptor, shared):
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.02)
    return True


def _try_lock(descriptor: int, shared: bool) -> bool:
    if sys.platform == "win32":
        with suppress(PermissionError):
            _lock_byte(descriptor, msvcrt.LK_NBLCK)
            return True
    else:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return True
    return False


def unlock(descriptor: int) -> None:
    """Release the lock even if a forked child still has the file open."""
    if sys.platform == "win32":
        _lock_byte(descriptor, msvcrt.LK_UNLCK)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


if sys.platform == "win32":

    def _lock_byte(descriptor: int, mode: int) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, mode, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)


def is_lock_held(path: Path) -> bool | None:
    """None where the file system has no locks. It takes the lock for an instant, and needs no right to write."""
    try:
        with path.open("rb") as file:
            return not wait_for_lock(file.fileno(), 0, shared=True)
    except FileNotFoundError:
        return False
    except OSError:
        return None


def open_lock_file(path: Path) -> int:
    """A descriptor of the file, which is made if need be. A link is refused."""
    if sys.platform == "win32":
        if path.is_symlink():
            raise OSError(f"{path} is a link")
        return os.open(path, os.O_RDWR | os.O_CREAT)
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def open_folder_lock(folder: Path) -> int:
    """A descriptor whose lock stands for the folder, and leaves no file in it."""
    if sys.platform == "win32":  # it cannot open a folder
        import tempfile

        found = folder.stat()
        return open_lock_file(Path(tempfile.gettempdir(), f"cobre-{found.st_dev}-{found.st_ino}.lock"))
    return os.open(folder, os.O_RDONLY | os.O_DIRECTORY)


def touch_open_file(descriptor: int, path: Path) -> None:
    """Set its time to now, by the descriptor where the system can."""
    os.utime(descriptor if os.utime in os.supports_fd else path)


# Cores and memory.


def allowed_cores() -> frozenset[int]:
    """Those that this process may run on."""
    if sys.platform == "linux":
        return frozenset(os.sched_getaffinity(0))
    if sys.platform == "win32":
        return frozenset(_psutil().Process().cpu_affinity())
    return frozenset(range(os.cpu_count() or 1))


def available_cores() -> int:
    """The number of `allowed_cores`."""
    return len(allowed_cores())


class Room(NamedTuple):
    bytes: int
    set_by: str


def memory_room() -> Room:
    """The tightest limit, less what the process holds. Other processes are not counted, since they come and go."""
    mapped, resident, data = _memory_in_use()
    rooms = [Room(_machine_bytes() - resident, "the machine's memory")]
    rooms += (Room(most - resident, "its control group (a container or a job)") for most in _group_limits())
    if sys.platform != "win32":
        for kind, used, flag in (resource.RLIMIT_AS, mapped, "-v"), (resource.RLIMIT_DATA, data, "-d"):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(Room(most - used, f"`ulimit {flag}`"))
    least = min(rooms)
    return least._replace(bytes=max(least.bytes, 0))


def machine_memory_mb() -> float:
    """All of the machine's, whatever limits this process has."""
    return _machine_bytes() / 2**20


def peak_memory_mb() -> float:
    """The most that this process has had resident."""
    if sys.platform == "win32":
        return float(_psutil().Process().memory_info().peak_wset / 2**20)
    else:
        with suppress(OSError, IndexError):  # on Linux `getrusage` would count the parent's memory at the fork
            return int((PROCESS / "status").read_bytes().partition(b"VmHWM:")[2].split()[0]) / 2**10
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _machine_bytes() -> int:
    if sys.platform == "linux":
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return int(_psutil().virtual_memory().total)


def _memory_in_use() -> tuple[int, int, int]:
    """Bytes that are mapped, resident, and in the data segment; 0 for what the system does not tell."""
    if sys.platform != "linux":
        used = _psutil().Process().memory_info()
        return used.vms, used.rss, 0
    with suppress(OSError):
        sizes = [int(pages) * os.sysconf("SC_PAGE_SIZE") for pages in (PROCESS / "statm").read_text().split()]
        return sizes[0], sizes[1], sizes[5]
    return 0, 0, 0


def _group_limits() -> Iterator[int]:
    """Of cgroups 1 and 2, which only Linux has. A limit on any group above the process's own holds too."""
    with suppress(OSError):
        for line in (PROCESS / "cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            own, name = PurePosixPath(group.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in own, *own.parents:
                with suppress(OSError, ValueError):  # no limit is "max"
                    yield int((GROUPS / controllers / folder / name).read_text())


def unlink_shared_memory(prefix: bytes) -> None:
    """Remove the names of the mapped segments that start so. Only on Linux are they files that outlast a crash."""
    with suppress(OSError):
        for name in set(re.findall(rb"/dev/shm/%b\w+$" % prefix, (PROCESS / "maps").read_bytes(), re.MULTILINE)):
            Path(os.fsdecode(name)).unlink(missing_ok=True)


def _psutil() -> Any:
    import psutil

    return psutil


# Processes.


def process_exists(pid: int, *, of_any_user: bool = False) -> bool:
    """Whether this machine has such a process."""
    if sys.platform == "win32":  # there `os.kill` would interrupt it
        return bool(_psutil().pid_exists(pid))
    try:
        os.kill(pid, 0)
    except OSError as error:
        return of_any_user and isinstance(error, PermissionError)
    return True


def parent_has_ended(parent: int) -> bool:
    """`parent` is what `os.getppid` said earlier. Windows gives an orphan no new one."""
    return not process_exists(parent) if sys.platform == "win32" else os.getppid() != parent


def terminal_and_environment(pid: str) -> tuple[bool, dict[str, str]] | None:
    """Whether a process reads from a terminal, and the variables that it started with. None where that is hidden."""
    process = Path(f"/proc/{pid}")
    try:
        has_terminal = (process / "fd/0").readlink().is_relative_to("/dev/pts")
        entries = os.fsdecode((process / "environ").read_bytes()).split("\0")
    except OSError:
        return None
    return has_terminal, dict(entry.partition("=")[::2] for entry in entries)


def new_session() -> dict[str, Any]:
    """Options of `Popen` for a child that this terminal's Ctrl-C and hang-up do not reach."""
    if sys.platform == "win32":
        return {"creationflags": _winapi.CREATE_NEW_PROCESS_GROUP | _winapi.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def start_detached(words: Sequence[str], log: BinaryIO, environment: Mapping[str, str], lock: BinaryIO) -> None:
    """Start a program that outlives this process. It must call `leave_parent`, and inherits `lock` where it can."""
    import subprocess

    options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "env": environment}
    options |= new_session()
    if sys.platform == "win32":
        subprocess.Popen(words, **options)
    else:
        subprocess.run(words, pass_fds=[lock.fileno()], **options)


def leave_parent() -> None:
    """Go on as nobody's child, so that `start_detached` returns and no zombie is left. Windows has none."""
    if sys.platform != "win32" and os.fork():
        os._exit(0)


def start_group(words: Sequence[str]) -> "Popen[bytes]":
    """Start a program that `kill_group` can end with all its descendants."""
    import subprocess

    return subprocess.Popen(words, process_group=None if sys.platform == "win32" else 0)


def kill_group(leader: "Popen[bytes]") -> None:
    """Kill what `start_group` started. Windows finds the descendants only while the leader lives."""
    if sys.platform == "win32":
        with suppress(_psutil().Error):
            for process in _psutil().Process(leader.pid).children(recursive=True):
                with suppress(_psutil().Error):
                    process.kill()
        leader.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)


def wait_for_input(descriptor: int, seconds: float) -> bool:
    """Whether a read would now give data or the end of the file."""
    if sys.platform == "win32":  # its `select` takes only sockets
        try:
            if _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                return True
        except OSError:  # a closed pipe, or a file
            return True
        time.sleep(seconds)
        return False
    import select

    return bool(select.select([descriptor], [], [], seconds)[0])


# Signals.

if sys.platform == "win32":
    TIME_LIMIT_SIGNAL, ALARM_SIGNAL = signal.SIGBREAK, signal.SIGABRT
else:
    TIME_LIMIT_SIGNAL, ALARM_SIGNAL = signal.SIGUSR1, signal.SIGALRM
STOP_SIGNALS = signal.SIGTERM, signal.SIGINT, TIME_LIMIT_SIGNAL


def set_on_signals(numbers: Sequence[int], *events: threading.Event) -> None:
    """From now on, these signals set the events and do nothing else."""

    def set_all() -> None:
        for event in events:
            event.set()

    for number in numbers:  # the interrupted code may hold an event's lock, so another thread sets them
        signal.signal(number, lambda *_: _thread.start_new_thread(set_all, ()))


def set_alarm(seconds: float) -> None:
    """Run the handler of `ALARM_SIGNAL` after so long. 0 withdraws the alarm, but not on Windows."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds)
    elif seconds:
        timer = threading.Timer(seconds, _thread.interrupt_main, [ALARM_SIGNAL])
        timer.daemon = True
        timer.start()


_STDIN = 0
_KEY_NAMES = {"\r": "enter", "\n": "enter", "\x1b": "escape", "\x7f": "backspace", "\b": "backspace"}
_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}


@contextmanager
def keyboard() -> Iterator[Callable[[], list[str]] | None]:
    """A function that gives the keys pressed since its last call. None unless this process has the terminal."""
    if not (os.isatty(_STDIN) and sys.stdout.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        def pressed() -> list[str]:
            keys = []
            while msvcrt.kbhit():
                key = msvcrt.getwch()
                keys.append(_WINDOWS_ARROWS.get(msvcrt.getwch(), "") if key in "\x00\xe0" else _KEY_NAMES.get(key, key))
            return keys

        yield pressed
    else:
        import termios
        import tty

        try:
            before = termios.tcgetattr(_STDIN) if os.tcgetpgrp(_STDIN) == os.getpgrp() else None
        except (OSError, termios.error):
            before = None
        if before is None:  # in the background, a read would stop the process
            yield None
            return
        tty.setcbreak(_STDIN)
        try:
            yield _pressed
        finally:
            with suppress(termios.error):
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, before)


def _pressed() -> list[str]:
    typed = os.read(_STDIN, 1024).decode(errors="ignore") if wait_for_input(_STDIN, 0) else ""
    sequences = re.findall(r"\x1b[\[O][0-9;]*[A-Za-z~]|.", typed, re.DOTALL)
    return [_ARROWS.get(key[-1], "") if len(key) > 1 else _KEY_NAMES.get(key, key) for key in sequences]
