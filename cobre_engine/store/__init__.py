"""Policy and result files. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.store.layout import EARLIER_POLICY, recorded_folders
    from cobre_engine.store.policy.reader import find_policy

__all__ = ["EARLIER_POLICY", "find_policy", "recorded_folders"]
__getattr__ = lazy_exports(
    __name__, {"layout": ["EARLIER_POLICY", "recorded_folders"], "policy.reader": ["find_policy"]}
)
