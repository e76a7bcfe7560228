"""Whatever a client sends, the outcome is a result or a typed error."""

import contextlib
import copy

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cobre_engine.inputs.config import Config
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.schemas import request_schema
from cobre_mcp.operations.registry import ENTRIES
from tests.support.command import operate
from tests.support.schemas import data, kinds

WORDS = [
    "",
    " ",
    ".",
    "..",
    "a\0b",
    "é" * 300,
    "~nobody-here",
    "case",
    "case/output",
    "case/config.json",
    "case/stages.json/x",
]
WORDS += ["-1", "0", "NaN", "[bold]", "=1+1", "stage_id", "hydro_id", "hydros", "buses", "mean", "p90", "*", "\ud800"]
NUMBERS = [-1, 0, 1, 2, 0.5, -1e308, 1e308, 2**31, 2**70, -(2**70), float("nan"), float("inf")]
ATOMS = st.sampled_from([None, True, False, *NUMBERS, *WORDS])
ANYTHING = st.recursive(
    ATOMS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=2),
    max_leaves=4,
)
USUAL = {
    "case_dir": "case",
    "output_dir": "case/output",
    "other_dir": "case/output",
    "table": "hydros",
    "kind": "convergence",
    "stage_id": 0,
    "job_id": "none",
    "source": "case",
    "into": "new",
}
# These ask for other processes or for long runs, which the tests of the jobs cover.
FIXED = {"executor": "in_process", "ranks": 1}
QUICK = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 1}], "simulation.num_scenarios": 2}


def near(schema):
    """Values of about the right shape, which get past the first checks."""
    if "anyOf" in schema or "oneOf" in schema:
        return st.one_of(map(near, schema.get("anyOf") or schema["oneOf"]))
    if "enum" in schema or "const" in schema:
        return st.sampled_from(schema.get("enum") or [schema["const"]])
    if "properties" in schema:
        members = {name: near(inner) for name, inner in schema["properties"].items()}
        required = {name: members.pop(name) for name in schema.get("required", ())}
        return st.fixed_dictionaries(required, optional=members)
    if schema.get("type") == "array":
        return st.lists(near(schema.get("items", {})), max_size=2)
    choices = {"string": WORDS, "integer": NUMBERS, "number": NUMBERS, "boolean": [True, False]}
    return st.sampled_from(choices[schema["type"]]) if schema.get("type") in choices else ANYTHING


def dotted_keys(settings, prefix=""):
    for key, value in settings.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{key}.")


@pytest.fixture
def context(tiny_case):
    with contextlib.chdir(tiny_case.parent):
        data(operate("run", case_dir="case", overrides=QUICK))
        yield Context(caller="tool", guard=Guard((tiny_case.parent,)))


def seeded(examples):
    quiet = list(HealthCheck)
    return settings(derandomize=True, database=None, deadline=None, max_examples=examples, suppress_health_check=quiet)


@pytest.mark.parametrize("entry", [entry for entry in ENTRIES if entry.tool], ids=lambda entry: entry.tool)
@pytest.mark.one_in(2)
def test_any_arguments(entry, context):
    schema = request_schema(entry.load())
    properties = schema["properties"]
    start = {name: USUAL[name] for name in schema.get("required", ())}
    start |= {name: value for name, value in (FIXED | {"overrides": QUICK}).items() if name in properties}
    names = st.sampled_from([name for name in properties if name not in FIXED])
    change = names.flatmap(lambda name: st.tuples(st.just(name), near(properties[name]) | ANYTHING))

    @seeded({"estimate": 4, "plot": 10, "run": 5, "sweep": 8, "train": 10, "simulate": 10}.get(entry.tool, 25))
    @given(st.lists(change, min_size=1, max_size=2))
    def check(changes):
        answer = operate(entry.module, context, **copy.deepcopy(start) | dict(changes))
        assert "InternalError" not in kinds(answer), answer["errors"]
        assert all(error["suggestion"] for error in answer["errors"])

    check()


def test_any_overrides(context, tiny_case):
    config = Config.model_validate_json((tiny_case / "config.json").read_bytes()).model_dump(mode="json")
    keys = st.sampled_from([*dotted_keys(config), "training.stopping_rules.0.limit", "training..x", *WORDS])

    @seeded(150)
    @given(st.dictionaries(keys, ANYTHING, min_size=1, max_size=2))
    def check(overrides):
        answer = operate("validate", context, case_dir="case", overrides=overrides)
        assert "InternalError" not in kinds(answer), answer["errors"]

    check()
