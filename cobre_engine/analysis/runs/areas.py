"""The subsystems of a run, and the whole system, as reports, pictures and comparisons go through them."""

from collections.abc import Sequence
from typing import NamedTuple

from cobre_engine.analysis.indicators import Period
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats


class Area(NamedTuple):
    run: Run
    bus_id: int | None  # None for the whole system
    name: str
    position: int = 0

    def series(self, name: str, period: Period) -> Floats:
        """An indicator, [scenario, period]."""
        return self.run.indicators.series(name, period, self.bus_id is None)[..., self.position]

    def of(self, by_bus: Floats) -> Floats:
        """Its part of what adds up over the buses, which are the last axis."""
        return by_bus.sum(axis=-1) if self.bus_id is None else by_bus[..., self.position]


def whole_system(run: Run) -> Area:
    return Area(run, None, "Whole system")


def areas(run: Run, buses: Sequence[int] = ()) -> list[Area]:
    """The buses at these positions. By default the subsystems, and then the whole system if there are several."""
    ids, names = run.inputs.ids["buses"].tolist(), run.inputs.names["buses"]
    found = [Area(run, ids[at], names[at], at) for at in buses or run.indicators.subsystems]
    return found + [whole_system(run)] * (len(found) > 1 and not buses)


def told_indicators(run: Run) -> list[str]:
    """The columns of `subsystems` that say something of this run."""
    water = ["earm_mwmonth", "earm_share", "ena_mwavg", "ena_share"] * run.has("hydros")
    return [*water, "cmo", *["pld"] * run.indicators.has_price_limits, "deficit_risk"]


def run_names(runs: Sequence[Run]) -> list[str]:
    """The fewest last parts of the folders' paths that tell the runs apart; "output" tells nothing."""
    paths = [run.directory.parts[:-1] if run.directory.name == "output" else run.directory.parts for run in runs]
    for length in range(1, 4):
        names = ["/".join(parts[-length:]) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{number}: {parts[-1]}" for number, parts in enumerate(paths, 1)]
