"""How much more memory this process may take."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

PROCESS, GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
_PAGE = os.sysconf("SC_PAGE_SIZE")


class Room(NamedTuple):
    bytes: int
    set_by: str


def memory_room() -> Room:
    """The tightest limit, less what the process holds. Other processes are not counted, since they come and go."""
    mapped = resident = data = 0
    with suppress(OSError):  # only Linux tells
        mapped, resident, _, _, _, data, _ = (int(pages) * _PAGE for pages in (PROCESS / "statm").read_text().split())
    rooms = [Room(os.sysconf("SC_PHYS_PAGES") * _PAGE - resident, "the machine's memory")]
    rooms += (Room(most - resident, "its control group (a container or a job)") for most in _group_limits())
    for kind, used, flag in (resource.RLIMIT_AS, mapped, "-v"), (resource.RLIMIT_DATA, data, "-d"):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(Room(most - used, f"`ulimit {flag}`"))
    least = min(rooms)
    return least._replace(bytes=max(least.bytes, 0))


def _group_limits() -> Iterator[int]:
    """Of cgroups 1 and 2. A limit on any group above the process's own holds too."""
    with suppress(OSError):
        for line in (PROCESS / "cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            own, name = PurePosixPath(group.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in own, *own.parents:
                with suppress(OSError, ValueError):  # no limit is "max"
                    yield int((GROUPS / controllers / folder / name).read_text())
