"""What the `@names` of generic constraints stand for."""

from functools import partial

from cobre_engine.case.constraints.parser import MOST_NESTING, Product, Relation, Sum, parse, parse_condition, size_of
from cobre_engine.equipment.generic_constraints.inputs import NamedExpression
from cobre_engine.equipment.generic_constraints.parameters import PARAMETERS, Parameter
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.limits import Limit
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.report import Fault, Place, Unusable, attempt, choices, require, shown
from cobre_engine.inputs.rules import Wrong, check, check_each, first_repeat, refers

ALL_TERMS = Limit(2_000_000, "terms in all expressions once they are multiplied out", "Remove constraints.")
_PAYLOADS = {
    "constant": "value",
    "per_stage": "values",
    "seasonal": "values",
    "per_stage_block": "block_values",
    "computed": "computed_spec",
    "expression": "expression",
}


class Names:
    """Parameters and named expressions share one namespace."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.parameters: Members[Parameter] = Members(
            "parameter", PARAMETERS.path, partial(inputs.entries, PARAMETERS.name, "scalar_parameters"), inputs.report
        )
        self.owners: dict[str, Parameter | NamedExpression] = {}
        self._expanded: dict[str, Sum] = {}
        self._open: list[str] = []
        self._terms = 0
        errors_before = inputs.report.error_count
        check_each(
            self.parameters, inputs.report, self._declare, _payload, refers("computed_spec.hydro_id", inputs.hydros)
        )
        named = attempt(inputs.entries, "generic_constraints", "expressions") or ()
        for expression in named:
            check(expression, self.place, inputs.report, self._declare)
        self._are_all_known = inputs.report.error_count == errors_before and not inputs.report.has_errors_in(
            self.parameters.file
        )
        for owner in list(self.owners.values()):
            attempt(lambda: self.meaning(owner.name))  # noqa: B023

    def place(self, owner: Parameter | NamedExpression) -> Place:
        if isinstance(owner, Parameter):
            return self.parameters.place(owner)
        return Place(self.inputs.generic_constraints.file, f"Expression {shown(attempt(getattr, owner, 'name'))}")

    def _declare(self, owner: Parameter | NamedExpression) -> None:
        if self.owners.setdefault(owner.name, owner) is not owner:
            raise Wrong(Kind.DUPLICATE_ID, "name", "is that of another parameter or expression", "Rename one of them.")

    def meaning(self, name: str) -> Sum:
        if name not in self.owners:
            if not self._are_all_known:
                raise Unusable
            remedy = choices(name, self.owners) if self.owners else f"Declare it in {self.parameters.file}."
            raise Fault(Kind.MISSING_REFERENCE, f"uses `@{name[:60]}`, which is not declared", remedy)
        if name in self._open:
            raise Fault(Kind.PARSE_ERROR, f"closes a cycle: {' → '.join([*self._open, name])}", "Break the loop.")
        require(MOST_NESTING, len(self._open))
        if name not in self._expanded:
            self._open.append(name)
            try:
                self._expand(self.owners[name])
            finally:
                self._open.pop()
        self._spend(size_of(self._expanded[name]))
        return self._expanded[name]

    def parse(self, text: str, may_relate: bool = True) -> Relation:
        require(ALL_TERMS, self._terms)
        relation = parse(text, self.meaning) if may_relate else parse(text, self.meaning, relations=())
        self._spend(size_of(relation.terms))
        return relation

    def condition(self, text: str) -> Sum:
        require(ALL_TERMS, self._terms)
        condition = parse_condition(text, self.meaning)
        self._spend(size_of(condition))
        return condition

    def _spend(self, terms: int) -> None:
        """A short text may stand for many terms, so the whole case has one budget."""
        self._terms += terms
        require(ALL_TERMS, self._terms)

    def _expand(self, owner: Parameter | NamedExpression) -> None:
        if owner.expression is None:
            self._expanded[owner.name] = [Product(1.0, ((owner.name, 1),))]
            return
        check(owner, self.place, self.inputs.report, partial(self._parse, owner.expression))
        if owner.name not in self._expanded:
            raise Unusable

    def _parse(self, text: str, owner: Parameter | NamedExpression) -> None:
        try:
            terms, sense = self.parse(text)
        except Fault as fault:
            raise Wrong(fault.kind, "expression", fault.clause, fault.remedy) from None
        if sense or (isinstance(owner, Parameter) and any(term.variable for term in terms)):
            clause = f"holds `{sense}`" if sense else "holds a variable"
            raise Wrong(Kind.PARSE_ERROR, "expression", clause, "Move that to the constraint.")
        self._expanded[owner.name] = terms


def _payload(parameter: Parameter) -> None:
    own = _PAYLOADS[parameter.kind]
    for name in dict.fromkeys(_PAYLOADS.values()):
        if (getattr(parameter, name) is None) == (name == own):
            clause = "is missing" if name == own else "has no effect"
            raise Wrong(
                Kind.SCHEMA_VIOLATION, name, f"{clause} for the kind `{parameter.kind}`", f"Give `{own}` alone."
            )
    if repeated := first_repeat(row[:-1] for row in parameter.values or parameter.block_values or ()):
        clause = f"has {', '.join(map(shown, repeated))} twice"
        raise Wrong(Kind.DUPLICATE_ID, own, clause, "Keep one of them.")
