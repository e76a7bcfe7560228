"""Non-controllable sources as the files give them, and as they resolve."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.inputs.advice import IN_MW, warn_of_large
from cobre_engine.inputs.document import Document, Many, NonNegative, Whole, about
from cobre_engine.inputs.entities import BlockFactor, Equipment
from cobre_engine.inputs.files import STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Place, listed
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class SourcePenalties(Document):
    curtailment_cost: NonNegative = about("Available energy that is not used, in $/MWh.")


class NonControllable(Equipment):
    noun: ClassVar = "Source"

    bus_id: Whole = about("The bus that it feeds.")
    max_generation_mw: NonNegative = about("Installed capacity, in MW.")
    curtailment_cost: NonNegative | None = about("Replaces the price in penalties.json, in $/MWh.", None)


class NonControllableFile(Document):
    """Wind, solar and other generation that can only be curtailed."""

    non_controllable_sources: Many[NonControllable] = about("The sources.")


class SourceFactors(Document):
    ncs_id: Whole = about("The source.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[BlockFactor] = about("A block that is left out has the factor 1.")


class SourceFactorFile(Document):
    """The shape of a non-controllable source's availability over a stage's blocks."""

    non_controllable_factors: Many[SourceFactors] = about("At most one entry for each source and stage.")


SOURCE = replace(key("ncs_id", "The source.", "non_controllables"), spellings=("source_id",))

TABLES = (
    TableFile(
        "constraints/ncs_bounds",
        "Availability of non-controllable sources in the stages for which they have no statistics.",
        (SOURCE, STAGE, override("available_generation_mw", "Available power before the block factors, in MW.")),
    ),
    TableFile(
        "constraints/penalty_overrides_ncs",
        "Prices at non-controllable sources by stage.",
        (SOURCE, STAGE, override("curtailment_cost", "Available energy that is not used, in $/MWh.")),
    ),
)

# No field says what drives a source, so its name has to.
_SOLAR = re.compile(r"solar|solaire|(ph|f)otovolt|光伏|太阳|(?<![a-z])(ufv|(pv|fv|sun|sol)(?![a-z]))", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class NonControllables(Entities):
    bus: Ints
    max_generation_mw: Floats
    curtailable: Bools


@dataclass(frozen=True, kw_only=True)
class NonControllableStage:
    in_service: Bools  # [source]
    availability_factor: Floats  # [block, source]; 0 when out of service
    curtailment_cost_per_mwh: Floats  # [source]


def resolve_sources(grid: Grid) -> NonControllables:
    sources = grid.inputs.non_controllables
    return NonControllables(
        **sources.named(),
        bus=grid.inputs.buses.references(sources, "bus_id"),
        max_generation_mw=sources.numbers("max_generation_mw"),
        curtailable=np.array([getattr(source, "allow_curtailment", True) for source in sources], bool),
    )


def resolve_source_stages(grid: Grid) -> list[NonControllableStage]:
    sources = grid.inputs.non_controllables
    in_service = grid.in_service(sources)
    factor = grid.where(in_service, grid.factors("non_controllable_factors", sources, "ncs_id"))
    cost = grid.price("penalty_overrides_ncs", sources, "non_controllable_source", "curtailment_cost")
    return [
        NonControllableStage(
            in_service=in_service[t], availability_factor=factor[slots], curtailment_cost_per_mwh=cost[t]
        )
        for t, slots in enumerate(grid.slots)
    ]


def advise_on_sources(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    warn_of_large(inputs, inputs.non_controllables, "max_generation_mw", 5e5, IN_MW)
    _advise_on_block_factors(inputs, system, stages)


def _advise_on_block_factors(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    """A block that is left out has the factor 1, so a solar plant without factors runs all night."""
    sources, name = inputs.non_controllables, "non_controllable_factors"
    given = np.zeros((len(stages), len(sources)), np.int64)
    for entry in inputs.entries(name, name):
        given[inputs.stages.positions[entry.stage_id], sources.positions[entry.ncs_id]] = len(entry.block_factors)
    blocks = np.array([[len(stage.block_ids)] for stage in stages])
    never_falls = np.array([(s.non_controllables.availability_factor >= 1).all(axis=0) for s in stages])
    lacks = (blocks > 1) & (given < blocks) & never_falls & (system.non_controllables.max_generation_mw > 0)
    is_solar = np.array([bool(_SOLAR.search(own)) for own in system.non_controllables.names], bool)
    most_have = 2 * np.count_nonzero(given, axis=1, keepdims=True) > len(sources)
    suspect = lacks & (is_solar | ((given == 0) & most_have))
    for at in np.flatnonzero(suspect.any(axis=0)):
        ids = inputs.stages.ids[suspect[:, at]].tolist()
        effect = "so it runs all night" if is_solar[at] else "which most sources have, so it is the same day and night"
        clause = f"lacks block factors for {sources.label(at)} at stage{'s' * (len(ids) > 1)} {listed(ids, 6)}"
        remedy = "Give its factor for each block: 0 at night for a solar plant, or 1 throughout if that is meant."
        place = Place(inputs.place(name).file, entity_id=int(sources.ids[at]))
        inputs.report.warn("ModelQuality", place, None, f"{clause}, {effect}", remedy, field="block_factors")
