"""Site settings, the choice of executor, and the script that the executor slurm writes."""

import subprocess

import pytest

from cobre_engine.errors import CallError
from cobre_engine.estimate.workload import Workload
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.executors.slurm import render
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.records.record import Record, Study
from cobre_mcp.jobs.settings import load_site
from cobre_mcp.jobs.submitting.options import RunOptions
from cobre_mcp.jobs.submitting.placement import place
from tests.support.command import operate
from tests.support.schemas import kinds

FLAGS = {"time_limit_seconds": float("inf"), "may_stop_early": False, "keeps_states": False, "writes_tables": True}
SMALL = Workload(stages=3, hydros=1, openings=6, passes=4, iterations=10, scenarios=200, **FLAGS)
LARGE = Workload(stages=12, hydros=154, openings=120, passes=4, iterations=20, scenarios=20, **FLAGS)


@pytest.fixture
def site(tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "site.toml").write_text(text)
        monkeypatch.setenv("COBRE_SITE_CONFIG", str(tmp_path / "site.toml"))
        return load_site()

    return write


def placed(site, work=LARGE, caller="tool", server="auto", **options):
    return place(RunOptions(case_dir="case", **options), work, site, Context(caller=caller, executor=server))


@pytest.mark.parametrize(
    ("settings", "call", "executor", "ranks"),
    [
        ("", {"work": SMALL}, "in_process", 1),
        ("", {}, "local", 1),
        ("", {"caller": "command"}, "in_process", 1),
        ("", {"caller": "command", "work": SMALL, "detach": True}, "local", 1),
        ("", {"work": SMALL, "ranks": 3}, "mpi", 3),
        ("", {"executor": "slurm"}, "slurm", 1),
        ("", {"work": SMALL, "server": "local"}, "local", 1),
        ("", {"server": "slurm", "executor": "in_process"}, "in_process", 1),
        ("mpi.ranks = 4", {}, "mpi", 4),
        ("mpi.ranks = 4", {"ranks": 1}, "local", 1),
        ("mpi.ranks = 4", {"work": SMALL}, "in_process", 1),
        ("slurm.partition = 'long'", {}, "local", 1),
        ("auto.slurm = true\nslurm.nodes = 3", {"caller": "command"}, "slurm", 3),
        ("auto.slurm = true", {"work": SMALL}, "in_process", 1),
        ("auto.small_seconds = 1e6", {}, "in_process", 1),
        ("limits.executors = ['local', 'slurm']", {"work": SMALL}, "local", 1),
    ],
)
def test_the_choice_of_executor(site, settings, call, executor, ranks):
    placement = placed(site(settings), **call)
    assert (placement.executor, placement.ranks) == (executor, ranks) and placement.reason


