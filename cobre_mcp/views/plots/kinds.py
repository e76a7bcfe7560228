from collections.abc import Callable

from cobre_mcp.views.plots.canvas import Chart, Subject
from cobre_mcp.views.plots.cascade import cascade
from cobre_mcp.views.plots.convergence import convergence
from cobre_mcp.views.plots.power import generation, marginal_cost
from cobre_mcp.views.plots.storage import storage
from cobre_mcp.views.plots.water_value import water_value

CHARTS: dict[str, Callable[[Subject], Chart]] = {
    chart.__name__: chart for chart in (convergence, marginal_cost, storage, generation, water_value, cascade)
}
