"""Lines as the files give them, and as they resolve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.inputs.advice import warn_of_idle, warn_of_large, warn_of_unit
from cobre_engine.inputs.document import Document, Many, NonNegative, Whole, about, number
from cobre_engine.inputs.entities import Equipment, Factor
from cobre_engine.inputs.files import STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.rules import check_each, distinct, refers
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class LinePenalties(Document):
    exchange_cost: NonNegative = about("Flow on a line, in $/MWh.")


class LineCapacity(Document):
    direct_mw: NonNegative = about("Most flow from source to target, in MW.")
    reverse_mw: NonNegative = about("Most flow from target to source, in MW.")


class Line(Equipment):
    noun: ClassVar = "Line"

    source_bus_id: Whole = about("The bus that a direct flow leaves.")
    target_bus_id: Whole = about("The bus that a direct flow reaches.")
    capacity: LineCapacity = about("Limits at the sending end.")
    exchange_cost: NonNegative | None = about("Replaces the price in penalties.json, in $/MWh.", None)
    losses_percent: Annotated[float, number(ge=0, lt=100)] = about("The part of a flow that is lost, in percent.", 0.0)


class LineFile(Document):
    """Links between buses."""

    lines: Many[Line] = about("The lines; the list may be empty.")


class ExchangeFactor(Document):
    block_id: Whole = about("The block.")
    direct_factor: Factor = about("Multiplies the stage's direct capacity.")
    reverse_factor: Factor = about("Multiplies the stage's reverse capacity.")


class LineFactors(Document):
    line_id: Whole = about("The line.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[ExchangeFactor] = about("A block that is left out has the factors 1.")


class LineFactorFile(Document):
    """Line capacity by block."""

    exchange_factors: Many[LineFactors] = about("At most one entry for each line and stage.")


LINE = key("line_id", "The line.", "lines")

TABLES = (
    TableFile(
        "constraints/line_bounds",
        "Line capacity by stage.",
        (
            LINE,
            STAGE,
            override("direct_mw", "From source to target, in MW."),
            override("reverse_mw", "From target to source, in MW."),
        ),
    ),
    TableFile(
        "constraints/penalty_overrides_line",
        "Prices on lines by stage.",
        (LINE, STAGE, override("exchange_cost", "Flow, in $/MWh.")),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Lines(Entities):
    source: Ints
    target: Ints
    efficiency: Floats  # the share of a flow that arrives


@dataclass(frozen=True, kw_only=True)
class LineStage:
    in_service: Bools  # [line]
    direct_mw: Floats  # [block, line]
    reverse_mw: Floats  # [block, line]
    cost_per_mwh: Floats  # [line]


def check_lines(inputs: Inputs) -> None:
    ends = "source_bus_id", "target_bus_id"
    check_each(inputs.lines, inputs.report, *(refers(end, inputs.buses) for end in ends), distinct(*ends))


def resolve_lines(grid: Grid) -> Lines:
    lines, buses = grid.inputs.lines, grid.inputs.buses
    return Lines(
        **lines.named(),
        source=buses.references(lines, "source_bus_id"),
        target=buses.references(lines, "target_bus_id"),
        efficiency=1 - lines.numbers("losses_percent") / 100,
    )


def resolve_line_stages(grid: Grid) -> list[LineStage]:
    lines = grid.inputs.lines
    in_service, bounds = grid.in_service(lines), grid.overrides("line_bounds", lines)
    direct, reverse = (
        grid.where(in_service, bounds.by_slot(f"{way}_mw", lines.numbers(f"capacity.{way}_mw")))
        * grid.factors("exchange_factors", lines, "line_id", f"{way}_factor")
        for way in ("direct", "reverse")
    )
    cost = grid.price("penalty_overrides_line", lines, "line", "exchange_cost")
    return [
        LineStage(in_service=in_service[t], direct_mw=direct[slots], reverse_mw=reverse[slots], cost_per_mwh=cost[t])
        for t, slots in enumerate(grid.slots)
    ]


def advise_on_lines(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    lines, losses = inputs.lines, inputs.lines.numbers("losses_percent")
    warn_of_large(inputs, lines, "losses_percent", 30, "It is in percent: 2.5 is 2.5%.")
    warn_of_unit(inputs, lines, "losses_percent", (losses > 0) & (losses < 0.1), "looks like a share", "2.5 is 2.5%.")
    warn_of_idle(inputs, lines, [stage.lines.direct_mw + stage.lines.reverse_mw for stage in stages])
