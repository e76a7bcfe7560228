"""The sizes past which a case is refused, before it can exhaust memory or time."""

from typing import NamedTuple

from cobre_engine.host.os_calls import memory_room

LARGEST_NUMBER = 1e15  # well past any quantity in these units, and small enough that products stay finite
LARGEST_ID = 2**31 - 1
MIB = 2**20


class Limit(NamedTuple):
    most: int
    unit: str
    remedy: str

    def clause(self, size: int) -> str:
        shown = f"{size:,}" if size < 10**18 else "too many"
        return f"comes to {shown} {self.unit}, and the limit is {self.most:,}"


def past_memory(size: int) -> str | None:
    """The clause for a need of more bytes than this process may still take."""
    room = memory_room()
    if size <= room.bytes:
        return None
    need, left = f"{size // MIB:,} MiB", f"{room.bytes // MIB:,} MiB"
    return f"would need {need} of memory, and this process has {left} left under {room.set_by}"


MORE_MEMORY = "Or allow the process more memory."
_FEWER = "Reduce it, or split the study."

JSON_BYTES = Limit(64 * MIB, "bytes in a JSON file", "Remove the indentation, or the entries that repeat a default.")
JSON_VALUES = Limit(3_000_000, "values in a JSON file", "Remove the entries that repeat a default.")
JSON_DEPTH = Limit(32, "levels of nesting", "No input nests this deep; check that it is the right file.")
CSV_BYTES = Limit(64 * MIB, "bytes in a CSV file", "Save the table as Parquet.")
CSV_CELLS = Limit(10_000_000, "cells in a CSV file", "Save the table as Parquet.")
PARQUET_BYTES = Limit(256 * MIB, "bytes in a Parquet file", "Remove the rows and columns that the study does not use.")
IMPORT_BYTES = Limit(1024 * MIB, "bytes to import, once unpacked", "Unpack it yourself, and leave the outputs out.")
IMPORT_FILES = Limit(20_000, "files in a source to import", "Give a folder or zip that holds the inputs alone.")
TABLE_BYTES = Limit(512 * MIB, "bytes in a table once decompressed", "Remove the rows that the study does not use.")
TABLE_COLUMNS = Limit(1_000, "columns in a table", "Give one row for each entity and stage, not one column.")
NAME_CHARACTERS = Limit(1_000, "characters in a name", "Shorten the name.")
EXPRESSION_CHARACTERS = Limit(100_000, "characters in an expression", "Split the constraint.")
ENTITIES = Limit(20_000, "entities of one kind", "Aggregate the smaller ones.")
STAGES = Limit(5_000, "stages", "Use longer stages, or a cyclic policy graph.")
BLOCKS = Limit(1_000, "blocks in a stage", "Merge blocks.")
MARKOV_STATES = Limit(100, "Markov states in a stage", "Merge states.")
REGIMES = Limit(20, "hidden regimes", "Merge regimes.")
NODES = Limit(20_000, "nodes of a scenario tree", "Merge branches, or use openings for the uncertainty.")
EXTRA_YEARS = Limit(100, "extra years", "Use fewer, or a cyclic policy graph.")
SEGMENTS = Limit(100, "cost segments", "Merge segments.")
OPENINGS = Limit(10_000, "openings in a stage", _FEWER)
LAGS = Limit(120, "inflow lags", "Use a lower order.")
LEAD = Limit(120, "stages of anticipation", "Use a shorter lead, or longer stages.")
TRANSIT = Limit(120, "stages", "Use longer stages, or check that the travel time is in hours.")
GRID_POINTS = Limit(50, "grid points on an FPHA axis", "Use a coarser grid.")
CORRELATED = Limit(2_000, "entities in a correlation group", "Split the group.")
GENERIC_TERMS = Limit(10_000_000, "generic terms over all stages and blocks", "Remove constraints or bounds.")
GENERIC_ROWS = Limit(2_000_000, "generic rows over all stages and blocks", "Remove constraints or bounds.")
FORWARD_PASSES = Limit(100_000, "forward passes", "Use fewer passes and more iterations.")
TREE_SOLVES = Limit(1_000_000, "solves in a forward pass", "Sample the paths instead, or use fewer stages or openings.")
HORIZON = Limit(100_000, "stages in a cyclic forward pass", _FEWER)
SCENARIOS = Limit(1_000_000, "simulated scenarios", _FEWER)
CASE_BYTES = Limit(1024 * MIB, "bytes of predicted memory for the case", "Use fewer stages, blocks or entities.")
ITERATION_BYTES = Limit(
    16_384 * MIB,
    "bytes of predicted memory for the openings and one iteration",
    "Use fewer forward passes, openings or stages.",
)
