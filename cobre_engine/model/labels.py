"""What each row and column of a stage's LP stands for. Only explanations read this."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import NONE, Ints
from cobre_engine.model.affine import Shape
from cobre_engine.model.system import Entities


@dataclass(frozen=True)
class Label:
    """Names an array whose last axis is the entity, and whose axis before that, if any, is the block."""

    quantity: str
    entity_type: str
    entities: Entities
    owners: Ints | None = None  # the entity at each place of the last axis, where that is not the place itself
    blocks: Ints | None = None  # likewise the block, or `NONE` for the whole stage


@dataclass(frozen=True)
class Meaning:
    quantity: str
    entity_type: str
    entity_id: int
    name: str
    block: int | None  # position


@dataclass(frozen=True)
class Labelled:
    """Consecutive rows or columns: the flat `positions` that were built of an array of this shape."""

    label: Label
    shape: Shape
    positions: Ints

    def places(self) -> tuple[Ints, Ints]:
        """The positions of each one's entity and block; `NONE` where the array has no blocks."""
        index, owners = np.unravel_index(self.positions, self.shape), self.label.owners
        blocks = index[-2] if len(index) > 1 else np.full(len(self.positions), NONE)
        blocks = blocks if self.label.blocks is None else self.label.blocks[blocks]
        return index[-1] if owners is None else owners[index[-1]], blocks

    def meanings(self) -> Iterator[Meaning]:
        label = self.label
        for entity, block in zip(*(own.tolist() for own in self.places()), strict=True):
            id_, name = int(label.entities.ids[entity]), label.entities.names[entity]
            yield Meaning(label.quantity, label.entity_type, id_, name, None if block == NONE else block)
