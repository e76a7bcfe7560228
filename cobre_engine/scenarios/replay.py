"""Whole scenarios to replay: those of an external table, or the history's windows."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.errors import Kind
from cobre_engine.inputs.config import ScenarioSource
from cobre_engine.scenarios.context import Context, listed
from cobre_engine.scenarios.outcomes import Outcomes


@dataclass(frozen=True)
class Replay:
    tables: tuple[Floats, ...]  # [stage][scenario, entity], as in a draw; NaN leaves an entity to its openings
    lap_stride: int = 1  # how many scenarios further a stage is when a cycle returns to it


def external_replay(context: Context, outcomes: Outcomes, noise_class: NoiseClass, scheme: str) -> Replay | None:
    table = f"external_{noise_class}_scenarios"
    given = context.case.uncertainty.external.get(noise_class)
    if given is None:
        context.error(
            Kind.INCOMPATIBLE_SETTINGS,
            f"{context.file(table)} is missing or empty, and the `{scheme}` scheme for {noise_class} replays it.",
            "Add the table, or choose another scheme in config.json.",
            file=context.file(table),
            field=f"scenario_source.{noise_class}.scheme",
        )
        return None
    return Replay(tuple(outcomes.of_values(values, outcomes.columns[noise_class]) for values in given))


def historical_replay(context: Context, source: ScenarioSource) -> Replay | None:
    """One scenario for each year that the study could have started in, with the history covering all its stages."""
    file = context.file("inflow_history")
    if (record := context.record) is None:
        message = f"{file} is missing or empty, and the `historical` scheme for inflow replays it."
        context.error(
            Kind.INCOMPATIBLE_SETTINGS, message, "Add the table, or choose another scheme in config.json.", file=file
        )
        return None
    years, slots = np.divmod(context.periods, len(context.calendar))
    offsets = years - context.case.stages[0].start_date.year
    starts = np.arange(-offsets.min(), len(record.inflow_m3s) - offsets.max())
    windows = record.inflow_m3s[starts[:, None] + offsets, slots]  # [window, stage, hydro]
    complete = ~np.isnan(windows).any(axis=(1, 2))
    chosen = _chosen_years(context, source, (record.first_year + starts[complete]).tolist())
    if not chosen:
        return None
    windows = windows[np.isin(record.first_year + starts, chosen)]
    return Replay(tuple(windows.transpose(1, 0, 2)), _cycle_years(context))


def _chosen_years(context: Context, source: ScenarioSource, covered: list[int]) -> list[int]:
    chosen = [year for year in covered if source.years is None or year in source.years]
    left_out = sorted(set(source.years or ()) - set(chosen))
    file = context.file("inflow_history")
    fault = f"{file} does not cover every plant and stage of a study that starts in "
    fault += f"{listed('year', left_out) if left_out else 'any year'}."
    remedy = "Give a history without gaps that is as long as the study."
    if covered:
        remedy = f"Choose `historical_years` among the {len(covered)} that fit, from {covered[0]} to {covered[-1]}."
    if not chosen:
        context.error(Kind.COVERAGE_MISMATCH, fault, remedy, file=file, field="scenario_source.historical_years")
    elif left_out:
        context.warn("HistoricalYearsLeftOut", fault, remedy, file=file, years=left_out)
    return chosen


def _cycle_years(context: Context) -> int:
    stages = context.case.stages
    last = stages[-1]
    return (
        1 if last.successor is None else max(1, round((last.end_date - stages[last.successor].start_date).days / 365))
    )
