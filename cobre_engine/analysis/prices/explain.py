"""Why the price at a bus is what it is, in a stage or a calendar period, in one scenario or over all."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from cobre_engine.analysis.figures import in_currency, rounded
from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.prices.data import BindingLimit, Circumstances, Explanation, MarginalSource, Part
from cobre_engine.analysis.prices.findings import findings
from cobre_engine.analysis.prices.question import Question, question_of
from cobre_engine.analysis.prices.tracing import Key, Network, Trace, Tracer
from cobre_engine.analysis.runs.convergence import not_converged
from cobre_engine.analysis.runs.processes import BELIEF, FACTOR, mean_by_name
from cobre_engine.analysis.runs.run import MARGINAL_COST, Run
from cobre_engine.analysis.status import state_warnings
from cobre_engine.store.results.duals import StoredProgram, Subject

_PARTS_OF_A_CAUSE, _MOST_LISTED = 5, 8
_NEGLIGIBLE = 1e-9  # per MWh
_WORTH_A_NAME = 1e-3  # of the largest part
_QUICKLY_READ = 1_500_000  # stages of plants, over all scenarios


@dataclass
class _Totals:
    """Means, for each MWh, over the hours and scenarios."""

    price: float = 0.0
    parts: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    water_values: dict[Subject, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))
    marginal: dict[Subject, float] = field(default_factory=lambda: defaultdict(float))
    time_bound: dict[Subject, float] = field(default_factory=lambda: defaultdict(float))
    rent: dict[Subject, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, trace: Trace, dual: float, hours: float, weight: float) -> None:
        """`weight` is the solve's probability over all the hours that were asked for."""
        self.price += weight * dual
        for key, amount in trace.parts.items():
            self.parts[key] += weight * amount
        for plant, value in trace.water_values.items():
            if ("water", plant) in trace.parts:
                self.water_values[plant].append((value, weight * hours))
        for source, mwh in trace.marginal.items():
            self.marginal[source] += weight * mwh
        for limit, rent in trace.limits.items():
            self.time_bound[limit] += weight * hours
            if rent is not None:
                self.rent[limit] += weight * rent


def explain(
    output_dir: PathArgument,
    bus_id: int | str | None = None,
    stage_id: int | str | date | None = None,
    block_id: int | str | None = None,
    scenario_id: int | None = None,
) -> Explanation:
    """Split the marginal cost at a bus into parts that add up to it, from the duals of the simulation.

    `stage_id` may also be a month such as "2030-03" or "March", a day or a year. Left out, the bus is the one with the
    most load and the stage its dearest, and the answer is a mean over all blocks and scenarios.
    """
    run = Run(output_dir)
    asked = question_of(run, bus_id, stage_id, block_id, scenario_id)
    totals, stages = _traced(run, asked), [run.inputs.stages[stage] for stage in asked.blocks]
    parts, by_cause = list(_parts(totals)), defaultdict[str, float](float)
    for part in parts:
        by_cause[part.cause] += part.per_mwh
    data = Explanation(
        bus_id=int(run.inputs.ids["buses"][asked.bus]),
        bus_name=run.inputs.names["buses"][asked.bus],
        stage_ids=[stage.id for stage in stages],
        start_date=str(stages[0].start_date),
        end_date=str(stages[-1].end_date),
        block_id=asked.block_id,
        scenario_id=scenario_id,
        scenarios=len(asked.scenarios),
        currency=run.currency,
        price_per_mwh=totals.price + 0.0,
        by_cause=dict(sorted(by_cause.items(), key=lambda item: -abs(item[1]))),
        parts=sorted(parts, key=lambda part: -abs(part.per_mwh)),
        marginal=_marginal(totals),
        limits=_limits(totals),
        circumstances=_circumstances(run, asked),
        price_factors=mean_by_name(run, FACTOR, asked.scenarios, list(asked.blocks)),
        beliefs=mean_by_name(run, BELIEF, asked.scenarios, list(asked.blocks)),
    )
    with in_currency(run.currency):
        data.findings, data.warnings = list(findings(data)), [*state_warnings(run.results), *not_converged(run)]
    return data


