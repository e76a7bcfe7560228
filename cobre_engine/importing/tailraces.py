"""Tailrace curves: `polinjus.csv`, or the older `polinjus.dat`, which the deck libraries do not read."""

from collections import defaultdict
from typing import NamedTuple

from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.lines import DeckLine, deck_lines
from cobre_engine.importing.plants import Plant
from cobre_engine.importing.source import Source

_CURVE = "HIDRELETRICA-CURVAJUSANTE"


class Piece(NamedTuple):
    min_m3s: float
    max_m3s: float
    coefficients: tuple[float, ...]  # m from m³/s, the constant first


class Tailrace(NamedTuple):
    """The level below a plant against its outflow, while the next lake stands at `downstream_level_m`."""

    downstream_level_m: float
    pieces: tuple[Piece, ...]  # by rising flow

    def level_m(self, outflow_m3s: float) -> float:
        """Past the last piece it stays at that piece's end."""
        flow = min(outflow_m3s, self.pieces[-1].max_m3s)
        piece = next(piece for piece in self.pieces if flow <= piece.max_m3s)
        return sum(a * flow**k for k, a in enumerate(piece.coefficients))


def registry_tailraces(plant: Plant) -> list[Tailrace]:
    """Those of `hidr.dat`, for a plant that polinjus lacks."""
    return [Tailrace(level, (Piece(0.0, float("inf"), curve),)) for level, curve in sorted(plant.tailraces)]


def read_tailraces(source: Source, file: str, ledger: Ledger) -> dict[int, list[Tailrace]]:
    """Each plant's curves, by rising downstream level. The caller enters in the ledger what it makes of them."""
    levels: dict[tuple[float, ...], tuple[float, DeckLine]] = {}  # by plant and curve
    counts: dict[tuple[float, ...], float] = {}
    pieces: dict[tuple[float, ...], list[tuple[Piece, DeckLine]]] = defaultdict(list)
    for line in deck_lines(source, file):
        if not line.text.strip() or line.text.lstrip().startswith("&"):
            continue
        record, *cells = line.text.split(";" if ";" in line.text else None)
        record = record.strip().upper()
        if record in ("CURVAJUS", _CURVE):
            values = line.reals(cells, 3 + (record == "CURVAJUS"), record)
            levels[values[0], values[1]] = values[2], line
            if record == "CURVAJUS":
                counts[values[0], values[1]] = values[3]
        elif record == f"{_CURVE}-POLINOMIOPORPARTES":
            plant, curve, counts[plant, curve] = line.reals(cells, 3, record)
        elif record in ("PPPJUS", f"{_CURVE}-POLINOMIOPORPARTES-SEGMENTO"):
            values = line.reals(cells, 9 + (record != "PPPJUS"), record)
            pieces[values[0], values[1]].append((Piece(values[-7], values[-6], tuple(values[-5:])), line))
        elif record.startswith(f"{_CURVE}-AFOGAMENTO"):
            why = "A tailrace does not follow the storage of the lake below."
            ledger.left_out(file, why, "Heads of plants with backwater differ a little.", record=record, count=1)
        else:
            ledger.unknown(file, record[:60], line.number)
    for key in pieces.keys() - levels.keys():
        raise pieces[key][0][1].fault(f"plant {key[0]:g} has no curve {key[1]:g}", "Declare the curve, or remove this.")
    curves = defaultdict(list)
    for key, (level, line) in levels.items():
        if not pieces[key] or len(pieces[key]) != counts.get(key, len(pieces[key])):
            given = f"{len(pieces[key])} of its {counts.get(key, 1):g} polynomials"
            raise line.fault(f"curve {key[1]:g} of plant {key[0]:g} has {given}", "The file may be cut off.")
        curves[int(key[0])].append(Tailrace(level, tuple(sorted(piece for piece, _ in pieces[key]))))
    return {plant: sorted(own) for plant, own in curves.items()}
