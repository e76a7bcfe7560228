import pytest
from jsonschema import Draft202012Validator

from cobre_engine.case.files import NATIVE_FILES
from tests.support.full_case import changed, file_named


@pytest.mark.parametrize("name", [name for name, file in NATIVE_FILES.items() if file.path.endswith(".json")])
def test_a_json_schema_takes_what_the_reader_takes_and_no_unknown_key(name):
    files = changed(
        {
            "config.training.tree_seed": None,
            "thermals.thermals.0.gnl_config": None,
            "stages.policy_graph.transitions.0.annual_discount_rate_override": 0.2,
        }
    )
    document, validator = files[file_named(files, name)], Draft202012Validator(NATIVE_FILES[name].json_schema())
    validator.validate(document | {"$schema": "any"})
    assert not validator.is_valid(document | {"unknown": 1})
