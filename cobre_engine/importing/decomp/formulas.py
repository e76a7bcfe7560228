"""The formulas of the newer electrical constraints, such as `ger_usih(66) - 0.04*demanda(3)`, as linear expressions."""

import ast
import operator
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from cobre_engine.importing.decomp.limits import Linear, total
from cobre_engine.importing.lines import DeckLine

_LONGEST = 5000  # characters
_REMEDY = "Write numbers, names and calls joined by + - * /, and conditions joined by & and |."
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}


class NotCarried(Exception):
    """A formula uses what the case has no counterpart of. The message names it."""


def evaluate(line: DeckLine, text: str, look_up: Callable[[str, tuple[int, ...]], Linear]) -> Linear:
    """A condition gives the constant 1 or 0. `look_up` gives the value of a name with its arguments."""

    def constant(node: ast.expr) -> float:
        if (found := value(node)).keys() - {""}:
            raise NotCarried("a product or a condition of decisions, which is not linear")
        return found.get("", 0.0)

    def value(node: ast.expr) -> Linear:
        match node:
            case ast.Constant(float(number) | int(number)):
                return {"": float(number)}
            case ast.Name(name):
                return look_up(name, ())
            case ast.Call(ast.Name("se"), [condition, chosen, otherwise], []):
                return value(chosen if constant(condition) else otherwise)
            case ast.Call(ast.Name(name), arguments, []):
                return look_up(name, tuple(int(constant(argument)) for argument in arguments))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return total([(-1.0 if isinstance(sign, ast.USub) else 1.0, value(operand))])
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return total([(1.0, value(left)), (-1.0 if isinstance(sign, ast.Sub) else 1.0, value(right))])
            case ast.BinOp(left, ast.Mult(), right):
                if (first := value(left)).keys() - {""}:
                    return total([(constant(right), first)])
                return total([(first.get("", 0.0), value(right))])
            case ast.BinOp(left, ast.Div(), right) if constant(right):
                return total([(1 / constant(right), value(left))])
            case ast.Compare(left, [relation], [right]) if type(relation) in _COMPARISONS:
                return {"": float(_COMPARISONS[type(relation)](constant(left), constant(right)))}
            case ast.BoolOp(joint, conditions):
                return {"": float((all if isinstance(joint, ast.And) else any)(map(constant, conditions)))}
        raise line.fault(f"the formula {text[:80]!r} cannot be worked out", _REMEDY)

    try:
        return value(_parsed(text))
    except (SyntaxError, ValueError, OverflowError):
        raise line.fault(f"the formula {text[:80]!r} cannot be read", _REMEDY) from None
    except RecursionError:
        raise line.fault(f"the formula {text[:80]!r} refers to itself, or is too long", _REMEDY) from None


@cache
def _parsed(text: str) -> ast.expr:
    """Python's grammar holds theirs. The tree is only walked, never run."""
    if len(text) > _LONGEST:
        raise RecursionError
    text = re.sub(r"(?<![\w.])0+(?=\d)", "", text.strip().lower())
    return ast.parse(text.replace("&", " and ").replace("|", " or "), mode="eval").body
