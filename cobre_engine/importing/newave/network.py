"""The case's buses, lines, load and non-controllable sources."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.blocks import Blocks
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import Layout, spans
from cobre_engine.importing.newave.system import System
from cobre_engine.importing.writer import CaseFiles

JUNCTION_MARGIN = 1.01  # on the deficit price, so that no deficit is booked at a bus without load
_LOSS_OWNER = Layout("source target", spans(1, 4, 5, 2))
_LOSS_MONTHS = Layout("year value*12", spans(6, 4), spans(14, 5, 6, 12))


def network_files(deck: Deck, system: System, blocks: Blocks) -> CaseFiles:
    given = deck.horizon.given
    return {
        "system/buses.json": {"buses": [_bus(deck, system, code) for code in system.names]},
        "scenarios/load_seasonal_stats.csv": [
            {"bus_id": code, "stage_id": stage, "mean_mw": mean, "std_mw": 0}
            for code, load in system.load.items()
            for stage, mean in enumerate(load[given])
        ],
        "scenarios/load_factors.json": {
            "load_factors": [
                entry for (code,), own in blocks.load.items() for entry in _factors({"bus_id": code}, factor=own[given])
            ]
        },
        **_line_files(deck, system, blocks),
        **_source_files(deck, system, blocks),
    }


def _bus(deck: Deck, system: System, code: int) -> dict[str, Any]:
    segments = system.deficit.get(code, [(JUNCTION_MARGIN * system.deficit_price, 1.0)])
    depths: list[float | None] = [None]
    if len(segments) > 1:
        own = (power for (at, _), (_, power) in system.unsimulated.items() if at == code)
        net_mw = max(1.0, float((system.load[code] - sum(own))[deck.horizon.given].mean()))
        depths = [*(share * net_mw for _, share in segments[:-1]), None]
        how, effect = "Their depths are shares of the mean net load.", "A deep deficit's price is a little off."
        deck.ledger.approximated(deck.name("sistema"), how, effect, record="deficit segments")
    priced = [{"depth_mw": depth, "cost": price} for (price, _), depth in zip(segments, depths, strict=True)]
    return {"id": code, "name": system.names[code], "deficit_segments": priced}


def _factors(owner: Mapping[str, int], **columns: Floats) -> list[dict[str, Any]]:
    """An entry for each stage, from factors that are [stage, block]."""
    by_stage = np.stack(list(columns.values()), axis=-1)
    return [
        {
            **owner,
            "stage_id": stage,
            "block_factors": [{"block_id": k, **dict(zip(columns, row, strict=True))} for k, row in enumerate(own)],
        }
        for stage, own in enumerate(by_stage.tolist())
    ]


def _line_files(deck: Deck, system: System, blocks: Blocks) -> CaseFiles:
    held, flat = deck.horizon.held, deck.horizon.series(1, len(blocks))
    losses = _read_losses(deck, system, len(blocks)) if deck.asks_for("loss", "losses") else {}
    lines, bounds, factors = [], [], []
    for line, (source, target) in enumerate(system.lines):
        ways = (source, target), (target, source)
        direct, reverse = (system.max_exchange[way][held] for way in ways)
        lines.append(
            {
                "id": line,
                "name": f"{system.names[source]}-{system.names[target]}",
                "source_bus_id": source,
                "target_bus_id": target,
                "capacity": {"direct_mw": direct.max(), "reverse_mw": reverse.max()},
                "losses_percent": 100 * np.mean([losses[way] for way in ways if way in losses] or 0.0),
            }
        )
        bounds += [
            {"line_id": line, "stage_id": stage, "direct_mw": direct[stage], "reverse_mw": reverse[stage]}
            for stage in np.flatnonzero((direct != direct.max()) | (reverse != reverse.max()))
        ]
        direct, reverse = (blocks.exchange.get(way, flat)[held] for way in ways)
        factors += _factors({"line_id": line}, direct_factor=direct, reverse_factor=reverse)
    return {
        "system/lines.json": {"lines": lines},
        "constraints/line_bounds.csv": bounds,
        "constraints/exchange_factors.json": {"exchange_factors": factors},
    }


def _read_losses(deck: Deck, system: System, blocks: int) -> dict[tuple[int, int], float]:
    """The mean share that is lost from one subsystem to another."""
    losses = {}
    with deck.reading("loss", "the transmission losses") as file:
        for owner in ("hydro plants", "thermal plants", "subsystems"):
            for _ in file.skip(2).records(_LOSS_OWNER, "9999"):
                file.years(_LOSS_MONTHS, blocks)
                why, effect = "A case has losses on lines alone.", "Supply is higher by what they would lose."
                deck.ledger.left_out(file.name, why, effect, record=f"losses of {owner}", count=1)
        for record in file.skip(2).records(_LOSS_OWNER, "999", "9999"):
            source, target = (record.code(end, system.names, deck.name("sistema")) for end in ("source", "target"))
            losses[source, target] = float(file.years(_LOSS_MONTHS, blocks)[deck.horizon.held].mean())
            how, effect = "A line loses its mean over both ways and all stages.", "Small shifts between subsystems."
            deck.ledger.approximated(file.name, how, effect, record="losses of links", count=1)
    return losses


def _source_files(deck: Deck, system: System, blocks: Blocks) -> CaseFiles:
    given, flat = deck.horizon.given, deck.horizon.series(1, len(blocks))
    sources, bounds, factors = [], [], []
    for id_, ((code, kind), (name, series)) in enumerate(system.unsimulated.items()):
        power, shape = series[given], blocks.unsimulated.get((code, kind), flat)[given]
        if power.any():
            name = f"{system.names[code]} {kind} {name}".strip()
            peak = max(power.max(), (power[:, None] * shape).max())
            sources.append({"id": id_, "name": name, "bus_id": code, "max_generation_mw": np.ceil(peak)})
            bounds += [{"ncs_id": id_, "stage_id": t, "available_generation_mw": mw} for t, mw in enumerate(power)]
            factors += _factors({"ncs_id": id_}, factor=shape)
    return {
        "system/non_controllable_sources.json": {"non_controllable_sources": sources},
        "constraints/ncs_bounds.csv": bounds,
        "scenarios/non_controllable_factors.json": {"non_controllable_factors": factors},
    }
