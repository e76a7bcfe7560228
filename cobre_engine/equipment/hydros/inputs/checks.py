"""Rules for each plant, and for the cascades."""

from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cobre_engine.equipment.hydros.inputs.schema import Hydro, PiecewiseTailrace
from cobre_engine.equipment.hydros.inputs.tailrace_flow import check_tailrace_flow
from cobre_engine.equipment.hydros.inputs.travel import check_travel
from cobre_engine.equipment.hydros.inputs.unit_groups import check_unit_groups
from cobre_engine.equipment.hydros.production.checks import check_production
from cobre_engine.equipment.hydros.production.efficiency import check_efficiency
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import field_of, withdraw
from cobre_engine.inputs.report import attempt
from cobre_engine.inputs.rules import Wrong, check_each, ordered, refers


def check_hydros(inputs: Inputs) -> None:
    hydros = inputs.hydros
    check_each(
        hydros,
        inputs.report,
        refers("downstream_id", hydros),
        refers("diversion.downstream_id", hydros),
        refers("energy_accounting.downstream_id", hydros),
        ordered("reservoir.min_storage_hm3", "reservoir.max_storage_hm3"),
        ordered("outflow.min_outflow_m3s", "outflow.max_outflow_m3s"),
        ordered("generation.min_turbined_m3s", "generation.max_turbined_m3s"),
        ordered("generation.min_generation_mw", "generation.max_generation_mw"),
        ordered("spillage.min_spillage_m3s", "spillage.max_spillage_m3s"),
        partial(check_unit_groups, inputs),
        partial(check_tailrace_flow, inputs),
        _filling_ends,
        _tailrace_rises,
        check_efficiency,
    )
    attempt(_check_cascades, inputs)
    check_travel(inputs)
    check_production(inputs)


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
    hydros, paths = inputs.hydros, ("energy_accounting.downstream_id", "downstream_id", "diversion.downstream_id")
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
        withdraw(hydro, path)
