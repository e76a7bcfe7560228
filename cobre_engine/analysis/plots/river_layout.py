"""Rivers as lists: a row for each plant, upstream first, with tributaries in lanes to the right of their stem."""

from dataclasses import dataclass

from cobre_engine.analysis.runs.hydrology import NO_PLANT, Hydrology

MOST_COLUMNS = 3
_SHORT_COLUMN_ROWS = 22
_RIVER_GAP_ROWS = 0.6


@dataclass(frozen=True)
class Place:
    column: int
    row: float
    lane: int


def lay_out(rivers: Hydrology, through: list[int]) -> dict[int, Place]:
    """The places of all the plants on the rivers that have one of `through`, or on every river."""
    mouths = [plant for plant, below in enumerate(rivers.downstream) if below == NO_PLANT]
    chosen = [_river(rivers, mouth) for mouth in mouths if not through or rivers.passes[through, mouth].any()]
    chosen.sort(key=len, reverse=True)
    rows = sum(len(river) + _RIVER_GAP_ROWS for river in chosen)
    heights = [0.0] * min(MOST_COLUMNS, -int(-rows // max(len(chosen[0]) + 1, _SHORT_COLUMN_ROWS)))
    places: dict[int, Place] = {}
    for river in chosen:
        column = heights.index(min(heights))
        places |= {plant: Place(column, heights[column] + row, lane) for row, (plant, lane) in enumerate(river)}
        heights[column] += len(river) + _RIVER_GAP_ROWS
    return places


def _river(rivers: Hydrology, mouth: int) -> list[tuple[int, int]]:
    """Plants with their lanes. The branch with the most plants is the stem, and comes first."""
    size, found, pending = rivers.passes.sum(axis=0), [], [(mouth, 0)]
    while pending:
        plant, lane = pending.pop()
        found.append((plant, lane))
        feeders = sorted((rivers.downstream == plant).nonzero()[0].tolist(), key=lambda feeder: -size[feeder])
        pending += [(feeder, lane + (rank > 0)) for rank, feeder in enumerate(feeders)]
    return found[::-1]
