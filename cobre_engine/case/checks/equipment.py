"""Rules for each piece of equipment, and for the cascades."""

from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from cobre_engine.case import limits
from cobre_engine.case.checks.rule import Wrong, check, check_each, distinct, ordered, refers
from cobre_engine.case.family import field_of, spoil
from cobre_engine.case.inputs import Inputs, place_of
from cobre_engine.case.report import attempt
from cobre_engine.case.schema.equipment import Equipment, Thermal
from cobre_engine.case.schema.hydros import Hydro, PiecewiseTailrace
from cobre_engine.errors import Kind


def check_equipment(inputs: Inputs) -> None:
    report, buses, hydros = inputs.report, inputs.buses, inputs.hydros
    on_a_bus = refers("bus_id", buses)
    check(inputs.penalties, lambda _: place_of("penalties"), report, _deficit_segments("bus.deficit_segments"))
    check_each(buses, report, _deficit_segments("deficit_segments"))
    for family in inputs.equipment:
        check_each(family, report, _window)
    ends = "source_bus_id", "target_bus_id"
    check_each(inputs.lines, report, *(refers(end, buses) for end in ends), distinct(*ends))
    check_each(inputs.thermals, report, on_a_bus, ordered("generation.min_mw", "generation.max_mw"), _thermal_cost)
    check_each(inputs.non_controllables, report, on_a_bus)
    ends = "source_hydro_id", "destination_hydro_id"
    pump_rules = *(refers(end, hydros) for end in ends), distinct(*ends), ordered("flow.min_m3s", "flow.max_m3s")
    check_each(inputs.pumping_stations, report, on_a_bus, *pump_rules)
    check_each(inputs.contracts, report, on_a_bus, ordered("limits.min_mw", "limits.max_mw"))
    check_each(
        hydros,
        report,
        on_a_bus,
        refers("downstream_id", hydros),
        refers("diversion.downstream_id", hydros),
        ordered("reservoir.min_storage_hm3", "reservoir.max_storage_hm3"),
        ordered("outflow.min_outflow_m3s", "outflow.max_outflow_m3s"),
        ordered("generation.min_turbined_m3s", "generation.max_turbined_m3s"),
        ordered("generation.min_generation_mw", "generation.max_generation_mw"),
        _filling_ends,
        _tailrace_rises,
    )
    attempt(_check_cascades, inputs)


def _window(equipment: Equipment) -> None:
    entry, exit_ = equipment.entry_stage_id, equipment.exit_stage_id
    if entry is not None and exit_ is not None and exit_ < entry:
        clause = f"is {exit_}, before `entry_stage_id` at {entry}"
        raise Wrong(Kind.STAGE_MISMATCH, "exit_stage_id", clause, "Give the first stage out of service, or null.")


def _few_segments(path: str, count: int) -> None:
    if count > limits.SEGMENTS.most:
        raise Wrong(Kind.LIMIT_EXCEEDED, path, limits.SEGMENTS.clause(count), limits.SEGMENTS.remedy)


def _deficit_segments(path: str) -> Callable[[Any], None]:
    def rule(owner: Any) -> None:
        if (segments := field_of(owner, path)) is None:
            return
        _few_segments(path, len(segments))
        if [segment.depth_mw is None for segment in segments] != [False] * (len(segments) - 1) + [True]:
            remedy = "Give the last segment, and no other, a `depth_mw` of null, so that any load can be shed."
            raise Wrong(Kind.PENALTY_CONSISTENCY, path, "does not end in its one unbounded segment", remedy)
        for first, second in pairwise(segments):
            if second.cost < first.cost:
                clause = f"falls in cost from {first.cost:g} to {second.cost:g}"
                raise Wrong(Kind.PENALTY_CONSISTENCY, path, clause, "Make each segment dearer than the one before.")

    return rule


def _thermal_cost(thermal: Thermal) -> None:
    segments = thermal.cost_segments
    if segments is None:
        if thermal.cost_per_mwh is None:
            raise Wrong(Kind.SCHEMA_VIOLATION, "cost_per_mwh", "is missing", "Add it, or `cost_segments`.")
        return
    _few_segments("cost_segments", len(segments))
    if thermal.cost_per_mwh is not None and any(s.cost_per_mwh != thermal.cost_per_mwh for s in segments):
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "cost_segments", "contradicts `cost_per_mwh`", "Keep one of them.")
    if any(second.cost_per_mwh < first.cost_per_mwh for first, second in pairwise(segments)):
        raise Wrong(Kind.PHYSICAL_CONSTRAINT, "cost_segments", "falls in cost", "Put the cheapest segment first.")


def _filling_ends(hydro: Hydro) -> None:
    if hydro.filling is None:
        return
    start, entry = hydro.filling.start_stage_id, hydro.entry_stage_id
    if entry is None:
        remedy = f"Give the first stage of operation, after the filling starts at stage {start}."
        raise Wrong(Kind.STAGE_MISMATCH, "entry_stage_id", "is missing, and the plant has `filling`", remedy)
    if start >= entry:
        clause = f"is {start}, not before `entry_stage_id` at {entry}"
        raise Wrong(Kind.STAGE_MISMATCH, "filling.start_stage_id", clause, "Start the filling earlier.")


def _tailrace_rises(hydro: Hydro) -> None:
    points = hydro.tailrace.points if isinstance(hydro.tailrace, PiecewiseTailrace) else ()
    if any(b.outflow_m3s <= a.outflow_m3s or b.height_m < a.height_m for a, b in pairwise(points)):
        remedy = "List the points by rising outflow, with levels that do not fall."
        raise Wrong(Kind.PHYSICAL_CONSTRAINT, "tailrace.points", "does not rise", remedy)


def _check_cascades(inputs: Inputs) -> None:
    """A diversion counts too: water that comes back to a plant for free would generate for ever."""
    hydros, paths = inputs.hydros, ("downstream_id", "diversion.downstream_id")
    links = {
        position: {hydros.positions[id_]: path for path in paths if (id_ := attempt(field_of, hydro, path)) is not None}
        for position, hydro in enumerate(hydros)
    }
    for _ in range(10):
        try:
            TopologicalSorter(links).prepare()
            return
        except CycleError as error:
            loop = error.args[1][::-1]
        route = " → ".join(hydros.label(position) for position in loop[:12])
        hydro, path = hydros[loop[-2]], links[loop[-2]].pop(loop[-1])
        remedy = "Break the loop: the last plant of a river has a `downstream_id` of null."
        inputs.report.error(Kind.PHYSICAL_CONSTRAINT, hydros.place(hydro), path, f"closes a cycle: {route}", remedy)
        spoil(hydro, path)
