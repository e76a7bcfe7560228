"""The deck's own constraints: on power (RE), flow (HQ), volume (HV), inflow (HA) and stored energy (HE)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.energy import Reserves
from cobre_engine.importing.decomp.limits import Limits, Linear, limit, total
from cobre_engine.importing.decomp.network import ITAIPU, Network
from cobre_engine.importing.decomp.prices import Prices
from cobre_engine.importing.decomp.records import Record, grouped, in_force
from cobre_engine.importing.decomp.thermals import Thermal
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_FLOWS = {"DEF": "hydro_outflow", "TUR": "hydro_turbined", "VER": "hydro_spillage", "DES": "hydro_diversion"}
_NOTE = "Generic constraints, under the same numbers."


@dataclass(frozen=True)
class System:
    """All that a constraint may name."""

    deck: Deck
    hydros: Hydros
    thermals: dict[int, Thermal]
    network: Network
    stations: dict[int, Record]
    prices: Prices


# From a record of coefficients and a stage to its term, without the coefficient; and where the coefficient stands.
_Term = tuple[Callable[[System, Record, int], Linear], int]


def add_constraints(system: System, reserves: Reserves, limits: Limits) -> dict[int, list[Linear]]:
    """Answers with each electrical constraint's expression by stage, which formulas may use."""
    deck, prices, electrical = system.deck, system.prices, {}
    terms: dict[str, _Term] = {"FU": (_hydro, 3), "FT": (_thermal, 4), "FI": (_interchange, 4), "FE": (_contract, 4)}
    for code, name, expressions, bounds in _family(system, "RE", "LU", terms):
        electrical[code] = expressions
        _add_by_block(deck, limits, name, expressions, bounds, prices.per_mwh)
    for _, name, expressions, bounds in _family(system, "HQ", "LQ", {"CQ": (_flow, 3)}):
        _add_by_block(deck, limits, name, expressions, bounds, prices.per_m3s_hour)
    for _, name, expressions, bounds in _family(system, "HV", "LV", {"CV": (_volume, 3)}):
        for stage, record in bounds.items():
            price = round(prices.per_hm3 / sum(deck.stages[stage].hours), -1)
            low, high = limit(record.values[2], -inf), limit(record.values[3], inf)
            limits.add(name, stage, None, expressions[stage], low, high, price)
    for _, name, expressions, bounds in _family(system, "HA", "LA", {"CA": (_inflow, 3)}):
        for stage, record in bounds.items():
            hours = deck.stages[stage].hours
            mean = {
                f"{term[:-1]}, {k})": own / sum(hours) for term in expressions[stage] for k, own in enumerate(hours)
            }
            low, high = limit(record.values[2], -inf), limit(record.values[3], inf)
            limits.add(name, stage, None, mean, low, high, prices.per_m3s_hour)
    _add_energy_floors(system, reserves, limits)
    for code, hydro in system.hydros.by_code.items():
        most_m3s, spillage = limit(hydro.record.values[7], inf), {f"hydro_spillage({code})": 1.0}
        for stage in range(len(deck.stages)):
            limits.add(f"UH {hydro.first.name} spillage", stage, None, spillage, -inf, most_m3s, prices.per_m3s_hour)
    return electrical


def _family(
    system: System, head: str, limits: str, terms: dict[str, _Term]
) -> Iterator[tuple[int, str, list[Linear], dict[int, Record]]]:
    """Each constraint's number, name, expression by stage, and limits in the stages in which it holds."""
    records, stages = system.deck.records, len(system.deck.stages)
    heads = {record.need(0): record for record in records.used(head, _NOTE)}
    members = [record for kind in (limits, *terms) for record in records.used(kind, f"Part of {head}.")]
    for record in members:
        record.named(0, heads, f"{head} constraint")
    parts = grouped(members, lambda record: record.values[0])
    for code, declared in heads.items():
        own = parts.get(code, [])
        factors = [record for record in own if record.kind != limits]
        if not factors:
            raise declared.fault(
                f"{code} has no {' or '.join(terms)} record", "Add its terms. The file may be cut off."
            )
        expressions: list[Linear] = [{} for _ in range(stages)]
        for same in grouped(factors, lambda record: _identity(record, terms[record.kind][1])).values():
            term, place = terms[same[0].kind]
            for stage, latest in enumerate(in_force(same, 1, stages)):
                if latest:
                    part = (latest.need(place) if place < len(latest.values) else 1.0, term(system, latest, stage))
                    expressions[stage] = total([(1.0, expressions[stage]), part])
        first, last = int(declared.within(1, 1, 99)) - 1, int(declared.within(2, 1, 99))
        bounds = enumerate(in_force([record for record in own if record.kind == limits], 1, stages))
        name = f"{head} {code}" + _subject(system, factors)
        yield code, name, expressions, {stage: record for stage, record in bounds if record and first <= stage < last}


def _identity(record: Record, coefficient_at: int) -> tuple[object, ...]:
    return record.kind, *record.values[2:coefficient_at], *record.values[coefficient_at + 1 :]


