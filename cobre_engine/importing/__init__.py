"""Other programs' files to a native case. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.importing.data import ImportedCase
    from cobre_engine.importing.importers import import_case

__all__ = ["ImportedCase", "import_case"]
__getattr__ = lazy_exports(__name__, {"data": ["ImportedCase"], "importers": ["import_case"]})
