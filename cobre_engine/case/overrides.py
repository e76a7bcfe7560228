"""Changes to the settings of one run, by dotted key. They act on what was read, never on the file."""

import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from cobre_engine.case.io.json_file import Flaw, depth
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, Place, Report, require, shown

CONFIG = Place("config.json")


def apply_overrides(config: Any, overrides: Mapping[str, Any], report: Report) -> None:
    """Shorter keys go first, so that `a.b` refines `a` in whichever order they were given."""
    if not isinstance(config, dict):
        return
    for key in sorted(overrides, key=lambda key: len(_steps(key))):
        try:
            require(limits.JSON_DEPTH, len(_steps(key)) + depth(overrides[key]))
            _assign(config, _steps(key), _as_json(deepcopy(overrides[key])))
        except Fault as fault:
            report.fault(CONFIG._replace(label="An override"), str(key), fault)


def _steps(key: object) -> list[str]:
    """`rules.0.limit` and `rules[0].limit` are the same."""
    return re.sub(r"\[(\d+)\]", r".\1", str(key)).split(".")


def _as_json(value: Any) -> Any:
    """A caller in Python may pass tuples, paths and NumPy numbers."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_json(item) for item in value]
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    return value.tolist() if hasattr(value, "tolist") else value


def _assign(parent: Any, steps: list[str], value: Any) -> None:
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if isinstance(parent, Flaw):
            return
        key = _key_in(parent, step)
        if following is None:
            parent[key] = value
        elif parent[key] is None:
            parent[key] = [] if following == "0" else {}
        parent = parent[key]


def _key_in(parent: Any, step: str) -> str | int:
    """The key or index, which exists afterwards."""
    if isinstance(parent, dict):
        parent.setdefault(step, None)
        return step
    if not isinstance(parent, list):
        clause = f"looks for `{step}` inside {shown(parent)}, which has no parts"
        raise Fault(Kind.SCHEMA_VIOLATION, clause, "End the key before that part.")
    if not re.fullmatch(r"[0-9]{1,9}", step) or int(step) > len(parent):
        remedy = f"Use a position counted from 0; {len(parent)} adds an item. Or replace the whole list."
        raise Fault(Kind.SCHEMA_VIOLATION, f"looks for `{step}` in a list of {len(parent)}", remedy)
    if int(step) == len(parent):
        parent.append(None)
    return int(step)
