"""The deck's linear rules, as generic constraints: groups of lines, groups of plants, least interchange and output."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from inewave.newave.modelos import agrint, ghmin, re

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.newave.blocks import Blocks
from cobre_engine.importing.newave.cascade import Cascade
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.penalties import Penalties
from cobre_engine.importing.newave.records import Layout, Record, spans
from cobre_engine.importing.newave.system import System
from cobre_engine.importing.writer import CaseFiles


class Constraints:
    def __init__(self) -> None:
        self._entries: list[dict[str, Any]] = []
        self._rows: list[dict[str, Any]] = []

    def add(
        self, name: str, terms: Iterable[tuple[float, str]], sense: str, bounds: Floats, price: float | None
    ) -> None:
        """`bounds` is [stage, block], and NaN where there is none. Without a price the constraint is hard."""
        parts = [
            f"{'-' if k < 0 else '+'} {'' if abs(k) == 1 else f'{abs(k):.10g} * '}{term}" for k, term in terms if k
        ]
        if not parts or np.isnan(bounds).all():
            return
        id_, slack = len(self._entries), {"enabled": True, "penalty": price} if price else {"enabled": False}
        expression = " ".join(parts).removeprefix("+ ")
        self._entries.append({"id": id_, "name": name, "expression": expression, "sense": sense, "slack": slack})
        for stage, own in enumerate(bounds):
            cells = [(None, own[0])] if (own == own[0]).all() else list(enumerate(own))
            key = {"constraint_id": id_, "stage_id": stage}
            self._rows += [{**key, "block_id": block, "bound": bound} for block, bound in cells if not np.isnan(bound)]

    @property
    def files(self) -> CaseFiles:
        return {
            "constraints/generic_constraints.json": {"constraints": self._entries},
            "constraints/generic_constraint_bounds.csv": self._rows,
        }


def blocks_of(record: Record, count: int) -> slice:
    """Block 0 means all."""
    block = int(record.within("block", 0, count, 0))
    return slice(block - 1, block) if block else slice(None)


def add_line_rules(deck: Deck, system: System, blocks: Blocks, penalties: Penalties, into: Constraints) -> None:
    horizon = deck.horizon
    for (source, target), least in system.min_exchange.items():
        shaped = (least[:, None] * blocks.exchange.get((source, target), np.ones(len(blocks))))[horizon.held]
        terms = [(1.0, term) for term in [system.flow_term(source, target)] if term]
        name = f"INTMIN {system.names[source]}-{system.names[target]}"
        into.add(name, terms, ">=", np.where(shaped > 0, shaped, np.nan), penalties.price("INTMIN", source))
    if not deck.asks_for("agrint", "line_groups"):
        return
    groups = defaultdict[int, dict[str, float]](dict)
    limits = defaultdict[int, Floats](lambda: horizon.series(np.nan, len(blocks)))
    with deck.reading("agrint", "the limits on groups of lines") as file:
        for record in file.skip(3).records(Layout.of(agrint.BlocoGruposAgrint, "group source target weight"), "999"):
            if (term := system.flow_term(record.whole("source"), record.whole("target"))) is None:
                raise record.fault(f"that link is not in {deck.name('sistema')}", "Correct it.", Kind.MISSING_REFERENCE)
            groups[record.whole("group")][term] = record.number("weight")
        layout = Layout(f"group start end limit*{len(blocks)}", spans(1, 3), spans(6, 7, 8, 2 + len(blocks)))
        for record in file.skip(3).records(layout, "999"):
            given = record.numbers("limit")
            limits[record.code("group", groups, file.name)][record.period(horizon)] = np.where(given < 0, np.nan, given)
    for group, series in limits.items():
        into.add(f"AGRINT {group}", ((k, term) for term, k in groups[group].items()), "<=", series[horizon.held], None)


def add_plant_groups(deck: Deck, cascade: Cascade, blocks: int, into: Constraints) -> None:
    if not deck.asks_for("re", "plant_groups"):
        return
    horizon, groups = deck.horizon, dict[int, list[int]]()
    limits = defaultdict[int, Floats](lambda: horizon.series(np.nan, blocks))
    with deck.reading("re", "the limits on the output of groups of hydro plants") as file:
        for record in file.skip(2).records(Layout.of(re.BlocoUsinasConjuntoRE, "group plant*10"), "999"):
            groups[record.whole("group")] = own = [int(code) for code in record.numbers("plant", 0) if code]
            for code in set(own) - cascade.hydros.keys():
                raise record.fault(
                    f"plant {code} is not in {deck.name('confhd')}", "Correct it.", Kind.MISSING_REFERENCE
                )
        layout = Layout("group start end block limit", [(0, 3), (4, 11), (12, 19), (20, 21), (22, 37)])
        for record in file.skip(2).records(layout, "999"):
            series = limits[record.code("group", groups, file.name)]
            series[record.period(horizon), blocks_of(record, blocks)] = record.within("limit", 0, np.inf)
    for group, series in limits.items():
        terms = [(1.0, f"hydro_generation({code})") for code in groups[group] if code in cascade.modelled]
        into.add(f"RE {group}", terms, "<=", series[horizon.held], None)


def min_generation_mw(
    deck: Deck, cascade: Cascade, blocks: int, penalties: Penalties, into: Constraints
) -> dict[int, Floats]:
    """[stage], by plant. A plant whose minimum differs by block gets a generic constraint instead."""
    if not deck.asks_for("ghmin", "min_generation"):
        return {}
    horizon, changes = deck.horizon, []
    with deck.reading("ghmin", "the least output of hydro plants") as file:
        for record in file.skip(2).records(Layout.of(ghmin.BlocoUHEGhmin, "plant month year block power"), "999"):
            code, month = record.code("plant", cascade.hydros, deck.name("confhd")), int(record.within("month", 1, 12))
            if (year := record.text("year").upper()) != "PRE" and code in cascade.modelled:
                at = month - 1 if year == "POS" else horizon.month(int(record.within("year", 1900, 2200)), month)
                changes.append(
                    (horizon.onward(at, year == "POS"), blocks_of(record, blocks), code, record.number("power"))
                )
    given = defaultdict[int, Floats](lambda: horizon.series(0, blocks))
    for months, own_blocks, code, power in sorted(changes, key=lambda change: change[0].start):
        given[code][months, own_blocks] = power
    flat = {}
    for code, series in given.items():
        if np.ptp(least := series[horizon.given], axis=1).any():
            hydro, terms = cascade.hydros[code], [(1.0, f"hydro_generation({code})")]
            into.add(
                f"GHMIN {hydro.plant.name}",
                terms,
                ">=",
                np.where(least > 0, least, np.nan),
                penalties.price("GHMIN", hydro.ree),
            )
        else:
            flat[code] = least[:, 0]
    return flat
