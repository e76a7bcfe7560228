import contextlib
import os
import signal

import pytest

from tests.support.jobs import copy_case
from tests.support.processes import processes_naming, until


@pytest.fixture
def case(tmp_path):
    return copy_case(tmp_path / "case")


@pytest.fixture(autouse=True)
def _no_process_is_left(tmp_path, state_dir):
    yield
    try:
        until(lambda: not processes_naming(tmp_path), seconds=15)
    finally:
        for pid in processes_naming(tmp_path):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
