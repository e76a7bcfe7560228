"""`patamar.dat`: the load blocks' lengths, and their factors on load, interchange and unsimulated generation."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from inewave.newave.modelos import patamar

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import DeckFile, Layout

_FACTORS = Layout.of(patamar.BlocoCargaPatamar, "year value*12")


@dataclass(frozen=True)
class Blocks:
    """All are series, [month, block]."""

    shares: Floats  # of the month's hours
    load: dict[tuple[int, ...], Floats]  # by subsystem
    exchange: dict[tuple[int, ...], Floats]  # from one subsystem to another
    unsimulated: dict[tuple[int, ...], Floats]  # by subsystem and kind

    def __len__(self) -> int:
        return int(self.shares.shape[1])


def read_blocks(deck: Deck, subsystems: Collection[int], sources: Collection[tuple[int, int]]) -> Blocks:
    if not deck.settings["blocks_by_year"]:
        remedy = "Write patamar.dat by year, as the official decks do, and set this to 1."
        raise deck.settings.line("blocks_by_year").fault("seasonal blocks are not read", remedy, Kind.NOT_SUPPORTED)
    with deck.reading("patamar", "the blocks' lengths and factors") as file:
        first = file.skip(2).record(Layout.of(patamar.BlocoNumeroPatamares, "blocks"))
        count = int(first.within("blocks", 1, 5))
        if count == 1 and file.is_done:
            return Blocks(deck.horizon.series(1, 1), {}, {}, {})
        shares = file.skip(3).years(Layout.of(patamar.BlocoDuracaoPatamar, "year value*12"), count)
        used = shares[deck.horizon.given]
        if (wrong := (np.abs(used.sum(axis=1) - 1) > 0.01) | (used <= 0).any(axis=1)).any():
            month = deck.horizon.start(int(deck.horizon.months[wrong.argmax()]))
            raise first.fault(f"the blocks' shares of {month:%m/%Y} are not all above 0 with a sum of 1")

        def factors(layout: Layout, headers: int) -> dict[tuple[int, ...], Floats]:
            return {} if file.is_done else _factors(file.skip(headers), layout, count, subsystems, deck.name("sistema"))

        load = factors(Layout.of(patamar.BlocoCargaPatamar, "subsystem"), 4)
        exchange = factors(Layout.of(patamar.BlocoIntercambioPatamarSubsistemas, "subsystem target"), 5)
        unsimulated = factors(Layout.of(patamar.BlocoUsinasNaoSimuladas, "subsystem kind"), 4)
        # The last section has no end mark. Decks that name no kinds of unsimulated generation lack it.
        lacking = {key for key in sources if key[1]} - set(unsimulated)
        if count > 1 and lacking and not (unsimulated and file.ended_at_mark):
            raise file.cut_off("without the factors of subsystem {}, kind {}".format(*min(lacking)))
    return Blocks(shares / shares.sum(axis=1, keepdims=True), load, exchange, unsimulated)


def _factors(
    file: DeckFile, layout: Layout, count: int, subsystems: Collection[int], where: str
) -> dict[tuple[int, ...], Floats]:
    factors = {}
    for record in file.records(layout, "9999", may_lack_end=True):
        record.code("subsystem", subsystems, where)
        factors[tuple(map(record.whole, layout.fields))] = file.years(_FACTORS, count)
    return factors
