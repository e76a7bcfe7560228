"""The dispatch block by block: through each typical day, or through one stage."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import GREEN, INK, RED, Chart, Subject
from cobre_engine.analysis.plots.power import source_colours
from cobre_engine.analysis.runs import blocks
from cobre_engine.arrays import Bools, Floats
from cobre_engine.names import refusal

MOST_DAYS = 4


def dispatch(subject: Subject) -> Chart:
    run, chosen, buses = subject.run, choice.stage(subject), choice.named(subject, "buses")
    choice.need_table(run, "buses")
    if not (positions := blocks.with_the_same_days(run) if chosen is None else [chosen]):
        raise refusal("stage_id", "The case has no typical days.", "Give a stage_id, to see that stage's blocks.")
    stage, mean = run.inputs.stages[positions[0]], blocks.dispatch(run, positions, buses)
    day_of = np.array(stage.block_day_types or [0] * len(stage.block_ids))
    hours = np.array(stage.block_hours) / np.array(stage.day_counts or [1.0])[day_of]
    order = "in order" if stage.chronological else "by period" if stage.block_periods else "side by side"
    titles = stage.day_names or [f"Blocks {order}"]
    shown = range(min(len(titles), MOST_DAYS))
    size, unit = canvas.scaled(mean.load_mw.max(), ("MW", "GW"))

    def draw(figure: Figure) -> None:
        figure.set_size_inches(canvas.WIDTH_INCHES, 6.6)
        axes = figure.subplots(2, len(shown), sharex="col", sharey="row", squeeze=False, height_ratios=(2.4, 1))
        for day, (power, prices) in zip(shown, axes.T, strict=True):
            own = day_of == day
            edges = np.cumsum([0.0, *hours[own]])
            _stack(power, edges, mean, own, size)
            power.set_title(canvas.label(titles[day]))
            prices.step(edges, canvas.held(mean.price[own]), where="post", color=INK, linewidth=1.5)
            prices.set(xlim=(0, edges[-1]), xlabel="hour of the day" if stage.day_names else "hours")
            if stage.day_names:
                prices.set_xticks(np.linspace(0, edges[-1], 5))
        canvas.value_axis(axes[0, 0], unit)
        canvas.value_axis(axes[1, 0], "$/MWh")
        canvas.legend(figure, list(axes[0]))

    place = " at " + ", ".join(run.inputs.names["buses"][bus] for bus in buses) if buses else ""
    when = f"stage {stage.id}" if len(positions) == 1 else counted(len(positions), "stage")
    caption = (
        f"Mean power by source in {when}, over {counted(len(run.scenario_ids), 'scenario')}, and below it the marginal"
        " cost, weighted by load. What a source takes lies below zero."
    )
    caption += f" Only the first {MOST_DAYS} kinds of day are shown." * (len(titles) > MOST_DAYS)
    return Chart(f"Dispatch{' through the day' * bool(stage.day_names)}{place}", caption, draw)


def _stack(axes: Axes, edges: Floats, mean: blocks.Dispatch, own: Bools, size: float) -> None:
    by_family, nothing = {source.family: source for source in mean.supply_mw}, 0 * mean.load_mw
    layers = [
        (source.label, colour, mean.supply_mw[source], 1.0)
        for family, colour in source_colours().items()
        if (source := by_family.get(family))
    ]
    layers += [("deficit", RED, np.array([mean.deficit_mw, nothing]), 1.0)]
    layers += [("curtailed", GREEN, np.array([mean.curtailed_mw, nothing]), 0.25)]
    reached = np.zeros((2, len(edges)))
    for label, colour, mw, alpha in (layer for layer in layers if np.abs(layer[2]).max() > blocks.NO_POWER_MW):
        base, reached = reached, reached + canvas.held(mw[:, own]) / size
        for low, high in zip(base, reached, strict=True):
            axes.fill_between(edges, low, high, step="post", color=colour, alpha=alpha, linewidth=0, label=label)
    axes.step(edges, canvas.held(mean.load_mw[own]) / size, where="post", color=INK, linewidth=1.5, label="load")
