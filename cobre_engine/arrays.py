"""Names for the array types. A comment such as `[block, hydro]` gives an array's axes.

Also how a record that holds many arrays is shown and protected.
"""

from collections.abc import Mapping, Sized
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]

NONE = -1  # in an array of positions, where there is no entity


def brief(record: Any) -> str:
    """A dataclass's `repr`, with the size of each large field in place of its contents."""
    shown = ", ".join(f"{field.name}={_brief(getattr(record, field.name))}" for field in fields(record) if field.repr)
    return f"{type(record).__name__}({shown})"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if isinstance(value, Sized) and not isinstance(value, str):
        return f"<{type(value).__name__} of {len(value)}>"
    return f"<{type(value).__name__}>" if is_dataclass(value) else repr(value)


def freeze(value: object) -> None:
    """Make every array in these nested dataclasses, mappings and plain tuples read-only."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        freeze(value.base)
    elif is_dataclass(value):
        freeze(tuple(vars(value).values()))
    elif isinstance(value, Mapping):
        freeze(tuple(value.values()))
    elif type(value) is tuple:
        for item in value:
            if not isinstance(item, str):
                freeze(item)


def named_part(record: object, parts: str, name: str) -> Any:
    """For the `__getattr__` of a record whose mapping `parts` holds further attributes."""
    try:
        return vars(record)[parts][name]
    except KeyError:
        raise AttributeError(name) from None
