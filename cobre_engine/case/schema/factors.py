"""The three files of factors by block. A block that is left out has the factor 1."""

from typing import Annotated, TypeAlias

from cobre_engine.case.document import Document, Many, Whole, about, number

Factor: TypeAlias = Annotated[float, number(ge=0, le=1e6)]


class BlockFactor(Document):
    block_id: Whole = about("The block.")
    factor: Factor = about("Multiplies the stage's value.")


class ExchangeFactor(Document):
    block_id: Whole = about("The block.")
    direct_factor: Factor = about("Multiplies the stage's direct capacity.")
    reverse_factor: Factor = about("Multiplies the stage's reverse capacity.")


class LoadFactors(Document):
    bus_id: Whole = about("The bus.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[BlockFactor] = about("A block that is left out has the factor 1.")


class SourceFactors(Document):
    ncs_id: Whole = about("The source.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[BlockFactor] = about("A block that is left out has the factor 1.")


class LineFactors(Document):
    line_id: Whole = about("The line.")
    stage_id: Whole = about("The stage.")
    block_factors: Many[ExchangeFactor] = about("A block that is left out has the factors 1.")


class LoadFactorFile(Document):
    """The shape of the load over a stage's blocks."""

    load_factors: Many[LoadFactors] = about("At most one entry for each bus and stage.")


class SourceFactorFile(Document):
    """The shape of a non-controllable source's availability over a stage's blocks."""

    non_controllable_factors: Many[SourceFactors] = about("At most one entry for each source and stage.")


class LineFactorFile(Document):
    """Line capacity by block."""

    exchange_factors: Many[LineFactors] = about("At most one entry for each line and stage.")
