import json

import pytest
from jsonschema import Draft202012Validator

from cobre_mcp.bundled import bundled
from cobre_mcp.framework.envelope import compact
from tests.support.command import cobre_text, operate
from tests.support.schemas import data, kinds


def test_every_listed_name_is_described_whole_within_a_reply():
    listing = operate("get_schema")
    assert len(compact(listing)) <= 20_000
    for listed in data(listing)["schemas"]:
        answer = operate("get_schema", name=listed["name"])
        assert data(answer)["name"] == listed["name"] and (data(answer)["schema"] or data(answer)["columns"])
        assert len(compact(answer)) <= 20_000, listed["name"]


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
