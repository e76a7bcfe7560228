"""The price factors and the beliefs that a run's scenarios went through."""

from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.arrays import Floats, Ints

FACTOR = Measure("price_processes", "factor", "price_process_id")
BELIEF = Measure("regimes", "belief", "regime_id")


def mean_by_name(run: Run, measure: Measure, scenarios: Ints, stages: list[int]) -> dict[str, float]:
    """Over some scenarios and the hours of some stages. Empty for a run that has no such table."""
    if not run.has(measure.table):
        return {}
    hours = run.stage_hours[stages]
    means: Floats = hours @ run.weights.given(scenarios).mean(run.series(measure)[scenarios][:, stages]) / hours.sum()
    return dict(zip(run.inputs.names[measure.table], means.round(6).tolist(), strict=True))
