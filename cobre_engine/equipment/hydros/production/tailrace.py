"""Tailrace levels from families of quartic segments, each family for one level of the next reservoir."""

from functools import partial

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.hydros.production.head import Tailrace
from cobre_engine.inputs.table import Table


def family_tailrace(table: Table, rows: Ints, downstream_level_m: float) -> Tailrace:
    """Linear between the two nearest families, and never beyond them. With no level, the lowest serves."""
    families = [rows[table["family_id"][rows] == id_] for id_ in np.unique(table["family_id"][rows])]
    levels = np.nan_to_num([table["downstream_reference_level_m"][own[0]] for own in families])
    order = np.argsort(levels, kind="stable")
    at = 0.0 if np.isnan(downstream_level_m) else np.interp(downstream_level_m, levels[order], np.arange(len(order)))
    below, above = (_curve(table, families[order[int(index)]]) for index in (np.floor(at), np.ceil(at)))
    return partial(_between, below, above, float(at % 1)) if at % 1 else below


def _between(below: Tailrace, above: Tailrace, share: float, outflow_m3s: Floats) -> Floats:
    return (1 - share) * below(outflow_m3s) + share * above(outflow_m3s)


def _curve(table: Table, rows: Ints) -> Tailrace:
    rows = rows[np.argsort(table["outflow_min_m3s"][rows], kind="stable")]
    first, ends = table["outflow_min_m3s"][rows[0]], table["outflow_max_m3s"][rows]
    coefficients = np.array([table[f"coefficient_{degree}"][rows] for degree in range(5)])
    return partial(_level_m, first, ends, coefficients)


def _level_m(first_m3s: float, ends_m3s: Floats, coefficients: Floats, outflow_m3s: Floats) -> Floats:
    within = np.clip(outflow_m3s, first_m3s, ends_m3s.max())
    piece = np.minimum(np.searchsorted(ends_m3s, within), len(ends_m3s) - 1)
    return np.asarray(np.polynomial.polynomial.polyval(within, coefficients[:, piece], tensor=False))
