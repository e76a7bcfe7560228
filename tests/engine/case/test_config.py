from pathlib import Path

import numpy as np
import pytest

from cobre_engine.case.load import load_case
from cobre_engine.inputs.config import Config
from tests.support.case_writer import write_case
from tests.support.full_case import errors_of, full_case


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("case"), full_case())


def test_overrides_reach_nested_keys_and_lists_and_change_no_file(folder):
    before = load_case(folder).file_hashes
    overrides = {
        "training.stopping_rules.0.limit": np.int64(9),
        "training.stopping_rules[1]": {"type": "time_limit", "seconds": 5},
        "policy.checkpointing.interval_iterations": 4,
        "policy": {"path": Path("kept")},
    }
    case = load_case(folder, overrides)
    assert [rule.type for rule in case.config.training.stopping_rules] == ["iteration_limit", "time_limit"]
    assert case.config.training.stopping_rules[0].limit == 9
    assert (case.config.policy.path, case.config.policy.checkpointing.initial_iteration) == ("kept", 4)
    assert overrides["policy"] == {"path": Path("kept")}
    assert case.file_hashes == before == load_case(folder).file_hashes


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("training.forward_pases", "Did you mean `forward_passes`"),
        ("forward_passes", "Did you mean `training.forward_passes`"),
        ("training.stopping_rules.5.limit", "in a list of 1"),
        ("training.stopping_rules.limit", "position"),
        ("training.forward_passes.count", "has no parts"),
    ],
)
def test_a_wrong_override_is_explained(folder, key, words):
    (error,) = errors_of(folder, {key: 2})
    assert error.context["file"] == "config.json"
    assert words in f"{error.message} {error.suggestion}"


def test_defaults_that_depend_on_other_settings(folder):
    overrides = {
        "version": "2.0.0",
        "training.seed": -7,
        "training.cut_formulation": None,
        "training.cut_selection": {"method": "lml1", "threshold": 2, "memory_window": 6, "domination_epsilon": 0.5},
        "training.forward_pass": {"type": "default"},
        "simulation.scenario_source": {"historical_years": {"from": 2020, "to": 2021}},
        "estimation.order_selection": "fixed",
    }
    config = load_case(folder, overrides).config
    assert (config.training.scenario_source.seed, config.simulation_source.seed) == (7, 7)
    assert (config.training.cut_formulation, config.training.cut_selection.threshold) == ("single", 6)
    assert (config.simulation_source.years, config.estimation.order_selection) == ((2020, 2021), "pacf")
    assert Config.model_validate(config.model_dump(mode="json")).model_dump() == config.model_dump()


@pytest.mark.parametrize(
    ("method", "flags"),
    [("none", "FFFF"), ("penalty", "FFTT"), ("truncation", "TTFF"), ("truncation_with_penalty", "FTTT")],
)
def test_each_treatment_of_negative_inflow(folder, method, flags):
    treatment = load_case(folder, {"modeling.inflow_non_negativity.method": method}).negative_inflow
    names = "truncates_inflow", "truncates_lag", "has_slack", "slack_reaches_zero"
    assert "".join("FT"[getattr(treatment, name)] for name in names) == flags
