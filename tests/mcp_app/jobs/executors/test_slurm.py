"""The executor slurm and the scripts in slurm/, on a real cluster."""

import json
import os
import shlex
import signal
import subprocess
import sysconfig
from pathlib import Path

import pytest

from cobre_mcp.bundled import bundled
from cobre_mcp.framework.context import Context
from tests.support.client import agent_in
from tests.support.command import COBRE, operate
from tests.support.jobs import (
    ENDLESS,
    TINY_OPTIMUM,
    copy_case,
    flags,
    iterations,
    job_of,
    once_ended,
    once_training,
    policy_bits,
    simulation_bits,
)
from tests.support.processes import needs_mpi, processes_naming, until
from tests.support.schemas import data, kinds
from tests.support.slurm import running_cluster

pytestmark = needs_mpi
AWKWARD = 'usina d\'água "São" $HOME 100%j %x `id`'


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as cluster, pytest.MonkeyPatch.context() as patch:
        cluster.env["PATH"] += f":{sysconfig.get_path('scripts')}"
        for name, value in cluster.env.items():
            patch.setenv(name, value)
        yield cluster


def submit(case, overrides=ENDLESS, operation="train", **options):
    return job_of(operate(operation, case_dir=case, overrides=overrides, executor="slurm", detach=True, **options))


def test_a_sweep_is_an_array_that_can_be_steered_and_gives_the_table_of_any_executor(cluster, tmp_path):
    case, averse = copy_case(tmp_path / "case"), {"cvar_lambda": 0.5, "cvar_alpha": 0.5}
    variants = [{"name": "averse", "overrides": averse}, {"name": "more", "overrides": {"load_factor": 1.1}}]
    job_id = submit(case, operation="sweep", variants=variants)["id"]
    operate("job_control", job_id=job_id, action="pause")
    until(lambda: job_of(operate("job_status", job_id=job_id))["paused"])
    queue = cluster.run("squeue", "--noheader", "--format=%i %r")
    assert sorted(line.split()[1] if "_" not in line else "task" for line in queue.splitlines()) == [
        "Dependency",
        "task",
        "task",
    ]
    operate("job_control", job_id=job_id, action="resume", stopping_rules=iterations(6)["training.stopping_rules"])
    table = data(once_ended(job_id))["variants"]
    here = operate("sweep", case_dir=case, output_dir=tmp_path / "here", variants=variants, overrides=iterations(6))
    assert [row["start"] for row in table] == ["fresh", "warm_start", "fresh"]
    for ours, theirs in zip(table, data(here)["variants"], strict=True):
        assert ours | {"output_directory": None} == theirs | {"output_directory": None}
    events = []
    operate("watch", Context(emit=events.append), job_id=job_id)
    assert [event["type"] for event in events if event["type"] != "progress"] == ["started", "terminated"]
    assert list(dict.fromkeys(event["variant"] for event in events[1:-1])) == ["base", "averse", "more"]


