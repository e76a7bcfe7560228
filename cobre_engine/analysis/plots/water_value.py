"""Water values, through time or against storage."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from cobre_engine.analysis.figures import counted
from cobre_engine.analysis.plots import canvas, choice
from cobre_engine.analysis.plots.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Chart, Subject
from cobre_engine.analysis.runs.run import WATER_DUAL, Run
from cobre_engine.analysis.water.pricer import WaterPricer
from cobre_engine.arrays import Floats

_CURVE_POINTS = 121
_COLORS = BLUE, ORANGE, GREEN, RED, PURPLE  # by Markov state


def water_value(subject: Subject) -> Chart:
    """Through time where there is a simulation and no stage is named; else against storage."""
    run = subject.run
    choice.need_hydros(run)
    hydros, warnings = choice.fitting(choice.reservoirs(subject))
    chart = _through_time(run, hydros) if subject.stage_id is None and run.has("hydros") else _curves(subject, hydros)
    some = not subject.ids and len(run.hydrology.largest(len(hydros) + 1)) > len(hydros)
    which = f" These are the {len(hydros)} reservoirs that can store the most energy." if some else ""
    return Chart(chart.title, chart.caption + which, chart.draw, [*warnings, *chart.warnings])


def _in_its_unit(value_per_hm3: Floats, mwh_per_hm3: Floats) -> tuple[Floats, str]:
    return (value_per_hm3 / mwh_per_hm3, "$/MWh") if (mwh_per_hm3 > 0).all() else (value_per_hm3, "$/hm³")


def _through_time(run: Run, hydros: list[int]) -> Chart:
    rivers = run.hydrology
    values = -run.series(WATER_DUAL.of(rivers.ids[hydros]))

    def draw(figure: Figure) -> None:
        axes = canvas.panels(figure, len(hydros))
        for column, (panel, hydro) in enumerate(zip(axes, hydros, strict=True)):
            canvas.fan(
                panel,
                run.weights,
                canvas.stage_edges(run),
                *_in_its_unit(values[..., column], rivers.mwh_per_hm3[:, hydro]),
            )
            panel.set_title(canvas.label(rivers.names[hydro]))
        canvas.legend(figure, axes)

    caption = (
        "The saving from more water in each stage, for each MWh that it makes down the cascade, over"
        f" {counted(len(values), 'scenario')}."
    )
    return Chart("Water value", caption, draw)


def _curves(subject: Subject, hydros: list[int]) -> Chart:
    pricer = WaterPricer(subject.run, subject.stage_id)
    rivers, (held_hm3, held_at) = pricer.hydrology, pricer.default_storage()
    chain = subject.run.inputs.chain
    likeliest = sorted(chain.by_stage[pricer.position], key=lambda index: -chain.probabilities[index])[: len(_COLORS)]
    others = [chain.nodes[index] for index in sorted(likeliest) if chain.nodes[index] != pricer.place]
    pricers = [pricer, *(WaterPricer(subject.run, subject.stage_id, markov_state=node.state_id) for node in others)]
    curves = [[_curve(own, held_hm3, hydro) for own in pricers] for hydro in hydros]

    def draw(figure: Figure) -> None:
        axes = canvas.panels(figure, len(hydros))
        for panel, hydro, by_state in zip(axes, hydros, curves, strict=True):
            for own, (storage_hm3, values), color in zip(pricers, by_state, cycle(_COLORS), strict=False):
                values, unit = _in_its_unit(values, rivers.mwh_per_hm3[pricer.position, hydro])
                label = canvas.label(own.place.state_name or "water value")
                panel.plot(storage_hm3, values, color=color, linewidth=1.8, drawstyle="steps-mid", label=label)
            panel.axvline(held_hm3[hydro], color=GREY, linestyle=":", label="where it is held in the other panels")
            panel.set(title=canvas.label(rivers.names[hydro]), xlabel="storage, hm³")
            panel.locator_params(axis="x", nbins=4)
            canvas.value_axis(panel, unit)
        canvas.legend(figure, axes)

    caption = f"The policy's value of more water against each reservoir's storage. The others hold {held_at}."
    return Chart(f"Water value at the end of stage {pricer.stage.id}", caption, draw, list(pricer.caveats(held_hm3)))


def _curve(pricer: WaterPricer, held_hm3: Floats, hydro: int) -> tuple[Floats, Floats]:
    limits = pricer.hydrology.min_hm3[pricer.position, hydro], pricer.hydrology.max_hm3[pricer.position, hydro]
    states = np.tile(held_hm3, (_CURVE_POINTS, 1))
    states[:, hydro] = np.linspace(*limits, _CURVE_POINTS)
    return states[:, hydro], np.array([pricer.value_per_hm3(state, hydro) for state in states])
