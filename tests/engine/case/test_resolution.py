"""Every expected value is worked out by hand from `full_case`."""

import random
from math import inf

import numpy as np
import pytest
from pytest import approx

from cobre_engine.case.load import load_case
from cobre_engine.model.stage import GenericRow, Risk, Term
from tests.support.case_writer import write_case
from tests.support.full_case import REMOVE, bits, full_case, loaded


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("case"))


def by_stage(case, read):
    return [np.asarray(read(stage)).tolist() for stage in case.stages]


def test_ids_become_positions(case):
    system = case.system
    assert system.hydros.ids.tolist() == [0, 3, 7]
    assert system.hydros.downstream.tolist() == [1, -1, -1]
    assert system.hydros.diversion_target.tolist() == [2, -1, -1]
    assert system.hydros.initial_storage_hm3.tolist() == [300, 200, 10]
    assert system.thermals.bus.tolist() == [0, 1]
    assert system.lines.efficiency.tolist() == [0.975]
    assert system.buses.deficit_depth_mw.tolist() == [[50, inf]] * 2


def test_discount_uses_the_days_of_the_source_stage(tmp_path):
    case = loaded(tmp_path, {"stages.policy_graph.transitions.1.annual_discount_rate_override": 0.2})
    assert [stage.discount for stage in case.stages[:2]] == approx([1.1 ** (-31 / 365.25), 1.2 ** (-28 / 365.25)])
    assert [stage.successor for stage in case.stages] == [1, 2, None]
    assert [stage.risk for stage in case.stages] == [Risk(), Risk(weight=0.25, tail_share=0.5), Risk()]


@pytest.mark.parametrize(
    ("graph", "horizon"),
    [({}, 240), ({"max_horizon_length": 7}, 7), ({"discount_threshold": 0.95}, 7)],  # 1.1^(-days/365.25) < 0.95 at 197
)
def test_a_cycle_needs_only_its_closing_transition(tmp_path, graph, horizon):
    transitions = [{"source_id": 2, "target_id": 1, "probability": 1}]
    policy_graph = {"type": "cyclic", "annual_discount_rate": 0.1, "transitions": transitions, **graph}
    case = loaded(tmp_path, {"stages.policy_graph": policy_graph})
    assert [stage.successor for stage in case.stages] == [1, 2, 1]
    assert case.max_horizon_length == horizon


def test_line_capacity_is_the_stage_bound_times_the_block_factor(case):
    assert by_stage(case, lambda s: s.lines.direct_mw[:, 0]) == [[80, 80], [35, 70], [80, 80]]
    assert case.stages[1].lines.reverse_mw[:, 0].tolist() == [60, 90]
    assert by_stage(case, lambda s: s.lines.cost_per_mwh[0]) == [0.5, 0.5, 0.7]


def test_thermals_follow_windows_segments_and_bounds(case):
    assert by_stage(case, lambda s: s.thermals.max_mw[0]) == [[60, 0], [50.5, 30], [60, 30]]
    assert by_stage(case, lambda s: s.thermals.min_mw[0]) == [[5, 0], [5, 0], [5, 2]]
    assert case.stages[1].thermals.segment_mw.tolist() == [[inf, 0], [20, 10]]
    assert by_stage(case, lambda s: s.thermals.segment_cost_per_mwh[:, 0]) == [[150, 200], [175, 200], [150, 200]]


def test_a_thermal_bound_for_one_block_wins_over_the_stage(tmp_path):
    row = {"thermal_id": 0, "stage_id": 1, "block_id": 1, "max_generation_mw": 20}
    assert loaded(tmp_path, {"thermal_bounds.+": row}).stages[1].thermals.max_mw[:, 0].tolist() == [50.5, 20]


def test_contracts_pumps_sources_and_buses(case):
    assert by_stage(case, lambda s: s.contracts.max_mw[0, 0]) == [25, 25, 0]
    assert by_stage(case, lambda s: s.contracts.price_per_mwh[0, 0]) == [-90, -95.5, -90]
    assert by_stage(case, lambda s: s.pumping_stations.max_m3s[0, 0]) == [12, 12, 6]
    assert case.stages[1].non_controllables.availability_factor.tolist() == [[1, 0], [1, 1.5]]
    assert case.stages[2].non_controllables.curtailment_cost_per_mwh.tolist() == [0.005, 0.009]
    assert case.uncertainty.availability.fixed_mw[:, 1].tolist() == [20, 8, 20]
    assert case.stages[1].buses.load_factor.tolist() == [[1.2, 1], [0.9, 1]]
    assert case.stages[2].buses.excess_cost_per_mwh.tolist() == [0.1, 0.3]
    assert case.uncertainty.loads.mean_mw.tolist() == [[150.5, 0]] * 3


