"""Runs `cobre` as a whole process, and measures it."""

import argparse
import compileall
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]


class Measured(NamedTuple):
    data: dict[str, Any]
    seconds: float
    peak_memory_mb: float


def measure(command: list[str], environment: dict[str, str] | None = None) -> Measured:
    """`command` prints one JSON document."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | (environment or {})) as child:
        assert child.stdout
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    seconds = time.perf_counter() - started
    if not printed:
        sys.exit(f"{command[0]} failed.")
    return Measured(json.loads(printed), seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def cobre(*words: object, output: Path | None = None) -> Measured:
    """With a job index that is thrown away, as the output folder is unless one is named."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--output", str(output or scratch), "--output-format", "json"]
        run = measure([sys.executable, "-m", "cobre_mcp", *map(str, words), *flags], {"COBRE_STATE_DIR": scratch})
    if not run.data["success"]:
        sys.exit(f"cobre {words[0]} failed: {run.data['errors']}")
    return run._replace(data=run.data["data"])


def limit(iterations: int, **rule: Any) -> dict[str, Any]:
    """The override that stops at so many iterations, or by another `rule`."""
    return {"training.stopping_rules": [{"type": "iteration_limit", "limit": iterations}, *filter(None, [rule])]}


def flags(overrides: dict[str, Any]) -> list[str]:
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def official_size(options: argparse.Namespace, iterations: int) -> list[str]:
    """The flags of the sector's 200 passes, with a checkpoint at every tenth iteration."""
    checkpoints = {"enabled": True, "initial_iteration": 10, "interval_iterations": 10}
    overrides = {"training.strategy": "fast", "training.forward_passes": 8 if options.tiny else 200}
    return flags(overrides | limit(2 if options.tiny else iterations) | {"policy.checkpointing": checkpoints})


def warm_up(options: argparse.Namespace) -> None:
    """Compile the kernel, and the bytecode that an installation from a wheel would have."""
    if options.tiny:
        return
    for package in "cobre_engine", "cobre_mcp":
        compileall.compile_dir(ROOT / package, quiet=1)
    train_tiny()


def train_tiny() -> None:
    """Loads all that a training needs."""
    cobre("train", ROOT / "examples" / "tiny", "--solver", "kernel")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{os.cpu_count()} cores of {model}"


def markdown_table(headers: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])
