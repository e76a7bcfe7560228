"""A real one-node SLURM in a scratch folder. It has a network namespace of its own, which holds only loopback."""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.processes import until

CLIENTS = ("sbatch", "squeue", "scancel", "scontrol", "sinfo")
SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
CONF = """\
ClusterName=test
FirstJobId={first_job_id}
SlurmctldHost=localhost
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
NodeName=localhost CPUs=16
PartitionName=debug Nodes=ALL Default=YES
PartitionName=closed Nodes=ALL State=DOWN
"""


class Cluster:
    enter = ()  # the words that run a command in the cluster's network

    def __init__(self, folder):
        # In `bin`, each of SLURM's commands is run inside the namespace.
        self.env = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{folder / 'bin'}:{SEARCH_PATH}",
            "UCX_TLS": "self,sm",
        }

    def run(self, *words, check=True, env=None, **options):
        done = subprocess.run(
            list(map(str, words)), env=os.environ | self.env | (env or {}), capture_output=True, text=True, **options
        )
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    def state(self, slurm_job_id):
        return self.run("squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={slurm_job_id}")

    def start_now(self, slurm_job_id):
        """SLURM holds a requeued job back for two minutes."""
        until(lambda: self.state(slurm_job_id) == "PENDING")
        # A start within the second of the requeue has a revoked credential, and SLURM would hold the job again.
        time.sleep(2)

        def has_started():
            self.run("scontrol", "update", f"JobId={slurm_job_id}", "StartTime=now", check=False)
            return self.state(slurm_job_id) != "PENDING"

        until(has_started)


@contextlib.contextmanager
def running_cluster():
    _skip_unless_possible()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))  # short, for its sockets
        folder.chmod(0o755)
        for name in "state", "spool", "bin":
            (folder / name).mkdir()
        # MPICH names shared memory after the job's id, so clusters side by side must not share ids.
        (folder / "slurm.conf").write_text(CONF.format(folder=folder, first_job_id=1 + os.getpid() % 500_000 * 100))
        cluster = Cluster(folder)
        _start_daemons(stack, cluster, folder)
        stack.callback(_end_all_jobs, cluster)
        until(lambda: cluster.run("sinfo", "--noheader", "--partition=debug", "--format=%T", check=False) == "idle")
        yield cluster


def _skip_unless_possible():
    programs = (*CLIENTS, "srun", "slurmctld", "slurmd", "munged", "unshare", "nsenter", "ip")
    if missing := [name for name in programs if not shutil.which(name, path=SEARCH_PATH)]:
        reason = (
            f"SLURM is not installed (no {missing[0]}): apt-get install slurmctld slurmd slurm-client munge iproute2"
        )
    elif os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        reason = "the test cluster of SLURM needs root and a network namespace"
    else:
        return
    (pytest.fail if os.environ.get("COBRE_REQUIRE_SLURM") else pytest.skip)(reason)


def _start_daemons(stack, cluster, folder):
    def daemon(name, *words):
        log = stack.enter_context((folder / f"{name}.log").open("wb"))
        process = subprocess.Popen(
            words, env=os.environ | cluster.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        stack.callback(_stop, process)
        return process

    cluster.run("mungekey", "--create", f"--keyfile={folder}/key")
    files = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
    network = 'ip link set lo up && ip addr add 127.0.0.2/8 dev lo && exec "$@"'
    munged = ["munged", "--foreground", f"--socket={folder}/munge.sock", "--origin=127.0.0.1", *files]
    first = daemon("munged", "unshare", "--net", "sh", "-c", network, "sh", *munged)
    until((folder / "munge.sock").exists, seconds=30)
    enter = [shutil.which("nsenter", path=SEARCH_PATH), f"--target={first.pid}", "--net"]
    cluster.enter = enter
    for name in CLIENTS:
        wrapper = folder / "bin" / name
        wrapper.write_text(f'#!/bin/sh\nexec {shlex.join([*enter, shutil.which(name, path=SEARCH_PATH)])} "$@"\n')
        wrapper.chmod(0o755)
    daemon("slurmctld", *enter, "slurmctld", "-D")
    daemon("slurmd", *enter, "slurmd", "-D", "-N", "localhost")


def _end_all_jobs(cluster):
    if jobs := cluster.run("squeue", "--noheader", "--format=%i", check=False).split():
        cluster.run("scancel", *jobs, check=False)
        until(lambda: not cluster.run("squeue", "--noheader", check=False), seconds=60)


def _stop(process):
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
