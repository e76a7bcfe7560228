"""The parts of an explanation. Every figure is a mean over the hours and scenarios that were asked for."""

from pydantic import Field

from cobre_engine.answers import Answer, Result


class Part(Result):
    cause: str = Field(
        description="thermal, water, deficit, congestion, losses, penalty, contract, battery, exchange, curtailment,"
        " spillage, turbining, diversion, or limit for a constraint whose price no plant sets."
    )
    name: str = Field(description="Of the plant, bus, line or constraint.")
    id: int | None = Field(description="Null where small parts of one cause are joined.")
    detail: str | None = Field(description="What is paid for, such as the kind of penalty.")
    per_mwh: float
    water_value_per_hm3: float | None = Field(default=None, description="Of the reservoir, when it is drawn on.")


class MarginalSource(Result):
    type: str = Field(description="thermal, hydro, ...; bus for load that is shed or surplus that is taken up.")
    id: int
    name: str
    share: float = Field(description="Of one more MWh of load that it supplies.")


class BindingLimit(Result):
    type: str = Field(description="line, or the kind of entity that has the limit.")
    id: int
    name: str
    detail: str
    share_of_time: float
    price_gap_per_mwh: float | None = Field(description="Of a full line, while it is so: what one more MWh would save.")


class Circumstances(Result):
    """Of the bus, as in the table `subsystems`."""

    horizon_price_per_mwh: float = Field(description="The mean of all stages, to tell high from low.")
    earm_share: float | None
    ena_share: float | None


class Explanation(Answer):
    bus_id: int
    bus_name: str
    stage_ids: list[int]
    start_date: str
    end_date: str
    block_id: int | None
    scenario_id: int | None
    scenarios: int
    currency: str
    price_per_mwh: float = Field(description="The marginal cost, weighted by hours.")
    findings: list[str] = Field(default=[], description="The explanation in sentences.")
    by_cause: dict[str, float] = Field(description="They add up to the price, as do `parts`.")
    parts: list[Part]
    marginal: list[MarginalSource] = Field(description="The largest.")
    limits: list[BindingLimit] = Field(description="Full lines around the bus, and limits that the next MWh meets.")
    circumstances: Circumstances | None = Field(description="Null where the results are too large to read quickly.")
    price_factors: dict[str, float] = Field(default={}, description="Of each price process, by name.")
    beliefs: dict[str, float] = Field(default={}, description="The probability of each hidden regime, by name.")
