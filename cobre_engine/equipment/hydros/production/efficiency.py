"""A plant's efficiency against its turbined flow."""

from functools import partial
from itertools import pairwise

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.inputs.schema import Efficiency, Hydro, PiecewiseEfficiency, PolynomialEfficiency
from cobre_engine.equipment.hydros.production.head import FlowCurve
from cobre_engine.errors import Kind
from cobre_engine.inputs.rules import Wrong

ROUNDING = 1e-9


def check_efficiency(hydro: Hydro) -> None:
    given, shares = hydro.efficiency, np.linspace(0.0, 1.0, 101)
    if given is None or isinstance(given, Efficiency):
        return
    if isinstance(given, PiecewiseEfficiency) and any(b.flow_share <= a.flow_share for a, b in pairwise(given.points)):
        raise Wrong(Kind.PHYSICAL_CONSTRAINT, "efficiency.points", "does not rise in flow", "List them by rising flow.")
    values = _at(given, shares)
    is_wrong = ~((values >= -ROUNDING) & (values <= 1 + ROUNDING))
    is_wrong[-1] |= values[-1] <= 0
    if is_wrong.any():
        field = "efficiency.points" if isinstance(given, PiecewiseEfficiency) else "efficiency.coefficients"
        clause = f"gives an efficiency of {values[is_wrong][0]:g} at {shares[is_wrong][0]:.0%} of the full flow"
        remedy = "Keep it between 0 and 1, and above 0 at full flow. The flow is a share of `max_turbined_m3s`."
        raise Wrong(Kind.OUT_OF_RANGE, field, clause, remedy)


def full_flow_efficiency(hydro: Hydro) -> float | None:
    if (given := hydro.efficiency) is None:
        return None
    return given.value if isinstance(given, Efficiency) else float(_at(given, np.ones(1))[0])


def relative_efficiency(hydro: Hydro) -> FlowCurve | None:
    """As a share of that at full flow; None where it does not vary."""
    given, full_m3s = hydro.efficiency, hydro.generation.max_turbined_m3s
    return (
        None if given is None or isinstance(given, Efficiency) or not full_m3s else partial(_relative, given, full_m3s)
    )


def _relative(given: PolynomialEfficiency | PiecewiseEfficiency, full_m3s: float, turbined_m3s: Floats) -> Floats:
    return np.asarray(_at(given, np.clip(turbined_m3s / full_m3s, 0.0, 1.0)) / _at(given, np.ones(1))[0])


def _at(given: PolynomialEfficiency | PiecewiseEfficiency, share: Floats) -> Floats:
    if isinstance(given, PolynomialEfficiency):
        return np.asarray(np.polyval(given.coefficients[::-1], share), dtype=float)
    return np.interp(share, [point.flow_share for point in given.points], [point.value for point in given.points])
