"""The files that `indices.csv` lists: constraints written as formulas, and tailrace curves."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.importing.lines import DeckLine, deck_lines
from cobre_engine.importing.newave.cascade import Cascade
from cobre_engine.importing.newave.constraints import Constraints
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.penalties import Penalties
from cobre_engine.importing.newave.system import System
from cobre_engine.importing.tailraces import Tailrace, read_tailraces

# By the record that gives the formula: its switch in dger.dat, and its price in penalid.dat.
_KINDS = {"RE": ("electrical_formulas", "ELETRI"), "RHQ": ("flow_formulas", "RESTHQ")}
_OF_HYDROS = {
    "ger_usih": "hydro_generation",
    "qtur": "hydro_turbined",
    "qver": "hydro_spillage",
    "qdef": "hydro_outflow",
}
_TERM = re.compile(r"([+-]|^)(\d+\.?\d*|\.\d+)?\*?([a-z_]+)\((\d+(?:,\d+)*)\)")
_NO_LIMIT = 1e20


@dataclass
class _Formula:
    line: DeckLine
    text: str
    bounds: Floats  # [month, block, lower and upper]
    months: slice | None = None
    has_limits: bool = False


def read_index(deck: Deck) -> dict[str, str]:
    """The files, by what they are for."""
    if (file := deck.source.find("indices.csv")) is None:
        return {}
    files = {}
    for line, cells in _rows(deck, file):
        if len(cells) < 3:
            raise line.fault("there should be a purpose, a description and a file, between semicolons")
        files[cells[0].upper()] = cells[2]
    deck.ledger.used(file, "The names of further files.", count=len(files))
    for purpose, name in files.items():
        if (own := deck.source.find(name)) and not _holds_formulas(purpose) and "CURVAJUSANTE" not in purpose:
            is_harmless = purpose == "HIDRELETRICA-CADASTRO-RESERVATORIO"  # reference volumes
            why = "It serves NEWAVE's fit of the production function." if is_harmless else f"{purpose} is not read."
            deck.ledger.left_out(own, why, None if is_harmless else "If dger.dat switches it on, the case lacks it.")
    return files


def listed_tailraces(deck: Deck, index: dict[str, str]) -> dict[int, list[Tailrace]]:
    for name in (name for purpose, name in index.items() if "CURVAJUSANTE" in purpose):
        if file := deck.source.find(name):
            curves = read_tailraces(deck.source, file, deck.ledger)
            deck.ledger.used(
                file, "One curve of each plant is its `tailrace`, which only `fpha` uses.", count=len(curves)
            )
            return curves
        deck.ledger.left_out(name, "It is missing, so tailraces come from hidr.dat. Only `fpha` uses them.", None)
    return {}


def add_formulas(
    deck: Deck,
    index: dict[str, str],
    system: System,
    cascade: Cascade,
    thermals: Collection[int],
    blocks: int,
    penalties: Penalties,
    into: Constraints,
) -> None:
    files = dict.fromkeys(name for purpose, name in index.items() if _holds_formulas(purpose))
    is_asked_for = any(deck.settings[switch] for switch, _ in _KINDS.values())
    if is_asked_for and not files:
        deck.source.need("indices.csv", f"it names the constraints that {deck.settings.file} switches on")
    formulas: dict[tuple[str, int], _Formula] = {}
    for name in files:
        if is_asked_for or deck.source.find(name):
            _read_formulas(deck, deck.source.need(name, "indices.csv names it"), blocks, formulas)
    for (kind, code), formula in formulas.items():
        bounds = np.full_like(formula.bounds, np.nan)
        bounds[formula.months or slice(0)] = formula.bounds[formula.months or slice(0)]
        if (terms := _terms(deck, formula, system, cascade, thermals)) is not None:
            for side, sense in enumerate((">=", "<=")):
                own = bounds[deck.horizon.held, :, side]
                into.add(f"{kind} formula {code}", terms, sense, own, penalties.price(_KINDS[kind][1]))


def _holds_formulas(purpose: str) -> bool:
    return purpose.startswith(("RESTRICAO", "RESTRICOES"))


def _rows(deck: Deck, file: str) -> Iterator[tuple[DeckLine, list[str]]]:
    for line in deck_lines(deck.source, file):
        if line.text.strip(" ;") and not line.text.lstrip().startswith("&"):
            yield line, [cell.strip() for cell in line.text.strip().rstrip(";").split(";")]


def _read_formulas(deck: Deck, file: str, blocks: int, formulas: dict[tuple[str, int], _Formula]) -> None:
    ledger = deck.ledger
    for line, (record, *cells) in _rows(deck, file):
        kind, _, part = record.upper().partition("-")
        width = {"": 2, "HORIZ-PER": 3, "LIM-FORM-PER-PAT": 6}.get(part)
        if kind in _KINDS and not deck.settings[_KINDS[kind][0]]:
            ledger.left_out(file, "It is switched off in dger.dat.", None, record=record, count=1)
        elif kind in ("RHE", "RHV") or (kind in _KINDS and "LPP" in part):
            why, effect = "Such limits are not read.", "If dger.dat switches them on, the dispatch is freer."
            ledger.left_out(file, why, effect, record=record, count=1)
        elif kind not in _KINDS or width is None:
            ledger.unknown(file, record[:60], line.number)
        elif len(cells) != width:
            raise line.fault(f"{record} should have {width} values, and has {len(cells)}")
        else:
            key = kind, line.whole(cells[0], "the constraint's code")
            if not part:
                formulas[key] = _Formula(line, cells[1], deck.horizon.series(np.nan, blocks, 2))
            elif key not in formulas:
                raise line.fault(f"{kind} {key[1]} has no formula above", "Add it.", Kind.MISSING_REFERENCE)
            else:
                _add_dates(deck, formulas[key], line, cells[1:])
            ledger.used(file, "A generic constraint.", record=record, count=1)
    for (kind, code), formula in formulas.items():
        if formula.line.file == file and (formula.months is None or not formula.has_limits):
            raise formula.line.fault(f"{kind} {code} lacks its dates or limits", "The file may be cut off.")


def _add_dates(deck: Deck, formula: _Formula, line: DeckLine, cells: list[str]) -> None:
    dates = [re.fullmatch(r"(\d{4})/(0?[1-9]|1[0-2])", cell) for cell in cells[:2]]
    if not (dates[0] and dates[1]):
        raise line.fault("the dates should be written as 2025/03")
    months = deck.horizon.between(*(deck.horizon.month(int(found[1]), int(found[2])) for found in dates if found))
    if not cells[2:]:
        formula.months = months
        return
    if not 0 <= (block := line.whole(cells[2] or "0", "the block")) <= formula.bounds.shape[1]:
        raise line.fault(f"there is no block {block}", "Use one of patamar.dat.", Kind.OUT_OF_RANGE)
    limits = np.array([line.real(cell or "1e30", "a limit") for cell in cells[3:]])
    formula.bounds[months, block - 1 if block else slice(None)] = np.where(np.abs(limits) < _NO_LIMIT, limits, np.nan)
    formula.has_limits = True


def _terms(
    deck: Deck, formula: _Formula, system: System, cascade: Cascade, thermals: Collection[int]
) -> list[tuple[float, str]] | None:
    """None for a formula that is not a sum of known terms. Plants that are not in the case count as zero."""
    text, line, terms = "".join(formula.text.lower().split()), formula.line, []
    found = list(_TERM.finditer(text))
    if sum(len(one[0]) for one in found) != len(text) or {one[3] for one in found} - {
        *_OF_HYDROS,
        "ger_usit",
        "ener_interc",
    }:
        deck.ledger.unknown(line.file, formula.text[:80], line.number)
        return None
    for sign, factor, function, arguments in (one.groups() for one in found):
        codes = [int(code) for code in arguments.split(",")]
        if function == "ener_interc":
            term = system.flow_term(*codes) if len(codes) == 2 else None
        elif function == "ger_usit":
            term = f"thermal_generation({codes[0]})" if codes[0] in thermals else None
        elif codes[0] in cascade.hydros and codes[0] not in cascade.modelled:
            continue
        else:
            term = f"{_OF_HYDROS[function]}({codes[0]})" if codes[0] in cascade.modelled else None
        if term is None:
            raise line.fault(
                f"{function}({arguments}) names nothing in the deck", "Correct it.", Kind.MISSING_REFERENCE
            )
        terms.append((float(f"{sign}{factor or 1}"), term))
    return terms
