import json

from jsonschema import Draft202012Validator

from cobre_mcp.bundled import bundled
from cobre_mcp.generate import generated_files


def test_schemas_and_manual_match_the_types():
    files = generated_files()
    drifted = [path.name for path, text in files.items() if not path.exists() or path.read_text("utf-8") != text]
    stale = set(bundled("schemas").rglob("*.json")) - set(files)
    assert not drifted and not stale, "run `make generate`"


def test_every_schema_is_valid_json_schema():
    paths = list(bundled("schemas").rglob("*.json"))
    assert paths
    for path in paths:
        Draft202012Validator.check_schema(json.loads(path.read_text("utf-8")))
