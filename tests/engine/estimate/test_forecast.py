"""The arithmetic of a forecast, on made-up trials. Its accuracy is a benchmark."""

from dataclasses import replace

import pytest

from cobre_engine import load_case
from cobre_engine.estimate import Workload
from tests.support.case_writer import write_case
from tests.support.forecasts import NATIONAL, forecast
from tests.support.studies import iterations, tiny


def test_a_time_that_grows_with_the_cuts_is_extrapolated():
    def seconds(count):
        return [100 * (number - 0.5) ** 0.3 for number in range(1, count + 1)]

    assert forecast(seconds(30), replace(NATIONAL, iterations=300)).training_seconds(1) == pytest.approx(
        sum(seconds(300)), rel=0.1
    )


def test_time_and_memory_stop_growing_once_the_cuts_are_limited():
    def seconds(count):
        return [100 * (min(number, 60) - 0.5) ** 0.3 for number in range(1, count + 1)]

    limited = forecast(seconds(30), replace(NATIONAL, iterations=3000), most_cuts=59 * 192 * 60)
    assert limited.training_seconds(1) == pytest.approx(sum(seconds(3000)), rel=0.1)
    assert limited.cuts(1) == 59 * 192 * 60


def test_a_schedule_counts_with_its_mean_passes(tmp_path):
    schedule = [{"from_iteration": 5, "passes": 14}, {"from_iteration": 99, "passes": 1000}]
    case = load_case(write_case(tmp_path, tiny()), iterations(10) | {"training.forward_passes_schedule": schedule})
    assert Workload.of(case).passes == (4 * 4 + 6 * 14) / 10


def test_workers_divide_whole_passes():
    national = forecast([1000, 1000])
    alone = national.training_seconds(1)
    assert national.training_seconds(64) == pytest.approx(alone * 3 / 192, rel=0.01)
    assert national.training_seconds(100) == pytest.approx(alone * 2 / 192, rel=0.01)
    assert national.training_seconds(192) == national.training_seconds(1000)


def test_every_rank_holds_all_the_cuts():
    national, cuts_mb = forecast([5, 5], passes=1), 50 * 192 * 59 * 2000 * 8 / 2**20
    assert national.cuts(1) == 50 * 192 * 59
    assert cuts_mb < national.memory_mb(8, 1) == national.memory_mb(1, 1) < 2 * cuts_mb


def test_a_time_limit_holds_the_iterations_down():
    limited = forecast([1000, 1000], replace(NATIONAL, time_limit_seconds=3600))
    assert limited.training_seconds(1) == 3600
    assert limited.iterations(1) == 4 and limited.iterations(192) == 50
