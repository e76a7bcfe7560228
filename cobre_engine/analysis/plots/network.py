"""Interchange between buses, and how long each price lasts."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import GREY, Chart, Subject
from cobre_engine.analysis.plots.series import Panel, overlaid, through_time
from cobre_engine.analysis.queries.percentiles import weighted_quantiles
from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.arrays import Floats
from cobre_engine.store.results.derived import block_hours, stage_positions

NET_FLOW = Measure("exchanges", "net_flow_mw", "line_id")
_SHARES = np.linspace(0.0, 1.0, 401)


def interchange(subject: Subject) -> Chart:
    caption = "Each line's net flow in the direction of its arrow, as a mean over the stage's hours"
    return through_time("Interchange", caption, subject, _flows)


def _flows(subject: Subject) -> list[Panel]:
    run, inputs = subject.run, subject.run.inputs
    choice.refuse_unused(subject, "interchange")
    choice.need_table(run, "exchanges")
    buses = dict(zip(inputs.ids["buses"].tolist(), inputs.names["buses"], strict=True))
    ends = [inputs.field("lines", end)[0, :, 0].astype(int) for end in ("source", "target")]
    return [
        Panel(
            int(inputs.ids["lines"][line]),
            " → ".join(canvas.label(buses[end[line]], 20) for end in ends),
            run.series(NET_FLOW)[:, :, line],
            "mean MW",
            partial(_capacity, run=run, line=line),
        )
        for line in choice.named(subject, "lines") or range(len(inputs.ids["lines"]))
    ]


def _capacity(axes: Axes, run: Run, line: int) -> None:
    """A limit that stands for none would flatten the flows, and is left out."""
    reach = 4 * np.abs(run.series(NET_FLOW)[:, :, line]).max()
    for name, sign in ("direct_mw", 1), ("reverse_mw", -1):
        by_block = zip(run.inputs.field("lines", name)[:, line], run.inputs.stages, strict=False)
        limit = np.array([np.average(mw[: len(s.block_hours)], weights=s.block_hours) for mw, s in by_block])
        if limit.max() <= reach:
            edges = canvas.stage_edges(run)
            axes.step(edges, sign * canvas.held(limit), where="post", color=GREY, linestyle=":", label="capacity")


def duration(subject: Subject) -> Chart:
    def line(axes: Axes, run: Run, panel: Panel, colour: str, name: str | None) -> None:
        axes.plot(100 * _SHARES, panel.values, color=colour, linewidth=1.8, label=name or "marginal cost")
        axes.set(xlim=(0, 100), xlabel="% of the time")

    period = "" if subject.stage_id is None else f" of stage {subject.stage_id}"
    caption = f"The share of the hours{period}, over all scenarios, in which the marginal cost is at least so high."
    return overlaid("Duration of marginal cost", caption, subject, _durations, line)


def _durations(subject: Subject) -> list[Panel]:
    run, ids = subject.run, subject.run.inputs.ids["buses"]
    choice.need_table(run, "buses")
    buses = choice.named(subject, "buses") or run.indicators.subsystems
    curves = _falling_prices(run, choice.stage(subject))
    return [Panel(int(ids[bus]), run.inputs.names["buses"][bus], curves[:, bus], "$/MWh") for bus in buses]


def _falling_prices(run: Run, only_stage: int | None) -> Floats:
    """[share of the time, bus]"""
    names, ids = ["scenario_id", "stage_id", "block_id", "bus_id", "spot_price"], run.inputs.ids["buses"]
    scenario, stage_id, block, bus, price = (own.to_numpy() for own in run.results.table("buses", names).columns)
    stage = stage_positions(run.inputs, stage_id)
    hours = (
        block_hours(run.inputs, stage, block) * run.weights.probabilities[np.searchsorted(run.scenario_ids, scenario)]
    )
    kept = slice(None) if only_stage is None else stage == only_stage
    shares = (1 - _SHARES).tolist()
    return weighted_quantiles(np.searchsorted(ids, bus[kept]), price[kept], hours[kept], len(ids), shares, False)
