"""Rules for `config.json`, and what it asks of the other files."""

from functools import partial
from typing import Any

from cobre_engine.case.overrides import CONFIG
from cobre_engine.errors import Kind
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import field_of, number_at
from cobre_engine.inputs.report import Report, attempt
from cobre_engine.inputs.rules import Wrong, check
from cobre_engine.inputs.stages import RiskMeasure

_RULES = "training.stopping_rules"


def retire_old_settings(config: Any, report: Report) -> None:
    """Take out of the plain values what older solvers read and this one has no use for."""
    if isinstance(config, dict):
        config.pop("version", None)
    training = _object(config, "training")
    if _object(training, "cut_selection").pop("basis_activity_window", None) is not None:
        field = "training.cut_selection.basis_activity_window"
        report.warn("IgnoredSetting", CONFIG, field, "tunes another solver, and has no effect here", "Remove it.")
    if _object(config, "estimation").get("order_selection") == "fixed":
        config["estimation"]["order_selection"] = "pacf"
        report.warn("IgnoredSetting", CONFIG, "estimation.order_selection", "is read as `pacf`", "Write `pacf`.")


def _object(parent: Any, key: str) -> dict[str, Any]:
    child = parent.get(key) if isinstance(parent, dict) else None
    return child if isinstance(child, dict) else {}


def check_settings(inputs: Inputs) -> None:
    rules = (
        partial(_gap_has_a_bound, inputs),
        partial(_pass_fits_the_study, inputs),
        _has_iteration_limit,
        _inner_has_vertices,
    )
    check(inputs.config, lambda _: CONFIG, inputs.report, *rules)
    for phase in ("training", "simulation"):
        for noise_class in inputs.noise_families:
            attempt(_check_scheme, inputs, f"{phase}.scenario_source.{noise_class}.scheme", noise_class)


def _has_iteration_limit(config: Config) -> None:
    if all(rule.type != "iteration_limit" for rule in config.training.stopping_rules):
        remedy = 'Add {"type": "iteration_limit", "limit": 100}, so that training always ends.'
        raise Wrong(Kind.SCHEMA_VIOLATION, _RULES, "has no `iteration_limit` rule", remedy)


def _gap_has_a_bound(inputs: Inputs, config: Config) -> None:
    is_certified = config.upper_bound_evaluation.enabled or config.training.forward_pass.type == "complete_tree"
    if is_certified or all(rule.type != "gap" for rule in config.training.stopping_rules):
        return
    for stage in inputs.stages:
        risk = stage.risk_measure
        if isinstance(risk, RiskMeasure) and number_at(risk, "cvar.weight") > 0 and risk.cvar.alpha < 1:
            clause = f"has a `gap` rule, but under the CVaR of stage {stage.id} the simulated cost is no upper bound"
            remedy = "Set `upper_bound_evaluation.enabled` to true, or use `bound_stalling`."
            inputs.report.error(Kind.INCOMPATIBLE_SETTINGS, CONFIG, _RULES, clause, remedy)
            return


def _pass_fits_the_study(inputs: Inputs, config: Config) -> None:
    training, field = config.training, "training.forward_pass.type"
    if (kind := training.forward_pass.type) == "risk_adjusted":
        for noise_class, family in inputs.noise_families.items():
            if (scheme := getattr(training.scenario_source, noise_class).scheme) != "in_sample" and family.positions:
                clause = f"is `{kind}`, which draws from the openings, but the scheme for {noise_class} is `{scheme}`"
                raise Wrong(Kind.INCOMPATIBLE_SETTINGS, field, clause, "Use `in_sample`, or another forward pass.")
    if kind == "complete_tree" and training.forward_passes_schedule:
        clause = f"is `{kind}`, which follows every path, so `forward_passes_schedule` cannot act"
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, field, clause, "Remove the schedule.")


def _inner_has_vertices(config: Config) -> None:
    """Only a run that simulates what it trains. Any other may be given a saved policy that has them."""
    does_both = config.training.enabled and config.simulation.enabled
    if does_both and config.simulation.policy_type == "inner" and not config.upper_bound_evaluation.enabled:
        clause = "is `inner`, which needs the vertices of the inner approximation"
        remedy = "Set `upper_bound_evaluation.enabled` to true, or use `outer`."
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "simulation.policy_type", clause, remedy)


def _check_scheme(inputs: Inputs, field: str, noise_class: str) -> None:
    scheme = field_of(inputs.config, field)
    needs = {("external", noise_class): f"external_{noise_class}_scenarios", ("historical", "inflow"): "inflow_history"}
    name = needs.get((scheme, noise_class))
    if name and not inputs.tables[name].exists and inputs.noise_families[noise_class].positions:
        clause = f"is `{scheme}`, and the case has no {inputs.tables[name].file}"
        remedy = "Add that table, as Parquet or CSV, or use `in_sample`."
        inputs.report.error(Kind.INCOMPATIBLE_SETTINGS, CONFIG, field, clause, remedy)
