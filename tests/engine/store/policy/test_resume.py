"""A run that is resumed, after whatever ended it, gives the bits of one that never stopped."""

import json
import random
import resource
import shutil
import signal
import subprocess
import time

import pytest

from cobre_engine import open_policy, open_results
from tests.support.command import DEADLINE_SECONDS, finish, start
from tests.support.policies import bits, folder_bytes
from tests.support.schemas import check_line, kinds

EVERY_ITERATION = {"policy__checkpointing": {"enabled": True, "interval_iterations": 1}}
VARIANTS = {
    "plain": {},
    "level1": {"training__cut_selection": {"enabled": True, "method": "level1", "check_frequency": 2}},
    "lml1": {"training__cut_selection": {"enabled": True, "method": "lml1", "threshold": 2, "check_frequency": 3}},
    "domination": {"training__cut_selection": {"enabled": True, "method": "domination", "check_frequency": 3}},
    "multi": {"training__cut_formulation": "multi"},
}


@pytest.fixture(scope="module")
def short(studies):
    """The cascade's first four stages: lags, several reservoirs and degenerate LPs, at a third of the time."""

    def change(files):
        del files["stages.json"]["stages"][4:], files["scenarios/load_factors.json"]
        for name in "scenarios/load_seasonal_stats", "scenarios/non_controllable_stats":
            files[name] = [row for row in files[name] if row["stage_id"] < 4]
        files["config.json"]["training"]["forward_passes"] = 2

    return studies.variant(change)


def saved(output):
    return bits(open_policy(output).policy)


def assert_resumes_to_the_same_bits(studies, case, output):
    settings = {"iterations": len(open_policy(output).policy.history) + 2}
    studies.train(output, case, policy__mode="resume", **settings)
    studies.train(straight := output.with_name(f"{output.name} straight"), case, **settings)
    assert saved(output) == saved(straight)
    assert not list((output / "policy").glob("incoming-*"))


def training(studies, case, output, settings, **options):
    overrides = studies.overrides(**{"iterations": 100_000} | settings)
    words = [word for key, value in overrides.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    flags = ("--output", output, "--threads", 1, "--solver", "highs", "--output-format", "json-lines")
    return start("train", case, *flags, *words, **options)


def wait_for_iteration(process, number):
    while check_line(process.stdout.readline()).get("iteration") != number:
        pass


def answer(process):
    return check_line(finish(process).stdout.splitlines()[-1])


@pytest.mark.parametrize(("variant", "solver"), [*((name, "highs") for name in VARIANTS), ("level1", "kernel")])
@pytest.mark.one_in(6)
def test_seven_and_a_resume_to_fifteen_are_fifteen_straight(studies, short, tmp_path, variant, solver):
    one, two = ({"options": {"threads": threads, "solver": solver}, **VARIANTS[variant]} for threads in (1, 2))
    straight = studies.train(tmp_path / "straight", short, iterations=15, **one)
    studies.train(tmp_path / "resumed", short, iterations=7, **one)
    resumed = studies.train(tmp_path / "resumed", short, iterations=15, policy__mode="resume", **two)
    assert saved(tmp_path / "resumed") == saved(tmp_path / "straight")
    assert resumed.warnings == straight.warnings
    assert open_results(tmp_path / "resumed").table("convergence")["iteration"].to_pylist() == list(range(1, 16))
    if "training__cut_selection" in VARIANTS[variant]:
        assert not all(node.cuts.active.all() for node in open_policy(tmp_path / "resumed").policy.nodes)


def test_a_resume_with_nothing_left_to_do_changes_no_cut(studies, tmp_path):
    studies.train(tmp_path, iterations=4)
    before = saved(tmp_path), folder_bytes(tmp_path / "policy/cuts")
    assert studies.train(tmp_path, iterations=3, policy__mode="resume").training.iterations == 4
    assert (saved(tmp_path), folder_bytes(tmp_path / "policy/cuts")) == before


def test_a_warm_start_keeps_every_cut_and_counts_anew(studies, short, tmp_path):
    first = studies.train(tmp_path, short, iterations=5, **VARIANTS["level1"])
    before = open_policy(tmp_path).policy.nodes[0].cuts
    second = studies.train(tmp_path, short, iterations=1, policy__mode="warm_start")
    after = open_policy(tmp_path).policy.nodes[0].cuts
    assert second.training.iterations == 1 and second.training.total_cuts == first.training.total_cuts + 2 * 3
    assert bits(after.gradient[: len(before)]) == bits(before.gradient)


def test_only_periodic_saves_leave_out_the_bases_and_a_resume_from_one_warns(studies, tmp_path):
    def copy_checkpoint(event):
        if getattr(event, "iteration", None) == 1:
            shutil.copytree(tmp_path / "run/policy", tmp_path / "checkpoint/policy")

    plan = {"enabled": True, "interval_iterations": 1, "store_basis": False, "compress": True}
    studies.train(tmp_path / "run", options={"on_event": copy_checkpoint}, policy__checkpointing=plan)
    for name, warns in ("checkpoint", True), ("run", False):
        assert (tmp_path / name / "policy/basis/stage_000.bin.zst").exists() != warns
        summary = studies.train(tmp_path / name, iterations=3, policy__mode="resume")
        assert any("bits" in warning.message for warning in summary.warnings) == warns


@pytest.mark.parametrize("during_save", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.one_in(6)
def test_a_killed_run_resumes(studies, short, tmp_path, seed, during_save):
    rng, output = random.Random(seed), tmp_path / "out"
    process = training(studies, short, output, EVERY_ITERATION)
    try:
        wait_for_iteration(process, rng.randint(1, 3))
        time.sleep(rng.uniform(0, 0.05))
        if during_save:
            freeze_in_a_save(process, output / "policy", rng)
    finally:
        process.kill()
        process.communicate()
    results = open_results(output)
    assert results.status == "partial" and any("was killed" in warning.message for warning in results.warnings)
    assert len(results.table("convergence")) == results.training.iterations
    assert_resumes_to_the_same_bits(studies, short, output)


def freeze_in_a_save(process, policy, rng):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.0005)
        if any(policy.glob("incoming-*")):
            time.sleep(rng.uniform(0, 0.01))
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.02)
            if any(policy.glob("incoming-*")):
                return
            process.send_signal(signal.SIGCONT)
    pytest.fail("No save was caught")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1], ids=lambda number: number.name)
