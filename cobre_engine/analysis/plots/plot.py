"""Drawing a picture by its kind, and saving it."""

import zlib
from collections.abc import Callable, Sequence
from typing import Literal

from cobre_engine.analysis.figures import in_currency
from cobre_engine.analysis.files import PathArgument, PathCheck, as_given, derived_file, replacing
from cobre_engine.analysis.indicators import PriceLimits
from cobre_engine.analysis.plots.blocks import dispatch
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.plots.cascade import cascade
from cobre_engine.analysis.plots.convergence import convergence
from cobre_engine.analysis.plots.data import Picture, PlotKind
from cobre_engine.analysis.plots.fit_error import fit_error
from cobre_engine.analysis.plots.network import duration, interchange
from cobre_engine.analysis.plots.power import generation, marginal_cost
from cobre_engine.analysis.plots.processes import beliefs, price_factors
from cobre_engine.analysis.plots.sector import cmo, deficit_risk, earm, inflows, pld
from cobre_engine.analysis.plots.storage import storage
from cobre_engine.analysis.plots.thermals import commitment, fuel
from cobre_engine.analysis.plots.water_value import water_value
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.status import currency_warnings, state_warnings
from cobre_engine.errors import CallError, Diagnostic, RunError
from cobre_engine.filters import as_list
from cobre_engine.names import refusal, unknown_name

CHARTS: dict[str, Callable[[Subject], Chart]] = {
    chart.__name__: chart
    for chart in (
        *(convergence, marginal_cost, storage, generation, water_value, cascade),
        *(earm, inflows, cmo, pld, deficit_risk, duration, interchange, dispatch),
        *(price_factors, beliefs, fit_error, fuel, commitment),
    )
}
_OF_ONE_RUN = ("generation", "dispatch", "water_value", "cascade")


def plot(
    output_dir: PathArgument,
    kind: PlotKind,
    ids: Sequence[int | str] = (),
    stage_id: int | None = None,
    path: PathArgument | None = None,
    *,
    other_dirs: Sequence[PathArgument] = (),
    price_limits: PriceLimits | None = None,
    save: bool | Literal["if_possible"] = True,
    check_path: PathCheck = as_given,
) -> Picture:
    """Draw a run as a PNG, which is in the answer and is saved at `path`, by default in plots/ in the folder.

    `ids` are ids or names: of hydros for storage, water_value, cascade and fit_error, of lines for interchange, of
    price processes for price_factors, of regimes for beliefs, of thermals for fuel and commitment, else of buses.
    The runs in `other_dirs` are overlaid. `price_limits` are the PLD's floor and cap, in place of the case's.
    """
    if kind not in CHARTS:
        raise CallError([unknown_name("kind of plot", str(kind), CHARTS, field="kind")])
    run, *others = (Run(folder, price_limits) for folder in (output_dir, *as_list(other_dirs)))
    if others and kind in _OF_ONE_RUN:
        raise refusal("other_dirs", f"The {kind} plot shows one run.", "Leave other_dirs out, or plot another kind.")
    subject = Subject(run, as_list(ids), stage_id, others)
    wanted = path or subject.run.directory / "plots" / _file_name(kind, subject)
    file = derived_file(wanted, ".png", "path", check_path) if save else None
    with in_currency(run.currency):
        chart = CHARTS[kind](subject)
        png, drawn = chart.image("png")
    warnings = [*(found for own in subject.runs for found in state_warnings(own.results)), *drawn]
    warnings += currency_warnings([own.currency for own in subject.runs])
    try:
        if file:
            with replacing(file) as opened:
                opened.write(png)
    except RunError as error:
        if save != "if_possible":
            raise
        file = None
        warnings.append(Diagnostic("PlotNotSaved", error.errors[0].message, "Give a path, if a file is needed."))
    return Picture(kind=kind, title=chart.title, caption=chart.caption, path=file, png=png, warnings=warnings)


def _file_name(kind: str, subject: Subject) -> str:
    """Pictures of other entities, stages or runs do not replace each other."""
    stage = "" if subject.stage_id is None else f"-stage-{subject.stage_id}"
    chosen = [*subject.ids, *(run.directory for run in subject.others)]
    entities = f"-{zlib.crc32(ascii(chosen).encode()):08x}" if chosen else ""
    return f"{kind}{stage[:30]}{entities}.png"
