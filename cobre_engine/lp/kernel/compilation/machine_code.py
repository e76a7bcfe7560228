"""Load the compiled kernel. Loading needs llvmlite alone, a fraction of the start-up time of numba."""

import ctypes
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from cobre_engine.errors import Kind, RunError
from cobre_engine.host.os_calls import new_session
from cobre_engine.lp.kernel.compilation.cache import cached, stored

ENTRY_POINT = "cobre_solve_batch"
_KERNEL = Path(__file__).parents[1]
_LOADING = threading.Lock()


def entry_point() -> Callable[..., int]:
    """`batch.solve_batch` by numba's convention: the addresses of its result, of an exception, and of its records."""
    with _LOADING:
        return _load()[0]


@functools.cache
def _load() -> tuple[Callable[..., int], Any]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(cached(_file_name(), _compile)))
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 6)  # such a call releases the GIL
    return prototype(engine.get_function_address(ENTRY_POINT)), engine


def host_machine() -> Any:
    """LLVM's description of this processor, with all its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=_features(), opt=3, jit=True)


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def fingerprint(folder: Path = _KERNEL) -> str:
    """Changes with the kernel's source, the compiler and the processor: nodes of a cluster may share one cache."""
    machine = (llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), _features())
    digest = hashlib.sha256(repr(machine).encode())
    for source in (*sorted(folder.rglob("*.py")), folder.parent / "basis.py", folder.parent / "tolerances.py"):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


@functools.cache
def _file_name() -> str:
    return f"kernel-{fingerprint()}.bin"


def is_ready() -> bool:
    """Whether the kernel is loaded, or in a cache."""
    return _load.cache_info().currsize > 0 or stored(_file_name()) is not None


def was_compiled() -> bool:
    """Whether this process had to compile the kernel, since no cache had it."""
    return _compile.cache_info().currsize > 0


@functools.cache
def _compile() -> bytes:
    """In another process, which keeps numba's memory and the user's numba settings out of this one."""
    import subprocess

    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([str(_KERNEL.parents[2]), *filter(None, sys.path)])}
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    try:
        # A session of its own: Ctrl-C asks the run to stop in good order, and must not break the compiler.
        done = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=True, **new_session()
        )
        return bytes(done.stdout)
    except (OSError, subprocess.CalledProcessError) as error:
        detail = (getattr(error, "stderr", None) or str(error).encode()).decode(errors="replace").strip()[-2000:]
        raise RunError.of(
            Kind.SOLVER_FAILURE,
            "The simplex kernel could not be compiled on this machine.",
            "Choose the solver 'highs', or reinstall numba.",
            detail=detail,
        ) from error
