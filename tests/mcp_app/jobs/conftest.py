import contextlib
import os
import signal

import pytest

from tests.support.jobs import copy_case
from tests.support.processes import processes_naming, until
from tests.support.slurm import CLIENTS


@pytest.fixture
def case(tmp_path):
    return copy_case(tmp_path / "case")


@pytest.fixture(autouse=True)
def _never_the_users_cluster(request, tmp_path_factory, monkeypatch):
    """Outside the tests that have a cluster of their own, SLURM's commands refuse."""
    if "cluster" not in request.fixturenames:
        folder = tmp_path_factory.mktemp("bin")
        for name in CLIENTS:
            (folder / name).write_text("#!/bin/sh\necho no cluster in this test >&2; exit 1\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(folder), prepend=":")


@pytest.fixture(autouse=True)
def _no_process_is_left(tmp_path, state_dir):
    yield
    try:
        until(lambda: not processes_naming(tmp_path), seconds=15)
    finally:
        for pid in processes_naming(tmp_path):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
