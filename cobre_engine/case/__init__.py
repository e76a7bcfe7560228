"""Files to a frozen, resolved `Case`. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.case.formats import with_own_settings
    from cobre_engine.case.schema.registry import json_file_schemas

__all__ = ["json_file_schemas", "with_own_settings"]
__getattr__ = lazy_exports(__name__, {"formats": ["with_own_settings"], "schema.registry": ["json_file_schemas"]})
