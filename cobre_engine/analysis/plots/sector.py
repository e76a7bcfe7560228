"""The sector's indicators by subsystem: stored energy, inflows against the history, prices and deficit risk."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import GREY, ORANGE, Chart, Subject
from cobre_engine.analysis.plots.series import Panel, overlaid, through_time
from cobre_engine.analysis.runs.areas import Area, areas
from cobre_engine.analysis.runs.run import Run
from cobre_engine.names import refusal


def earm(subject: Subject) -> Chart:
    def panel(area: Area) -> Panel | None:
        own = area.run.indicators
        if not (most := area.of(own.max_mwmonth)).any():
            return None
        start = np.full(len(area.run.scenario_ids), area.of(own.initial_mwmonth) / (most[0] or np.inf))
        shares = np.column_stack((start, np.nan_to_num(area.series("earm_share", "stage"))))
        title = f"{canvas.label(area.name, 20)}: {most[0]:,.0f} MWmonth"
        return Panel(area.bus_id, title, 100 * shares, "% of the maximum", partial(_mark, level=100, label="full"))

    caption = "Stored energy at the start and at each stage's end, counted where the water would be turbined"
    return through_time("Stored energy (EARM)", caption, subject, _by_area("earm", panel))


def inflows(subject: Subject) -> Chart:
    def panel(area: Area) -> Panel | None:
        if not (values := area.series("ena_mwavg", "stage")).any():
            return None
        return Panel(area.bus_id, area.name, values, "average MW", partial(_history, area=area))

    choice.need_table(subject.run, "buses")
    years = len(subject.run.indicators.history_mwavg)
    against = f"{counted(years, 'year')} of history" if years else "the long-term mean; the run has no history"
    return through_time(
        "Natural inflow energy (ENA)", f"Inflows against {against}", subject, _by_area("inflows", panel)
    )


def cmo(subject: Subject) -> Chart:
    caption = "Each stage's marginal cost, its blocks weighted by load"
    return through_time("Marginal cost (CMO)", caption, subject, _by_area("cmo", partial(_price, name="cmo")))


def pld(subject: Subject) -> Chart:
    choice.need_table(subject.run, "buses")
    if not subject.run.indicators.has_price_limits:
        remedy = "Give price_limits, or set `reporting.price_floor_per_mwh` and `price_cap_per_mwh` in config.json."
        raise refusal("kind", "The PLD needs a floor or a cap, and the run has neither.", remedy)
    caption = "Each block's marginal cost held between the floor and the cap, and weighted by load"
    return through_time("Settlement price (PLD)", caption, subject, _by_area("pld", partial(_price, name="pld")))


def deficit_risk(subject: Subject) -> Chart:
    def panel(area: Area) -> Panel:
        return Panel(area.bus_id, area.name, 100 * area.series("deficit_risk", "stage"), "%")

    def line(axes: Axes, run: Run, panel: Panel, colour: str, name: str | None) -> None:
        risk = canvas.held(run.weights.mean(panel.values))
        axes.plot(canvas.stage_edges(run), risk, color=colour, drawstyle="steps-post", label=name or "deficit risk")
        canvas.time_axis(axes, canvas.span_of(subject.runs))

    caption = "The probability that load goes unserved in each stage."
    return overlaid("Deficit risk", caption, subject, _by_area("deficit_risk", panel), line)


def _by_area(kind: str, panel_of: Callable[[Area], Panel | None]) -> Callable[[Subject], list[Panel]]:
    def panels(subject: Subject) -> list[Panel]:
        choice.refuse_unused(subject, kind)
        choice.need_table(subject.run, "buses")
        found = [panel for panel in map(panel_of, areas(subject.run, choice.named(subject, "buses"))) if panel]
        if not found:
            raise refusal("kind", f"These buses have no water for the {kind} plot.", "Name others in ids, or plot cmo.")
        return found[:1] if len(found) == 2 and found[1].key is None and kind in ("earm", "inflows") else found

    return panels


def _price(area: Area, name: str) -> Panel:
    def limits(axes: Axes) -> None:
        for level in (area.run.indicators.floor, area.run.indicators.cap) if name == "pld" else ():
            if level is not None:
                _mark(axes, level, "floor and cap")

    return Panel(area.bus_id, area.name, area.series(name, "stage"), "$/MWh", limits)


def _mark(axes: Axes, level: float, label: str) -> None:
    axes.axhline(level, color=GREY, linestyle=":", linewidth=1.2, label=label)


def _history(axes: Axes, area: Area) -> None:
    own, edges = area.run.indicators, canvas.stage_edges(area.run)
    if len(own.history_mwavg):
        band = np.percentile(canvas.held(area.of(own.history_mwavg)), (5, 95), axis=0)
        for side in band:
            axes.step(
                edges, side, where="post", color=ORANGE, linewidth=1, linestyle=":", label="history, 5th and 95th"
            )
    axes.step(edges, canvas.held(area.of(own.mlt_mwavg)), where="post", color=ORANGE, linewidth=1.6, label="MLT")
