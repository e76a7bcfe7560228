"""The Rust solvers, each installed from its wheel into an environment of its own."""

import json
import math
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commands import Measured, measure

from cobre_engine.host.os_calls import wait_for_lock

ENVIRONMENTS = Path(__file__).parents[1] / "build" / "peers"
RUN = """
import importlib, json, sys
module, case, output, threads, overrides = sys.argv[1:]
run = importlib.import_module(module + ".run").run
print(json.dumps(run(case, output_dir=output, threads=int(threads), config_overrides=json.loads(overrides))))
"""


@dataclass(frozen=True)
class Peer:
    name: str
    requirement: str
    module: str

    def run(self, case: Path, output: Path, threads: int, overrides: dict[str, Any]) -> Measured:
        arguments = self.module, case, output, threads, json.dumps(overrides)
        return measure([str(self.install()), "-c", RUN, *map(str, arguments)])

    def install(self) -> Path:
        folder = ENVIRONMENTS / self.requirement.replace("==", "-")
        python, done = folder / "bin" / "python", folder / "installed"
        ENVIRONMENTS.mkdir(parents=True, exist_ok=True)
        with (ENVIRONMENTS / "install.lock").open("w") as lock:
            wait_for_lock(lock.fileno(), math.inf)  # tests run side by side
            if not done.exists():
                subprocess.run([_newer_python(), "-m", "venv", folder], check=True)
                subprocess.run([python, "-m", "pip", "install", "--quiet", self.requirement], check=True)
                done.touch()
        return python


NOVOMODELO = Peer("Novomodelo 0.23.2", "novomodelo-python==0.23.2", "novomodelo")
COBRE = Peer("Cobre 0.18.0", "cobre-python==0.18.0", "cobre")


def _newer_python() -> str:
    on_path = [shutil.which(f"python3.{minor}") for minor in range(12, 16)]
    from_pyenv = sorted(map(str, Path.home().glob(".pyenv/versions/*/bin/python3")))
    for python in filter(None, [sys.executable, *on_path, *from_pyenv]):
        check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if subprocess.run(check, capture_output=True, check=False).returncode == 0:
            return python
    sys.exit("The peers need Python 3.12 or newer: put one on the PATH.")