def test_the_nearest_tier_sets_a_price(tmp_path):
    changes = {
        "penalties.hydro.water_withdrawal_violation_pos_cost": 1.0,
        "hydros.hydros.1.penalties": {"water_withdrawal_violation_cost": 2.0, "inflow_nonnegativity_cost": 9.0},
        "penalty_overrides_hydro.+": {"hydro_id": 3, "stage_id": 1, "water_withdrawal_violation_neg_cost": 3.0},
    }
    case = loaded(tmp_path, changes, {"modeling.inflow_non_negativity.penalty_cost": 77})
    assert by_stage(case, lambda s: s.hydros.prices.spillage[:2]) == [[0.02, 0.01], [0.02, 0.01], [0.03, 0.01]]
    prices = case.stages[1].hydros.prices
    assert prices.withdrawal_above.tolist() == [1, 2, 1]
    assert prices.withdrawal_below.tolist() == [800, 3, 800]
    assert prices.inflow_slack.tolist() == [77, 9, 77]


def test_a_filling_plant_has_targets_and_no_turbines(case):
    assert by_stage(case, lambda s: s.hydros.min_storage_hm3[2]) == approx([10 + 0.0036 * 744 * 10, 100, 100])
    assert by_stage(case, lambda s: s.hydros.prices.storage_below[2]) == [3e7, 3e7, 2e7]
    assert by_stage(case, lambda s: s.hydros.max_turbined_m3s[0, 2]) == [0, 0, 100]
    assert by_stage(case, lambda s: s.hydros.present[2]) == [True] * 3


def test_an_absent_plant_has_no_limits_and_stops_its_pumps(tmp_path):
    case = loaded(tmp_path, {"hydros.hydros.1.exit_stage_id": 1, "hydros.hydros.1.outflow.max_outflow_m3s": 90})
    hydros = case.stages[1].hydros
    assert (hydros.present[1], hydros.min_storage_hm3[1], hydros.max_storage_hm3[1]) == (False, 0, 500)
    assert (hydros.min_outflow_m3s[0, 1], hydros.max_outflow_m3s[0, 1]) == (0, inf)
    assert by_stage(case, lambda s: s.pumping_stations.in_service[0]) == [True, False, False]
    assert not len(case.stages[2].hydros.planes.hydro)


def test_evaporation_is_linear_around_the_middle_of_the_range(case):
    # At 300 hm³ the area is 12 km², and grows by 0.02 km² for each hm³.
    for stage, depth_mm in zip(case.stages, (93, -42, 50), strict=True):
        per_km2 = depth_mm / (3.6 * stage.hours)
        assert stage.hydros.evaporation_m3s[0] == approx(per_km2 * (12 - 0.02 * 300))
        assert stage.hydros.evaporation_m3s_per_hm3[0] == approx(per_km2 * 0.02)
        assert stage.hydros.evaporates.tolist() == [True, False, False]


def test_evaporation_takes_its_reference_volumes(tmp_path):
    case = loaded(tmp_path, {"hydros.hydros.0.evaporation.reference_volumes_hm3": [150.0] * 12})
    assert case.stages[0].hydros.evaporation_m3s_per_hm3[0] == approx(93 / (3.6 * 744) * 0.04)


def test_the_production_model_changes_by_stage(case):
    assert by_stage(case, lambda s: s.hydros.productivity_mw_per_m3s[1])[:2] == [0.6, 0.5]
    assert by_stage(case, lambda s: s.hydros.prices.turbined[1]) == [0, 0, 0.05]
    planes = case.stages[2].hydros.planes
    assert (planes.hydro.tolist(), planes.intercept_mw.tolist()) == ([1, 1, 1], [0, 9, 30])
    assert planes.mw_per_turbined_m3s.tolist() == [0.6, 0.4, 0.2]


def test_the_production_model_changes_by_season(tmp_path):
    seasons = [{"season_id": 1, "model": "fpha", "fpha_config": {"source": "computed"}}]
    entry = {"hydro_id": 0, "selection_mode": "seasonal", "default_model": "linearized_head", "seasons": seasons}
    case = loaded(tmp_path, {"hydro_production_models.production_models.+": entry})
    assert by_stage(case, lambda s: s.hydros.uses_planes[0]) == [False, True, False]
    net_head_m = 0.9 / 9.81e-3
    assert by_stage(case, lambda s: s.hydros.head_gain_per_hm3[0])[:2] == approx([14.5 / 400 / net_head_m, 0])