@pytest.mark.one_in(3)
def test_a_signal_saves_the_last_whole_iteration_however_often_it_comes(studies, short, tmp_path, number):
    process = training(studies, short, tmp_path / "out", {"policy__checkpointing": {"store_basis": False}})
    wait_for_iteration(process, 2)
    deadline = time.monotonic() + DEADLINE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        process.send_signal(number)
        time.sleep(0.002)
    envelope = answer(process)
    assert (kinds(envelope), envelope["exit_code"], envelope["data"]["status"]) == (["Interrupted"], 130, "partial")
    assert envelope["data"]["training"]["iterations"] == len(open_policy(tmp_path / "out").policy.history) >= 2
    assert open_results(tmp_path / "out").status == "partial"
    assert_resumes_to_the_same_bits(studies, short, tmp_path / "out")


def test_a_file_size_limit_is_write_failed_and_keeps_the_earlier_policy(studies, short, tmp_path):
    studies.train(output := tmp_path / "out", short)
    before = folder_bytes(output / "policy")
    limit = len(before["inputs.parquet"]) - 1
    process = training(
        studies,
        short,
        output,
        {"iterations": 3},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    envelope = answer(process)
    assert (kinds(envelope), envelope["exit_code"]) == (["WriteFailed"], 4)
    assert folder_bytes(output / "policy") == before
    assert_resumes_to_the_same_bits(studies, short, output)


@pytest.mark.parametrize("kilobytes", [330, 400])
@pytest.mark.one_in(2)
def test_a_disk_that_fills_up_is_write_failed_and_the_last_checkpoint_resumes(studies, short, tmp_path, kilobytes):
    (disk := tmp_path / "disk").mkdir()
    script = f'mount -t tmpfs -o size={kilobytes}k none "$0" || exit; "$@"; code=$?; cp -r "$0/out" "$0/.."; exit $code'
    launcher = ["unshare", "--mount", "--map-root-user", "sh", "-c", script.replace("$0/..", "${0%/*}"), str(disk)]
    if not shutil.which("unshare") or subprocess.run([*launcher, "mkdir", disk / "out"], check=False).returncode:
        pytest.skip("This system does not let a test mount a small disk of its own")
    envelope = answer(training(studies, short, disk / "out", EVERY_ITERATION, launcher=launcher))
    assert (kinds(envelope), envelope["exit_code"]) == (["WriteFailed"], 4)
    assert_resumes_to_the_same_bits(studies, short, tmp_path / "out")
