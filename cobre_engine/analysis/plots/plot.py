"""Drawing a picture by its kind, and saving it."""

import zlib
from collections.abc import Callable, Sequence
from typing import Literal

from cobre_engine.analysis.files import PathArgument, PathCheck, as_given, derived_file, replacing
from cobre_engine.analysis.plots.canvas import Chart, Subject
from cobre_engine.analysis.plots.cascade import cascade
from cobre_engine.analysis.plots.convergence import convergence
from cobre_engine.analysis.plots.data import Picture, PlotKind
from cobre_engine.analysis.plots.power import generation, marginal_cost
from cobre_engine.analysis.plots.storage import storage
from cobre_engine.analysis.plots.water_value import water_value
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.status import state_warnings
from cobre_engine.errors import CallError, Diagnostic, RunError
from cobre_engine.filters import as_list
from cobre_engine.names import unknown_name

CHARTS: dict[str, Callable[[Subject], Chart]] = {
    chart.__name__: chart for chart in (convergence, marginal_cost, storage, generation, water_value, cascade)
}


def plot(
    output_dir: PathArgument,
    kind: PlotKind,
    ids: Sequence[int | str] = (),
    stage_id: int | None = None,
    path: PathArgument | None = None,
    *,
    save: bool | Literal["if_possible"] = True,
    check_path: PathCheck = as_given,
) -> Picture:
    """Draw a run as a PNG, which is in the answer and is saved at `path`, by default in plots/ in the folder.

    `ids` are ids or names: of buses for marginal_cost and generation, else of hydros.
    """
    if kind not in CHARTS:
        raise CallError([unknown_name("kind of plot", str(kind), CHARTS, field="kind")])
    subject = Subject(Run(output_dir), as_list(ids), stage_id)
    wanted = path or subject.run.directory / "plots" / _file_name(kind, subject)
    file = derived_file(wanted, ".png", "path", check_path) if save else None
    chart = CHARTS[kind](subject)
    png, drawn = chart.image("png")
    warnings = [*state_warnings(subject.run.results), *drawn]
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
    """Pictures of other entities or stages do not replace each other."""
    stage = "" if subject.stage_id is None else f"-stage-{subject.stage_id}"
    entities = f"-{zlib.crc32(ascii(subject.ids).encode()):08x}" if subject.ids else ""
    return f"{kind}{stage[:30]}{entities}.png"