def test_generic_rows(case):
    terms = Term(-1, "line_direct", 0, None), Term(1, "line_reverse", 0, None), Term(2, "thermal_generation", 1, 0)
    assert [stage.generic_rows for stage in case.stages] == [
        (GenericRow(0, 1, terms, -inf, 54, 30 * 544),),
        (GenericRow(0, 0, terms, -inf, 64.5, 30 * 200), GenericRow(0, 1, terms, -inf, 64.5, 30 * 472)),
        (GenericRow(1, None, (Term(1, "thermal_generation", 0, None),), 100, inf, None),),
    ]


def test_inflow_data(case):
    uncertainty = case.uncertainty
    inflows = uncertainty.inflows
    assert inflows.pre_study_mean_m3s.tolist() == [[39.5, 42.5, 46.5]]
    assert inflows.pre_study_seasons == (11,)
    assert inflows.past_m3s[:, 0].tolist() == [45, 35]
    assert inflows.autoregression.order.tolist() == [[0, 0, 0], [2, 0, 0], [0, 1, 0]]
    assert inflows.autoregression.coefficients[1, :, 0].tolist() == [0.5, 0.25]
    assert str(inflows.history.dates[13]) == "2021-02-01"
    assert [values.shape for values in uncertainty.external["inflow"]] == [(1, 3), (2, 3), (2, 3)]
    assert uncertainty.noise_openings[2][1].tolist() == [0.125, 0.25, 0.375, 0.5]
    assert uncertainty.correlation[0] == ()
    assert uncertainty.correlation[1][0].matrix.tolist() == [[1, 0.7, 0.1], [0.7, 1, 0.2], [0.1, 0.2, 1]]


def test_seasons_are_the_months_when_the_case_names_none(tmp_path):
    changes = {f"stages.stages.{t}.season_id": REMOVE for t in range(3)} | {"stages.season_definitions": REMOVE}
    case = loaded(tmp_path, changes)
    assert [case.uncertainty.seasons[stage.season].start for stage in case.stages] == [(1, 1), (2, 1), (3, 1)]


class TestMinimumStorage:
    # A m³/s of Itá's water saves 0.6 MW of deficit at 1800 and an outflow penalty of 540. São Simão's adds 0.9 MW.
    WORTH = np.array([0.9 * 1800 + 1620, 0.6 * 1800 + 540]) / 0.0036

    def prices(self, folder, given, overrides=None):
        case = loaded(folder, {"penalties.hydro.storage_violation_below_cost": given}, overrides)
        return case.stages[2].hydros.prices.storage_below, [w.kind for w in case.warnings].count("MinStorageLifted")

    def test_a_low_price_is_lifted_above_the_worth_of_the_water(self, tmp_path):
        prices, warnings = self.prices(tmp_path, 10_000.0)
        assert prices.tolist() == approx([*1.5 * self.WORTH, 10_000])
        assert warnings == 1

    def test_a_price_above_that_worth_stays(self, tmp_path):
        prices, _ = self.prices(tmp_path, 451_000.0)
        assert prices[:2].tolist() == approx([1.5 * self.WORTH[0], 451_000])

    def test_as_given_turns_the_lift_off(self, tmp_path):
        prices, warnings = self.prices(tmp_path, 10_000.0, {"modeling.min_storage_penalty": "as_given"})
        assert (prices.tolist(), warnings) == ([10_000] * 3, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_entities_rows_and_keys_changes_no_bit(case, tmp_path, seed):
    generator = random.Random(seed)
    ordered = {"deficit_segments", "cost_segments", "values_m3s", "coefficients_mm", "entities", "matrix"}

    def shuffled(value):
        if isinstance(value, list):
            return generator.sample([shuffled(item) for item in value], len(value))
        if isinstance(value, dict):
            keys = generator.sample(list(value), len(value))
            return {key: value[key] if key in ordered else shuffled(value[key]) for key in keys}
        return value

    assert bits(load_case(write_case(tmp_path, shuffled(full_case())))) == bits(case)


def test_every_native_reference_case_loads(reference_cases):
    configs = [
        path for group in ("basic", "brazil", "features") for path in reference_cases.glob(f"{group}/*/config.json")
    ]
    assert len(configs) > 60
    for config in configs:
        assert "SuspiciousUnit" not in {warning.kind for warning in load_case(config.parent).warnings}
