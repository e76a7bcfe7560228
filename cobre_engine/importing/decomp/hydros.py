"""The hydros' files: plants, limits by stage, production planes, pumping and the initial state."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.changes import Hydro, Hydros
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.energy import Reserves
from cobre_engine.importing.decomp.network import ITAIPU, ITAIPU_BUSES, Network, profiles
from cobre_engine.importing.decomp.production import Site, equivalent_productivity, fit, installed_mw, turbine_limit_m3s
from cobre_engine.importing.decomp.records import Record, grouped, in_force
from cobre_engine.importing.plants import GRAVITY
from cobre_engine.importing.source import fault
from cobre_engine.importing.writer import CaseFiles

ByStage = dict[int, list[float]]  # by plant

_CREST = "Whether a gate can open depends on the level, which a linear model cannot hold."


@dataclass(frozen=True)
class Operation:
    """What the deck says of its plants, stage by stage."""

    deck: Deck
    hydros: Hydros
    sites: dict[int, list[Site]]

    def ones(self, value: float = 1.0) -> list[float]:
        return [value] * len(self.deck.stages)

    def series(self, kind: str, note: str, low: float, high: float) -> ByStage:
        records = self.hydros.operated(self.deck, self.deck.records.used(kind, note))
        return {record.values[0]: self.deck.by_stage(record, 1, low, high) for record in records}

    @cached_property
    def shares(self) -> dict[tuple[int, int | None], list[float]]:
        """Of the machines that are available, by plant, and by frequency for Itaipu."""
        shares: dict[tuple[int, int | None], list[float]] = defaultdict(self.ones)
        for kind, note in (("MP", "Maintenance"), ("FD", "Availability")):
            records = self.deck.records.used(kind, f"{note}: scales the most power and turbined flow.")
            for record in self.hydros.operated(self.deck, records):
                if record.values[1] not in (None, 0, 50, 60):
                    raise record.fault(f"has {record.values[1]} in columns 8-9, where only 50 or 60 Hz may stand")
                halves = [record.values[1]] if record.values[1] else list(ITAIPU_BUSES)
                for hertz in halves if record.values[0] == ITAIPU else [None]:
                    key = record.values[0], hertz
                    shares[key] = (np.array(shares[key]) * self.deck.by_stage(record, 2, 0, 1)).tolist()
        shares[ITAIPU, None] = np.mean([shares[ITAIPU, hertz] for hertz in ITAIPU_BUSES], axis=0).tolist()
        for code, hydro in self.hydros.by_code.items():
            idle = min(max(hydro.record.values[5] or 1, 1) - 1, len(self.deck.stages))
            shares[code, None][:idle] = [0.0] * idle
        return shares

    @cached_property
    def available_mw(self) -> ByStage:
        return {
            code: [
                installed_mw(plant) * share
                for plant, share in zip(hydro.by_stage, self.shares[code, None], strict=True)
            ]
            for code, hydro in self.hydros.by_code.items()
        }

    @cached_property
    def turbine_limits_m3s(self) -> ByStage:
        """With every machine available."""
        limits = {site: turbine_limit_m3s(site) for site in {site for own in self.sites.values() for site in own}}
        return {code: [limits[site] for site in own] for code, own in self.sites.items()}


def hydro_files(operation: Operation, network: Network, reserves: Reserves) -> CaseFiles:
    deck, hydros = operation.deck, operation.hydros
    entities = {code: _entity(operation, hydro, reserves) for code, hydro in hydros.by_code.items()}
    for record in hydros.operated(deck, deck.records["AC DESVIO"]):
        if record.values[2] is not None and "diversion" in (entity := entities[record.values[0]]):
            entity["diversion"]["max_flow_m3s"] = record.within(2, 0, 1e12) if record.values[2] < 99999 else None
    for code, means in _long_term_means(deck, hydros).items():
        entities[code]["energy_accounting"]["long_term_mean_m3s"] = means
    storage = [
        {"hydro_id": code, "value_hm3": hydro.initial_hm3(hydro.first)} for code, hydro in hydros.by_code.items()
    ]
    geometry = [
        row
        for code, hydro in hydros.by_code.items()
        for row in hydro.first.geometry_rows(*entities[code]["reservoir"].values())
    ]
    _note_omissions(deck, hydros)
    return {
        "initial_conditions.json": {"storage": storage, "past_defluences": _travel_times(deck, hydros, entities)},
        "constraints/hydro_unit_group_bounds.csv": _itaipu_groups(operation, network, entities),
        "constraints/hydro_bounds.csv": _bounds(operation, entities),
        "system/hydros.json": {"hydros": list(entities.values())},
        "system/hydro_geometry.csv": geometry,
        "system/fpha_hyperplanes.csv": _planes(operation, entities),
    }


def read_stations(deck: Deck, hydros: Hydros) -> tuple[dict[int, Record], CaseFiles]:
    records = {record.need(0): record for record in deck.records.used("UE", "Pumping stations, with the same ids.")}
    stations = [
        {
            "id": code,
            "name": record.values[2] or f"UE {code}",
            "bus_id": deck.subsystem(record, 1),
            "source_hydro_id": hydros.named(record, 4).first.code,
            "destination_hydro_id": hydros.named(record, 3).first.code,
            "consumption_mw_per_m3s": record.within(7, 0, 100),
            "flow": {"min_m3s": record.within(5, 0, 1e6, blank=0.0), "max_m3s": record.within(6, 0, 1e6)},
        }
        for code, record in records.items()
    ]
    return records, {"system/pumping_stations.json": {"pumping_stations": stations}} if stations else {}


def _entity(operation: Operation, hydro: Hydro, reserves: Reserves) -> dict[str, Any]:
    plant, code = hydro.first, hydro.first.code
    if plant.subsystem not in operation.deck.subsystems:
        clause = f"operates {plant.name}, and SB lacks its subsystem {plant.subsystem}"
        raise hydro.record.fault(clause, "Add that subsystem.", Kind.MISSING_REFERENCE)
    limit_m3s = max(operation.turbine_limits_m3s[code])
    entity: dict[str, Any] = {
        "id": code,
        "name": plant.name,
        "bus_id": plant.subsystem,
        "downstream_id": hydro.downstream,
        "reservoir": {"min_storage_hm3": plant.min_volume_hm3, "max_storage_hm3": plant.max_volume_hm3},
        "outflow": {"min_outflow_m3s": 0.0},
        "generation": {
            "model": "fpha" if limit_m3s else "constant_productivity",
            "productivity_mw_per_m3s": equivalent_productivity(plant),
            "min_turbined_m3s": 0.0,
            "max_turbined_m3s": limit_m3s,
            "min_generation_mw": 0.0,
            "max_generation_mw": max(map(installed_mw, hydro.by_stage)),
        },
        "energy_accounting": {},
    }
    if plant.specific_productivity > 0:
        loss = ("factor", "value", plant.loss / 100) if plant.loss_is_percent else ("constant", "value_m", plant.loss)
        entity["efficiency"] = {"type": "constant", "value": min(1.0, plant.specific_productivity / GRAVITY)}
        entity["hydraulic_losses"] = {"type": loss[0], loss[1]: loss[2]}
        entity["energy_accounting"]["mean_tailrace_m"] = plant.mean_tailrace_m
    if reserves.shares.get(code, 1.0) < 1:
        entity["energy_accounting"]["share_for_other_buses"] = reserves.shares[code]
    if reserves.downstream[code] not in (hydro.downstream, None):
        entity["energy_accounting"]["downstream_id"] = reserves.downstream[code]
    if hydro.record.values[4] and any(plant.evaporation_mm):
        depths = list(plant.evaporation_mm)
        for stage, own in zip(operation.deck.stages, hydro.by_stage, strict=True):
            depths[stage.month % 12] = own.evaporation_mm[stage.month % 12]
        entity["evaporation"] = {"coefficients_mm": depths}
        if hydro.stores:
            entity["evaporation"]["reference_volumes_hm3"] = [round(hydro.initial_hm3(plant), 3)] * 12
    if hydro.diverts_to:
        entity["diversion"] = {"downstream_id": hydro.diverts_to}
    return entity


def _bounds(operation: Operation, entities: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    """A row holds only what differs from the plant's own fields."""
    ceilings = operation.series("VE", "Flood control: the most storage.", 0, 100)
    withdrawals, least_outflows, rows = _withdrawals(operation), _least_outflows(operation), []
    for code, hydro in operation.hydros.by_code.items():
        entity = entities[code]
        usual = {**entity["reservoir"], **entity["outflow"], **entity["generation"], "water_withdrawal_m3s": 0.0}
        for stage, plant in enumerate(hydro.by_stage):
            values = {
                "max_turbined_m3s": operation.turbine_limits_m3s[code][stage] * operation.shares[code, None][stage],
                "max_generation_mw": operation.available_mw[code][stage],
                "min_outflow_m3s": least_outflows[code][stage],
                "water_withdrawal_m3s": withdrawals[code][stage],
            }
            if hydro.stores:
                low, share = plant.min_volume_hm3, ceilings.get(code, operation.ones(100))[stage] / 100
                values |= {"min_storage_hm3": low, "max_storage_hm3": low + share * (plant.max_volume_hm3 - low)}
            if own := {name: value for name, value in values.items() if abs(value - usual[name]) > 1e-9}:
                rows.append({"hydro_id": code, "stage_id": stage, **own})
    return rows


