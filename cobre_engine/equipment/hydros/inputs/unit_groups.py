"""Unit groups. Those on one bus share a productivity, so the sums of their limits allow what they do one by one."""

from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.equipment.hydros.inputs.schema import Hydro, UnitGroup
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.report import Fault, listed
from cobre_engine.inputs.rules import Wrong, first_repeat

LIMITS = ("min_turbined_m3s", "max_turbined_m3s", "min_generation_mw", "max_generation_mw")


class Groups(NamedTuple):
    """All the plants' groups in a row."""

    entries: list[UnitGroup]
    plant: Ints  # [group]
    rank: Ints  # [group]; its bus's place in `buses`, or NONE if the plant feeds its own bus alone
    buses: Ints  # [hydro, rank], as is the next; see `Hydros`
    shares: Floats


def check_unit_groups(inputs: Inputs, hydro: Hydro) -> None:
    groups = hydro.unit_groups
    if (repeated := first_repeat(group.id for group in groups)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "unit_groups", f"has the id {repeated} twice", "Give each an id of its own.")
    for group in groups:
        if group.bus_id not in inputs.buses.positions:
            clause, remedy = inputs.buses.missing(group.bus_id)
            raise Wrong(Kind.MISSING_REFERENCE, "unit_groups", f"has a `bus_id` that {clause}", remedy)
        for name in ("generation_mw", "turbined_m3s"):
            if getattr(group, f"min_{name}") > getattr(group, f"max_{name}"):
                clause = f"gives group {group.id} a `min_{name}` above its `max_{name}`"
                raise Wrong(Kind.CAPACITY_VIOLATION, "unit_groups", clause, "Lower the minimum or raise the maximum.")


def group_bus_ids(hydro: Hydro) -> list[int]:
    """In rising order. Empty if all its power goes to its own bus."""
    ids = sorted({group.bus_id for group in hydro.unit_groups})
    return ids if ids and ids != [hydro.bus_id] else []


def on_bus(hydros: Members[Hydro], position: int, variable: str, bus_id: int) -> tuple[str, int]:
    """The variable and entity of a row's term for `hydro_turbined` or `hydro_generation` with `bus=`."""
    split = group_bus_ids(hydros[position])
    if bus_id not in (fed := split or [hydros[position].bus_id]):
        clause = f"names bus {bus_id}, where {hydros.label(position)} has no unit group"
        raise Fault(Kind.MISSING_REFERENCE, clause, f"Write {' or '.join(f'`bus={id_}`' for id_ in fed[:4])}.")
    if not split:
        return variable, position
    return variable.replace("hydro_", "hydro_bus_"), position + split.index(bus_id) * len(hydros)


def resolve_groups(grid: Grid) -> Groups:
    hydros, positions = grid.inputs.hydros, grid.inputs.buses.positions
    bus_ids = [group_bus_ids(hydro) for hydro in hydros]
    buses = np.full((len(hydros), max(map(len, bus_ids), default=0)), NONE)
    flow_m3s, entries, places = np.zeros(buses.shape), [], []
    for at, (hydro, own) in enumerate(zip(hydros, bus_ids, strict=True)):
        buses[at, : len(own)] = [positions[id_] for id_ in own]
        for group in hydro.unit_groups:
            entries.append(group)
            places.append((at, own.index(group.bus_id) if own else NONE))
            if own:
                flow_m3s[places[-1]] += group.max_turbined_m3s
    total_m3s = flow_m3s.sum(axis=1, keepdims=True)
    plant, rank = np.array(places, np.int64).reshape(-1, 2).T
    return Groups(entries, plant, rank, buses, flow_m3s / np.where(total_m3s > 0, total_m3s, 1.0))


