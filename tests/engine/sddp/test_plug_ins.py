"""Risk measures, stopping rules and cut selection, each against hand calculation."""

from dataclasses import fields, replace

import numpy as np
import pytest

from cobre_engine.sddp.plugins import stopping
from cobre_engine.sddp.plugins.cut_selection import Domination, Level1, LimitedMemory, Selection
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import Cuts, Iteration, NodePolicy, future_cost


@pytest.mark.parametrize(
    ("weight", "tail_share", "expected"),
    [(0, 0.5, 32.5), (1, 1, 32.5), (0.5, 0.5, 46.25), (1, 0.1, 100), (1, 0.4, (0.25 * 100 + 0.15 * 20) / 0.4)],
)
def test_risk(weight, tail_share, expected):
    assert RiskMeasure(weight, tail_share).of(np.array([20.0, 0.0, 100.0, 10.0])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("weight", "tail_share", "expected"),
    [(0, 0.5, 20), (1, 0.1, 100), (1, 0.25, (0.1 * 100 + 0.15 * 20) / 0.25), (0.5, 0.5, 10 + (10 + 8) / 0.5 / 2)],
)
def test_risk_with_unequal_probabilities(weight, tail_share, expected):
    costs, probabilities = np.array([20.0, 0.0, 100.0, 10.0, 900.0]), np.array([0.4, 0.3, 0.1, 0.2, 0.0])
    assert RiskMeasure(weight, tail_share).of(costs, probabilities) == pytest.approx(expected)


def history(*lower_bounds, **last):
    blank = dict.fromkeys((field.name for field in fields(Iteration)), 0)
    blank |= {"certified_upper_bound": None, "simulated_stage_costs": None}
    records = [Iteration(**blank | {"number": k, "lower_bound": bound}) for k, bound in enumerate(lower_bounds, 1)]
    return [*records[:-1], replace(records[-1], **last)]


@pytest.mark.parametrize(
    ("rule", "past", "holds"),
    [
        (stopping.BoundStalling(2, 0.01), history(100, 100), False),
        (stopping.BoundStalling(2, 0.01), history(98, 100, 100), False),
        (stopping.BoundStalling(2, 0.01), history(50, 99.5, 100, 100), True),
        (stopping.Gap(5, None, False), history(100, upper_bound_mean=104), True),
        (stopping.Gap(5, None, False), history(100, upper_bound_mean=60), False),
        (stopping.Gap(None, 3, False), history(100, upper_bound_mean=104), False),
        (stopping.Gap(1, 4, False), history(100, upper_bound_mean=104), True),
        (stopping.Gap(5, None, True), history(100, upper_bound_mean=100), False),
        (stopping.Gap(5, None, True), history(100, upper_bound_mean=0, certified_upper_bound=105), True),
    ],
)
def test_rules(rule, past, holds):
    assert rule.holds(past, 0.0) is holds


@pytest.mark.parametrize(("tolerance", "holds"), [(0.051, True), (0.049, False)])
def test_simulations_are_compared_stage_by_stage(tolerance, holds):
    past = history(7, 7, 7, 7, simulated_stage_costs=(103.0, 192.0))
    past[1] = replace(past[1], simulated_stage_costs=(100.0, 200.0))  # 3% and 4% away
    assert stopping.SimulationAgreement(10, 2, 1, tolerance, 1e-4).holds(past, 0.0) is holds


def test_any_and_all_name_the_rule_that_decided():
    rules = [stopping.IterationLimit(2), stopping.BoundStalling(1, 0.01)]
    assert stopping.Stopping(rules, any).reason(history(1, 50), 0.0) == "iteration_limit"
    assert stopping.Stopping(rules, all).reason(history(1, 50), 0.0) is None
    assert stopping.Stopping(rules, all).reason(history(1, 50, 50), 0.0) == "bound_stalling"


def cuts_of(lines, **given):
    intercept, slope = np.array(lines, dtype=float).T
    count = len(lines)
    columns = {"opening": [-1] * count, "active": [True] * count} | given
    whole = {field.name: np.array(columns.get(field.name, [0] * count)) for field in fields(Cuts)}
    return Cuts(**whole | {"intercept": intercept, "gradient": slope[:, None]})


@pytest.mark.parametrize(
    ("criterion", "active"),
    [
        (Level1(0), [1, 1, 1, 0, 1]),
        (Level1(1), [1, 1, 0, 0, 1]),
        (LimitedMemory(2), [1, 0, 1, 0, 1]),
        (LimitedMemory(1), [1, 0, 0, 0, 1]),
        (Domination(0), [1, 0, 0, 0, 1]),
        (Domination(1), [1, 0, 0, 1, 1]),
    ],
)
def test_selection_never_drops_the_highest_cut_or_a_new_one(criterion, active):
    cuts = cuts_of(
        [(10, -1), (3, 0), (4, 0), (8.5, 0), (0, 0)],
        iteration=[1, 2, 3, 4, 10],
        times_binding=[0, 2, 1, 0, 0],
        last_binding_iteration=[1, 5, 8, 4, 10],
    )
    assert Selection(criterion, 5, 0.0).apply(cuts, np.array([[1.0]]), 10).active.tolist() == active
    assert Selection(criterion, 3, 0.0).apply(cuts, np.array([[1.0]]), 10).active.all()


def test_cuts_on_single_openings_are_joined_by_the_risk_measure():
    cuts = cuts_of([(10, -1), (100, -4), (500, 0)], opening=[0, 1, 1], active=[True, True, False])
    node = NodePolicy(cuts=cuts, floor=0.0, risk_weight=0.5, risk_tail_share=0.5, openings=2)
    assert future_cost(node, np.array([5.0])) == (0.25 * 5 + 0.75 * 80, [0.25 * -1 + 0.75 * -4])
    assert future_cost(node, np.array([20.0])) == (0.75 * 20, [0.75 * -4])
