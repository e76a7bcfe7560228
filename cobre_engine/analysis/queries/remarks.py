"""What a reader must know about how a query's aggregates were computed."""

from collections.abc import Iterator, Sequence

from cobre_engine.analysis.queries.aggregates import Aggregate
from cobre_engine.analysis.queries.grouping import Grouping
from cobre_engine.analysis.queries.source import BLOCK, STAGE
from cobre_engine.equipment.hydros.results import BY_BUS
from cobre_engine.errors import Diagnostic
from cobre_engine.store.results.derived import INDICATOR_TABLES

_TOTALS = (
    "Statistics are of one total for each scenario and group: energy and money are added; MW, m3/s and storage are"
    " added over plants and averaged over hours; prices are averaged over hours."
)


class Remarks:
    """A summary's notes, and its warnings of sums that mislead."""

    def __init__(
        self, grouping: Grouping, aggregates: Sequence[Aggregate], by_scenario: bool, per_scenario: bool
    ) -> None:
        self._grouping, self._source = grouping, grouping.selection.source
        self._by_scenario, self._per_scenario = by_scenario, per_scenario
        self._aggregates = [(each.function, each.column) for each in aggregates if each.column]

    def notes(self) -> list[str]:
        weighs = ["Means, deviations and percentiles weigh each scenario by its probability; sums and counts do not."]
        weighs *= self._source.has_paths and not self._by_scenario
        if not self._source.table.by_scenario:
            return weighs
        found = (note for function, column in self._aggregates for note in self._notes(function, column))
        return [*dict.fromkeys(found), *weighs]

    def doubtful_sums(self) -> Iterator[Diagnostic]:
        by_bus = {"bus_id", "bus_name"} & {*self._grouping.keys, *self._grouping.selection.tested}
        is_split = self._source.table.name == "hydros" and BY_BUS.name in self._source.results.tables
        if by_bus and is_split and {column for _, column in self._aggregates} & {one.name for one in BY_BUS.columns}:
            message = "Some plant's unit groups feed other buses, and this table counts all of a plant at its own bus."
            yield Diagnostic("MisleadingSum", message, f"Query {BY_BUS.name}.")
        yield from self._doubtful_indicators()
        added = (column for function, column in self._aggregates if function == "sum" or self._per_scenario)
        for column in dict.fromkeys(added):
            how = self._source.aggregation(column)
            if (
                self._source.table.name == "costs"
                and column in ("total_cost", "future_cost")
                and self._grouping.spans(STAGE)
            ):
                message = f"{column} holds the cost of all later stages, so its sum over stages counts them again."
                yield Diagnostic("MisleadingSum", message, "Add immediate_cost, or query scenario_costs.")
            elif how.kind == "rate" and not self._per_scenario and self._spans_time(how.stage_row is None):
                message = f"The sum of {column} adds up values of different times, which do not add."
                remedy = "Add an energy column, or set per_scenario and take the mean for a total over plants."
                yield Diagnostic("MisleadingSum", message, remedy)

    def _doubtful_indicators(self) -> Iterator[Diagnostic]:
        if self._source.table.name not in INDICATOR_TABLES:
            return
        kinds = {column: self._source.aggregation(column).kind for _, column in self._aggregates}
        ratios = [column for column, kind in kinds.items() if kind == "level"]
        if ratios and (self._grouping.spans("bus_id") or self._grouping.spans("start_date")):
            message = (
                f"A group has several buses or periods, and the mean of their {ratios[0]} is not that of them all."
            )
            remedy = "For all buses use the table system; add _by_month or _by_year to either name for those periods."
            yield Diagnostic("MisleadingMean", message, remedy)

    def _notes(self, function: str, column: str) -> Iterator[str]:
        how = self._source.aggregation(column)
        if self._per_scenario:
            yield _TOTALS
        elif function == "sum" and not self._by_scenario:
            yield "A sum adds all scenarios. For the total in a scenario, set per_scenario and take the mean."
        elif function not in ("sum", "min", "max", "count"):
            rows = f"Statistics are over the rows, one for each {self._source.table.rows}"
            yield f"{rows}, weighted by hours." if how.is_weighted else f"{rows}, unweighted for energy and money."
        if how.stage_row and BLOCK not in self._grouping.keys:
            yield f"{column} belongs to the stage and counts once, not once a block."
        if self._source.columns[column].unit == "$":
            yield "Costs in this table are undiscounted. scenario_costs and report have discounted ones."

    def _spans_time(self, blocks_count: bool) -> bool:
        return self._grouping.spans("start_date") or (blocks_count and self._grouping.spans(BLOCK))
