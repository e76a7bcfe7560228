"""Buses, load, small plants, lines and contracts."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.limits import Linear
from cobre_engine.importing.decomp.prices import Prices
from cobre_engine.importing.decomp.records import Record, grouped, in_force
from cobre_engine.importing.lines import deck_lines
from cobre_engine.importing.writer import CaseFiles

Profile = list[list[float]]  # [stage, block]

# The buses of Itaipu's halves, by frequency: Ivaiporã, and Paraguay's utility.
ITAIPU, ITAIPU_BUSES = 66, {60: "IV", 50: "ANDE"}


@dataclass
class Network:
    """What constraints may name, beside the files that hold it."""

    deck: Deck
    buses: dict[str, int]  # by mnemonic
    load_mw: dict[int, Profile] = field(default_factory=dict)
    sources: dict[int, tuple[str, int, Profile]] = field(default_factory=dict)  # name, bus and power, by id
    lines: list[tuple[int, int, Profile, Profile]] = field(default_factory=list)  # from, to, and each way's limit
    contracts: dict[tuple[int, int], Linear] = field(default_factory=dict)  # by number and subsystem

    def add_bus(self, name: str) -> int:
        """DECOMP numbers Ivaiporã after the count of subsystems."""
        free = next(bus for bus in count(len(self.buses) + 1) if bus not in self.buses.values())
        return self.buses.setdefault(name, free)

    def itaipu_half(self, hertz: int) -> Linear:
        return {f"hydro_generation({ITAIPU}, bus={self.buses[ITAIPU_BUSES[hertz]]})": 1.0}

    def flow(self, source: int, target: int) -> Linear | None:
        """The flow one way, which DECOMP does not net against the other."""
        for number, (start, end, *_) in enumerate(self.lines):
            if {start, end} == {source, target}:
                return {f"line_{'direct' if start == source else 'reverse'}({number})": 1.0}
        return None


def profiles(deck: Deck, records: list[Record], stage_at: int, start: int, width: int) -> list[Profile]:
    """[value, stage, block] of one entity's records, each of which holds until the next. Before the first it is 0."""
    rows = [
        record.by_block(start, width, len(stage.hours)) if record else [[0.0] * len(stage.hours)] * width
        for stage, record in zip(deck.stages, in_force(records, stage_at, len(deck.stages)), strict=True)
    ]
    return [[row[k] for row in rows] for k in range(width)]


def read_network(deck: Deck) -> Network:
    records = deck.records
    network = Network(deck, {name: code for code, name in deck.subsystems.items()})
    if records["RI"] or any("IV" in record.values[1:3] for record in records["IA"]):
        network.add_bus(ITAIPU_BUSES[60])
    loads = records.used("DP", "The stages, their blocks and the load.")
    for bus, own in grouped(loads, lambda record: deck.subsystem(record, 1)).items():
        network.load_mw[bus] = profiles(deck, own, 0, 3, 2)[0]
    small = records.used(
        "PQ", "Non-controllable sources. Unlike DECOMP's, they are curtailed if nothing can take them."
    )
    by_source = grouped(small, lambda record: (record.values[0] or "PQ", deck.subsystem(record, 1)))
    for number, ((name, bus), own) in enumerate(by_source.items(), 1001):
        network.sources[number] = name, bus, profiles(deck, own, 2, 3, 1)[0]
    links = records.used("IA", "Lines, with their limits by block.")
    if flagged := sum(bool(record.values[3]) for record in links):
        why, effect = "Its limits are read as maximums, whatever the flag in column 18.", "Flows may differ."
        deck.ledger.left_out(records.file, why, effect, record="IA (flag)", count=flagged)
    for (source, target), own in grouped(links, lambda record: _ends(network, record)).items():
        if network.flow(source, target):
            remedy = "Name its ends in the same order in every stage."
            raise own[0].fault("repeats a link the other way round", remedy, Kind.DUPLICATE_ID)
        direct, reverse = profiles(deck, own, 0, 4, 2)
        network.lines.append((source, target, direct, reverse))
    if itaipu := records.used("RI", "The limits of Itaipu's two unit groups, and ANDE's load on a bus of its own."):
        *_, load = profiles(deck, itaipu, 1, 3, 5)
        bus, nothing = network.add_bus(ITAIPU_BUSES[50]), [[0.0] * len(blocks) for blocks in load]
        network.load_mw[bus] = load
        network.lines.append((bus, deck.subsystem(itaipu[0], 2), [[99999.0] * len(own) for own in load], nothing))
    _losses(deck)
    return network


