"""Stored and natural energy by REE, the equivalent reservoir that a plant belongs to."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from cobre_engine.importing.decomp.changes import Hydro, Hydros, first_stage
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.production import equivalent_productivity
from cobre_engine.importing.plants import Plant

HM3_PER_M3S_MONTH = 2.63


class Reserves:
    """Water counts for the REE of the first reservoir that it passes, as far as it stays in that one's subsystem."""

    def __init__(self, deck: Deck, hydros: Hydros) -> None:
        self._hydros = hydros
        self.known = {hydro.ree: hydro.ree for hydro in hydros.by_code.values()}
        caps = deck.records.used("EZ", "The share of a reservoir that counts as stored energy in the next subsystem.")
        self.shares = {record.values[0]: record.within(1, 0, 100) / 100 for record in hydros.operated(deck, caps)}
        self.downstream = {code: hydro.downstream for code, hydro in hydros.by_code.items()}
        changes = deck.records.used("AC JUSENA", "The way that water takes when it is counted as energy.")
        for record in hydros.operated(deck, changes):
            if first_stage(deck, record) == 0:
                self.downstream[record.values[0]] = self._operated(record.need(1))

    def stored_mwmonth(self, ree: int, stage: int, level: Callable[[Hydro], float]) -> tuple[dict[int, float], float]:
        """For each hm³ of a plant's useful storage, and a constant: that of storage which starts above its EZ.

        The productivities are the means up to each reservoir's `level`, a share of its useful volume.
        """
        rates, constant = defaultdict[int, float](float), 0.0
        for source, hydro in self._hydros.by_code.items():
            cap = self.shares.get(source, 1.0)
            for plant, is_beyond in self._turbines(source, ree) if hydro.stores else ():
                rate = equivalent_productivity(plant.by_stage[stage], level(plant)) / HM3_PER_M3S_MONTH
                if is_beyond and hydro.initial_share > cap:
                    constant += rate * cap * _useful_hm3(hydro.by_stage[stage])
                else:
                    rates[source] += rate
        return rates, constant

    def maximum_mwmonth(self, ree: int, stage: int) -> float:
        return (
            sum(
                equivalent_productivity(plant.by_stage[stage])
                * _useful_hm3(hydro.by_stage[stage])
                * (self.shares.get(source, 1.0) if is_beyond else 1.0)
                for source, hydro in self._hydros.by_code.items()
                for plant, is_beyond in self._turbines(source, ree)
            )
            / HM3_PER_M3S_MONTH
        )

    def natural_mw(self, ree: int) -> dict[int, float]:
        """For each m³/s of a plant's incremental inflow, with reservoirs at 65% of their useful volume."""

        def productivity(plant: Plant) -> float:
            return plant.productivity(plant.level_m(plant.min_volume_hm3 + 0.65 * _useful_hm3(plant)))

        return {
            source: sum(productivity(plant.by_stage[-1]) for plant, _ in self._turbines(source, ree))
            for source in self._hydros.by_code
        }

    def _turbines(self, source: int, ree: int) -> Iterator[tuple[Hydro, bool]]:
        """The plants at which water from `source` counts for that REE, and whether it has left its subsystem."""
        hydros, seen = self._hydros.by_code, set()
        code: int | None = source
        owner, is_beyond = hydros[source], False
        while code and code not in seen:
            seen.add(code)
            if hydros[code].first.subsystem != owner.first.subsystem:
                owner, is_beyond = hydros[code], True
            elif not (owner.stores or is_beyond):
                owner = hydros[code]
            if owner.ree == ree:
                yield hydros[code], is_beyond
            code = self.downstream[code]

    def _operated(self, code: int) -> int | None:
        """NEWAVE's complex of several plants stands for the one, of those with its outlet, that is most like it."""
        hydros, whole = self._hydros.by_code, self._hydros.registry.get(code)
        if code in hydros or whole is None:
            return code if whole else None
        parts = [other for other, hydro in hydros.items() if hydro.downstream == whole.downstream]
        distance = {k: abs(equivalent_productivity(hydros[k].first) - equivalent_productivity(whole)) for k in parts}
        return min(distance, key=distance.__getitem__, default=None)


def _useful_hm3(plant: Plant) -> float:
    return plant.max_volume_hm3 - plant.min_volume_hm3
