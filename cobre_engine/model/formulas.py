"""Functions of a stage's loads. The loads are known before a solve, so a formula need not be linear."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
}
# A condition is 1 where it holds and else 0. Zero times anything is 0, so a branch that is not taken may divide by it.
_BINARY: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    "+": np.add,
    "*": lambda left, right: np.where((left == 0) | (right == 0), 0.0, left * right),
    "/": np.divide,
    "and": np.minimum,
    "or": np.maximum,
}


class Load(NamedTuple):
    block: int  # positions
    bus: int


class Formula(NamedTuple):
    operator: str  # joins the operands from left to right
    operands: tuple["Value", ...]


Value: TypeAlias = float | Load | Formula


def combined(operator: str, operands: Sequence[Value]) -> Value:
    """A number, unless it depends on a load."""
    if len(operands) == 1:
        return operands[0]
    formula = Formula(operator, tuple(operands))
    return formula if any(isinstance(one, tuple) for one in operands) else float(evaluated(formula, np.zeros(0)))


def evaluated(value: Value, loads_mw: Floats) -> Floats | float:
    """`loads_mw` is [..., block, bus]."""
    if isinstance(value, Load):
        return loads_mw[..., value.block, value.bus]
    if not isinstance(value, Formula):
        return value
    with np.errstate(all="ignore"):
        return np.asarray(reduce(_BINARY[value.operator], (evaluated(one, loads_mw) for one in value.operands)), float)
