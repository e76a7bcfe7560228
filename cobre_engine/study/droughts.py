"""Openings whose negative inflow no reservoir is sure to cover."""

from collections.abc import Iterator

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.equipment.hydros.cascade import water_reach
from cobre_engine.errors import Diagnostic
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.scenarios.build import Scenarios

SETTING = "modeling.inflow_non_negativity"
ROUNDING_HM3 = 1e-6


def drought_warnings(case: Case, scenarios: Scenarios) -> Iterator[Diagnostic]:
    """The first opening that takes more water than a plant and those above it hold once drawn to their minimum."""
    hydros = case.system.hydros
    if case.negative_inflow.has_slack or case.negative_inflow.truncates_inflow:
        return
    reach, least_hm3 = None, [hydros.initial_storage_hm3]  # as each stage begins
    for node, stage, process in zip(case.markov.nodes, case.node_stages, scenarios.nodes, strict=True):
        held_hm3 = least_hm3[node.stage]
        data, inflow_m3s = stage.hydros, process.openings[:, : len(hydros)]
        inflow_m3s = process.residual.inflows(0.0, inflow_m3s) if process.residual else inflow_m3s
        if (inflow_m3s < 0).any():
            reach = water_reach(case.system) if reach is None else reach
            gained_m3s = inflow_m3s + np.maximum(-data.withdrawal_m3s, 0.0)
            left_hm3 = (held_hm3 + HM3_PER_M3S_HOUR * stage.hours * gained_m3s) @ reach
            # With lags an opening is only a part of the inflow, and evaporation has a slack that supplies water.
            is_certain = ~((process.lag_coefficients.any(axis=0) | data.evaporates) @ reach)
            for opening, plant in np.argwhere((left_hm3 < -ROUNDING_HM3) & is_certain & data.present)[:1].tolist():
                id_ = int(hydros.ids[plant])
                yield Diagnostic(
                    "MayBeInfeasible",
                    f"Opening {opening} of stage {stage.id}{node.in_state} has a negative inflow that takes "
                    f"{-left_hm3[opening, plant]:.6g} hm³ more than hydro {id_} ({hydros.names[plant]}) and the plants "
                    "above it are sure to hold, so the stage may be infeasible.",
                    f'Set `{SETTING}.method` to "penalty" or "truncation", or correct the inflows.',
                    {
                        "file": "config.json",
                        "field": SETTING,
                        "entity_id": id_,
                        "stage_id": stage.id,
                        "opening": opening,
                    },
                )
                return
        kept_hm3 = np.where(data.present, data.min_storage_hm3, held_hm3)
        least_hm3.append(np.minimum(kept_hm3, least_hm3.pop()) if node.layer else kept_hm3)
