"""One stage's LP, and the way back from its solutions to result tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cobre_engine.lp.merging import Merged
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.model.affine import Affine
from cobre_engine.model.builder import Derivation
from cobre_engine.model.frame import Columns, Solved
from cobre_engine.model.labels import Labelled
from cobre_engine.model.stage import Stage


@dataclass(frozen=True, kw_only=True)
class StageProblem:
    """The parameters are the families' incoming states and then a draw, with its inflows whole. The LP's state is their
    outgoing states. Inflow lags stay outside: they only move the inflows and the cuts."""

    stage: Stage
    program: LinearProgram  # as the labels and the tables number its columns
    merged: Merged  # what is solved
    derivations: Sequence[Derivation]  # each adds parameters, after all that are given
    least_cost: float  # no state or draw makes the stage cheaper
    costs: Mapping[str, Affine]  # the objective's parts
    tables: Mapping[str, Callable[[Solved], Columns]]
    column_labels: Sequence[Labelled]
    row_labels: Sequence[Labelled]