def test_a_batch_job_does_not_submit_itself_again(site, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert placed(site("auto.slurm = true"), caller="command").executor == "in_process"


@pytest.mark.parametrize(
    ("settings", "call", "field"),
    [
        ("limits.ranks = 4", {"executor": "slurm", "ranks": 5}, "ranks"),
        ("limits.threads = 4", {"threads": 5}, "threads"),
        ("limits.nodes = 2", {"executor": "slurm", "nodes": 3}, "nodes"),
        ("limits.time = '1:00:00'", {"executor": "slurm", "time_minutes": 61}, "time_minutes"),
        ("limits.executors = ['local']", {"executor": "slurm"}, "executor"),
        ("", {"ranks": 99_999}, "ranks"),
        ("", {"executor": "local", "ranks": 2}, "ranks"),
        ("", {"executor": "in_process", "detach": True}, "detach"),
        ("", {"executor": "mpi", "nodes": 2}, "nodes"),
        ("", {"executor": "slurm", "nodes": 3, "ranks": 2}, "nodes"),
    ],
)
def test_a_call_beyond_a_cap_or_at_odds_with_its_executor_is_refused(site, settings, call, field):
    with pytest.raises(CallError) as refusal:
        placed(site(settings), **call)
    assert (refusal.value.kind, refusal.value.errors[0].context["field"]) == ("InvalidArgument", field)


def test_the_number_of_jobs_is_capped(site, case):
    site("limits.jobs = 1")
    arguments = {
        "case_dir": case,
        "overrides": {"training.stopping_rules": [{"type": "iteration_limit", "limit": 9999}]},
    }
    first = operate("train", Context(caller="tool"), **arguments, executor="in_process", wait_seconds=0)
    second = operate("train", case_dir=case, output_dir=case / "other")
    operate("job_cancel", job_id=first["data"]["job"]["id"])
    assert "limits.jobs" in second["errors"][0]["message"]
    assert operate("train", case_dir=case, output_dir=case / "other")["success"]


@pytest.mark.parametrize(
    ("text", "minutes"), [("90", 90), ("1:30", 2), ("4:00:00", 240), ("2-0", 2880), ("1-2:03", 1563), ("0-0:0:1", 1)]
)
def test_times_are_spelt_as_in_slurm(site, text, minutes):
    assert site(f"slurm.time = '{text}'").slurm.time == minutes


def test_a_variable_wins_over_the_file(site, monkeypatch):
    monkeypatch.setenv("COBRE_SLURM_PARTITION", "short")
    monkeypatch.setenv("COBRE_SLURM_LAUNCHER", "srun --mpi=pmix '--comment=a b'")
    slurm = site("[slurm]\npartition = 'long'\naccount = 1234").slurm
    assert (slurm.partition, slurm.account, slurm.launcher) == (
        "short",
        "1234",
        ("srun", "--mpi=pmix", "--comment=a b"),
    )


@pytest.mark.parametrize(
    "text", ["[slurm]\npartiton = 'a'", "slurm.partition = 'a; b'", "slurm.time = 'soon'", "slurm = 3", "[x]", "[slurm"]
)
def test_wrong_settings_name_their_file(site, text):
    with pytest.raises(CallError, match=r"site\.toml"):
        site(text)


@pytest.mark.parametrize("name", ["launcher", "setup", "partition"])
def test_a_call_supplies_no_text_for_the_scheduler(case, name):
    assert kinds(operate("train", Context(caller="tool"), case_dir=case, **{name: "x"})) == ["InvalidArgument"]


@pytest.mark.parametrize(("folder", "named"), [("a\\b", "backslash"), ("a\nb", "line break")])
def test_a_path_that_slurm_would_change_is_refused_by_name(case, folder, named):
    (error,) = operate("train", case_dir=case, output_dir=case / folder, executor="slurm")["errors"]
    assert error["kind"] == "InvalidArgument" and named in error["message"]


def test_without_slurm_the_error_says_so(case, monkeypatch):
    monkeypatch.setenv("PATH", str(case))
    assert kinds(operate("train", case_dir=case, executor="slurm")) == ["SchedulerError"]


def test_the_script_for_several_nodes_asks_for_them_and_keeps_its_path(site, tmp_path):
    settings = site(
        "[slurm]\naccount = 'hydro'\nthreads = 24\ntime = 4\noptions = ['--exclusive']\n"
        "launcher = ['printf', '%s\\n']\npython = '/opt/cobre/python'"
    )
    placement = placed(settings, executor="slurm", nodes=4, ranks=8)
    study = Study(operation="run", case_dir=tmp_path, output_dir=tmp_path)
    record = Record(id="20260101-000000-abcdef", created_at="", host="", study=study, placement=placement)
    folder = tmp_path / 'it\'s "$HOME" `é` \\1'
    script = render([Job(folder, record)], settings.slurm)
    directives = {line.removeprefix("#SBATCH --") for line in script.splitlines() if line.startswith("#SBATCH")}
    assert directives == {
        *("job-name=cobre-20260101-000000-abcdef", "nodes=4", "ntasks=8", "cpus-per-task=24", "time=4"),
        *("signal=B:USR1@60", "account=hydro", "requeue", "open-mode=append", "exclusive"),
    }
    words = subprocess.check_output(["bash", "-c", f"SLURM_NTASKS=8\n{script}"], text=True).splitlines()
    assert words == ["-n", "8", "/opt/cobre/python", "-P", "-m", "cobre_mcp.jobs.worker", str(folder)]
