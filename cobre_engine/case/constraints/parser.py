"""The expressions of generic constraints: sums and products of numbers, `@names` and variables, with one relation."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, NoReturn, TypeAlias

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, require, shown

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|@?[A-Za-z_]\w*|[<>=]=|\S", re.ASCII)
_RELATIONS = ("<=", ">=", "==")
_FUNCTIONS = ("if", "min", "max", "abs")
_REMEDY = "Join terms such as `2.5 * @rho * hydro_generation(3)` with + or -, and use one of <=, >= and == at most."
_REMEDY_WITHOUT_RELATION = (
    "Join terms such as `2.5 * hydro_generation(3)` with + or -. The sense and the bound go elsewhere."
)
MOST_TERMS = limits.Limit(100_000, "terms in an expression once it is multiplied out", "Split the constraint.")
MOST_FACTORS = limits.Limit(16, "parameters in one term", "Give their product as one parameter.")
MOST_NESTING = limits.Limit(10, "levels of brackets or of named expressions", "Multiply some of them out.")


class Reference(NamedTuple):
    """A variable as it is written."""

    name: str
    positional: tuple[int, ...]
    named: tuple[tuple[str, int], ...]


class Product(NamedTuple):
    factor: float
    parameters: tuple[tuple[str, int], ...] = ()  # names, each with the exponent 1 or -1
    variable: Reference | None = None


Sum: TypeAlias = list[Product]


class Relation(NamedTuple):
    """`terms` stands in this relation to zero."""

    terms: Sum
    sense: str | None


def parse(text: str, meaning: Callable[[str], Sum], relations: tuple[str, ...] = _RELATIONS) -> Relation:
    """`meaning` gives what an `@name` stands for."""
    parser = _Parser(
        _TOKEN.findall(text.replace("−", "-")), meaning, _REMEDY if relations else _REMEDY_WITHOUT_RELATION
    )
    terms, sense = parser.sum(), None
    if parser.next in relations:
        sense = parser.take()
        terms += _times([Product(-1.0)], parser.sum())
    if parser.next:
        parser.fail()
    return Relation(terms, sense)


def written_terms(text: str) -> Iterator[tuple[str, Reference | None]]:
    """The text cut before each sign that joins two terms, with the variable of each piece that is a plain term."""
    cuts, depth, before = [0], 0, "("
    for token in _TOKEN.finditer(text.replace("−", "-")):
        if token[0] in "+-" and not depth and before not in ("(", "+", "-", "*", "/"):
            cuts.append(token.start())
        depth, before = depth + (token[0] == "(") - (token[0] == ")"), token[0]
    for start, end in pairwise([*cuts, len(text)]):
        piece, variable = text[start:end], None
        with suppress(Fault):
            if piece.count("(") == 1:
                variable = parse(piece, lambda _: [Product(1.0)], ()).terms[0].variable
        yield piece, variable


def _times(left: Sum, right: Sum) -> Sum:
    require(MOST_TERMS, len(left) * len(right))
    if any(term.variable for term in left) and any(term.variable for term in right):
        raise Fault(Kind.PARSE_ERROR, "multiplies two variables, which is not linear", "Keep one variable in a term.")
    require(MOST_FACTORS, sum(max(len(term.parameters) for term in side) for side in (left, right)))
    return [
        Product(a.factor * b.factor, a.parameters + b.parameters, a.variable or b.variable) for a in left for b in right
    ]


def _inverse(terms: Sum) -> Sum:
    if len(terms) > 1 or terms[0].variable or not terms[0].factor:
        remedy = "Divide by a number or a parameter, or give the quotient as a parameter."
        raise Fault(Kind.NOT_SUPPORTED, "divides by a sum, a variable or zero", remedy)
    return [Product(1 / terms[0].factor, tuple((name, -power) for name, power in terms[0].parameters))]


class _Parser:
    def __init__(self, tokens: list[str], meaning: Callable[[str], Sum], remedy: str) -> None:
        self.tokens, self.meaning, self.remedy = tokens, meaning, remedy
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self, expected: str | None = None) -> str:
        if not (token := self.next) or expected not in (None, token):
            self.fail()
        self.position += 1
        return token

    def fail(self) -> NoReturn:
        rest = " ".join(self.tokens[self.position : self.position + 20])
        raise Fault(Kind.PARSE_ERROR, f"cannot be read from {shown(rest)} on" if rest else "ends too soon", self.remedy)

    def sum(self) -> Sum:
        terms = self.product()
        while self.next in ("+", "-"):
            terms += self.product()
            require(MOST_TERMS, len(terms))
        return terms

    def product(self) -> Sum:
        terms = self.signed()
        while self.next in ("*", "/"):
            terms = _times(terms, self.signed() if self.take() == "*" else _inverse(self.signed()))
        return terms

    def signed(self) -> Sum:
        is_negative = False
        while self.next in ("+", "-"):
            is_negative ^= self.take() == "-"
        return _times([Product(-1.0)], self.atom()) if is_negative else list(self.atom())

    def atom(self) -> Sum:
        if self.next == "(":
            return self.group()
        if re.match(r"@\w", self.next):
            return self.meaning(self.take()[1:])
        if re.match(r"\.?[0-9]", self.next):
            return [Product(float(self.take()))]
        if not re.match(r"[A-Za-z_]", self.next):
            self.fail()
        return [Product(1.0, (), self.variable())]

    def group(self) -> Sum:
        self.take("(")
        self.depth += 1
        require(MOST_NESTING, self.depth)
        terms = self.sum()
        self.depth -= 1
        self.take(")")
        return terms

    def variable(self) -> Reference:
        name, positional, named = self.take(), [], []
        if name in _FUNCTIONS:
            remedy = "Give the value as a parameter by stage or block."
            raise Fault(Kind.NOT_SUPPORTED, f"uses `{name}()`, which is not supported", remedy)
        separator = "("
        while not (separator == "," and self.next == ")"):
            self.take(separator)
            separator = ","
            if self.next.isidentifier():
                key, _ = self.take(), self.take("=")
                named.append((key, self.integer()))
            else:
                positional.append(self.integer())
        self.take(")")
        return Reference(name, tuple(positional), tuple(named))

    def integer(self) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", self.next):
            self.fail()
        return int(self.take())
