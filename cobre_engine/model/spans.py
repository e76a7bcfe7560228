"""Time inside a stage. A span is a set of blocks that happen side by side, and levels are kept at the end of each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.inputs.blocks import days_of, in_order
from cobre_engine.inputs.members import number_at
from cobre_engine.inputs.stages import BlockMode, StageEntry
from cobre_engine.model.affine import Affine, Numbers


@dataclass(frozen=True)
class Spans:
    """`parallel` blocks are one span, `periods` have one each, and in the other modes each block is its own.

    Spans follow each other in chains: one for the stage, or one for each kind of day.
    """

    mode: BlockMode
    of_block: Ints  # [block]; it never falls
    ids: Ints  # [span]: that of its period or its block
    chain: Ints  # [span]: the id of its kind of day, or 0
    own_hours: Floats  # [block]: its length each time that it happens
    days: Floats  # [block]: how many times it does

    @classmethod
    def of(cls, entry: StageEntry) -> Self:
        blocks, mode = in_order(entry), entry.block_mode
        keys = [{"parallel": 0, "periods": block.period_id}.get(mode, block.id) or 0 for block in blocks]
        ids, firsts, of_block = np.unique(keys, return_index=True, return_inverse=True)
        chain = np.array([blocks[at].day_type_id or 0 for at in firsts])
        return cls(
            mode, of_block, ids, chain, np.array([number_at(block, "hours") for block in blocks]), days_of(entry)
        )

    def __len__(self) -> int:
        return len(self.chain)

    @property
    def are_days(self) -> bool:
        return self.mode == "typical_days"

    @property
    def are_blocks(self) -> bool:
        """Whether the blocks have an order."""
        return self.mode in ("chronological", "typical_days")

    @cached_property
    def carried(self) -> "Spans":
        """Those that a state passes through. Typical days have no order among them, so they are one."""
        if not self.are_days:
            return self
        hours = self.own_hours * self.days
        return Spans(
            "parallel", 0 * self.of_block, np.zeros(1, np.int64), np.zeros(1, np.int64), hours, np.ones(len(hours))
        )

    @cached_property
    def chains(self) -> list[Ints]:
        """The spans of each, in order."""
        return [np.flatnonzero(self.chain == id_) for id_ in np.unique(self.chain)]

    @cached_property
    def previous(self) -> Ints:
        """[span]: the one before, or `NONE` where a chain starts."""
        previous = np.full(len(self), NONE)
        for chain in self.chains:
            previous[chain[1:]] = chain[:-1]
        return previous

    @cached_property
    def last(self) -> Ints:
        """[span]: the one that ends its chain."""
        last = np.empty(len(self), np.int64)
        for chain in self.chains:
            last[chain] = chain[-1]
        return last

    @property
    def consecutive_blocks(self) -> tuple[Ints, Ints]:
        """The earlier and the later of each pair. None reaches around midnight, and blocks side by side have none."""
        later = np.flatnonzero((self.previous != NONE) & self.are_blocks)
        return self.previous[later], later

    @property
    def last_blocks(self) -> Ints:
        """[span]"""
        return np.searchsorted(self.of_block, np.arange(len(self)), side="right") - 1

    def totals(self, by_block: Floats) -> Floats:
        """[span, ...] from [block, ...]."""
        return np.array([own.sum(axis=0) for own in np.split(by_block, self.last_blocks[:-1] + 1)])

    def sum(self, by_block: Affine) -> Affine:
        """[span, entity] from [block, entity]."""
        count = by_block.shape[-1]
        block, entity = np.divmod(by_block.element, max(count, 1))
        return Affine(
            (len(self), count), self.of_block[block] * count + entity, by_block.variable, by_block.coefficient
        )

    def starts(self, levels: Affine, first: Affine | Numbers) -> Affine:
        """[span, entity]: the level as each starts, from those at the ends. A chain starts at `first`.

        With `levels[spans.last]` for that, each chain ends where it began.
        """
        is_first: Bools = (self.previous == NONE)[:, None]
        return levels[self.previous] * ~is_first + Affine.of(first) * is_first

    def accrued(self, by_span: Affine) -> Affine:
        """For a result column that `accrues`: a chronological block has its own, and any other the stage's total."""
        return by_span if self.mode == "chronological" else by_span.sum()
