"""Signs of life. The system drops a process's lock however the process ends, and no reused process id can fake it."""

import sys
import time
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl


def hold(path: Path) -> BinaryIO:
    """The lock lasts until every process that has the file open, by inheritance too, has closed it."""
    file = path.open("ab")
    if sys.platform != "win32":
        for _ in range(100):  # a reader's look takes the lock for an instant
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.01)
                continue
            except OSError:
                pass
            break
    return file


def is_held(path: Path) -> bool | None:
    """None where the file system has no locks."""
    if sys.platform == "win32":
        return None
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False
