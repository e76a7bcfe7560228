"""Studies of several steps: a run with its report, and a sweep. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.planning.data import Sweep, VariantResult
    from cobre_engine.planning.plan import Plan, about, output_of
    from cobre_engine.planning.starts import may_start_warm
    from cobre_engine.planning.sweeping import run_variants
    from cobre_engine.planning.table import tabulate
    from cobre_engine.planning.variants import Variant, variants_of

__all__ = [
    "Plan",
    "Sweep",
    "Variant",
    "VariantResult",
    "about",
    "may_start_warm",
    "output_of",
    "run_variants",
    "tabulate",
    "variants_of",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "data": ["Sweep", "VariantResult"],
        "plan": ["Plan", "about", "output_of"],
        "starts": ["may_start_warm"],
        "sweeping": ["run_variants"],
        "table": ["tabulate"],
        "variants": ["Variant", "variants_of"],
    },
)