def test_an_agent_runs_two_ranks_and_cancels_another_job(cluster, tmp_path):
    case = copy_case(tmp_path / AWKWARD)
    site = tmp_path / "site.toml"
    site.write_text('[slurm]\npartition = "debug"\ntime = "0:30:00"\nsetup = ["echo set up for $SLURM_NTASKS"]\n')
    with agent_in(tmp_path, env={"COBRE_SITE_CONFIG": str(site)}) as agent:
        trained = data(agent.finish("train", case_dir=case, executor="slurm", ranks=2))
        assert agent.progress
        assert trained["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
        folder = Path(trained["job"]["directory"])
        assert json.loads((folder / "events.jsonl").read_text().splitlines()[0])["ranks"] == 2
        assert "set up for 2" in (folder / "log.txt").read_text()
        assert "TimeLimit=00:30:00" in cluster.run("scontrol", "show", "job", trained["job"]["slurm_job_id"])
        job = job_of(agent.call("train", case_dir=case, overrides=ENDLESS, executor="slurm", ranks=2, wait_seconds=0))
    once_training(job["id"])
    with agent_in(tmp_path, env={"SLURM_CONF": ""}) as agent:
        stopped = agent.call("job_cancel", job_id=job["id"])
        assert "Interrupted" in kinds(stopped, "warnings") and data(stopped)["training"]["iterations"] >= 1
        assert data(agent.finish("simulate", case_dir=case, overrides=iterations(1)))["status"] == "completed"


def test_a_requeued_job_ends_on_the_same_bits(cluster, tmp_path):
    """It is requeued twice: by its own hand on the time limit's signal, and then from outside."""
    case, overrides = copy_case(tmp_path / "case", "cascade"), iterations(16)
    data(operate("train", case_dir=case, overrides=iterations(2), solver="highs"))  # not this job's, so not resumed
    job = submit(case, overrides, "run", ranks=2, solver="highs")
    once_training(job["id"])
    cluster.run("scancel", "--batch", "--signal=USR1", job["slurm_job_id"])
    until(lambda: cluster.state(job["slurm_job_id"]) == "PENDING")
    waiting = until(lambda: (now := job_of(operate("job_status", job_id=job["id"])))["state"] == "queued" and now)
    cluster.start_now(job["slurm_job_id"])
    once_training(job["id"], past=waiting["progress"]["iteration"])
    cluster.run("scontrol", "requeue", job["slurm_job_id"])
    cluster.start_now(job["slurm_job_id"])
    data(operate("run", case_dir=case, overrides=overrides, solver="highs", output_dir=tmp_path / "straight"))
    assert data(once_ended(job["id"]))["job"]["restarts"] == 2
    for bits in policy_bits, simulation_bits:
        assert bits(case / "output") == bits(tmp_path / "straight")
    events = [json.loads(line) for line in (Path(job["directory"]) / "events.jsonl").read_text().splitlines()]
    assert [event["type"] for event in events if event["type"] != "progress"] == ["started", "terminated", "result"]
    assert [event["iteration"] for event in events if "iteration" in event] == list(range(1, 17))


def test_a_scancel_from_outside_and_a_killed_rank_end_their_jobs(cluster, tmp_path):
    cancelled, killed = (submit(copy_case(tmp_path / name), ranks=2) for name in "ab")
    once_training(cancelled["id"])
    cluster.run("scancel", cancelled["slurm_job_id"])
    os.kill(once_training(killed["id"])["pid"], signal.SIGKILL)
    until(lambda: not processes_naming(tmp_path), seconds=20)  # sooner than SLURM would kill the other rank
    for job, state, cause in (cancelled, "cancelled", "CANCELLED"), (killed, "failed", "FAILED"):
        ended = once_ended(job["id"], seconds=15)
        assert job_of(ended)["state"] == state and cause in ended["errors"][0]["message"]
        assert ended["errors"][0]["context"]["log_tail"]
    assert policy_bits(tmp_path / "a" / "output")[0]


def test_a_queued_job_holds_its_folder_and_can_be_cancelled(cluster, case, monkeypatch):
    monkeypatch.setenv("COBRE_SLURM_PARTITION", "closed")
    job = submit(case)
    assert job["state"] == "queued" and "PENDING" in job["detail"]
    assert kinds(operate("train", case_dir=case)) == ["OutputBusy"]
    assert job_of(operate("job_cancel", job_id=job["id"]))["state"] == "cancelled"
    assert cluster.state(job["slurm_job_id"]) == "CANCELLED"


def test_a_refused_job_gives_the_message_of_sbatch_and_leaves_nothing(cluster, case, monkeypatch):
    monkeypatch.setenv("COBRE_SLURM_PARTITION", "nowhere")
    envelope = operate("train", case_dir=case, executor="slurm")
    assert kinds(envelope) == ["SchedulerError"] and "invalid partition" in envelope["errors"][0]["message"].lower()
    assert data(operate("job_status"))["jobs"] == []


def test_plain_srun_and_a_failing_set_up_line_are_caught(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("COBRE_SLURM_LAUNCHER", "srun --mpi=none")
    separate = submit(copy_case(tmp_path / "a"), ranks=2)
    monkeypatch.setenv("COBRE_SLURM_SETUP", "module-that-is-not-there load mpi")
    unready = submit(copy_case(tmp_path / "b"))
    assert "separate one-rank worlds" in once_ended(separate["id"])["errors"][0]["message"]
    (error,) = once_ended(unready["id"])["errors"]
    assert error["kind"] == "SchedulerError" and "command not found" in error["context"]["log_tail"][-1]


def test_an_array_has_a_job_for_each_case(cluster, tmp_path):
    cases = [copy_case(tmp_path / name) for name in ("a", AWKWARD)]
    jobs = data(operate("train", case_dir=cases[0], array=cases[1:], executor="slurm"))["jobs"]
    assert [(job["case_directory"], job["state"]) for job in jobs] == [(str(case), "completed") for case in cases]
    assert [job["slurm_job_id"].partition("_")[2] for job in jobs] == ["0", "1"]


def test_the_scripts_can_be_submitted_by_hand(cluster, tmp_path):
    cases = [copy_case(tmp_path / name) for name in ("a", AWKWARD, "c")]

    def sbatch(options, script, *words):
        return cluster.run("sbatch", "--parsable", *options.split(), bundled("slurm") / script, *words, cwd=tmp_path)

    sbatch("--array=0-1", "job_array.sbatch", *cases[:2], *flags(iterations(6)))
    sbatch("--nodes=1 --ntasks-per-node=2", "several_nodes.sbatch", cases[2], *flags(iterations(6)))
    until(lambda: not cluster.run("squeue", "--noheader"))
    jobs = data(operate("job_status"))["jobs"]
    assert {(job["case_directory"], job["state"], job["ranks"]) for job in jobs} == {
        (str(case), "completed", ranks) for case, ranks in zip(cases, (1, 1, 2), strict=True)
    }

    slurm_job_id = sbatch("", "one_node.sbatch", cases[0], *flags(ENDLESS))
    first = until(lambda: [job for job in data(operate("job_status"))["jobs"] if job["state"] == "running"])[0]
    once_training(first["id"])
    cluster.run("scancel", "--batch", "--signal=USR1", slurm_job_id)
    cluster.start_now(slurm_job_id)
    saved = once_ended(first["id"])["data"]["training"]["iterations"]
    second = until(lambda: [job for job in data(operate("job_status"))["jobs"] if job["state"] == "running"])[0]
    assert once_training(second["id"])["restarts"] == 1
    operate("job_cancel", job_id=second["id"])
    assert (
        json.loads((Path(second["directory"]) / "events.jsonl").read_text().splitlines()[1])["iteration"] == saved + 1
    )


def wrap_sbatch(cluster, folder, monkeypatch, ending):
    """The real sbatch, whose answer goes through the shell text `ending`."""
    real = shlex.quote(str(Path(cluster.env["SLURM_CONF"]).with_name("bin") / "sbatch"))
    (folder / "sbatch").write_text(f'#!/bin/sh\n{real} "$@" {ending}\n')
    (folder / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
    monkeypatch.setenv("COBRE_SLURM_PARTITION", "closed")


def test_a_job_id_may_name_the_cluster(cluster, case, tmp_path, monkeypatch):
    wrap_sbatch(cluster, tmp_path, monkeypatch, "| sed 's/$/;test/'")
    job = submit(case)
    assert "PENDING" in job["detail"]
    assert job_of(operate("job_cancel", job_id=job["id"]))["state"] == "cancelled"
    assert cluster.state(job["slurm_job_id"]) == "CANCELLED"


def test_an_array_whose_submission_timed_out_is_found_by_its_name(cluster, case, tmp_path, monkeypatch):
    wrap_sbatch(cluster, tmp_path, monkeypatch, ">/dev/null; echo Socket timed out on send/recv operation >&2; exit 1")
    answer = operate("train", case_dir=case, array=[copy_case(tmp_path / "b")], executor="slurm", detach=True)
    assert "SubmissionUnconfirmed" in kinds(answer, "warnings")
    assert kinds(operate("train", case_dir=case)) == ["OutputBusy"]
    for job in data(answer)["jobs"]:
        assert cluster.state(job["slurm_job_id"]) == "PENDING"  # though the task before it was cancelled
        assert job_of(operate("job_cancel", job_id=job["id"]))["state"] == "cancelled"


def test_the_submitters_variables_reach_neither_sbatch_nor_the_job(cluster, case, monkeypatch):
    parents = {"SLURM_ARRAY_JOB_ID": "77", "SLURM_ARRAY_TASK_ID": "3", "SLURM_RESTART_COUNT": "2"}
    overriding = {"SBATCH_TIMELIMIT": "5", "SBATCH_PARTITION": "closed", "SBATCH_ARRAY_INX": "0-3"}
    site = {"PARTITION": "debug", "TIME": "unlimited", "SETUP": "env | grep -Ec '^SLURM_(ARRAY|RESTART)' || true"}
    for name, value in (parents | overriding | {f"COBRE_SLURM_{key}": value for key, value in site.items()}).items():
        monkeypatch.setenv(name, value)
    job = job_of(once_ended(submit(case, iterations(1))["id"]))
    assert job["state"] == "completed"
    assert (Path(job["directory"]) / "log.txt").read_text().splitlines()[0] == "0"
    shown = cluster.run("scontrol", "show", "job", job["slurm_job_id"])
    assert "TimeLimit=UNLIMITED" in shown and "ArrayTaskId" not in shown


def test_a_script_drops_its_parents_task_and_passes_its_own_variables_to_the_ranks(cluster, tmp_path):
    script = (bundled("slurm") / "one_node.sbatch").read_text()
    study = "study=(/bin/sh -c 'echo ${SLURM_ARRAY_TASK_ID:-none} $COBRE_REQUEUE')\n"
    (tmp_path / "job").write_text(script.replace("# <<< study\n", study))
    options = ["--export=SLURM_CONF,PATH", "--ntasks=2", "--output=log", "--wait"]
    parents = {"SLURM_ARRAY_JOB_ID": "77", "SLURM_ARRAY_TASK_ID": "3"}
    cluster.run("sbatch", *options, "job", "case", cwd=tmp_path, env=parents)
    assert (tmp_path / "log").read_text().splitlines() == ["none 1"] * 2


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
def test_a_command_in_the_shell_of_srun_is_no_rank_unless_it_is_launched(cluster, case, tmp_path, mpi):
    train = shlex.join([*COBRE, "train", str(case), "--output-format", "json", *flags(iterations(1))])
    launched = f"srun --overlap --mpi=pmi2 -n 2 {train} >launched;" if mpi == "none" else ""
    lines = f'if [ "$SLURM_PROCID" = 0 ]; then {train} >plain; {launched} fi; true'
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard), os.fdopen(terminal, "wb") as screen:
        words = [*cluster.enter, "srun", "--pty", f"--mpi={mpi}", "-n", "2", "bash", "-c", lines]
        subprocess.run(words, stdin=screen, stdout=screen, cwd=tmp_path, timeout=120, check=True)
    for name, ranks in [("plain", 1), ("launched", 2)][: 1 + bool(launched)]:
        assert data(json.loads((tmp_path / name).read_text()))["job"]["ranks"] == ranks
