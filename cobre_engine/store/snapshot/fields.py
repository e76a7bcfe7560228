"""A case as named arrays [stage, entity, k].

The arrays of `System` and `Stage` are found by walking them, so a new field is recorded and compared with no change
here. Their names are stored: a field that is renamed is no longer compared with older policies and results.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields, is_dataclass
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.families import FAMILIES

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case
    from cobre_engine.equipment.hydros.resolved import Planes
    from cobre_engine.model.stage import Stage
    from cobre_engine.model.system import Entities
    from cobre_engine.scenarios.process import StageProcess

SCENARIOS = "scenarios"  # the family of fields that belong to no entity
ENERGY = "energy."  # starts the fields that only count water as energy, and move no decision
_Field: TypeAlias = tuple[str, str, Sequence[Any]]  # family, name, and [entity] or [entity, k] for each stage


def case_fields(case: "Case", process: Sequence["StageProcess"], orders: Ints | None) -> dict[tuple[str, str], Floats]:
    """By family and field."""
    found = (
        *_system_fields(case),
        *_stage_fields(case),
        *_generic_fields(case),
        *_statistics(case),
        *_scenario_sources(case),
        *_natural_energy(case),
        *_process_fields(case, process, orders),
    )
    return {(family, name): _stacked(by_stage) for family, name, by_stage in found}


def _stacked(by_stage: Sequence[Any]) -> Floats:
    """One array, in which NaN pads the stages that have fewer blocks."""
    stages = [np.asarray(values, dtype=np.float64) for values in by_stage]
    stages = [values.reshape(len(values), prod(values.shape[1:])) for values in stages]
    stacked = np.full((len(stages), len(stages[0]), max(1, *(values.shape[1] for values in stages))), np.nan)
    for target, values in zip(stacked, stages, strict=True):
        target[:, : values.shape[1]] = values
    return stacked


def _system_fields(case: "Case") -> Iterator[_Field]:
    for family, entities in case.system.families.items():
        for name, values in _arrays_in(entities):
            if owner := {"bus": "buses", **FAMILIES[family].references}.get(name):
                yield family, name, [_ids_at(values, case.system.families[owner])]
            elif name != "ids":
                yield family, name, [values]


def _ids_at(positions: Ints, entities: "Entities") -> Ints:
    return np.append(entities.ids, -1)[positions]


def _stage_fields(case: "Case") -> Iterator[_Field]:
    for family in case.stages[0].families:
        stages = [dict(_arrays_in(getattr(stage, family))) for stage in case.stages]
        for name in (name for name in stages[0] if not name.startswith("planes.")):
            yield family, name, [stage[name] if name.startswith("segment_") else stage[name].T for stage in stages]
    yield "hydros", "planes", [_plane_sums(stage.hydros.planes, len(case.system.hydros)) for stage in case.stages]


def _arrays_in(record: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            yield prefix + field.name, value
        elif is_dataclass(value):
            yield from _arrays_in(value, f"{field.name}.")


def _plane_sums(planes: "Planes", hydros: int) -> Floats:
    """Sums and not a hash, because the last bits of fitted planes differ between machines."""
    terms = [planes.intercept_mw, planes.mw_per_hm3, planes.mw_per_turbined_m3s, planes.mw_per_spilled_m3s]
    terms += [planes.intercept_mw * term for term in terms]
    return np.column_stack([np.bincount(planes.hydro, term, hydros) for term in terms]).astype(np.float64)


def _generic_fields(case: "Case") -> Iterator[_Field]:
    stages = [_generic_rows(stage, len(case.system.generic_constraints)) for stage in case.stages]
    for index, name in enumerate(("lower", "upper", "slack_cost", "expression")):
        yield "generic_constraints", name, [rows[index] for rows in stages]


def _generic_rows(stage: "Stage", constraints: int) -> Floats:
    rows = np.full((4, constraints, len(stage.block_ids)), np.nan)
    for row in stage.generic_rows:
        numbers = tuple((term.coefficient, term.entity, -1 if term.block is None else term.block) for term in row.terms)
        formulas = f"{row.formula} when {row.active_when}" if row.formula or row.active_when else ""
        expression = _expression_digest(numbers, "+".join(term.variable for term in row.terms) + formulas)
        slack_cost = np.nan if row.slack_cost is None else row.slack_cost
        rows[:, row.constraint, row.block or 0] = row.lower, row.upper, slack_cost, expression
    return rows


@lru_cache(maxsize=1024)  # most expressions recur in every block and stage
def _expression_digest(numbers: tuple[tuple[float, int, int], ...], variables: str) -> float:
    return _digest(numbers, list(variables.encode()))


def _statistics(case: "Case") -> Iterator[_Field]:
    inflows, loads, availability = case.uncertainty.inflows, case.uncertainty.loads, case.uncertainty.availability
    yield "hydros", "inflow_mean_m3s", list(inflows.mean_m3s)
    yield "hydros", "inflow_std_m3s", list(inflows.std_m3s)
    yield "hydros", "past_inflows_m3s", [inflows.past_m3s.T]
    yield "buses", "load_mean_mw", list(loads.mean_mw)
    yield "buses", "load_std_mw", list(loads.std_mw)
    yield "non_controllables", "availability_mean", list(availability.mean)
    yield "non_controllables", "availability_std", list(availability.std)
    yield "non_controllables", "available_mw", list(availability.fixed_mw)


def _natural_energy(case: "Case") -> Iterator[_Field]:
    from cobre_engine.scenarios.context import Context  # readers of results do without the case's modules
    from cobre_engine.scenarios.natural_energy import history_mwavg, long_term_mean_m3s

    context = Context(case)
    yield "hydros", f"{ENERGY}long_term_mean_m3s", list(long_term_mean_m3s(context))
    yield "buses", f"{ENERGY}history_mwavg", list(history_mwavg(context))


def _scenario_sources(case: "Case") -> Iterator[_Field]:
    """Digests of the inputs that are too large to keep."""
    from cobre_engine.scenarios.windows import past_days  # readers of results do without the case's modules

    if days := past_days(case):
        yield SCENARIOS, "past_days", [[days]]
    given, history = case.uncertainty, case.uncertainty.inflows.history
    series = [] if history is None else [_digest(history.dates.astype(np.int64), s) for s in history.inflow_m3s.T]
    yield "hydros", "inflow_history", [series or np.full(len(case.system.hydros), np.nan)]
    profiles = {id(groups): groups for groups in given.correlation or ()}
    digests = {key: _digest(*(group.matrix for group in groups)) for key, groups in profiles.items()}
    yield SCENARIOS, "correlation", [[digests[id(groups)]] for groups in given.correlation or ()] or [[np.nan]]
    yield SCENARIOS, "noise_openings", [[_digest(noise)] for noise in given.noise_openings or ()] or [[np.nan]]
    for name in ("inflow", "load", "ncs"):
        yield SCENARIOS, f"external_{name}", [[_digest(table)] for table in given.external.get(name, ())] or [[np.nan]]
    yield SCENARIOS, "negative_inflow", [[astuple(case.negative_inflow)]]
    yield SCENARIOS, "inflow_residual", [[_digest(list(case.config.modeling.inflow_residual.distribution.encode()))]]


def _process_fields(case: "Case", process: Sequence["StageProcess"], orders: Ints | None) -> Iterator[_Field]:
    """What the fit and the opening tree made of the statistics."""
    lags = [stage.lag_coefficients.T for stage in process]
    last_lags = [((stage != 0) * np.arange(1, stage.shape[1] + 1)).max(axis=1, initial=0) for stage in lags]
    yield "hydros", "lag_coefficients", lags
    yield "hydros", "ar_order", last_lags if orders is None else list(orders)
    yield from _by_noise_family(case, [_opening_sums(stage.openings) for stage in process])


def tree_fields(case: "Case", process: Sequence["StageProcess"]) -> dict[tuple[str, str], Floats]:
    """For a scenario tree, from `process` by node: its `openings` hold those of one node after another."""
    sums = [np.hstack([_opening_sums(process[node].openings) for node in own]) for own in case.markov.by_stage]
    return {(family, name): _stacked(by_stage) for family, name, by_stage in _by_noise_family(case, sums)}


def _by_noise_family(case: "Case", sums: Sequence[Floats]) -> Iterator[_Field]:
    start = 0
    for family in ("hydros", "buses", "non_controllables"):
        stop = start + len(case.system.families[family])
        yield family, "openings", [stage[start:stop] for stage in sums]
        start = stop


def _opening_sums(openings: Floats) -> Floats:
    weights = np.sqrt(np.arange(1, len(openings) + 1))[:, None]
    return np.column_stack([openings.mean(axis=0), (weights * openings).mean(axis=0), openings.std(axis=0)])


def _digest(*arrays: Any) -> float:
    """48 bits of a hash, which a float holds exactly."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.nan_to_num(np.asarray(array, dtype="<f8") + 0.0, nan=np.pi).tobytes())
    return float(int.from_bytes(hashed.digest()[:6]))
