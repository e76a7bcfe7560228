"""The time and memory that a study will take, from its case and a short trial. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.estimate.forecast import Forecast
    from cobre_engine.estimate.trial import Trial, measure_trial
    from cobre_engine.estimate.workload import Workload

__all__ = ["Forecast", "Trial", "Workload", "measure_trial"]
__getattr__ = lazy_exports(
    __name__, {"forecast": ["Forecast"], "trial": ["Trial", "measure_trial"], "workload": ["Workload"]}
)
