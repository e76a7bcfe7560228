"""What a release offered is still there. VERSION.txt is what `names.py` printed on that release, and never changes."""

from pathlib import Path

import pytest

from tests.released.names import SURFACES, broken, schema_names, signature_names

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.mark.parametrize("surface", SURFACES)
def test_no_released_name_is_gone_or_newly_required(surface):
    today = set(SURFACES[surface]())
    assert RELEASES
    for release in RELEASES:
        released = {line for line in release.read_text("utf-8").splitlines() if line.startswith(f"{surface} ")}
        assert released
        assert broken(released, today) == [], release.stem


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (lambda case, output=None, more=1, *, threads=1, other=2: None, False),
        (lambda case=None, output=None, threads=1: None, False),
        (lambda case, output=None: None, True),
        (lambda case, folder=None, *, threads=1: None, True),
        (lambda case, output, *, threads=1: None, True),
        (lambda case, output=None, *, threads=1, other: None, True),
        (lambda case, more=1, output=None, *, threads=1: None, True),
        (lambda case, *, output=None, threads=1: None, True),
        (lambda case, output=None, *, threads=2: None, True),
    ],
)
def test_a_signature_may_only_grow(function, breaks):
    released = set(signature_names("f", lambda case, output=None, *, threads=1: None))
    assert bool(broken(released, set(signature_names("f", function)))) == breaks


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (
            {"properties": {"kind": {"enum": ["a", "b", "c"]}, "new": {"properties": {"x": {}}, "required": ["x"]}}},
            False,
        ),
        ({"properties": {"sort": {"enum": ["a", "b"]}}}, True),
        ({"properties": {"kind": {"enum": ["a"]}}}, True),
        ({"required": ["kind"]}, True),
    ],
)
def test_a_tool_may_only_grow(change, breaks):
    old = {"properties": {"kind": {"enum": ["a", "b"]}}}
    released, today = (set(schema_names("tool", schema, schema, True)) for schema in (old, old | change))
    assert bool(broken(released, today)) == breaks