def network_files(network: Network, prices: Prices) -> CaseFiles:
    deck = network.deck
    loads = {bus: profile for bus, profile in network.load_mw.items() if any(map(any, profile))}
    means, factors = _shaped(deck, "bus_id", loads)
    available, shapes = _shaped(deck, "ncs_id", {number: source[2] for number, source in network.sources.items()})
    sources = [
        {"id": number, "name": name, "bus_id": bus, "max_generation_mw": max(map(max, profile))}
        for number, (name, bus, profile) in network.sources.items()
    ]
    return {
        "system/buses.json": {"buses": _buses(network, prices)},
        "scenarios/load_seasonal_stats.csv": [{**row, "mean_mw": mw, "std_mw": 0} for row, mw in means],
        "scenarios/load_factors.json": {"load_factors": factors},
        "system/non_controllable_sources.json": {"non_controllable_sources": sources},
        "constraints/ncs_bounds.csv": [{**row, "available_generation_mw": mw} for row, mw in available],
        "scenarios/non_controllable_factors.json": {"non_controllable_factors": shapes},
        **_line_files(network),
    }


def contract_files(network: Network) -> CaseFiles:
    """A contract that is never above zero, as official decks hold one, gives no entity."""
    deck, contracts, rows = network.deck, list[dict[str, Any]](), []
    for kind, way, sign in (("CI", "import", 1), ("CE", "export", -1)):
        records = deck.records.used(kind, f"Contracts of {way}.")
        for (code, bus), own in grouped(records, lambda record: (record.need(0), deck.subsystem(record, 1))).items():
            least, most, price = profiles(deck, own, 3, 4, 3)
            network.contracts.setdefault((code, bus), {})
            if not any(map(any, most)):
                continue
            number = len(contracts)
            network.contracts[code, bus] = {f"contract_{way}({number})": 1.0}
            bounds = [
                {"min_mw": stage.mean(low), "max_mw": stage.mean(high), "price_per_mwh": sign * stage.mean(own_price)}
                for stage, low, high, own_price in zip(deck.stages, least, most, price, strict=True)
            ]
            limits = {"min_mw": 0, "max_mw": max(map(max, most))}
            name, first_price = own[0].values[2] or f"{kind} {code}", bounds[0]["price_per_mwh"]
            contracts.append(
                {"id": number, "name": name, "bus_id": bus, "type": way, "price_per_mwh": first_price, "limits": limits}
            )
            rows += [{"contract_id": number, "stage_id": stage, **row} for stage, row in enumerate(bounds)]
            has_losses = any(record.values[4 + 3 * len(deck.stages[0].hours)] for record in own)
            if has_losses or any(len(set(blocks)) > 1 for blocks in (*least, *most, *price)):
                how = "Limits and price are the means over the blocks, and there is no loss."
                effect = "The contract's energy moves between blocks."
                deck.ledger.approximated(deck.records.file, how, effect, record=kind, count=len(own))
    files = {"system/energy_contracts.json": {"contracts": contracts}, "constraints/contract_bounds.csv": rows}
    return files if contracts else {}


def _ends(network: Network, record: Record) -> tuple[int, int]:
    return record.named(1, network.buses, "subsystem"), record.named(2, network.buses, "subsystem")


