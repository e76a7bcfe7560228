"""Files to a frozen, resolved `Case`. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.case.files import json_file_schemas

__all__ = ["json_file_schemas"]
__getattr__ = lazy_exports(__name__, {"files": ["json_file_schemas"]})
