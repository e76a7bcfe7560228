"""The bounds of training, by iteration."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import money
from cobre_engine.analysis.plots import choice
from cobre_engine.analysis.plots.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RUN_COLOURS,
    Chart,
    Subject,
    legend,
    panels,
    run_labels,
    scaled,
)
from cobre_engine.analysis.runs.convergence import headline, judge_convergence
from cobre_engine.analysis.runs.evidence import simulates_what_was_trained
from cobre_engine.analysis.runs.run import Run
from cobre_engine.sddp.plugins.stopping import NORMAL_95

_MONEY = ("$", "thousand $", "million $", "billion $", "trillion $")


def convergence(subject: Subject) -> Chart:
    run = subject.run
    choice.refuse_unused(subject, "convergence", ids=False)
    for own in subject.runs:
        choice.need_table(own, "convergence")
    if subject.others:
        return Chart("Convergence of training", "Each run's lower bound.", partial(_lower_bounds, runs=subject.runs))
    judged = judge_convergence(run)
    assert judged is not None

    def draw(figure: Figure) -> None:
        (axes,) = panels(figure, 1)
        _bounds(axes, run, judged.risk_averse)
        legend(figure, [axes])

    return Chart("Convergence of training", headline(judged), draw)


def _lower_bounds(figure: Figure, runs: list[Run]) -> None:
    (axes,) = panels(figure, 1)
    size, unit = scaled(max(abs(run.history["lower_bound"][-1]) for run in runs), _MONEY)
    for run, colour, name in zip(runs, cycle(RUN_COLOURS), run_labels(runs), strict=False):
        axes.plot(run.history["iteration"], run.history["lower_bound"] / size, color=colour, marker=".", label=name)
    _name_axes(axes, unit)
    legend(figure, [axes])


def _bounds(axes: Axes, run: Run, risk_averse: bool) -> None:
    history, simulation = run.history, run.results.simulation
    iteration, later = history["iteration"], slice(len(history["iteration"]) // 4, None)
    size, unit = scaled(np.abs([history["lower_bound"][later], history["upper_bound_mean"][later]]).max(), _MONEY)
    lower, mean, certified = (history[n] / size for n in ("lower_bound", "upper_bound_mean", "certified_upper_bound"))
    noise = NORMAL_95 * history["upper_bound_std"] / np.sqrt(history["forward_passes"]) / size
    marker = "." if len(iteration) <= 40 else None
    forward = "mean of forward passes" + (" (no bound under CVaR)" if risk_averse else "")
    axes.plot(iteration, lower, color=BLUE, linewidth=2.2, marker=marker, zorder=3, label="lower bound")
    axes.plot(iteration, mean, color=ORANGE, linewidth=1.1, marker=marker, label=forward)
    if noise.any():
        band = mean - noise, mean + noise
        axes.fill_between(iteration, *band, color=ORANGE, alpha=0.16, linewidth=0, label="its 95% interval")
    shown = [lower, mean[later] - noise[later], mean[later] + noise[later]]
    if simulation and simulates_what_was_trained(run):
        cost, ci_95 = simulation.mean_cost / size, simulation.ci_95 / size
        axes.errorbar(iteration[-1], cost, ci_95, fmt="D", color=INK, capsize=4, zorder=4, label="simulated cost, 95%")
        shown.append(np.array([cost - ci_95, cost + ci_95]))
    low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
    span = max(high - low, 0.02 * abs(high), 1e-6)
    if np.isfinite(certified[-1]):
        fits = certified[-1] <= high + 3 * span
        text = "certified upper bound" + ("" if fits else f" ({certified[-1]:.3g}, off the chart)")
        axes.plot(iteration, certified, color=GREEN, drawstyle="steps-post", marker=marker, label=text)
        high = max(high, certified[-1]) if fits else high
    axes.set_ylim(low - 0.08 * span, high + 0.15 * span)  # the first passes, with no cuts yet, can dwarf the rest
    _name_axes(axes, unit)


def _name_axes(axes: Axes, unit: str) -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axes.set(xlabel="iteration", ylabel=money(f"discounted cost, {unit}"))
