"""Each plant's surroundings in each stage: its tailrace curves, the lake below it, and the flows that join its own."""

from dataclasses import replace
from typing import Any

from cobre_engine.arrays import Floats
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.production import Site, Window, turbine_limit_m3s
from cobre_engine.importing.decomp.records import Record, in_force
from cobre_engine.importing.tailraces import Piece, Tailrace, read_tailraces, registry_tailraces

_EVERY_PLANT = 999  # in FP
_LATERAL = (
    "The tailrace is raised by an estimate of the other flow: the stage's natural flow, less what is diverted.",
    "The plant's power is a little off where the other flow is far from natural.",
)


def read_sites(deck: Deck, hydros: Hydros, tailrace_file: str | None) -> dict[int, list[Site]]:
    records, stages = deck.records, range(len(deck.stages))
    curves = _curves(deck, tailrace_file)
    windows = records.used("FP", "The grid on which the production planes are fitted.")
    gauged = [deck.flows.mean(stage) for stage in range(len(deck.flows.by_stage))]
    sites = {}
    for code, hydro in hydros.by_code.items():
        below = hydros.by_code.get(hydro.downstream or 0)
        flood_m3s = max(natural_m3s(hydros, code, flows, 0) for flows in gauged)
        own = in_force([record for record in windows if record.need(0) == code], 1, len(stages))
        general = in_force([record for record in windows if record.need(0) == _EVERY_PLANT], 1, len(stages))
        sites[code] = [
            Site(
                plant,
                hydro.initial_hm3(plant),
                _window(own[stage] or general[stage]),
                tuple(curves.get(code) or registry_tailraces(plant)),
                (below.by_stage[stage].level_m(below.initial_hm3(below.by_stage[stage]))) if below else 0.0,
                below.by_stage[stage].level_m(below.by_stage[stage].min_volume_hm3) if below else 0.0,
                flood_m3s,
            )
            for stage, plant in enumerate(hydro.by_stage)
        ]

    def add_lateral(code: int, flows_m3s: list[float]) -> None:
        pairs = zip(sites[code], flows_m3s, strict=True)
        sites[code] = [replace(site, lateral_m3s=site.lateral_m3s + m3s) for site, m3s in pairs]

    for record in hydros.operated(deck, records.used("VL", "The share of a plant's outflow that sets its tailrace.")):
        code, share = record.values[0], record.within(1, 0, 100, blank=1.0)
        curve = tuple(value or 0.0 for value in record.values[2:])
        given = (Tailrace(0.0, (Piece(0.0, float("inf"), curve),)),) if any(curve) else ()
        sites[code] = [replace(site, own_share=share, tailraces=given or site.tailraces) for site in sites[code]]
    for record in hydros.operated(deck, records.used("VA", "A gauge's mean flow in the stage raises the tailrace.")):
        gauge = int(record.within(1, 1, len(gauged[0]) - 1))
        add_lateral(record.values[0], [record.need(2) * gauged[stage][gauge] for stage in stages])
    for record in hydros.operated(deck, records.approximated("VU", *_LATERAL)):
        other = hydros.named(record, 1)
        diverted = [
            turbine_limit_m3s(site) if other.diverts_to else 0.0 for site in sites[other.diverts_to or record.values[0]]
        ]
        natural = [natural_m3s(hydros, other.first.code, gauged[stage], stage) for stage in stages]
        add_lateral(record.values[0], [record.need(2) * max(0.0, natural[t] - diverted[t]) for t in stages])
    return sites


def natural_m3s(hydros: Hydros, code: int, by_gauge: Floats, stage: int) -> float:
    return float(sum(by_gauge[hydros.by_code[other].by_stage[stage].gauge] for other in hydros.above(code)))


def _curves(deck: Deck, file: str | None) -> dict[int, list[Tailrace]]:
    for record in deck.records.used("FJ", "Names the file of tailrace curves."):
        file = record.need(0)
    if file is None:
        return {}
    file = deck.source.need(file, "it holds the tailrace curves")
    curves = read_tailraces(deck.source, file, deck.ledger)
    note = "Tailrace levels in the production planes, with the lake below at its initial level, as in DECOMP."
    deck.ledger.used(file, note, count=sum(map(len, curves.values())))
    return curves


def _window(record: Record | None) -> Window:
    if record is None:
        return Window()
    highest = (1, 50, 1e6, 1e6) * 2
    given: list[Any] = [record.within(2 + k, 0, high, blank=Window()[k]) for k, high in enumerate(highest)]
    given[1::4] = [max(2, int(points)) for points in given[1::4]]
    return Window(*given)
