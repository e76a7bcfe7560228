"""Checks of envelopes and JSON lines against the files in schemas/."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

from cobre_mcp.operations.registry import ENTRIES

SCHEMAS = Path(__file__).parents[2] / "schemas"
MODULES = {name: entry.module for entry in ENTRIES for name in (entry.tool, entry.command) if name}


@cache
def _validator(name):
    return Draft202012Validator(json.loads((SCHEMAS / f"{name}.schema.json").read_text(encoding="utf-8")))


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def check_envelope(envelope):
    _validator("envelope").validate(envelope)
    if envelope["command"] in MODULES:
        _validator(MODULES[envelope["command"]]).validate(envelope)
    return envelope


def check_line(line):
    event = strict_json(line)
    assert next(iter(event)) == "type"
    _validator("event").validate(event)
    return check_envelope(event) if event["type"] == "result" else event


def kinds(envelope, key="errors"):
    return [diagnostic["kind"] for diagnostic in envelope[key]]


def data(envelope):
    """The data of an envelope that must have succeeded."""
    assert envelope["success"], envelope["errors"]
    return envelope["data"]
