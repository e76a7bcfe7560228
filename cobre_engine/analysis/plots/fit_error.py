"""What computed FPHA planes generated beyond the exact production function."""

import numpy as np

from cobre_engine.analysis.plots import choice
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.plots.series import Panel, through_time
from cobre_engine.analysis.runs.run import Measure
from cobre_engine.names import refusal

_ERROR, _EXACT = (Measure("hydros", column, "hydro_id") for column in ("fit_error_mwh", "exact_generation_mw"))


def fit_error(subject: Subject) -> Chart:
    choice.refuse_unused(subject, "fit_error")
    choice.need_hydros(subject.run)
    return through_time("Error of the FPHA planes", "Generation less the exact one, by stage", subject, _panels)


def _panels(subject: Subject) -> list[Panel]:
    """Of the plants that are named, else of all together."""
    run = subject.run
    choice.need_table(run, "hydros")
    run.load([_ERROR, _EXACT])
    if not np.nan_to_num(run.series(_EXACT)).any():
        raise refusal("kind", f"No plant generated under computed planes in {run.directory}.", "Plot another kind.")
    error_mw, rivers = np.nan_to_num(run.series(_ERROR)) / run.stage_hours[:, None], run.hydrology
    named = choice.named(subject, "hydros")
    panels = [Panel(int(rivers.ids[at]), rivers.names[at], error_mw[..., at], "average MW") for at in named]
    return panels or [Panel(None, "All plants", error_mw.sum(axis=2), "average MW")]
