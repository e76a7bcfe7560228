"""The executor slurm: it fills in one of the scripts in `slurm/`, and gives it to sbatch."""

import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cobre_engine import CobreError, Diagnostic, refusal
from cobre_mcp.bundled import bundled
from cobre_mcp.jobs import scheduler
from cobre_mcp.jobs.executors.detached import python_module
from cobre_mcp.jobs.records.folder import LOG, SCRIPT, SUBMISSION, Job, writing
from cobre_mcp.jobs.records.record import CLUSTER_PATTERN, Submission
from cobre_mcp.jobs.settings import Slurm

SBATCH_TIMEOUT_SECONDS = 25
DEFAULT_LAUNCHER = ("srun", "--mpi=pmi2", "--kill-on-bad-exit=1")
JOB_ID = re.compile(rf"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )({CLUSTER_PATTERN}))?$", re.MULTILINE)
STUDY_BLOCK = re.compile(r"^# >>> study.*?^# <<< study\n", re.DOTALL | re.MULTILINE)


def conf(site: Slurm) -> str | None:
    """The path of slurm.conf, if one is set."""
    return site.conf or os.environ.get("SLURM_CONF")


def check_path(output_dir: Path) -> None:
    """SLURM drops a backslash from its log's path, and a line break would end the path."""
    if found := re.search(r"[\\\n\r]", str(output_dir)):
        name = "a backslash" if found[0] == "\\" else "a line break"
        message = f"The output folder {str(output_dir)!r} has {name}, which SLURM cannot take in a path."
        raise refusal("output_dir", message, "Choose another output folder, or another executor.")


def submit(jobs: Sequence[Job], site: Slurm, after: Job | None = None) -> list[Diagnostic]:
    """Several jobs go as one array. If SLURM's answer is lost they stay on record, to be found by their name."""
    first = jobs[0]
    script = first.folder / SCRIPT
    with writing(script):
        script.write_bytes(os.fsencode(render(jobs, site)))
    log = str(first.folder).replace("%", "%%") + ("/task-%a.txt" if len(jobs) > 1 else f"/{LOG}")
    # On the command line these win over any variable, and need no quoting.
    fixed = [f"--job-name={_name(first)}", f"--chdir={first.folder}", f"--output={log}", f"--error={log}"]
    if (earlier := after and after.submission()) and earlier.slurm_job_id:
        fixed.append(f"--dependency=afterany:{earlier.slurm_job_id}")
    variables = _users_defaults(site)
    _record(jobs, None, _cluster_asked_for(site, variables))  # first, since this process may be killed as it waits
    try:
        words = ["sbatch", "--parsable", *site.options, *fixed, str(script)]
        said = scheduler.command(words, conf(site), SBATCH_TIMEOUT_SECONDS, variables)
        if not (answer := JOB_ID.search(said)):
            raise scheduler.unanswered(f"sbatch gave no job id: {said[-500:]!r}")
    except scheduler.Unanswered as error:
        message = f"SLURM may have queued the job, though it did not say so. {error.errors[0].message}"
        return [Diagnostic("SubmissionUnconfirmed", message, "Do not submit it again: follow it with job_status.")]
    with suppress(CobreError):  # the job is queued, and its name finds it
        _record(jobs, answer[1], answer[2])
    return []


def _record(jobs: Sequence[Job], number: str | None, cluster: str | None) -> None:
    for at, job in enumerate(jobs):
        task = at if len(jobs) > 1 else None
        slurm_job_id = number if number is None or task is None else f"{number}_{task}"
        job.write(SUBMISSION, Submission(slurm_job_id=slurm_job_id, name=_name(jobs[0]), cluster=cluster, task=task))


def _users_defaults(site: Slurm) -> dict[str, str]:
    """The variables that say where a job runs and who pays, unless the site's settings do. None sets a resource."""
    names = [f"SBATCH_{key.upper()}" for key in ("account", "partition", "qos") if getattr(site, key) is None]
    names += ["SBATCH_RESERVATION", "SBATCH_CONSTRAINT", "SBATCH_WCKEY", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"]
    return {name: os.environ[name] for name in [*names, "SLURM_MPI_TYPE"] if name in os.environ}


def _cluster_asked_for(site: Slurm, variables: dict[str, str]) -> str | None:
    option = re.search(r"(?:^| )(?:-M ?|--clusters?[= ])(\S+)", " ".join(site.options))
    name = option[1] if option else variables.get("SLURM_CLUSTERS") or variables.get("SBATCH_CLUSTERS", "")
    return name if re.fullmatch(CLUSTER_PATTERN, name) else None


def render(jobs: Sequence[Job], site: Slurm) -> str:
    """The batch script."""
    several_nodes = (jobs[0].record.placement.nodes or 1) > 1
    name = "job_array" if len(jobs) > 1 else "several_nodes" if several_nodes else "one_node"
    template = (bundled("slurm") / f"{name}.sbatch").read_text(encoding="utf-8")
    script = _with_directives(template, _directives(jobs, site), site.options)
    return STUDY_BLOCK.sub(lambda _: _study_block(jobs, site), script)


def _name(job: Job) -> str:
    return f"cobre-{job.id}"


def _directives(jobs: Sequence[Job], site: Slurm) -> dict[str, object]:
    placement = jobs[0].record.placement
    minutes = placement.time_minutes
    return {
        "job-name": _name(jobs[0]),
        "nodes": placement.nodes,
        "ntasks": placement.ranks,
        "ntasks-per-node": None,
        "cpus-per-task": placement.threads,
        "array": f"0-{len(jobs) - 1}" if len(jobs) > 1 else None,
        "time": "UNLIMITED" if minutes == 0 else minutes,
        "signal": f"B:USR1@{min(site.save_seconds, 15 * minutes) if minutes else site.save_seconds}",
        "partition": site.partition,
        "account": site.account,
        "qos": site.qos,
        "mem": site.memory,
    }


def _with_directives(template: str, values: dict[str, object], options: Sequence[str]) -> str:
    lines = template.splitlines()
    at = [index for index, line in enumerate(lines) if line.startswith("#SBATCH")]
    kept = [lines[index] for index in at if lines[index].removeprefix("#SBATCH --").partition("=")[0] not in values]
    given = [f"#SBATCH --{key}={value}" for key, value in values.items() if value is not None]
    extra = [f"#SBATCH {shlex.join(options)}"] if options else []
    heading = [lines[0], "# Written by cobre. To run a case by hand, start from the scripts in slurm/."]
    return "\n".join([*heading, *given, *kept, *extra, *lines[at[-1] + 1 :], ""])


def _study_block(jobs: Sequence[Job], site: Slurm) -> str:
    if len(jobs) > 1:
        folders = shlex.join(str(job.folder) for job in jobs)
        lines = [f"folders=({folders})", 'folder="${folders[SLURM_ARRAY_TASK_ID]}"', f'exec >>"$folder/{LOG}" 2>&1']
    else:
        lines = [f"folder={shlex.quote(str(jobs[0].folder))}"]
    launcher = f"launcher=({shlex.join(site.launcher or DEFAULT_LAUNCHER)})"
    study = f'study=({shlex.join(python_module("worker", site.python))} "$folder")'
    return "\n".join([*lines, *site.setup, launcher, study, ""])
