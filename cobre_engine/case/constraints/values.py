"""What the factors of an expression come to in one block of one stage."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from math import isnan
from typing import Any, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.constraints.names import Names
from cobre_engine.case.constraints.parser import Factor, Operation, Product, Reference, Sum
from cobre_engine.case.constraints.variables import block_position, variable_of
from cobre_engine.equipment.generic_constraints.parameters import Parameter
from cobre_engine.equipment.hydros.cascade import down_the_river
from cobre_engine.equipment.hydros.inputs.unit_groups import group_capacity_mw
from cobre_engine.equipment.hydros.production.head import REFERENCE_SHARE
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Fault, needed
from cobre_engine.model.formulas import Load, Value, combined
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

# A computed parameter [stage, hydro] by its tag, given the hydros' data by stage. NaN where the case lacks it.
Quantities: TypeAlias = Callable[[Grid, Sequence[Any] | None, str], Floats]


def native_quantity(grid: Grid, stages: Sequence[Any] | None, tag: str) -> Floats:
    """A native plant has one productivity in a stage, so the integrated ones repeat it."""
    hydros, name = grid.inputs.hydros, tag.removesuffix("_mwh_per_hm3").removesuffix("_mwh")
    low, high = (hydros.numbers(f"reservoir.{side}_storage_hm3") for side in ("min", "max"))
    own = np.array([stage.productivity_mw_per_m3s for stage in needed(stages)])
    accumulated = down_the_river(own, hydros.references(hydros, "downstream_id"))
    values = {
        "equivalent_productivity": own,
        "accumulated_productivity": accumulated,
        "reference_volume": low + REFERENCE_SHARE * (high - low),
        "reference_turbine": hydros.numbers("generation.max_turbined_m3s"),
        "min_storage": low,
        "max_storage": high,
        "max_stored_energy": accumulated * (high - low),
    }.get(name.removeprefix("integrated_"), np.nan)
    return np.asarray(np.broadcast_to(values, own.shape) / (1.0 if name == tag else HM3_PER_M3S_HOUR))


class Values:
    def __init__(self, grid: Grid, names: Names, hydros: Sequence[Any] | None, quantities: Quantities) -> None:
        self.grid, self.names, self._hydros = grid, names, hydros
        self._quantity = cache(lambda tag: quantities(grid, hydros, tag))
        self._by_slot = cache(self._parameter_by_slot)

    def of_sum(self, terms: Sum, stage: int, block: int) -> Value:
        return combined("+", [self.of_product(term, stage, block) for term in terms])

    def of_product(self, term: Product, stage: int, block: int) -> Value:
        """Without its variable."""
        value: Value = term.factor
        for factor, power in term.parameters:
            own = self._of_factor(factor, stage, block)
            value = combined("*", [value, own if power > 0 else combined("/", [1.0, own])])
        return value

    def is_by_block(self, term: Product) -> bool:
        """Whether any of its factors reads the block of the row."""
        return any(self._is_by_block(factor) for factor, _ in term.parameters)

    def _is_by_block(self, factor: Factor) -> bool:
        if isinstance(factor, Operation):
            return any(self.is_by_block(term) for terms in factor.operands for term in terms)
        if isinstance(factor, Reference):
            return len(factor.positional) < 2
        return self._parameter(factor).kind == "per_stage_block"

    def _of_factor(self, factor: Factor, stage: int, block: int) -> Value:
        if isinstance(factor, Operation):
            return combined(factor.operator, [self.of_sum(terms, stage, block) for terms in factor.operands])
        if isinstance(factor, Reference):
            found = variable_of(self.grid.inputs, factor)
            block = block if found.block_id is None else block_position(self.grid, stage, found.block_id)
            if factor.name == "bus_load_value":
                return Load(block, found.entity)
            return float(self._availability_mw[self.grid.starts[stage] + block, found.entity])
        if isnan(value := float(self._by_slot(factor)[self.grid.starts[stage] + block])):
            clause = f"uses `@{factor}`, which has no value at stage {self.grid.stage_ids[stage]}"
            remedy = "Give it a value there; a computed one needs the productivity of each plant that it covers."
            raise Fault(Kind.COVERAGE_MISMATCH, clause, remedy)
        return value

    @cached_property
    def _availability_mw(self) -> Floats:
        """[slot, hydro]: the most power of its unit groups, or its own if it has none. 0 while it does not operate."""
        stages = needed(self._hydros)
        own, of_groups = np.concatenate([stage.max_generation_mw for stage in stages]), group_capacity_mw(self.grid)
        operates = np.array([stage.present & ~stage.filling for stage in stages])
        return self.grid.where(operates, np.where(np.isnan(of_groups), own, of_groups))

    def _parameter(self, name: str) -> Parameter:
        owner = self.names.owners[name]
        assert isinstance(owner, Parameter)
        return owner

    def _parameter_by_slot(self, name: str) -> Floats:
        """NaN where it has no value."""
        grid, parameter = self.grid, self._parameter(name)
        given: dict[tuple[object, ...], float | None] = {
            row[:-1]: row[-1] for row in parameter.values or parameter.block_values or ()
        }
        if parameter.kind == "per_stage_block":
            return np.array([given.get(pair, np.nan) for pair in grid.slot_of])
        if spec := parameter.computed_spec:
            by_stage = self._quantity(spec.tag)[:, grid.inputs.hydros.positions[spec.hydro_id]]
        else:
            keys: list[int | None] = grid.stage_ids.tolist()
            if parameter.kind == "seasonal":
                seasons = needed(grid.seasons)
                keys = [None if at is None else seasons.seasons[at].id for at in seasons.of_stage]
            by_stage = np.array([given.get((key,), parameter.value) for key in keys], dtype=float)
        return np.asarray(by_stage[grid.stage_of_slot])