def _subject(system: System, factors: list[Record]) -> str:
    """The plant's name, if the constraint is on one plant."""
    plants = {record.values[2] if record.kind in ("FU", "CQ", "CV") else None for record in factors}
    is_pump = any(record.values[-1] in ("QBOM", "VBOM") for record in factors)
    hydro = system.hydros.by_code.get(plants.pop() or 0) if len(plants) == 1 and not is_pump else None
    return f" {hydro.first.name}" if hydro else ""


def _add_by_block(
    deck: Deck, limits: Limits, name: str, expressions: list[Linear], bounds: dict[int, Record], price: float
) -> None:
    for stage, record in bounds.items():
        for block in range(len(deck.stages[stage].hours)):
            low, high = limit(record.values[2 + 2 * block], -inf), limit(record.values[3 + 2 * block], inf)
            limits.add(name, stage, block, expressions[stage], low, high, price)


def _hydro(system: System, record: Record, stage: int) -> Linear:
    code = system.hydros.named(record, 2).first.code
    if code == ITAIPU and record.values[4] is not None and system.deck.records["RI"]:
        return record.named(4, {hertz: system.network.itaipu_half(hertz) for hertz in (50, 60)}, "frequency")
    return {f"hydro_generation({code})": 1.0}


def _thermal(system: System, record: Record, stage: int) -> Linear:
    record.named(2, system.thermals, "thermal")
    return {f"thermal_generation({record.values[2]})": 1.0}


def _interchange(system: System, record: Record, stage: int) -> Linear:
    ends = [record.named(place, system.network.buses, "subsystem") for place in (2, 3)]
    if (flow := system.network.flow(*ends)) is None:
        raise record.fault("names a link that no IA record gives", "Add that link.", Kind.MISSING_REFERENCE)
    return flow


def _contract(system: System, record: Record, stage: int) -> Linear:
    contracts = {code: term for (code, bus), term in system.network.contracts.items() if bus == record.need(3)}
    return record.named(2, contracts, "contract")


def _flow(system: System, record: Record, stage: int, block: str = "") -> Linear:
    prefix = "Q" if record.kind == "CQ" else "V"
    variables = {prefix + kind: name for kind, name in {**_FLOWS, "BOM": "pumping_flow"}.items()}
    if (variable := variables.get(record.need(4))) is None:
        raise record.fault(f"limits {record.values[4]!r}, which is none of {', '.join(variables)}")
    if variable == "pumping_flow":
        record.named(2, system.stations, "pumping station")
    elif system.hydros.named(record, 2).diverts_to is None and variable == "hydro_diversion":
        return {}
    return {f"{variable}({record.values[2]}{block})": 1.0}


def _inflow(system: System, record: Record, stage: int) -> Linear:
    return {f"hydro_inflow({system.hydros.named(record, 2).first.code})": 1.0}


def _volume(system: System, record: Record, stage: int) -> Linear:
    """The useful storage at the stage's end, or the volume of a flow over the stage."""
    if record.need(4) == "VARM":
        return system.hydros.named(record, 2).useful_storage(stage)
    blocks = enumerate(system.deck.stages[stage].hours)
    return total((HM3_PER_M3S_HOUR * hours, _flow(system, record, stage, f", {k}")) for k, hours in blocks)


def _add_energy_floors(system: System, reserves: Reserves, limits: Limits) -> None:
    records = system.deck.records
    floors = records.used("HE", _NOTE)
    members = grouped(records.used("CM", "Part of HE."), lambda record: record.need(0))
    for own in members.values():
        own[0].named(0, {record.need(0): record for record in floors}, "HE constraint")
    for record in floors:
        code, is_percent, floor = record.head(3)
        if code not in members:
            raise record.fault(f"{code} has no CM record", "Add its terms. The file may be cut off.")
        if record.values[5] or record.values[6]:
            how = "The productivities are DECOMP's default ones, not those of a file."
            system.deck.ledger.approximated(records.file, how, "The floor moves a little.", record="HE", count=1)
        if (stage := int(record.within(3, 1, 99)) - 1) >= len(system.deck.stages):
            continue
        weights = [(member.need(2), member.named(1, reserves.known, "REE")) for member in members[code]]
        full = sum(weight * reserves.maximum_mwmonth(ree, stage) for weight, ree in weights)
        floor = floor / 100 * full if is_percent == 2 else floor
        stored = total((weight, _stored_mwmonth(system, reserves, ree, stage)) for weight, ree in weights)
        price = record.values[4] if record.values[7] and record.values[4] else system.prices.per_mwh
        limits.add(f"HE {code}", stage, None, stored, floor, inf, price)


def _stored_mwmonth(system: System, reserves: Reserves, ree: int, stage: int) -> Linear:
    """With the productivities of full reservoirs, as DECOMP's constraint has them."""
    rates, constant = reserves.stored_mwmonth(ree, stage, lambda _: 1.0)
    parts = [(rate, system.hydros.by_code[code].useful_storage(stage)) for code, rate in rates.items()]
    return total([*parts, (constant, {"": 1.0})])
