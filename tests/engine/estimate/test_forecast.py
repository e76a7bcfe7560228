"""The arithmetic of a forecast, on made-up trials. Its accuracy is a benchmark."""

from dataclasses import replace

import pytest

from tests.support.forecasts import NATIONAL, forecast


def test_a_time_that_grows_with_the_cuts_is_extrapolated():
    def seconds(count):
        return [100 * (number - 0.5) ** 0.3 for number in range(1, count + 1)]

    assert forecast(seconds(30), replace(NATIONAL, iterations=300)).training_seconds(1) == pytest.approx(
        sum(seconds(300)), rel=0.1
    )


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
