"""A thread of the server. The job ends with the server, which lets it save first."""

import threading
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.running.runner import run_job

if TYPE_CHECKING:
    from cobre_engine import Case


def start(job: Job, case: "Case", context: Context, ownership: ExitStack) -> None:
    own = replace(context, emit=lambda event: None, stop=threading.Event())  # the job outlasts the call

    def run() -> None:
        with ownership:
            run_job(job, own, case)

    threading.Thread(target=run, name=f"job {job.id}", daemon=False).start()
