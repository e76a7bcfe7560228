"""What a simulation keeps for `explain`: each stage's LP once, and for each solve its duals and its binding bounds."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.model.labels import Labelled
from cobre_engine.model.tables import STAGE_ID, Column, Table
from cobre_engine.store.parquet import parquet_bytes

if TYPE_CHECKING:
    from cobre_engine.model.problem import StageProblem

FORMAT_VERSION = 1
DUALS = Table(
    "duals",
    "Duals of the simulated stages",
    "scenario and stage",
    (
        STAGE_ID,
        Column("markov_state", "", "The stage's Markov state", "int32", nullable=True),
        Column("program", "", "Its LP's row in programs.parquet", "int32"),
        Column("own_program", "", "Its LP, if that was made for this solve alone; else empty", "binary"),
        Column("solution", "", "As `packed_solutions` writes it", "binary"),
    ),
)
PROGRAMS = "duals/programs.parquet"
_AT_A_BOUND = 1e-7


class Solution(NamedTuple):
    duals: Floats  # [row]
    at_lower: Bools  # [column], as is the next
    at_upper: Bools


class Subject(NamedTuple):
    """What a row or a column stands for."""

    quantity: str
    entity_type: str
    entity_id: int
    name: str


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredProgram:
    """An LP's matrix, by column, and its costs. A label is an index into `labels`, an entity and a block's position."""

    starts: Ints
    rows: Ints
    values: Floats
    cost: Floats
    cost_part: Ints  # [column]; the index in `cost_parts` of what it is charged most as, or -1
    is_state: Bools  # [column]; the cuts price it too
    is_equation: Bools  # [row]
    row_labels: Ints  # [3, row]
    column_labels: Ints  # [3, column]
    cost_parts: list[str]
    labels: list[tuple[str, str, int]]  # quantity, entity type, and an index into `entities`
    entities: list[tuple[list[int], list[str]]]  # ids and names

    def subject(self, label: Ints) -> Subject:
        quantity, entity_type, group = self.labels[label[0]]
        ids, names = self.entities[group]
        return Subject(quantity, entity_type, ids[label[1]], names[label[1]])

    def solution(self, packed: bytes) -> Solution:
        rows, columns = len(self.is_equation), len(self.cost)
        size = -(-(rows + 2 * columns) // 8)
        flags = np.unpackbits(np.frombuffer(packed, np.uint8, size), count=rows + 2 * columns).view(bool)
        duals = np.zeros(rows)
        duals[flags[:rows]] = np.frombuffer(packed, "<f8", offset=size)
        return Solution(duals, flags[rows : rows + columns], flags[rows + columns :])

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        stream = io.BytesIO(content)
        values = orjson.loads(stream.readline())
        if values.pop("format_version") != FORMAT_VERSION:
            raise ValueError("it is from a newer release")
        return cls(**values, **{own.name: np.load(stream) for own in fields(cls) if own.name not in values})


def packed_solutions(problem: "StageProblem", columns: Floats, duals: Floats) -> Any:
    """Bytes for each scenario: bits for the duals that are not zero and the bounds that are met, then those duals."""
    program = problem.program
    duals = duals[:, : len(program.row_lower)].astype("<f8", copy=False)
    bounds = columns <= program.lower + _AT_A_BOUND, columns >= program.upper - _AT_A_BOUND
    flags = np.packbits(np.hstack((duals != 0, *bounds)), axis=1)
    return np.array([own.tobytes() + y[y != 0].tobytes() for own, y in zip(flags, duals, strict=True)], dtype=object)


def packed_program(problem: "StageProblem") -> bytes:
    """A line of JSON, and then the arrays of `StoredProgram` in NumPy's format."""
    program, matrix = problem.program, problem.program.matrix.tocsc()
    charged = np.zeros((len(problem.costs) + 1, len(program.cost)))
    for own, cost in zip(charged[1:], problem.costs.values(), strict=True):
        np.add.at(own, cost.variable[cost.variable > 0] - 1, cost.coefficient[cost.variable > 0])
    labelled = [*problem.row_labels, *problem.column_labels]
    groups = {id(one.label.entities): one.label.entities for one in labelled}
    header = {
        "format_version": FORMAT_VERSION,
        "cost_parts": list(problem.costs),
        "labels": [(o.label.quantity, o.label.entity_type, list(groups).index(id(o.label.entities))) for o in labelled],
        "entities": [(group.ids.tolist(), group.names) for group in groups.values()],
    }
    stream = io.BytesIO()
    stream.write(orjson.dumps(header) + b"\n")
    for array in (
        *(matrix.indptr, matrix.indices, matrix.data, program.cost, np.abs(charged).argmax(axis=0).astype(np.int8) - 1),
        np.isin(np.arange(len(program.cost)), program.state_matrix.indices),
        program.row_lower == program.row_upper,
        _label_array(problem.row_labels, 0, matrix.shape[0]),
        _label_array(problem.column_labels, len(problem.row_labels), matrix.shape[1]),
    ):
        np.save(stream, array)
    return stream.getvalue()


def _label_array(labelled: Sequence[Labelled], first: int, count: int) -> NDArray[np.int32]:
    found, done = np.zeros((3, count), np.int32), 0
    for number, one in enumerate(labelled, first):
        own = found[:, done : (done := done + len(one.positions))]
        own[0], (own[1], own[2]) = number, one.places()
    return found


def programs_file(programs: Mapping[int, "StageProblem"], compression: str) -> bytes:
    """One row for each LP, by its number."""
    packed = pa.array(map(packed_program, programs.values()), pa.large_binary())
    return parquet_bytes(pa.table({"program": pa.array(programs, pa.int32()), "content": packed}), compression)
