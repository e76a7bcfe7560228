"""A run and its report in one call."""

from typing import Unpack

from cobre_engine.analysis import Report, report
from cobre_engine.case.load import load_case
from cobre_engine.case.resolved import Case
from cobre_engine.study.run import Folder, Options, run_study


def run(case: Case | Folder, output_dir: Folder | None = None, **options: Unpack[Options]) -> Report:
    """Train and simulate a case or its folder, and answer with the report. The options are those of `run_study`."""
    summary = run_study(case if isinstance(case, Case) else load_case(case), output_dir, **options)
    return report(summary.output_directory)
