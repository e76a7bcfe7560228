"""The expressions of generic constraints, multiplied out to sums of products with at most one variable each."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, NoReturn, TypeAlias

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, require, shown
from cobre_engine.model.formulas import COMPARISONS

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|@?[A-Za-z_]\w*|[<>=]=|\S", re.ASCII)
_RELATIONS = ("<=", ">=", "==")
DATA = ("bus_load_value", "hydro_availability")  # written as variables are, but known before a solve
_REMEDY = "Join terms such as `2.5 * @rho * hydro_generation(3)` with + or -, and use one of <=, >= and == at most."
_REMEDY_WITHOUT_RELATION = (
    "Join terms such as `2.5 * hydro_generation(3)` with + or -. The sense and the bound go elsewhere."
)
_REMEDY_FOR_CONDITION = "Join comparisons such as `bus_load_value(0) > @peak` with `and` or `or`."
MOST_TERMS = limits.Limit(100_000, "terms in an expression once it is multiplied out", "Split the constraint.")
MOST_FACTORS = limits.Limit(16, "parameters in one term", "Give their product as one parameter.")
MOST_NESTING = limits.Limit(10, "levels of brackets or of named expressions", "Multiply some of them out.")


class Reference(NamedTuple):
    """A variable as it is written."""

    name: str
    positional: tuple[int, ...]
    named: tuple[tuple[str, int], ...]


@dataclass(frozen=True, eq=False)
class Operation:
    """A factor that is not multiplied out: a divisor with several terms, or a condition, which is 1 or 0."""

    operator: str
    operands: tuple["Sum", ...]

    @cached_property
    def size(self) -> int:
        return sum(map(size_of, self.operands))


Factor: TypeAlias = str | Reference | Operation  # a parameter's name, or data


class Product(NamedTuple):
    factor: float
    parameters: tuple[tuple[Factor, int], ...] = ()  # each with the exponent 1 or -1
    variable: Reference | None = None


Sum: TypeAlias = list[Product]


def size_of(terms: Sum) -> int:
    """Its terms, and those inside their factors."""
    return len(terms) + sum(one.size for term in terms for one, _ in term.parameters if isinstance(one, Operation))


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


def parse_condition(text: str, meaning: Callable[[str], Sum]) -> Sum:
    parser = _Parser(_TOKEN.findall(text.replace("−", "-")), meaning, _REMEDY_FOR_CONDITION)
    condition = parser.condition()
    if parser.next:
        parser.fail()
    return condition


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
                term = parse(piece, lambda _: [Product(1.0)], ()).terms[0]
                variable = term.variable or next(
                    (one for one, _ in term.parameters if isinstance(one, Reference)), None
                )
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
    if len(terms) > 1 or terms[0].variable:
        terms = _operation("+", terms)
    if not terms[0].factor:
        raise Fault(Kind.OUT_OF_RANGE, "divides by zero", "Divide by another number.")
    return [Product(1 / terms[0].factor, tuple((name, -power) for name, power in terms[0].parameters))]


def _operation(operator: str, *operands: Sum) -> Sum:
    if any(term.variable for terms in operands for term in terms):
        clause = "has a variable in a divisor or a condition, which is not linear"
        raise Fault(Kind.PARSE_ERROR, clause, "Only numbers, parameters and data such as loads may stand there.")
    operation = Operation(operator, operands)
    require(MOST_TERMS, operation.size)
    return [Product(1.0, ((operation, 1),))]


def _either(condition: Sum, first: Sum, second: Sum) -> Sum:
    """The variables that both branches hold alike stand outside the condition."""
    surplus: dict[object, float] = defaultdict(float)  # of the first branch, by variable and factors

    def key(term: Product) -> object:
        return term.variable, frozenset(Counter(term.parameters).items())

    def is_shared(term: Product) -> bool:
        return term.variable is not None and not surplus[key(term)]

    for sign, branch in (1, first), (-1, second):
        for term in branch:
            surplus[key(term)] += sign * term.factor
    terms = list(filter(is_shared, first))
    for holds, branch in (condition, first), (_operation("==", condition, [Product(0.0)]), second):
        if rest := [term for term in branch if not is_shared(term)]:
            terms += _times(holds, rest)
    return terms or [Product(0.0)]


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
        if self.next in ("(", "if"):
            return self.group()
        if re.match(r"@\w", self.next):
            return self.meaning(self.take()[1:])
        if re.match(r"\.?[0-9]", self.next):
            return [Product(float(self.take()))]
        if not re.match(r"[A-Za-z_]", self.next):
            self.fail()
        written = self.variable()
        return [Product(1.0, ((written, 1),)) if written.name in DATA else Product(1.0, (), written)]

    def group(self) -> Sum:
        """In brackets: a sum, or the arguments of `if`."""
        is_choice = self.next == "if" and self.take()
        self.take("(")
        self.depth += 1
        require(MOST_NESTING, self.depth)
        terms = self.condition() if is_choice else self.sum()
        if is_choice:
            _, first, _, second = self.take(","), self.sum(), self.take(","), self.sum()
            terms = _either(terms, first, second)
        self.depth -= 1
        self.take(")")
        return terms

    def condition(self, joint: str = "or") -> Sum:
        """`and` binds tighter than `or`."""
        operands: list[Sum] = []
        while not operands or (self.next == joint and self.take()):
            operands.append(self.condition("and") if joint == "or" else self.comparison())
        return _operation(joint, *operands) if len(operands) > 1 else operands[0]

    def comparison(self) -> Sum:
        left = self.sum()
        if self.next not in COMPARISONS:
            self.remedy = _REMEDY_FOR_CONDITION
            self.fail()
        return _operation(self.take(), left, self.sum())

    def variable(self) -> Reference:
        name, positional, named = self.take(), [], []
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
