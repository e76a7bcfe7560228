"""The CSV files that decks since 2024 list in an index (FA): tailraces, renewables and electrical constraints."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import inf

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.constraints import System
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.decomp.formulas import NotCarried, evaluate
from cobre_engine.importing.decomp.limits import Limits, Linear, limit, total
from cobre_engine.importing.decomp.network import ITAIPU, ITAIPU_BUSES, Network, Profile
from cobre_engine.importing.lines import DeckLine, deck_lines

# Each kind of card: its cells after the first, which is a number; then its names. `s` and `e` are the first and last
# stage or date, `b` a block, and `v` a value.
_LONG = "RESTRICAO-ELETRICA-"
_CARDS = {
    "horizon": ("se", f"{_LONG}HORIZONTE-PERIODO", f"{_LONG}HORIZONTE-DATA", "RE-HORIZ-PER", "RE-HORIZ-DATA"),
    "formula": ("v", f"{_LONG}FORMULA", "RE"),
    "formula ": (
        "sebv",
        f"{_LONG}FORMULA-PERIODO-PATAMAR",
        f"{_LONG}FORMULA-DATA-PATAMAR",
        "RE-PER-PAT",
        "RE-DATA-PAT",
    ),
    "limits": (
        "sebvv",
        *(f"{_LONG}LIMITES-FORMULA-{by}-PATAMAR" for by in ("PERIODO", "DATA")),
        *(f"RE-LIM-FORM-{by}-PAT" for by in ("PER", "DATA")),
    ),
    "inequality": ("vvv", f"{_LONG}INEQUACAO"),
    "inequality ": ("sebvvv", f"{_LONG}INEQUACAO-PERIODO-PATAMAR"),
    "expression": ("vv", "EXPRESSAO-ELETRICA"),
    "alias": ("v", "ALIAS-ELETRICO", "ALIAS-ELET"),
    "alias value": ("sebv", "ALIAS-ELETRICO-VALOR-PERIODO-PATAMAR", "ALIAS-ELET-VAL-PER-PAT"),
    "rule": ("v", f"{_LONG}REGRA-ATIVACAO", "RE-REGRA-ATIVA"),
    "switch": ("v", f"{_LONG}HABILITA", "RE-HABILITA"),
    "violation": ("vv", f"{_LONG}TRATAMENTO-VIOLACAO", "RE-TRAT-VIOL"),
    "violation ": ("sevv", f"{_LONG}TRATAMENTO-VIOLACAO-PERIODO", "RE-TRAT-VIOL-PER"),
    "park": ("v", "PEE-CAD"),
    "park bus": ("v", "PEE-SUBM"),
    "park state": ("sev", "PEE-CONFIG-PER"),
    "park size": ("sev", "PEE-POT-INST-PER"),
    "park power": ("sebv", "PEE-GER-PER-PAT"),
    "park power ": ("sebvv", "PEE-GER-PER-PAT-CEN"),
}
_BY_NAME = {name: (kind.strip(), cells) for kind, (cells, *names) in _CARDS.items() for name in names}


@dataclass(frozen=True)
class Card:
    line: DeckLine
    stages: range
    block: int | None
    values: list[str]

    def holds(self, stage: int, block: int) -> bool:
        return stage in self.stages and self.block in (None, block)


class Cards:
    def __init__(self, deck: Deck) -> None:
        self.tailrace_file: str | None = None
        self._deck = deck
        self._cards: dict[str, dict[int, list[Card]]] = defaultdict(lambda: defaultdict(list))
        files = []
        for record in deck.records.used("FA", "Names the index of the CSV files."):
            index = deck.source.need(record.need(0), "it lists the deck's CSV files")
            deck.ledger.used(index, "Names the CSV files.")
            for line, cells in self._rows(index):
                if len(cells) < 3 or not cells[2]:
                    raise line.fault("it names no file in its third cell", "The file may be cut off.")
                file = deck.source.need(cells[2], f"line {line.number} of {index} lists it")
                if "CURVAJUSANTE" in cells[0].upper():
                    self.tailrace_file = file
                else:
                    files.append(file)
        for file in dict.fromkeys(files):
            if file != self.tailrace_file:
                for line, cells in self._rows(file):
                    self._add(line, cells[0].upper(), cells[1:])

    def __getitem__(self, kind: str) -> dict[int, list[Card]]:
        return self._cards[kind]

    def at(self, kind: str, code: int, stage: int, block: int) -> Card | None:
        """The card that holds there: the last, and one for a span of stages before one for all."""
        found = [card for card in self[kind].get(code, []) if card.holds(stage, block)]
        return min(reversed(found), key=lambda card: card.stages.start < 0, default=None)

    def _rows(self, file: str) -> list[tuple[DeckLine, list[str]]]:
        rows = [(line, [cell.strip() for cell in line.text.split(";")]) for line in deck_lines(self._deck.source, file)]
        return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("&")]

    def _add(self, line: DeckLine, name: str, cells: list[str]) -> None:
        if name not in _BY_NAME:
            return self._deck.ledger.unknown(line.file, name[:60], line.number)
        kind, layout = _BY_NAME[name]
        if kind == "park power" and len(list(filter(None, cells))) == len(layout):  # the form with a single stage
            cells = [*cells[:2], *cells[1:]]
        if len(cells) <= len(layout) or any(cells[len(layout) + 1 :]):
            raise line.fault(f"{name} should have {len(layout) + 1} values, and has {len(cells)}")
        given = {role: text for role, text in zip(layout, cells[1:], strict=False) if text.upper() not in ("", "NA")}
        first = self._stage(line, given["s"], is_end=False) if "s" in given else -1
        last = self._stage(line, given["e"], is_end=True) if "e" in given else len(self._deck.flows.by_stage)
        block = line.whole(given["b"], "the block") - 1 if "b" in given else None
        values = [text for role, text in zip(layout, cells[1:], strict=False) if role == "v"]
        self[kind][line.whole(cells[0], "the code")].append(Card(line, range(first, last + 1), block, values))
        note = "Non-controllable sources, with the same ids." if "park" in kind else "Generic constraints."
        return self._deck.ledger.used(line.file, note, record=name, count=1)

    def _stage(self, line: DeckLine, text: str, *, is_end: bool) -> int:
        if "/" not in text:
            return line.whole(text, "the stage") - 1
        try:
            day = date(*map(int, [*text.split("/"), "1"][:3]))
        except ValueError:
            raise line.fault(f"{text!r} is no date such as 2025/01/31") from None
        stages = self._deck.stages
        return sum(stage.start <= day for stage in stages) - 1 if is_end else sum(stage.end <= day for stage in stages)


def add_renewables(cards: Cards, network: Network) -> None:
    deck = network.deck
    for kind in ("park bus", "park power"):
        for code in cards[kind].keys() - cards["park"].keys():
            raise cards[kind][code][0].line.fault(f"park {code} has no PEE-CAD", "Declare it.", Kind.MISSING_REFERENCE)
    for code, (declared, *_) in cards["park"].items():
        place = cards.at("park bus", code, 0, 0)
        if not place or (bus := place.line.whole(place.values[0], "the subsystem")) not in deck.subsystems:
            clause = f"park {code} has no PEE-SUBM with a subsystem of the deck"
            raise declared.line.fault(clause, "Add it. The file may be cut off.", Kind.MISSING_REFERENCE)
        power = [
            [_park_mw(cards, deck, code, t, k) for k in range(len(stage.hours))] for t, stage in enumerate(deck.stages)
        ]
        network.sources[code] = declared.values[0], bus, power


def _park_mw(cards: Cards, deck: Deck, code: int, stage: int, block: int) -> float:
    state, size = (cards.at(kind, code, stage, block) for kind in ("park state", "park size"))
    if state and state.values[0].lower() != "centralizado":
        how, effect = f"A park in the state {state.values[0][:30]!r} is read as any other.", "It may generate too much."
        deck.ledger.approximated(state.line.file, how, effect, record="PEE-CONFIG-PER")
    power_mw = _forecast_mw(cards, deck, code, stage, block)
    return min(power_mw, size.line.real(size.values[0], "the power")) if size else power_mw


def _forecast_mw(cards: Cards, deck: Deck, code: int, stage: int, block: int) -> float:
    given = [card for card in cards["park power"].get(code, []) if card.holds(stage, block)]
    if not given:
        clause = f"park {code} has no power for block {block + 1} of stage {stage + 1}"
        raise cards["park"][code][0].line.fault(clause, "The file may be cut off.", Kind.COVERAGE_MISMATCH)
    line, chances = given[0].line, deck.flows.probabilities if len(deck.flows.by_stage[stage]) > 1 else [1.0]
    by_scenario = {
        card.values[0] if card.values[1:] else "1": card.line.real(card.values[-1], "the power") for card in given
    }
    if len(set(powers := list(by_scenario.values()))) == 1:
        return powers[0]
    how = "A park has its expected power in every scenario."
    deck.ledger.approximated(line.file, how, "The last stage's costs vary less.", record="PEE-GER-PER-PAT-CEN")
    weights = chances if len(chances) == len(powers) else [1 / len(powers)] * len(powers)
    return float(sum(weight * mw for weight, mw in zip(weights, powers, strict=True)))


@dataclass(frozen=True)
class Formulas:
    """The constraints that are given as formulas."""

    cards: Cards
    system: System
    electrical: dict[int, list[Linear]]  # those of dadger, by stage
    available_mw: dict[int, list[float]]  # of each hydro, by stage

    def add(self, limits: Limits) -> None:
        deck, cards = self.system.deck, self.cards
        cells = [(t, k) for t, stage in enumerate(deck.stages) for k in range(len(stage.hours))]
        for code in sorted({*cards["formula"], *cards["inequality"], *cards["limits"]}):
            try:
                rows = [(cell, self._row(code, *cell)) for cell in cells]
            except NotCarried as error:
                line = next(
                    cards[kind][code][0].line for kind in ("formula", "inequality", "limits") if code in cards[kind]
                )
                why = f"Its formula has {error} (line {line.number})."
                deck.ledger.left_out(line.file, why, "Power may pass this limit.", record=f"RE {code}")
                continue
            for (stage, block), row in rows:
                for expression, low, high in row:
                    limits.add(f"RE {code}", stage, block, expression, low, high, self._price(code, stage, block))

    def _row(self, code: int, stage: int, block: int) -> list[tuple[Linear, float, float]]:
        at, value = partial(self.cards.at, stage=stage, block=block), partial(self._value, stage, block)
        if code in self.cards["horizon"] and not at("horizon", code):
            return []
        if switch := at("switch", code):
            if not (rule := at("rule", switch.line.whole(switch.values[0], "the rule"))):
                raise switch.line.fault("it names no rule of the file", "Add that rule.", Kind.MISSING_REFERENCE)
            if not value(rule, 0).get(""):
                return []
        if card := at("inequality", code):
            if card.values[1] not in ("<=", ">=", "=", "==", "<", ">"):
                raise card.line.fault(f"{card.values[1]!r} is no comparison", "Write <=, >= or =.")
            left, sides = value(card, 0), [(value(card, 2), card.values[1])]
        elif card := at("limits", code):
            left = self._look_up(stage, block, "re", (code,))
            sides = [(value(card, k), sense) for k, sense in enumerate((">", "<")) if card.values[k] not in ("", "NA")]
        else:
            return []
        return [
            (total([(1.0, left), (-1.0, right)]), -inf if "<" in sense else 0.0, inf if ">" in sense else 0.0)
            for right, sense in sides
            if limit(right.get("", 0.0), inf) < inf
        ]

    def _price(self, code: int, stage: int, block: int) -> float:
        card = self.cards.at("violation", code, stage, block)
        is_soft = card and card.values[0].lower() == "soft"
        return card.line.real(card.values[1], "the cost") if card and is_soft else self.system.prices.per_mwh

    def _value(self, stage: int, block: int, card: Card, place: int) -> Linear:
        return evaluate(card.line, card.values[place], partial(self._look_up, stage, block))

    def _look_up(self, stage: int, block: int, name: str, arguments: tuple[int, ...]) -> Linear:
        system, network, cards = self.system, self.system.network, self.cards

        def level(profile: Profile | None) -> Linear:
            return {"": profile[stage][block] if profile else 0.0}

        match name.removeprefix("val_"), *arguments:
            case "re", int(code) if card := cards.at("formula", code, stage, block):
                return self._value(stage, block, card, 0)
            case "re", int(code) if code in self.electrical:
                return self.electrical[code][stage]
            case "ger_usih", int(code) if code in system.hydros.by_code:
                return {f"hydro_generation({code})": 1.0}
            case "ger_conjh", code, 1 | 2 as half if code == ITAIPU and system.deck.records["RI"]:
                return network.itaipu_half(50 if half == 1 else 60)
            case "ger_usit", int(code) if code in system.thermals:
                return {f"thermal_generation({code})": 1.0}
            case "ger_pee", int(code) if code in cards["park"]:
                return {f"non_controllable_generation({code})": 1.0}
            case "ener_interc", int(source), int(target) if flow := network.flow(source, target):
                return flow
            case "ener_comerc", int(code) if terms := [t for (k, _), t in network.contracts.items() if k == code]:
                return terms[0]
            case "disp_usih", int(code) if code in self.available_mw:
                return {"": self.available_mw[code][stage]}
            case "demanda", int(bus) if bus in system.deck.subsystems:
                return level(network.load_mw.get(bus))
            case ("demanda_sin",):
                return total((1.0, level(network.load_mw.get(bus))) for bus in system.deck.subsystems)
            case ("carga_ande",):
                return level(network.load_mw.get(network.buses.get(ITAIPU_BUSES[50], 0)))
        for card, *_ in cards["expression"].values():
            if card.values[0].lower() == name:
                return self._value(stage, block, card, 1)
        for code, (card, *_) in cards["alias"].items():
            if card.values[0].lower() == name and (given := cards.at("alias value", code, stage, block)):
                return {"": given.line.real(given.values[0], "the value")}
        for own, bus, profile in network.sources.values():
            if name == f"peq_{own}_{system.deck.subsystems[bus]}".lower():
                return level(profile)
        shown = f"{name}({', '.join(map(str, arguments))})" if arguments else name
        raise NotCarried(f"{shown}, which the importer cannot work out for stage {stage + 1}")
