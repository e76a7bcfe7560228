"""The scripts of benchmarks/ run, at a tiny size and without the reference cases. No time is judged."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

import cobre_engine
from tests.support.benchmarks import BENCHMARKS, benchmark_module, installed_peer
from tests.support.processes import needs_mpi

HELPERS = {"cases", "commands", "peer_process", "peers"}
SCRIPTS = sorted({path.stem for path in BENCHMARKS.glob("*.py")} - HELPERS)
MARKS = {"ranks": needs_mpi, "scaling_model": needs_mpi}
# The flags with the peers, and those for where they cannot be installed.
WITH_PEERS = {
    "race": (["--tiny"], ["--tiny", "--alone"]),
    "differential": (["--cases", "1"], ["--help"]),
    "time_to_bound": (["--tiny"], ["--tiny", "--policies-only"]),
}


def output_of(script, *flags):
    environment = {name: value for name, value in os.environ.items() if name != "COBRE_REFERENCE_CASES"}
    command = [sys.executable, BENCHMARKS / f"{script}.py", *flags]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=900, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("script", [pytest.param(name, marks=MARKS.get(name, ())) for name in SCRIPTS])
@pytest.mark.one_in(8)
def test_the_script_runs(script):
    flags = ["--tiny"]
    if script in WITH_PEERS:
        flags = WITH_PEERS[script][not (installed_peer("NOVOMODELO") and installed_peer("COBRE"))]
    assert len(output_of(script, *flags).splitlines()) >= 4


def test_our_side_of_a_race_runs_alone():
    assert "| Train `tiny-national` | 1 |" in output_of("race", "--tiny", "--alone", "--only", "4ree")


def test_the_peer_is_given_the_same_system(tmp_path):
    """Without lags, since the two formats fit those differently."""
    cases = benchmark_module("cases")
    stand_in = replace(cases.TINY, stages=4, iterations=30, has_lags=False)
    native, theirs = (cases.generated(stand_in, name) for name in ("native", cases.NOVOMODELO_FORMAT))
    bound = cobre_engine.train(cobre_engine.load_case(native), tmp_path / "native").training.final_lower_bound
    if peer := installed_peer("NOVOMODELO"):
        other = peer.run(theirs, tmp_path / "peer", 1, {"simulation.enabled": False}).data["lower_bound"]
    else:
        other = cobre_engine.train(cobre_engine.load_case(theirs), tmp_path / "peer").training.final_lower_bound
    assert other == pytest.approx(bound, rel=1e-6)
