"""Training and simulation: the one place that joins files, model and algorithm. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.study.run import phases_of
    from cobre_engine.study.steering import Boundary, Orders

__all__ = ["Boundary", "Orders", "phases_of"]
__getattr__ = lazy_exports(__name__, {"run": ["phases_of"], "steering": ["Boundary", "Orders"]})