def group_limits(
    bounds: Overrides, plants: dict[str, Floats], productivity: Floats, *, idle_groups_count: bool, lowers_minimum: bool
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The plants' `LIMITS` as their groups leave them, [slot, hydro], and those on each bus, [rank, slot, hydro].

    `productivity` is [stage, hydro], and 0 under FPHA. A group is idle where its most flow or power is 0. With
    `lowers_minimum`, a plant's minimum that repeats its groups' gives way when a stage lowers theirs.
    """
    grid, hydros = bounds.grid, bounds.family
    groups = grid.once(resolve_groups)
    declared = {name: np.array([getattr(group, name) for group in groups.entries], float) for name in LIMITS}
    rows = _overrides(grid, groups)
    given = {name: rows.by_slot(name, values) for name, values in declared.items()}
    counts = idle_groups_count | (_can_run(given) & _can_run(plants)[:, groups.plant])
    own = {name: values * counts for name, values in given.items()}
    if len(groups.entries) > len(set(groups.plant)):  # one group may be held by its flow and another by its power
        mw_per_m3s = productivity[grid.stage_of_slot][:, groups.plant]
        by_power = np.divide(
            own["max_generation_mw"], mw_per_m3s, np.full(mw_per_m3s.shape, np.inf), where=mw_per_m3s > 0
        )
        own["max_turbined_m3s"] = np.minimum(own["max_turbined_m3s"], by_power)

    def by_plant(values: Floats | Bools) -> Floats:
        total = np.zeros((*values.shape[:-1], len(hydros)))
        np.add.at(total.T, groups.plant, values.T)
        return total

    has_groups, runs = by_plant(np.ones(len(groups.plant))) > 0, idle_groups_count | (by_plant(counts) > 0)
    limits = {}
    for name in LIMITS:
        if name.startswith("max"):
            limit = np.minimum(by_plant(own[name]), plants[name])
        else:
            whole = hydros.numbers(f"generation.{name}")
            whole = np.where(lowers_minimum & (whole <= by_plant(declared[name]) * (1 + 1e-9)), 0.0, whole)
            of_idle = by_plant(given[name] - own[name])
            limit = np.maximum(by_plant(own[name]), bounds.by_slot(name, whole) - of_idle) * runs
        limits[name] = np.where(has_groups, limit, plants[name])
    on_bus = groups.rank == np.arange(groups.buses.shape[1])[:, None, None]
    by_bus = {name: by_plant(own[name] * on_bus) for name in LIMITS}
    return limits, by_bus | {name: np.minimum(by_bus[name], limits[name]) for name in LIMITS if name.startswith("max")}


def group_capacity_mw(grid: Grid) -> Floats:
    """[slot, hydro]: the sum of its groups' most power. NaN for a plant with none."""
    groups, total = grid.once(resolve_groups), np.full((len(grid.slot_of), len(grid.inputs.hydros)), np.nan)
    declared = np.array([group.max_generation_mw for group in groups.entries], float)
    total[:, groups.plant] = 0.0
    np.add.at(total.T, groups.plant, _overrides(grid, groups).by_slot("max_generation_mw", declared).T)
    return total


def _can_run(limits: dict[str, Floats]) -> Bools:
    return (limits["max_turbined_m3s"] > 0) & (limits["max_generation_mw"] > 0)


def _overrides(grid: Grid, groups: Groups) -> Overrides:
    inputs, column = grid.inputs, "hydro_unit_group_id"
    table = inputs.tables["hydro_unit_group_bounds"]
    places = {
        (at, group.id): k for k, (at, group) in enumerate(zip(groups.plant.tolist(), groups.entries, strict=True))
    }

    def keys() -> list[tuple[int, int]]:
        return list(zip(inputs.hydros.locate(table["hydro_id"]).tolist(), table.ints(column).tolist(), strict=True))

    if unknown := [key for key in keys() if key not in places]:
        known = listed(id_ for at, id_ in places if at == unknown[0][0])
        remedy = f"Use one of the plant's groups: {known}." if known else "Give the plant `unit_groups`."
        fault = Fault(Kind.MISSING_REFERENCE, "names group {}, which that plant does not have", remedy)
        table.refuse(np.array([key not in places for key in keys()]), column, fault, inputs.report)
    entity = np.array([places[key] for key in keys()], np.int64)
    return Overrides(grid, table, groups.entries, entity, inputs.stages.locate(table["stage_id"]))  # type: ignore[arg-type]
