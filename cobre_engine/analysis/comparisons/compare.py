"""What differs between two runs' inputs, and what that did to their results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cobre_engine.analysis.comparisons.data import (
    ROUNDING,
    BoundChange,
    BusChange,
    Change,
    Comparison,
    ConvergenceBrief,
    CostChange,
    DeficitChange,
    InputChange,
    InputSummary,
    RunRow,
    StorageChange,
    SubsystemChange,
)
from cobre_engine.analysis.comparisons.findings import comparison_warnings, findings, headlines
from cobre_engine.analysis.figures import counted, in_currency
from cobre_engine.analysis.files import PathArgument, PathCheck, as_given, derived_file
from cobre_engine.analysis.indicators import periods_of
from cobre_engine.analysis.reports import costs, dispatch
from cobre_engine.analysis.reports.sector import brief
from cobre_engine.analysis.runs import sampling
from cobre_engine.analysis.runs.areas import areas, run_names, told_indicators, whole_system
from cobre_engine.analysis.runs.convergence import judge_convergence
from cobre_engine.analysis.runs.data import Convergence
from cobre_engine.analysis.runs.run import DEFICIT, MARGINAL_COST, STORED_ENERGY, STORED_WATER, Run
from cobre_engine.analysis.status import currency_warnings
from cobre_engine.arrays import Floats
from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.filters import as_list
from cobre_engine.names import refusal
from cobre_engine.store.snapshot.differences import Difference, differences
from cobre_engine.store.snapshot.pairing import share_draws

MOST_RUNS = 50
_MEASURES = (STORED_ENERGY, STORED_WATER, MARGINAL_COST, DEFICIT, *costs.MEASURES)


class _Samples:
    """The scenarios on which two runs are compared: those that they share, or else all of each."""

    def __init__(self, base: Run, other: Run) -> None:
        self.runs = base, other
        shared, *positions = np.intersect1d(base.scenario_ids, other.scenario_ids, return_indices=True)
        self._exact = [sampling.is_exact(run) for run in self.runs]
        same_draws = base.results.scenario_fingerprint == other.results.scenario_fingerprint
        are_samples = not any(run.weights.is_enumerated for run in self.runs)  # else each is taken whole
        self.paired = bool(are_samples and (same_draws or share_draws(base.inputs, other.inputs)) and len(shared))
        self._kept = positions if self.paired else [np.arange(len(run.scenario_ids)) for run in self.runs]
        self.sizes = len(self._kept[0]), len(self._kept[1])

    def have(self, table: str) -> bool:
        return all(run.has(table) for run in self.runs)

    def means(self, by_scenario: Callable[[Run], Floats]) -> list[Floats]:
        return [run.weights.mean(by_scenario(run)[kept]) for run, kept in zip(self.runs, self._kept, strict=True)]

    def change(self, by_scenario: Callable[[Run], Floats]) -> Change:
        base, other = (by_scenario(run)[kept] for run, kept in zip(self.runs, self._kept, strict=True))
        before, after = (run.weights.mean(values) for run, values in zip(self.runs, (base, other), strict=True))
        difference, ci_95 = float(after - before), self._interval(base, other)
        rounding = ROUNDING * max(1.0, abs(before), abs(after))
        return Change(
            base=before,
            other=after,
            difference=difference,
            ci_95=ci_95 if math.isfinite(ci_95) else None,
            within_noise=bool(abs(difference) <= ci_95 + rounding),
        )

    def _interval(self, base: Floats, other: Floats) -> float:
        if self.paired and not all(self._exact):
            return sampling.interval(other - base)
        sides = zip((base, other), self._exact, strict=True)
        return math.hypot(*(0.0 if exact else sampling.interval(values) for values, exact in sides))


def compare(
    output_dir: PathArgument,
    other_dir: PathArgument | Sequence[PathArgument],
    html: bool | PathArgument = False,
    *,
    check_path: PathCheck = as_given,
) -> Comparison:
    """Which inputs differ between a base run and others, and the change in cost, marginal cost, storage and deficit.

    Differences are the other less the base, with 95% intervals that are paired where the runs share their scenarios.
    Of several others, the first is told in detail. `html` also writes a page with all the runs overlaid: to that file,
    or if it is True to comparison.html in the base's folder.
    """
    runs = [Run(folder) for folder in (output_dir, *as_list(other_dir))]
    if not 2 <= len(runs) <= MOST_RUNS:
        raise refusal(
            "other_dir", f"other_dir names {len(runs) - 1} runs.", f"Give 1 to {MOST_RUNS - 1} output folders."
        )
    wanted = runs[0].directory / "comparison.html" if isinstance(html, bool) else html
    path = None if html is False else derived_file(wanted, ".html", "html", check_path)
    with in_currency(runs[0].currency):
        data = _of_all(runs)
        if path:
            from cobre_engine.analysis.comparisons import page  # loads Matplotlib

            data.warnings += page.write_page(path, runs, data)
            data.html = path
    return data


def _of_all(runs: Sequence[Run]) -> Comparison:
    verdicts, names = list(map(judge_convergence, runs)), run_names(runs)
    pairs = [_of_two(runs[0], runs[at], _lower_bounds(verdicts[0], verdicts[at])) for at in range(1, len(runs))]
    data = pairs[0].model_copy()
    data.runs = list(map(_row, runs, names, verdicts, [None, *pairs]))
    if len(pairs) > 1:
        named = list(zip(names[1:], pairs, strict=True))
        data.findings = [f"{name}: {text}" for name, pair in named for text in headlines(pair)]
        said = {(found.kind, found.message): found for name, pair in named for found in _about(name, pair.warnings)}
        data.warnings = list(said.values())
    data.warnings = [*data.warnings, *currency_warnings([run.currency for run in runs])]
    return data


def _about(name: str, warnings: list[Diagnostic]) -> list[Diagnostic]:
    return [replace(found, message=found.message.replace("Other run:", f"Run {name}:", 1)) for found in warnings]


def _row(run: Run, name: str, verdict: Convergence | None, pair: Comparison | None) -> RunRow:
    def mean(indicator: str) -> float | None:
        return brief(run.weights.mean(whole_system(run).series(indicator, "horizon")))[0] if run.has("buses") else None

    training, simulation = run.results.training, run.results.simulation
    return RunRow(
        name=name,
        output_directory=run.directory,
        final_lower_bound=training.final_lower_bound if training else None,
        convergence=in_brief(verdict) if verdict else None,
        mean_cost=simulation.mean_cost if simulation else None,
        cmo=mean("cmo"),
        final_earm_share=mean("earm_share"),
        deficit_probability=mean("deficit_risk"),
        **{name: getattr(pair, name) for name in ("cost", "lower_bound", "input_change_count") if pair},
    )


def in_brief(found: Convergence) -> ConvergenceBrief:
    return ConvergenceBrief(**found.model_dump(include=set(ConvergenceBrief.model_fields)))


def _of_two(base: Run, other: Run, lower_bound: BoundChange | None) -> Comparison:
    _check_comparable(base, other)
    changes = [_respelled(change, other) for change in _causes(differences(base.inputs, other.inputs))]
    fields = Counter((change.family, change.field) for change in changes)
    files = base.inputs.file_hashes, other.inputs.file_hashes
    data = Comparison(
        output_directory=base.directory,
        other_directory=other.directory,
        currency=base.currency,
        lower_bound=lower_bound,
        changed_files=sorted(name for name in {*files[0], *files[1]} if files[0].get(name) != files[1].get(name)),
        input_summary=[InputSummary(family=family, field=field, count=n) for (family, field), n in fields.items()],
        input_changes=[_input_change(change) for change in changes],
        input_change_count=len(changes),
    )
    if base.results.simulation and other.results.simulation:
        _add_results(data, _Samples(base, other))
    data.warnings = list(comparison_warnings(data, base, other))
    data.findings = list(findings(data, changes))
    return data


def _check_comparable(base: Run, other: Run) -> None:
    ids = [[stage.id for stage in run.inputs.stages] for run in (base, other)]
    if ids[0] != ids[1]:
        spans = [f"{counted(len(each), 'stage')} ({each[0]} to {each[-1]})" for each in ids]
        message = f"The base has {spans[0]} and the other run {spans[1]}, so their costs are not of the same period."
        raise RunError.of(Kind.INCOMPATIBLE_RUNS, message, "Run both cases over the same stages.")
    if not any(all(getattr(run.results, phase) for run in (base, other)) for phase in ("training", "simulation")):
        message = "One folder holds only a training and the other only a simulation."
        raise RunError.of(Kind.INCOMPATIBLE_RUNS, message, "Simulate both.")


def _causes(changes: list[Difference]) -> list[Difference]:
    """The openings follow from other inputs, and are left out where those are listed."""
    explained = {(change.family, change.entity_id) for change in changes if not change.derived}
    if any(family in ("price_processes", "regimes") for family, _ in explained):  # and so do these, from those
        changes = [c for c in changes if not (c.derived and c.field in ("factor", "belief", "openings"))]
    redrawn = any(change.family in ("scenarios", "stages") or "seed" in change.field for change in changes)
    return [
        change
        for change in changes
        if change.field != "openings" or not (redrawn or (change.family, change.entity_id) in explained)
    ]


def _respelled(change: Difference, run: Run) -> Difference:
    return replace(change, field=run.setting(change.field)) if change.family == "config" else change


def _input_change(change: Difference) -> InputChange:
    return InputChange(
        family=change.family,
        field=change.field,
        entity_id=change.entity_id,
        name=change.name,
        stage_ids=list(change.stage_ids),
        markov_state=change.markov_state,
        base=change.before,
        other=change.after,
    )


def _lower_bounds(before: Convergence | None, after: Convergence | None) -> BoundChange | None:
    if before is None or after is None:
        return None
    difference, errors = after.lower_bound - before.lower_bound, [before.training_error, after.training_error]
    error = None if None in errors else max(each or 0.0 for each in errors)
    rounding = ROUNDING * max(1.0, abs(before.lower_bound), abs(after.lower_bound))
    return BoundChange(
        base=before.lower_bound,
        other=after.lower_bound,
        difference=difference,
        training_error=error,
        within_training_error=error is None or abs(difference) <= error + rounding,
    )


def _add_results(data: Comparison, samples: _Samples) -> None:
    for run in samples.runs:
        run.load(_MEASURES)
    cost = samples.change(lambda run: run.scenario_costs)
    relative = cost.difference / abs(cost.base) if cost.base else None
    data.paired, data.scenarios = samples.paired, samples.sizes
    data.cost = CostChange(**dict(cost), paired=samples.paired, relative=relative)
    if data.lower_bound and data.lower_bound.training_error is not None and cost.ci_95 is not None:
        # The errors add: a policy that is still far from its best may cost that much too much on any sample.
        error = cost.ci_95 + data.lower_bound.training_error + ROUNDING * max(1.0, abs(cost.base))
        data.cost.exceeds_error = abs(cost.difference) > error
    if samples.have("costs"):
        data.cost_parts = _part_changes(samples)
    if samples.have("buses"):
        data.marginal_cost = list(_price_changes(samples))
        data.deficit = DeficitChange(
            expected_mwh=samples.change(lambda run: (run.series(DEFICIT) * dispatch.is_short(run)).sum(axis=(1, 2))),
            probability=samples.change(lambda run: dispatch.is_short(run).max(axis=(1, 2)).astype(float)),
        )
        _add_subsystems(data, samples)
    if samples.have("hydros"):
        data.storage = StorageChange(
            mean_mwh=samples.change(lambda run: dispatch.over_time(run, run.series(STORED_ENERGY)).sum(axis=1)),
            final_mwh=samples.change(lambda run: run.series(STORED_ENERGY)[:, -1].sum(axis=1)),
            final_hm3=samples.change(lambda run: run.series(STORED_WATER)[:, -1, 0]),
        )


def _add_subsystems(data: Comparison, samples: _Samples) -> None:
    base, other = samples.runs
    period, counterparts = base.indicators.usual_period, {area.bus_id: area for area in areas(other)}
    before, after = (periods_of(run.inputs.stages, period).labels for run in samples.runs)
    names = [name for name in told_indicators(base) if name in told_indicators(other)]
    data.periods, data.subsystems = before if before == after else None, []
    for area in (area for area in areas(base) if area.bus_id in counterparts):
        pair, changes, by_period = {base: area, other: counterparts[area.bus_id]}, {}, {}
        for name in names:
            whole = {run: own.series(name, "horizon")[:, 0] for run, own in pair.items()}
            if not any(np.isnan(values).any() for values in whole.values()):
                changes[name] = samples.change(whole.__getitem__)
                if data.periods:
                    old, new = samples.means({run: own.series(name, period) for run, own in pair.items()}.__getitem__)
                    by_period[name] = brief(new - old)
        found = SubsystemChange(bus_id=area.bus_id, name=area.name, by_period=by_period or None, **changes)
        data.subsystems.append(found)


def _part_changes(samples: _Samples) -> dict[str, float]:
    parts = {run: costs.discounted_parts(run) for run in samples.runs}

    def moved(name: str) -> float:
        return samples.change(lambda run: parts[run][name]).difference

    return costs.largest_first({name: moved(name) for name in parts[samples.runs[0]]})


def _price_changes(samples: _Samples) -> Iterator[BusChange]:
    prices = {
        run: dict(zip(run.inputs.ids["buses"], dispatch.over_time(run, run.series(MARGINAL_COST)).T, strict=True))
        for run in samples.runs
    }

    def at(bus_id: int) -> Change:
        return samples.change(lambda run: prices[run][bus_id])

    for bus_id, name in dispatch.buses(samples.runs[0]):
        if bus_id in prices[samples.runs[1]]:
            yield BusChange(bus_id=bus_id, name=name, **dict(at(bus_id)))
