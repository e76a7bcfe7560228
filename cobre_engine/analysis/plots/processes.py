"""The factors of uncertain prices, and the beliefs about hidden regimes."""

from collections.abc import Callable

from cobre_engine.analysis.plots import choice
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.plots.series import Panel, through_time
from cobre_engine.analysis.runs.processes import BELIEF, FACTOR
from cobre_engine.analysis.runs.run import Measure
from cobre_engine.names import refusal


def price_factors(subject: Subject) -> Chart:
    caption = "What each process makes of the prices that it drives"
    return through_time("Uncertain prices", caption, subject, _panels("price_factors", FACTOR, "% of the case's price"))


def beliefs(subject: Subject) -> Chart:
    caption = "The probability of each hidden regime, given the inflows so far"
    return through_time("Beliefs", caption, subject, _panels("beliefs", BELIEF, "%"))


def _panels(kind: str, measure: Measure, unit: str) -> Callable[[Subject], list[Panel]]:
    def panels(subject: Subject) -> list[Panel]:
        run, family = subject.run, measure.table
        choice.refuse_unused(subject, kind)
        choice.need_table(run, "buses")
        if not run.has(family):
            raise refusal("kind", f"The run in {run.directory} has no {family}.", "Plot another kind.")
        ids, names, values = run.inputs.ids[family], run.inputs.names[family], 100 * run.series(measure)
        shown = choice.named(subject, family) or range(len(ids))
        return [Panel(int(ids[at]), names[at], values[:, :, at], unit) for at in shown]

    return panels