def _withdrawals(operation: Operation) -> ByStage:
    deck, hydros = operation.deck, operation.hydros
    taken: dict[int, Any] = defaultdict(lambda: np.zeros(len(deck.stages)))
    for kind, note in (("TI", "Water withdrawal."), ("VM", "The filling of the dead volume, as a withdrawal.")):
        for code, flows in operation.series(kind, note, -1e5, 1e5).items():
            taken[code] += flows
    how = "A withdrawal, and a negative one where it returns. It is priced as any other, and returns even if it fails."
    diversions = deck.records.approximated("DA", how, "Nothing, unless water is too scarce for it.")
    for own in grouped(hydros.operated(deck, diversions), lambda record: tuple(record.values[:2])).values():
        for stage, record in enumerate(in_force(own, 2, len(deck.stages))):
            if record:
                taken[record.values[0]][stage] += record.need(3)
                if record.values[1]:
                    returned = record.need(3) * record.within(4, 0, 100, blank=0.0) / 100
                    taken[hydros.named(record, 1).first.code][stage] -= returned
    return taken


def _least_outflows(operation: Operation) -> ByStage:
    """UH's own, or RQ's share of the least in history. That is waived where no reservoir could make it up."""
    deck, hydros = operation.deck, operation.hydros
    records = deck.records.used("RQ", "The least outflow, as a share of the least in history.")
    percents = {record.need(0): deck.by_stage(record, 1, 0, 1000) for record in records}
    least = {}
    for code, hydro in hydros.by_code.items():
        is_regulated = any(hydros.by_code[other].stores for other in hydros.above(code))
        shares = percents.get(hydro.ree, operation.ones(0.0))
        least[code] = [
            plant.min_outflow_m3s * share / 100 * is_regulated
            for plant, share in zip(hydro.by_stage, shares, strict=True)
        ]
        if hydro.record.values[3] is not None:
            least[code] = operation.ones(hydro.record.within(3, 0, 1e6))
    return least | operation.series("DF", "The least outflow while the dead volume fills.", 0, 1e5)


