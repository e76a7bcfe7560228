"""Writes the samples of the present formats: `python -m tests.stored.record vN`."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.command import cobre
from tests.support.schemas import data

HERE = Path(__file__).parent
SHARED = {"simulation.num_scenarios": 2, "training.stopping_rules": [{"type": "iteration_limit", "limit": 6}]}
SAMPLES = {
    "streaming": {
        "policy.checkpointing": {"enabled": True, "interval_iterations": 3},
        "training.cut_selection": {"enabled": True, "method": "domination", "check_frequency": 4},
        "upper_bound_evaluation.enabled": True,
    },
    "batched": {"simulation.output_mode": "batched", "policy.checkpointing.compress": True, "exports.training": False},
}


def record(study):
    shutil.copytree(HERE.parents[1] / "examples/tiny", study / "case", ignore=shutil.ignore_patterns("output", "*.md"))
    for name, settings in SAMPLES.items():
        words = [word for key, value in (SHARED | settings).items() for word in ("--set", f"{key}={json.dumps(value)}")]
        state = {"COBRE_STATE_DIR": str(study.parent / "state")}
        data(cobre("run", study / "case", "--output", study / name, "--threads", 1, *words, env=state))


def forget_the_machine(study):
    for path in list(study.rglob("*")):
        if path.suffix == ".lock" or path.name == ".lock":
            path.unlink()
        elif path.suffix in (".json", ".jsonl", ".txt") and "policy" not in path.relative_to(study).parts:
            text = path.read_text().replace(str(study), "/study")
            path.write_text(re.sub(r'("host(name)?": ?)"[^"]*"', r'\1"example"', text))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch).resolve() / "study"
        record(study)
        forget_the_machine(study)
        shutil.copytree(study, HERE / sys.argv[1])  # refuses to replace a version's samples
