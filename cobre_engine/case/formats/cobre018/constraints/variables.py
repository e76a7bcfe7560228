"""The variables of Cobre 0.18's and Novomodelo's expressions, as terms of a row."""

from typing import NamedTuple

from cobre_engine.case.constraints.parser import Reference
from cobre_engine.case.constraints.rows import VARIABLES
from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.equipment.hydros.inputs.unit_groups import on_bus
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Fault, choices, shown
from cobre_engine.inputs.rules import no_such_block
from cobre_engine.model.stage import HM3_PER_M3S_HOUR, Term

_VOLUMES = {
    "hydro_outflow_volume": "hydro_outflow",
    "hydro_diversion_volume": "hydro_diversion",
    "pumping_volume": "pumping_flow",
}
# Each name, to the variable of a row that it reads.
NAMES = {name: name for name in (*VARIABLES, "hydro_inflow", "anticipated_decision")} | {
    "hydro_storage_initial": "hydro_storage_initial",
    "hydro_storage_final": "hydro_storage",
    "hydro_useful_volume_initial": "hydro_storage_initial",
    "hydro_useful_volume_final": "hydro_storage",
    "non_controllable_generation": "ncs_generation",
    "non_controllable_curtailment": "ncs_curtailment",
}
UNBUILT_NAMES = {
    "bus_load_value": "Give the load as a parameter by stage and block.",
    "hydro_availability": "Give the capacity as a parameter by stage and block.",
    **{
        name: f"Write `{flow}` for each block, times {HM3_PER_M3S_HOUR} times its hours."
        for name, flow in _VOLUMES.items()
    },
}
_NO_BLOCK = ("hydro_storage", "hydro_withdrawal", "anticipated_decision")


class Variable(NamedTuple):
    name: str  # of a row
    entity: int  # position
    block_id: int | None
    sign: float = 1.0
    offset: float = 0.0  # the written quantity is sign·variable + offset

    @property
    def is_by_block(self) -> bool:
        return ROW_VARIABLES[self.name].by_block


def variable_of(inputs: Inputs, written: Reference) -> Variable:
    name, positional, named = written.name, written.positional, dict(written.named)
    if name in UNBUILT_NAMES:
        raise Fault(Kind.NOT_SUPPORTED, f"uses `{name}`, which is not supported", UNBUILT_NAMES[name])
    if name not in NAMES:
        raise Fault(Kind.INVALID_ENUM, f"uses {shown(name)}, which is not a variable", choices(name, NAMES))
    if name == "line_exchange" and not positional and sorted(named) == ["source_bus", "target_bus"]:
        return _line_between(inputs, named["source_bus"], named["target_bus"])
    keys = {"bus"} if name in ("hydro_turbined", "hydro_generation") else set()
    if not 1 <= len(positional) <= (1 if name in _NO_BLOCK else 2) or not keys.issuperset(named):
        usage = f"{name}(id{'[, block]' * (name not in _NO_BLOCK)}{'[, bus=id]' * len(keys)})"
        raise Fault(Kind.PARSE_ERROR, f"gives `{name}` arguments that it does not take", f"Write `{usage}`.")
    family = inputs.family(ROW_VARIABLES[NAMES[name]].family)
    if positional[0] not in family.positions:
        raise Fault(Kind.MISSING_REFERENCE, *family.missing(positional[0]))
    position = family.positions[positional[0]]
    entity = family[position]
    block_id = positional[1] if len(positional) > 1 else None
    if "bus" in named:
        return Variable(*on_bus(family, position, name, named["bus"]), block_id)
    if name == "anticipated_decision" and entity.anticipated_config is None:
        clause = f"uses the decision of {family.label(position)}, which is not anticipated"
        raise Fault(Kind.MISSING_REFERENCE, clause, "Use `thermal_generation`, or give it an `anticipated_config`.")
    offset = -entity.reservoir.min_storage_hm3 if "useful" in name else 0.0
    return Variable(NAMES[name], position, block_id, offset=offset)


def _line_between(inputs: Inputs, source: int, target: int) -> Variable:
    signs = {(source, target): 1.0, (target, source): -1.0}
    found = [
        (at, signs[ends])
        for at, line in enumerate(inputs.lines)
        if (ends := (line.source_bus_id, line.target_bus_id)) in signs
    ]
    if len(found) != 1:
        clause = f"names the buses {source} and {target}, which {len(found)} lines join"
        raise Fault(Kind.MISSING_REFERENCE, clause, "Name the line by its id, as in `line_exchange(0)`.")
    return Variable("line_exchange", found[0][0], None, found[0][1])


def terms_of(grid: Grid, stage: int, variable: Variable) -> list[Term]:
    """For a coefficient of 1."""
    name, block = variable.name, None
    if variable.block_id is not None:
        ids = [block.id for block in grid.blocks[stage]]
        if variable.block_id not in ids:
            raise Fault(Kind.MISSING_REFERENCE, *no_such_block(grid.inputs.stages[stage], variable.block_id))
        block = ids.index(variable.block_id)
        if not variable.is_by_block:
            name, block = _in_block(grid, stage, name, block)
    elif name == "hydro_evaporation" and grid.inputs.stages[stage].block_mode == "chronological":
        shares = grid.block_hours(stage) / grid.hours[stage]
        return [Term(share, name, variable.entity, k) for k, share in enumerate(shares.tolist())]
    if name == "line_exchange":
        ways = ("line_direct", variable.sign), ("line_reverse", -variable.sign)
        return [Term(sign, way, variable.entity, block) for way, sign in ways]
    return [Term(1.0, name, variable.entity, block)]


def _in_block(grid: Grid, stage: int, name: str, block: int) -> tuple[str, int | None]:
    """A quantity of the whole stage that was given a block."""
    entry, last = grid.inputs.stages[stage], len(grid.blocks[stage]) - 1
    if name == "hydro_evaporation":
        return name, block if entry.block_mode == "chronological" else None
    if block == (last if name == "hydro_storage" else 0):
        return name, None
    if entry.block_mode != "chronological":
        clause = f"names the storage between two blocks of stage {entry.id}, whose blocks are parallel"
        raise Fault(Kind.INCOMPATIBLE_SETTINGS, clause, "Remove the block, or make the stage `chronological`.")
    return "hydro_block_end_storage" if name == "hydro_storage" else "hydro_block_start_storage", block
