"""Loads, availability, openings and external scenarios."""

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.uncertainty.correlation import resolve_correlation
from cobre_engine.case.uncertainty.coverage import refuse_gaps
from cobre_engine.case.uncertainty.inflows import resolve_inflows
from cobre_engine.case.uncertainty.resolved import Availability, Loads, NoiseClass, Uncertainty
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import Place, attempt, listed, needed
from cobre_engine.inputs.seasons import Seasons

_EXTERNAL_COLUMNS: dict[NoiseClass, str] = {"inflow": "value_m3s", "load": "value_mw", "ncs": "value"}


def resolve_uncertainty(grid: Grid, seasons: Seasons | None) -> Uncertainty:
    inputs = grid.inputs
    inflows, loads, availability = (
        attempt(resolve_inflows, grid, seasons),
        attempt(_loads, grid),
        attempt(_availability, grid),
    )
    correlation, openings = attempt(resolve_correlation, inputs), attempt(_openings, grid)
    external = {noise_class: attempt(_external, grid, noise_class) for noise_class in _EXTERNAL_COLUMNS}
    return Uncertainty(
        seasons=needed(seasons).seasons,
        cycle_type=needed(seasons).cycle_type,
        inflows=needed(inflows),
        loads=needed(loads),
        availability=needed(availability),
        correlation=correlation,
        noise_openings=openings,
        external={noise_class: values for noise_class, values in external.items() if values},
        external_ids={
            name: np.unique(inputs.tables[f"external_{name}_scenarios"].ints("scenario_id")) for name in external
        },
        files={name: table.file for name, table in inputs.tables.items() if table.exists},
    )


def _has_rows(rows: Overrides) -> Bools:
    return np.bincount(rows.entity, minlength=len(rows.family)) > 0


def _loads(grid: Grid) -> Loads:
    """Not given where external scenarios can stand in, and zero for any other bus without rows."""
    stats = grid.overrides("load_seasonal_stats", grid.inputs.buses)
    is_external = _has_rows(grid.overrides("external_load_scenarios", grid.inputs.buses))
    missing = np.isnan(stats.by_stage("mean_mw")) & _has_rows(stats) & ~is_external
    refuse_gaps(stats, missing, "Add those rows; a mean and deviation of 0 is no load.")
    default = np.where(is_external, np.nan, 0.0)
    return Loads(mean_mw=stats.by_stage("mean_mw", default), std_mw=stats.by_stage("std_mw", default))


def _availability(grid: Grid) -> Availability:
    sources = grid.inputs.non_controllables
    stats, bounds = grid.overrides("non_controllable_stats", sources), grid.overrides("ncs_bounds", sources)
    has_statistics = _has_rows(stats)
    missing = np.isnan(stats.by_stage("mean")) & has_statistics & grid.in_service(sources)
    for position in np.flatnonzero(missing.any(axis=0) & stats.table.is_whole):
        stages = listed(grid.stage_ids[missing[:, position]])
        clause = f"has rows for {sources.label(position)}, but none for stages {stages}, where it then has no power"
        place, remedy = Place(stats.table.file, entity_id=int(sources.ids[position])), "Give it a row in every stage."
        grid.inputs.report.warn(Kind.COVERAGE_MISMATCH, place, None, clause, remedy, field="stage_id")
    default = np.where(has_statistics, 0.0, np.nan)
    return Availability(
        has_statistics=has_statistics,
        mean=stats.by_stage("mean", default),
        std=stats.by_stage("std", default),
        fixed_mw=bounds.by_stage("available_generation_mw", sources.numbers("max_generation_mw")),
    )


def _openings(grid: Grid) -> tuple[Floats, ...] | None:
    inputs = grid.inputs
    table = inputs.tables["noise_openings"]
    if not table.exists:
        return None
    table.require_whole()
    width = int(table["entity_index"].max(initial=-1)) + 1
    ends = np.searchsorted(table["stage_id"], grid.stage_ids, side="right")
    openings, faults = [], []
    for stage, start, end in zip(inputs.stages, [0, *ends], ends, strict=False):
        indexes = table.ints("opening_index")[start:end]
        if len(indexes) == stage.num_scenarios * width and indexes.max(initial=0) < stage.num_scenarios:
            openings.append(table["value"][start:end].reshape(stage.num_scenarios, width))
        else:
            faults.append((stage, len(np.unique(indexes)), len(indexes)))
    if faults:
        stage, found, rows = faults[0]
        clause = (
            f"has {found} openings in {rows} rows for stage {stage.id}, whose `num_scenarios` of {stage.num_scenarios} "
            f"needs the openings 0 to {stage.num_scenarios - 1}, each for {width} entities"
        )
        clause += f"; likewise for the stages {listed(fault[0].id for fault in faults[1:])}" * (len(faults) > 1)
        remedy = "Make the table and stages.json agree, or delete the table to have the openings drawn."
        inputs.report.error(Kind.COVERAGE_MISMATCH, Place(table.file), None, clause, remedy, field="opening_index")
    return tuple(openings)


def _external(grid: Grid, noise_class: NoiseClass) -> tuple[Floats, ...]:
    """A stage may have fewer scenarios than another, as a first stage that is known has; then it has the first ones."""
    family = grid.inputs.noise_families[noise_class]
    rows = grid.overrides(f"external_{noise_class}_scenarios", family)
    table = rows.table
    if not table.exists:
        return ()
    table.require_whole()
    ids, scenario = np.unique(table["scenario_id"], return_inverse=True)
    counts = np.zeros(len(grid), np.int64)
    np.maximum.at(counts, rows.stage, scenario + 1)
    grid.inputs.report.hold_to(limits.TABLE_BYTES, 8 * int(counts.sum()) * len(family), Place(table.file))
    values = np.full((counts.sum(), len(family)), np.nan)
    values[(np.cumsum(counts) - counts)[rows.stage] + scenario, rows.entity] = table[_EXTERNAL_COLUMNS[noise_class]]
    by_stage = tuple(np.split(values, np.cumsum(counts)[:-1]))
    expected = _has_rows(rows) | (noise_class == "inflow")
    missing = expected & np.array([np.isnan(own).any(axis=0) | (not len(own)) for own in by_stage])
    remedy = f"Give every {family.noun} a value in each scenario of each stage, from scenario {ids[:1].sum():g} up."
    refuse_gaps(rows, missing, remedy)
    return by_stage if len(table) else ()
