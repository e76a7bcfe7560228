"""`sistema.dat` and `c_adic.dat`: subsystems, interchange limits, load and unsimulated generation."""

from dataclasses import dataclass, field

import numpy as np
from inewave.newave.modelos import cadic, sistema

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import DeckFile, Layout, spans

_MONTHS = Layout.of(sistema.BlocoMercadoEnergiaSistema, "year value*12")
_SUBSYSTEM = Layout.of(sistema.BlocoMercadoEnergiaSistema, "subsystem")
_SOURCE = Layout("subsystem kind name", spans(1, 3, 5, 2), spans(11, 20))  # inewave cuts the name at 8 letters


@dataclass
class System:
    """Powers are series, in average MW."""

    names: dict[int, str] = field(default_factory=dict)
    deficit: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # price and share of the load
    max_exchange: dict[tuple[int, int], Floats] = field(default_factory=dict)  # from, to
    min_exchange: dict[tuple[int, int], Floats] = field(default_factory=dict)
    load: dict[int, Floats] = field(default_factory=dict)
    unsimulated: dict[tuple[int, int], tuple[str, Floats]] = field(default_factory=dict)  # by subsystem and kind

    @property
    def deficit_price(self) -> float:
        return max(price for segments in self.deficit.values() for price, _ in segments)

    @property
    def lines(self) -> list[tuple[int, int]]:
        """The ends of each, by its id."""
        return list(self.max_exchange)[::2]

    def flow_term(self, source: int, target: int) -> str | None:
        """The variable of a generic constraint, if there is such a line."""
        if (source, target) not in self.max_exchange:
            return None
        line, is_reverse = divmod(list(self.max_exchange).index((source, target)), 2)
        return f"line_{'reverse' if is_reverse else 'direct'}({line})"


def read_system(deck: Deck) -> System:
    system = System()
    with deck.reading("sistema", "subsystems, deficit prices, interchange, load and unsimulated generation") as file:
        _read_subsystems(file, system)
        _read_exchange(file, system)
        for record in file.skip(3).records(_SUBSYSTEM, "999"):
            record.new_code("subsystem", system.load)
            system.load[record.code("subsystem", system.names, file.name)] = file.years(_MONTHS)[:, 0]
        for code in system.deficit.keys() - system.load.keys():
            raise file.cut_off(f"without the load of subsystem {code}")
        for record in file.skip(3).records(_SOURCE, "999"):
            key = record.code("subsystem", system.names, file.name), record.whole("kind", 0)
            power = file.years(_MONTHS, blank=0)[:, 0] + system.unsimulated.get(key, ("", 0.0))[1]
            system.unsimulated[key] = record.text("name"), power
    if deck.asks_for("c_adic", "added_load"):
        with deck.reading("c_adic", "the additions to the load") as file:
            months = Layout.of(cadic.BlocoCargasAdicionais, "year value*12")
            for record in file.skip(2).records(_SUBSYSTEM, "999"):
                code = record.code("subsystem", system.names, deck.name("sistema"))
                system.load[code] = system.load.get(code, 0.0) + file.years(months, blank=0)[:, 0]
    return system


def _read_subsystems(file: DeckFile, system: System) -> None:
    first = file.skip(3).record(Layout.of(sistema.BlocoNumeroPatamaresDeficit, "segments"))
    count = int(first.within("segments", 1, 4))
    layout = Layout.of(sistema.BlocoCustosDeficit, "subsystem name fictitious price*4 share*4")
    for record in file.skip(3).records(layout, "999"):
        code = record.new_code("subsystem", system.names)
        system.names[code] = record.text("name")
        if not record.within("fictitious", 0, 1, 0):
            prices, shares = record.numbers("price", 0)[:count], record.numbers("share", 0)[:count]
            if abs(shares.sum() - 1) > 0.01 or (prices[shares > 0] <= 0).any():
                raise record.fault("the deficit's segments need prices, and shares that add up to 1")
            system.deficit[code] = [(price, share) for price, share in zip(prices, shares, strict=True) if share > 0]
    if not system.deficit:
        raise first.fault("no real subsystem follows", "Declare at least one.")


def _read_exchange(file: DeckFile, system: System) -> None:
    for record in file.skip(3).records(Layout.of(sistema.BlocoIntercambioSubsistema, "source target minimum"), "999"):
        source, target = (record.code(end, system.names, file.name) for end in ("source", "target"))
        limits = system.min_exchange if record.within("minimum", 0, 1, 0) else system.max_exchange
        if source == target or (source, target) in limits:
            raise record.fault(f"the link from {source} to {target} is a loop, or given twice", "Remove it.")
        limits[source, target] = np.nan_to_num(file.years(_MONTHS)[:, 0])
        limits[target, source] = np.nan_to_num(file.skip(1).years(_MONTHS)[:, 0])
