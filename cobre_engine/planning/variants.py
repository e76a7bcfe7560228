"""What a sweep is asked to run: named variants, or every combination of a grid's values."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, ValidationError, WithJsonSchema

from cobre_engine.editing.request import Change, as_list
from cobre_engine.errors import CallError
from cobre_engine.names import refusal, shown, unknown_name

BASE = "base"
MOST_VARIANTS, LONGEST_NAME = 100, 200
# Keys that change the case itself, beside those of config.json: the range of each, and what it means.
SHORTHANDS = {
    "load_growth": (-0.5, 0.5, "a share a year, such as 0.03 for 3%"),
    "load_factor": (0, 100, "a factor, such as 1.05"),
    "inflow_factor": (0, 100, "a factor, such as 0.9"),
    "cvar_lambda": (0, 1, "the weight of the tail"),
    "cvar_alpha": (1e-9, 1, "the share of worst outcomes"),
}
_OWN_SETTINGS = ("policy.mode", "policy.path", "simulation.output_path")


class Variant(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_NAME)]
    changes: Annotated[
        list[Change], BeforeValidator(as_list), WithJsonSchema({"type": "array", "items": {"type": "object"}})
    ] = Field(default_factory=list, description="As in edit_case.")
    overrides: dict[str, Any] = Field(default_factory=dict, description="A value for any key that grid takes.")

    @property
    def settings(self) -> dict[str, Any]:
        """The overrides that are keys of config.json."""
        return {key: value for key, value in self.overrides.items() if key not in SHORTHANDS}


def variants_of(
    variants: Sequence[Mapping[str, Any] | Variant] = (),
    grid: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[Variant]:
    """The base, the named variants and the grid's points. `overrides` are those of all of them."""
    _check_overrides(overrides or {}, "overrides", shorthands=False)
    named = [_variant(given, at) for at, given in enumerate(as_list(variants))]
    found = [one for one in (*named, *_points(grid or {})) if one.name != BASE or one.changes or one.overrides]
    if not 0 < len(found) <= MOST_VARIANTS:
        remedy = f'Give 1 to {MOST_VARIANTS}, by variants or by a grid such as {{"load_growth": [0.02, 0.04]}}.'
        raise refusal("variants", f"The sweep has {len(found)} variants beside the base.", remedy)
    ((name, count),) = Counter(name.casefold() for name in (BASE, *(one.name for one in found))).most_common(1)
    if count > 1:
        remedy = f"Give each its own name or values. {BASE!r} is the case as it is, and is always run."
        raise refusal("variants", f"Two variants are named {shown(name)}.", remedy)
    return [Variant(name=BASE), *found]


def _variant(given: Mapping[str, Any] | Variant, at: int) -> Variant:
    field = f"variants.{at}"
    if isinstance(given, Mapping) and given.get("changes") is not None:
        changes = [Change.of(one, field, "changes", k) for k, one in enumerate(as_list(given["changes"]))]
        given = {**given, "changes": changes}
    try:
        variant = Variant.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, (field, *first["loc"][:1])))
        raise refusal(field, f"{field} cannot be used: {first['msg']}.", "Give name, changes and overrides.") from None
    _check_overrides(variant.overrides, f"{field}.overrides")
    return variant


def _points(grid: Mapping[str, Any]) -> Iterator[Variant]:
    axes = {str(key): as_list(values.tolist() if hasattr(values, "tolist") else values) for key, values in grid.items()}
    if axes and not 0 < (count := math.prod(map(len, axes.values()))) <= MOST_VARIANTS:
        raise refusal("grid", f"The grid has {count:,} points.", f"Give values that make 1 to {MOST_VARIANTS} points.")
    for number, values in enumerate(itertools.product(*axes.values()) if axes else (), 1):
        point = dict(zip(axes, values, strict=True))
        _check_overrides(point, "grid")
        words = [value if isinstance(value, str) else json.dumps(value, default=str) for value in values]
        name = ",".join(f"{key}={word}" for key, word in zip(axes, words, strict=True))
        yield Variant(name=name if len(name) <= LONGEST_NAME else f"point {number}", overrides=point)


def _check_overrides(overrides: Mapping[str, Any], field: str, shorthands: bool = True) -> None:
    """The loader checks the dotted keys."""
    for key, value in overrides.items():
        if key in _OWN_SETTINGS:
            remedy = "Leave it out. To resume a sweep, make the same call again."
            raise refusal(field, f"A sweep chooses {key} for each variant itself.", remedy)
        if key in SHORTHANDS:
            low, high, meaning = SHORTHANDS[key]
            if not shorthands:
                raise refusal(field, f"{key} changes the case, not its settings.", "Give it in grid or in a variant.")
            if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
                remedy = f"Give {meaning}, from {low:g} to {high:g}."
                raise refusal(f"{field}.{key}", f"{key} cannot be {shown(value)}.", remedy)
        elif shorthands and "." not in str(key) and not isinstance(value, Mapping):
            choices = [*SHORTHANDS, "a dotted key of config.json"]
            raise CallError([unknown_name(f"key in {field} named", str(key), choices, field=field)])
