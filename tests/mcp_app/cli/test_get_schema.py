import json

import pytest
from jsonschema import Draft202012Validator

from cobre_engine.case.formats import FORMATS
from cobre_mcp.bundled import bundled
from cobre_mcp.framework.call import call
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import compact
from cobre_mcp.framework.schemas import essentials, without_descriptions
from cobre_mcp.operations.get_schema import OPERATION
from cobre_mcp.server.limit import fit_reply
from tests.support.command import cobre_text, operate
from tests.support.schemas import data, kinds


@pytest.mark.parametrize("case_format", FORMATS)
def test_every_field_of_every_listed_name_fits_a_reply(case_format):
    for listed in data(operate("get_schema", format=case_format))["schemas"]:
        outcome = call(OPERATION, {"name": listed["name"], "format": case_format}, Context())
        whole, replied = data(outcome.envelope("schema")), data(fit_reply("get_schema", OPERATION, outcome))
        assert replied["name"] == listed["name"] and (replied["schema"] or replied["columns"])
        if replied != whole:
            short = essentials(whole["schema"])
            assert replied["schema"] in (short, without_descriptions(short)), listed["name"]
            if replied["schema"] != short and listed["role"] == "input":
                for key in set(short["properties"]) - {"$schema"}:
                    outcome = call(OPERATION, {"name": f"{listed['name']}.{key}", "format": case_format}, Context())
                    part = data(outcome.envelope("schema"))["schema"]
                    assert data(fit_reply("get_schema", OPERATION, outcome))["schema"] in (part, essentials(part))


def test_one_key_of_a_file_has_a_schema_of_its_own():
    checks = Draft202012Validator(data(operate("get_schema", name="config.training.stopping_rules"))["schema"])
    assert checks.is_valid([{"type": "iteration_limit", "limit": 5}]) and not checks.is_valid([{"type": "never"}])
    assert "stopping_rules" in operate("get_schema", name="config.training.stoping_rules")["errors"][0]["suggestion"]


@pytest.mark.parametrize(
    ("asked", "name"),
    [
        ("system/hydros.json", "hydros"),
        ("hydros.schema.json", "hydros"),
        ("simulation/hydros", "output/hydros"),
        ("costs", "output/costs"),
        ("scenarios/inflow_history.csv", "inflow_history"),
        ("init", "init_case"),
    ],
)
def test_other_names(asked, name):
    assert data(operate("get_schema", name=asked))["name"] == name


def test_a_later_format_has_its_own_spelling():
    assert "operational_start_date" in compact(operate("get_schema", name="thermals", format="cobre-0.18"))
    assert "operational_start_date" not in compact(operate("get_schema", name="thermals"))


def test_an_unknown_name_gets_the_nearest():
    answer = operate("get_schema", name="hidros")
    assert kinds(answer) == ["InvalidArgument"] and "Did you mean 'hydros'" in answer["errors"][0]["suggestion"]


def test_the_examples_fit_their_schemas():
    paths = [path for path in bundled("examples").rglob("*.json") if "output" not in path.parts]
    assert len(paths) >= 16
    for path in paths:
        Draft202012Validator(data(operate("get_schema", name=path.name))["schema"]).validate(
            json.loads(path.read_bytes())
        )


def test_a_schema_can_be_piped_to_a_file():
    assert "training" in json.loads(cobre_text("schema", "config").stdout)["properties"]