def _shaped(
    deck: Deck, key: str, given: dict[int, Profile]
) -> tuple[list[tuple[dict[str, int], float]], list[dict[str, Any]]]:
    """Each stage's mean, and the factors of its blocks."""
    means, factors = [], []
    for number, profile in given.items():
        for position, (stage, blocks) in enumerate(zip(deck.stages, profile, strict=True)):
            row, mean = {key: number, "stage_id": position}, stage.mean(blocks)
            means.append((row, mean))
            if mean:
                factors.append(
                    {**row, "block_factors": [{"block_id": k, "factor": mw / mean} for k, mw in enumerate(blocks)]}
                )
    return means, factors


def _line_files(network: Network) -> CaseFiles:
    names = {bus: name for name, bus in network.buses.items()}
    lines, rows, factors = [], [], []
    for number, (source, target, direct, reverse) in enumerate(network.lines):
        capacity = {"direct_mw": max(direct[0]), "reverse_mw": max(reverse[0])}
        ends = {"source_bus_id": source, "target_bus_id": target}
        lines.append({"id": number, "name": f"{names[source]}-{names[target]}", **ends, "capacity": capacity})
        for stage, (there, back) in enumerate(zip(direct, reverse, strict=True)):
            key = {"line_id": number, "stage_id": stage}
            if (own := {"direct_mw": max(there), "reverse_mw": max(back)}) != capacity:
                rows.append({**key, **own})
            if len(set(zip(there, back, strict=True))) > 1:
                blocks = [
                    {"block_id": k, "direct_factor": _share(there, k), "reverse_factor": _share(back, k)}
                    for k in range(len(there))
                ]
                factors.append({**key, "block_factors": blocks})
    return {
        "system/lines.json": {"lines": lines},
        "constraints/line_bounds.csv": rows,
        "constraints/exchange_factors.json": {"exchange_factors": factors},
    }


def _share(blocks: list[float], block: int) -> float:
    return blocks[block] / max(blocks) if any(blocks) else 1.0


def _buses(network: Network, prices: Prices) -> list[dict[str, Any]]:
    deck, tiers = network.deck, defaultdict(list)
    records = deck.records.used("CD", "The buses' cost of deficit.")
    for (_, bus), own in grouped(records, lambda record: (record.need(0), deck.subsystem(record, 1))).items():
        percent, cost = profiles(deck, own, 3, 4, 2)
        first, load = deck.stages[0], network.load_mw.get(bus, [[0.0] * len(cost[0])])[0]
        tiers[bus].append((first.mean(cost[0]), first.mean(percent[0]) / 100 * first.mean(load)))
        if len(tiers[bus]) > 1 or len({value for blocks in cost for value in blocks}) > 1:
            how = "Each tier has the first stage's mean price and depth throughout."
            effect = "The price of a deficit differs, should there be one."
            deck.ledger.approximated(deck.records.file, how, effect, record="CD", count=len(own))
    buses = []
    for name, bus in network.buses.items():
        # A bus without a curve has no deficit in DECOMP. Here it has one that is never the cheapest.
        *lower, (last, _) = sorted(tiers[bus]) or [(1.01 * prices.deficit_per_mwh, 0.0)]
        segments = [{"depth_mw": depth, "cost": cost} for cost, depth in lower if depth]
        buses.append({"id": bus, "name": name, "deficit_segments": [*segments, {"depth_mw": None, "cost": last}]})
    return buses


def _losses(deck: Deck) -> None:
    if file := deck.source.find(deck.names.get("perdas", "perdas.dat")):
        firsts = [line.text.split()[0] for line in deck_lines(deck.source, file) if line.text.strip()]
        if given := sum(first.isdigit() and first != "9999" for first in firsts):
            why = "Losses to the load's centre of gravity are not carried over."
            deck.ledger.left_out(file, why, "Generation is too low by those losses.", count=given)
        else:
            deck.ledger.used(file, "It gives no losses.")
