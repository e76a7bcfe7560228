"""Compiled code on disk. A file starts with the SHA-256 of the rest, so that damaged code is never run."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from cobre_engine.host.atomic import write_atomically
from cobre_engine.host.os_calls import wait_for_lock

COMPILE_WAIT_SECONDS = 300
_DIGEST_BYTES = 32


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """The file `name` from a cache folder. If none has it whole, one process builds it while the others wait."""
    if (code := stored(name)) is not None:
        return code
    for folder in _cache_folders():
        if _is_writable(folder):
            return _build_once(folder / name, build)
    return build()


def stored(name: str) -> bytes | None:
    """The file `name` from the first cache folder that has it whole."""
    return next((code for folder in _cache_folders() if (code := _read(folder / name)) is not None), None)


def _cache_folders() -> Iterator[Path]:
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parents[1] / "__pycache__")
    from platformdirs import user_cache_path

    yield user_cache_path("cobre-mcp")


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _build_once(path: Path, build: Callable[[], bytes]) -> bytes:
    with ExitStack() as stack:
        with suppress(OSError):  # the lock only saves work: renaming keeps the file whole
            wait_for_lock(stack.enter_context(path.with_suffix(".lock").open("ab")).fileno(), COMPILE_WAIT_SECONDS)
        if (code := _read(path)) is None:
            code = build()
            with suppress(OSError):
                write_atomically(path, hashlib.sha256(code).digest() + code)
        return code
