"""The variables that expressions name, as terms of a row."""

from typing import NamedTuple

from cobre_engine.case.constraints.parser import Reference
from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.equipment.hydros.inputs.unit_groups import on_bus
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Fault, choices, shown
from cobre_engine.inputs.rules import no_such_block
from cobre_engine.model.stage import HM3_PER_M3S_HOUR, Term


class Word(NamedTuple):
    variable: str  # of a row
    unit: str
    meaning: str
    takes_block: bool = True


_VOLUMES = {
    "hydro_outflow_volume": Word("hydro_outflow", "hm³", "Water turbined and spilled over the stage", False),
    "hydro_diversion_volume": Word("hydro_diversion", "hm³", "Water diverted over the stage", False),
    "pumping_volume": Word("pumping_flow", "hm³", "Water pumped over the stage", False),
}
WORDS = {
    name: Word(name, own.unit, own.meaning, own.by_block or name == "hydro_evaporation")
    for name, own in ROW_VARIABLES.items()
    if own.is_written
} | {
    "hydro_storage_initial": Word("hydro_storage_initial", "hm³", "Storage as the stage, or that block, starts"),
    "hydro_storage_final": Word("hydro_storage", "hm³", "Storage as it ends"),
    "hydro_useful_volume_initial": Word("hydro_storage_initial", "hm³", "The first of those, less the dead volume"),
    "hydro_useful_volume_final": Word("hydro_storage", "hm³", "The second, less the dead volume"),
    **_VOLUMES,
    "hydro_availability": Word("hydro_generation", "MW", "Data: the most power of its unit groups, or else its own"),
    "line_flow": Word("line_direct", "MW", "Flow from one bus to another", False),
    "non_controllable_generation": Word("ncs_generation", "MW", "Power"),
    "non_controllable_curtailment": Word("ncs_curtailment", "MW", "Available power that is not used"),
}
_BY_BUSES = "source_bus=id, target_bus=id"


def usage(name: str) -> str:
    arguments = _BY_BUSES if name == "line_flow" else f"id{'[, block]' * WORDS[name].takes_block}"
    return f"{name}({arguments}{'[, bus=id]' * (name in ('hydro_turbined', 'hydro_generation'))})"


class Variable(NamedTuple):
    name: str  # of a row
    entity: int  # position
    block_id: int | None
    sign: float = 1.0
    offset: float = 0.0  # the written quantity is sign·variable + offset
    is_volume: bool = False  # a flow times its hours, over the stage

    @property
    def is_by_block(self) -> bool:
        return ROW_VARIABLES[self.name].by_block and not self.is_volume


def variable_of(inputs: Inputs, written: Reference) -> Variable:
    name, positional, named = written.name, written.positional, dict(written.named)
    if name not in WORDS:
        raise Fault(Kind.INVALID_ENUM, f"uses {shown(name)}, which is not a variable", choices(name, WORDS))
    if name in ("line_exchange", "line_flow") and not positional and sorted(named) == ["source_bus", "target_bus"]:
        line = _line_between(inputs, named["source_bus"], named["target_bus"])
        return (
            Variable("line_direct" if line.sign > 0 else "line_reverse", line.entity, None) if "flow" in name else line
        )
    word, keys = WORDS[name], {"bus"} if "bus=" in usage(name) else set()
    if name == "line_flow" or not 1 <= len(positional) <= 1 + word.takes_block or not keys.issuperset(named):
        raise Fault(Kind.PARSE_ERROR, f"gives `{name}` arguments that it does not take", f"Write `{usage(name)}`.")
    family = inputs.family(ROW_VARIABLES[word.variable].family)
    if positional[0] not in family.positions:
        raise Fault(Kind.MISSING_REFERENCE, *family.missing(positional[0]))
    position = family.positions[positional[0]]
    entity = family[position]
    block_id = positional[1] if len(positional) > 1 else None
    if "bus" in named:
        return Variable(*on_bus(family, position, name, named["bus"]), block_id)
    if name == "anticipated_decision" and not (entity.gnl_config or getattr(entity, "anticipated_config", None)):
        clause = f"uses the decision of {family.label(position)}, which is not anticipated"
        raise Fault(Kind.MISSING_REFERENCE, clause, "Use `thermal_generation`, or give the plant a lead.")
    offset = -entity.reservoir.min_storage_hm3 if "useful" in name else 0.0
    return Variable(word.variable, position, block_id, offset=offset, is_volume=name in _VOLUMES)


def check_has_effect(inputs: Inputs, variable: Variable | None) -> None:
    """The native format refuses a variable that is always zero."""
    if variable and variable.name == "hydro_diversion" and inputs.hydros[variable.entity].diversion is None:
        clause = f"uses the diversion of {inputs.hydros.label(variable.entity)}, which has none"
        raise Fault(Kind.MISSING_REFERENCE, clause, "Remove the term, or give the plant a `diversion`.")
    if variable and variable.name.startswith("contract_"):
        contract = inputs.contracts[variable.entity]
        if variable.name != (own := f"contract_{contract.type}"):
            clause = f"uses `{variable.name}` for {inputs.contracts.label(variable.entity)}, which goes the other way"
            raise Fault(Kind.MISSING_REFERENCE, clause, f"Write `{own}({contract.id})`.")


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


def block_position(grid: Grid, stage: int, block_id: int) -> int:
    ids = [block.id for block in grid.blocks[stage]]
    if block_id not in ids:
        raise Fault(Kind.MISSING_REFERENCE, *no_such_block(grid.inputs.stages[stage], block_id))
    return ids.index(block_id)


def terms_of(grid: Grid, stage: int, variable: Variable, is_native: bool) -> list[Term]:
    """For a coefficient of 1. Only in the later formats has a chronological block an evaporation of its own."""
    name, block = variable.name, None
    if variable.is_volume:
        volumes = HM3_PER_M3S_HOUR * grid.block_hours(stage)
        return [Term(hm3, name, variable.entity, k) for k, hm3 in enumerate(volumes.tolist())]
    if variable.block_id is not None:
        block = block_position(grid, stage, variable.block_id)
        if not variable.is_by_block:
            name, block = _in_block(grid, stage, name, block)
    elif name == "hydro_evaporation" and grid.inputs.stages[stage].block_mode == "chronological" and not is_native:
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
    if entry.block_mode in ("parallel", "typical_days"):
        clause = f"names the storage between two blocks of stage {entry.id}, whose blocks are `{entry.block_mode}`"
        raise Fault(
            Kind.INCOMPATIBLE_SETTINGS, clause, "Remove the block, or make the stage `chronological` or `periods`."
        )
    return "hydro_block_end_storage" if name == "hydro_storage" else "hydro_block_start_storage", block
