"""The equipment of a case: what does not change from stage to stage.

Every family is in id order. A reference to another entity is its position in that order, or `NONE`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cobre_engine.arrays import Ints, named_part


@dataclass(frozen=True, kw_only=True)
class Entities:
    """A family's subclass adds its arrays [entity]. One that is named `bus` holds the position of a bus."""

    ids: Ints
    names: tuple[str, ...]
    tags: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)  # those that any entity has

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class System:
    families: Mapping[str, Entities]  # each is also an attribute of its name: `system.hydros`

    def __getattr__(self, name: str) -> Any:
        return named_part(self, "families", name)

    def __repr__(self) -> str:
        return f"System({', '.join(f'{name}={len(family)}' for name, family in self.families.items())})"
