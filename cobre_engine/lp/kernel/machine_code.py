"""Cache and load the compiled kernel. Loading needs llvmlite alone, a fraction of the start-up time of numba."""

import ctypes
import fcntl
import functools
import hashlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

import llvmlite
import llvmlite.binding as llvm

from cobre_engine.errors import Kind, RunError

ENTRY_POINT = "cobre_solve_batch"
COMPILE_WAIT_SECONDS = 300
_FOLDER = Path(__file__).parent
_DIGEST_BYTES = 32
_LOADING = threading.Lock()


def entry_point() -> Callable[..., int]:
    """`batch.solve_batch` by numba's convention: the addresses of its result, of an exception, and of its records."""
    with _LOADING:
        return _load()[0]


@functools.cache
def _load() -> tuple[Callable[..., int], Any]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(cached(f"kernel-{fingerprint()}.bin", _compile)))
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 6)  # such a call releases the GIL
    return prototype(engine.get_function_address(ENTRY_POINT)), engine


def host_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=_features(), opt=3, jit=True)


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def fingerprint(folder: Path = _FOLDER) -> str:
    """Changes with the kernel's source, the compiler and the processor: nodes of a cluster may share one cache."""
    machine = (llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), _features())
    digest = hashlib.sha256(repr(machine).encode())
    for source in (*sorted(folder.glob("*.py")), folder.parent / "basis.py", folder.parent / "tolerances.py"):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """The file `name` from a cache folder. If none has it whole, one process builds it while the others wait."""
    for folder in _cache_folders():
        if (code := _read(folder / name)) is not None:
            return code
    for folder in _cache_folders():
        if _is_writable(folder):
            return _build_once(folder / name, build)
    return build()


def _cache_folders() -> Iterator[Path]:
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or _FOLDER / "__pycache__")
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
            _wait_for_lock(stack.enter_context(path.with_suffix(".lock").open("ab")))
        if (code := _read(path)) is None:
            code = build()
            _write(path, code)
        return code


def _wait_for_lock(file: BinaryIO) -> None:
    deadline = time.monotonic() + COMPILE_WAIT_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)


def _write(path: Path, code: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def _compile() -> bytes:
    """In another process, which keeps numba's memory and the user's numba settings out of this one."""
    import subprocess

    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([str(_FOLDER.parents[2]), *filter(None, sys.path)])}
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    try:
        # A session of its own: Ctrl-C asks the run to stop in good order, and must not break the compiler.
        return subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=True, start_new_session=True
        ).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        detail = (getattr(error, "stderr", None) or str(error).encode()).decode(errors="replace").strip()[-2000:]
        raise RunError.of(
            Kind.SOLVER_FAILURE,
            "The simplex kernel could not be compiled on this machine.",
            "Choose the solver 'highs', or reinstall numba.",
            detail=detail,
        ) from error