def _traced(run: Run, asked: Question) -> _Totals:
    stages, totals = run.inputs.stages, _Totals()
    hours = sum(stages[stage].block_hours[block] for stage, blocks in asked.blocks.items() for block in blocks)
    ids = run.scenario_ids[asked.scenarios]
    probability = dict(zip(ids.tolist(), run.weights.given(asked.scenarios).probabilities, strict=True))
    positions = {stages[stage].id: stage for stage in asked.blocks}
    alike: dict[tuple[int, StoredProgram], dict[bytes, float]] = defaultdict(lambda: defaultdict(float))
    for scenario, stage_id, program, packed in run.results.duals(list(positions), ids):
        alike[positions[stage_id], program][packed] += probability[scenario]
    for (stage, program), solves in alike.items():
        block_hours = np.array(stages[stage].block_hours)
        network = Network(program, block_hours)
        balances = network.balances(int(run.inputs.ids["buses"][asked.bus]))
        for packed, weight in solves.items():
            solution = program.solution(packed)
            tracer = Tracer(network, solution, balances)
            for block in asked.blocks[stage]:
                row = balances[block]
                totals.add(tracer.trace(row), solution.duals[row], block_hours[block], weight / hours)
    return totals


def _parts(totals: _Totals) -> Iterator[Part]:
    """The largest of each cause, and one for the rest. A price of zero keeps its causes, though they cost nothing."""
    by_cause = defaultdict(list)
    largest = max(map(abs, totals.parts.values()), default=0.0)
    for (cause, subject), amount in sorted(totals.parts.items(), key=lambda item: -abs(item[1])):
        if abs(amount) >= _NEGLIGIBLE or (largest < _NEGLIGIBLE and cause != "limit"):
            by_cause[cause].append((subject, amount + 0.0))
    for cause, found in by_cause.items():
        shown = min(_PARTS_OF_A_CAUSE, max(1, sum(abs(amount) >= _WORTH_A_NAME * largest for _, amount in found)))
        shown += len(found) == shown + 1
        for subject, amount in found[:shown]:
            part = Part(
                cause=cause, name=subject.name, id=subject.entity_id, detail=subject.quantity or None, per_mwh=amount
            )
            if cause == "water" and subject in totals.water_values:
                values, weights = zip(*totals.water_values[subject], strict=True)
                part.water_value_per_hm3 = rounded(np.average(values, weights=weights))
            yield part
        if rest := found[shown:]:
            yield Part(cause=cause, name=f"{len(rest)} others", id=None, detail=None, per_mwh=sum(a for _, a in rest))


def _marginal(totals: _Totals) -> list[MarginalSource]:
    largest = sorted(totals.marginal.items(), key=lambda item: -abs(item[1]))[:_MOST_LISTED]
    return [
        MarginalSource(type=source.entity_type, id=source.entity_id, name=source.name, share=round(share, 6))
        for source, share in largest
        if abs(share) > 1e-6
    ]


def _limits(totals: _Totals) -> list[BindingLimit]:
    """The lines whose rent is highest come first."""
    order = sorted(totals.time_bound, key=lambda own: (-totals.rent.get(own, 0.0), -totals.time_bound[own]))
    lines, others = ([own for own in order if (own in totals.rent) == is_line] for is_line in (True, False))
    return [
        BindingLimit(
            type=limit.entity_type,
            id=limit.entity_id,
            name=limit.name,
            detail=limit.quantity,
            share_of_time=round(totals.time_bound[limit], 6),
            price_gap_per_mwh=rounded(totals.rent[limit] / totals.time_bound[limit]) if limit in totals.rent else None,
        )
        for limit in (*lines[:_MOST_LISTED], *others[:_MOST_LISTED])
    ]


def _circumstances(run: Run, asked: Question) -> Circumstances | None:
    inputs, stages = run.inputs, list(asked.blocks)
    if len(run.scenario_ids) * len(inputs.stages) * (len(inputs.ids["hydros"]) + 10) > _QUICKLY_READ:
        return None
    weights, hours = run.weights.given(asked.scenarios), run.stage_hours[stages]

    def mean(name: str) -> np.ndarray:
        return np.asarray(weights.mean(run.indicators.series(name, "stage")[asked.scenarios][:, stages, asked.bus]))

    prices = run.weights.mean(run.series(MARGINAL_COST)[:, :, asked.bus])
    earm, mlt = mean("earm_share")[-1], mean("mlt_mwavg") @ hours
    return Circumstances(
        horizon_price_per_mwh=rounded(np.average(prices, weights=run.stage_hours)),
        earm_share=None if np.isnan(earm) else rounded(earm),
        ena_share=rounded(mean("ena_mwavg") @ hours / mlt) if mlt > 0 else None,
    )
