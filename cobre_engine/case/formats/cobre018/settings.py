"""The settings of Cobre 0.18 or Novomodelo, in their native spelling."""

from typing import Any

from cobre_engine.case.formats.cobre018.schema import config as own
from cobre_engine.inputs import config as native
from cobre_engine.inputs.document import Document

SETTINGS = {
    "training.forward_passes": "training.selection.forward_passes",
    "simulation.method": "simulation.selection.method",
    "simulation.num_scenarios": "simulation.selection.num_scenarios",
    "training.cut_selection.enabled": "training.cut_selection.selection",
    "training.cut_selection.method": "training.cut_selection.selection.method",
}


def native_config(config: own.Config, default_inflow_method: str, default_evaporation_slack: str) -> native.Config:
    """`config` must have no fault."""
    training, simulation, modeling = config.training, config.simulation, config.modeling
    method = modeling.inflow_non_negativity.method or default_inflow_method
    slack = modeling.evaporation_slack or default_evaporation_slack
    sections = {
        "modeling": _shared(
            modeling, native.Modeling, inflow_non_negativity={"method": method}, evaporation_slack=slack
        ),
        "training": _shared(
            training,
            native.Training,
            forward_passes=training.selection.forward_passes or 1,
            forward_pass={"type": "complete_tree"}
            if training.selection.method == "enumerated"
            else training.forward_pass,
            cut_selection=_cut_selection(training.cut_selection.selection),
            stopping_mode="any" if training.stopping_mode == "any" else "all_or_limit",
            solver=_shared(training.solver, native.SolverRetries),
            scenario_source=_shared(training.scenario_source, native.ScenarioSource),
        ),
        "simulation": _shared(
            simulation,
            native.Simulation,
            method=simulation.selection.method,
            num_scenarios=simulation.selection.num_scenarios,
            scenario_source=simulation.scenario_source and _shared(simulation.scenario_source, native.ScenarioSource),
        ),
        "exports": _shared(config.exports, native.Exports),
        "estimation": _shared(config.estimation, native.Estimation),
        "reporting": _shared(config.reporting, native.Reporting),
    }
    return native.Config.model_validate(_shared(config, native.Config, **sections))


def _shared(given: Document, kind: type[Document], **changed: Any) -> dict[str, Any]:
    return {name: getattr(given, name) for name in kind.model_fields} | changed


def _cut_selection(given: own.CutSelector | None) -> dict[str, Any]:
    """Unlike the native methods of the same names, `level1` and `lml1` go by the cuts' values at visited states."""
    if given is None or given.method == "dynamic":
        return {}
    margin = given.tie_tolerance if given.domination_tolerance is None else given.domination_tolerance
    return {"enabled": True, "method": "domination", "threshold": margin, "check_frequency": given.check_frequency}