def _planes(operation: Operation, entities: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    """A plant's first planes serve every stage that has no others. One whose head is fixed needs none."""
    rows, names = [], ("gamma_0", "gamma_v", "gamma_q", "gamma_s")
    for code, sites in operation.sites.items():
        if not any(limits := operation.turbine_limits_m3s[code]):
            continue
        by_stage = {
            stage or None: fit(site, limits[stage]) if limits[stage] else np.zeros((1, 4))
            for stage, site in enumerate(sites)
            if stage == 0 or site != sites[0]
        }
        every = np.unique(np.vstack(list(by_stage.values())).round(9), axis=0)
        if len(every) == 1 and not every[0, [0, 1, 3]].any():
            entities[code]["generation"] |= {"model": "constant_productivity", "productivity_mw_per_m3s": every[0, 2]}
            continue
        rows += [
            {"hydro_id": code, "stage_id": stage, "plane_id": k, **dict(zip(names, plane, strict=True))}
            for stage, planes in by_stage.items()
            for k, plane in enumerate(planes)
        ]
    return rows


def _itaipu_groups(operation: Operation, network: Network, entities: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    deck = operation.deck
    if not (records := deck.records["RI"]):
        return []
    for record in records:
        record.named(0, {ITAIPU: ITAIPU} if ITAIPU in entities else {}, "binational plant")
    low_60, high_60, low_50, high_50, _ = profiles(deck, records, 1, 3, 5)
    whole, rows = entities[ITAIPU]["generation"], []
    half = {name: value / 2 for name, value in whole.items() if name.startswith(("min_", "max_"))}
    entities[ITAIPU]["unit_groups"] = [
        {"id": hertz, "name": f"{hertz} Hz", "bus_id": network.buses[bus], **half}
        for hertz, bus in ITAIPU_BUSES.items()
    ]
    for hertz, low, high in ((50, low_50, high_50), (60, low_60, high_60)):
        for stage, share in enumerate(operation.shares[ITAIPU, hertz]):
            for block, least_mw in enumerate(low[stage]):
                most_mw = min(high[stage][block], half["max_generation_mw"] * share)
                key = {"hydro_id": ITAIPU, "hydro_unit_group_id": hertz, "stage_id": stage, "block_id": block}
                rows.append({**key, "min_generation_mw": min(least_mw, most_mw), "max_generation_mw": most_mw})
    return rows


def _travel_times(deck: Deck, hydros: Hydros, entities: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    """Sets the plants' travel times, and answers with their outflows in the weeks before the study."""
    past, start = [], deck.stages[0].start
    for record in hydros.operated(
        deck, deck.records.used("VI", "Water travel time, and the outflows before the study.")
    ):
        code, hours = record.values[0], record.within(1, 0, 9 * 168)
        if hydros.by_code[code].downstream:
            entities[code]["travel_time_hours"] = hours
            for week in range(ceil(hours / 168)):
                dates = {"start_date": start - timedelta(weeks=week + 1), "end_date": start - timedelta(weeks=week)}
                past.append({"hydro_id": code, **dates, "value_m3s": record.within(2 + week, 0, 1e5)})
    return past


def _long_term_means(deck: Deck, hydros: Hydros) -> ByStage:
    """Each plant's incremental mean in each month, from the natural ones of `mlt.dat`."""
    if not (file := deck.source.find(deck.names.get("mlt", "mlt.dat"))):
        return {}
    data = deck.source.read(file)
    if len(data) not in (12 * 4 * 320, 12 * 4 * 600):
        clause = f"has {len(data):,} bytes, which are not twelve records of 320 or 600 gauges"
        raise fault(Kind.PARSE_ERROR, file, None, clause, "It is cut off, or was copied as text. Download it again.")
    natural = np.pad(np.frombuffer(data, "<i4").reshape(12, -1), ((0, 0), (1, 0))).T
    means: dict[int, Any] = {}
    for code in sorted(hydros.by_code, key=lambda code: len(hydros.above(code))):
        plant, above = hydros.by_code[code].first, [other for other in hydros.above(code) if other != code]
        # Below a travel time, the deck's gauge holds only the incremental flow.
        is_late = any(record.values[0] in above for record in deck.records["VI"])
        own = natural[hydros.registry[code].gauge if is_late and natural[plant.gauge].any() else plant.gauge]
        means[code] = own - sum(means.get(other, 0) for other in above) if own.any() else own
    deck.ledger.used(file, "The long-term mean (MLT) that natural energy is compared with.")
    return {code: own.tolist() for code, own in means.items()}


def _note_omissions(deck: Deck, hydros: Hydros) -> None:
    records = deck.records
    lifted = [record.values[0] for record in records.used("RT", "Lifts the limits of crests or of sills.")]
    for kind, name, effect in (
        ("AC VSVERT", "CRISTA", "A plant may spill from below the spillway's crest."),
        ("AC VMDESV", "DESVIO", "A plant may divert from below the channel's sill."),
    ):
        records.left_out(kind, *(("RT lifts this limit.", None) if name in lifted else (_CREST, effect)))
    for record in records.used("EV", "Evaporation is linear in the storage, around the initial one."):
        if record.values != [1, "INI"]:
            how = "Evaporation is linear around the initial storage, whatever this asks for."
            deck.ledger.approximated(records.file, how, "Evaporation differs a little.", record="EV", count=1)
    for name, place, why, effect in (
        ("UH (dead volume)", 6, "The dead volume starts full, whatever VM takes.", "Storage is too high."),
        ("UH (balance by block)", 8, "Water is balanced by stage.", "Plants may move water between blocks."),
    ):
        if count := sum(bool(hydro.record.values[place]) for hydro in hydros.by_code.values()):
            deck.ledger.left_out(records.file, why, effect, record=name, count=count)
