"""The Markov chain that stands for a price process, and how far it is from it.

Rouwenhorst's construction: a state is the number of heads among n coins, each of which keeps its side with the
probability (1 + ρ)/2, for the correlation ρ of consecutive stages. With the states spread by each stage's own
deviation, the chain has the mean, variance and correlation of x, also given the state before. A cycle must meet its
own start, so there every stage has the long-run deviation.
"""

from collections.abc import Sequence
from functools import cache, reduce
from math import log, sqrt
from statistics import NormalDist

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.price_processes.inputs import PriceProcess
from cobre_engine.fits import PriceFit
from cobre_engine.model.chain import Chain
from cobre_engine.model.stage import Stage

QUANTILES = 2000


def fit_chain(process: PriceProcess, stages: Sequence[Stage]) -> tuple[Chain, list[Floats], PriceFit]:
    """The chain, its factors [stage][state], and its error."""
    exact, cycle = _Process(process, stages), stages[-1].successor
    coins = process.states - 1 if process.volatility else 0
    scores = (2 * np.arange(coins + 1) - coins) / sqrt(max(coins, 1))
    if cycle is None:
        mean, std = exact.mean, exact.std
        initial = _coin_matrix(coins, 0.0)[0]
    else:
        mean, std = np.zeros(len(stages)), np.full(len(stages), exact.long_run_std)
        rows = _coin_matrix(coins, exact.kept[0])
        initial = np.array([np.interp(exact.start / (exact.long_run_std or 1), scores, column) for column in rows.T])
    steps = [
        _coin_matrix(coins, exact.kept[to] * std[t] / std[to] if coins else 0.0)
        for t, stage in enumerate(stages)
        if (to := stage.successor) is not None
    ]
    factors = [exact.factors(m, s, scores, _coin_matrix(coins, 0.0)[0]) for m, s in zip(mean, std, strict=True)]
    chain = Chain(initial, steps, [[f"{process.name} ×{factor:.3g}" for factor in own] for own in factors])
    return chain, factors, _errors(process, exact, chain, factors)


class _Process:
    """The normal variable x behind the factor. Its arrays are [stage]."""

    def __init__(self, process: PriceProcess, stages: Sequence[Stage]) -> None:
        self.is_lognormal = process.distribution == "lognormal"
        self.long_run_std = process.volatility / sqrt(1 - process.persistence**2)
        days = np.array([(stage.end_date - stage.start_date).days for stage in stages], float)
        self.kept: Floats = process.persistence ** (days / (process.step_days or days))
        factor = process.initial_factor
        self.start = log(factor) + self.long_run_std**2 / 2 if self.is_lognormal else factor - 1
        self.mean: Floats = self.start * np.cumprod(self.kept)
        self.std: Floats = self.long_run_std * np.sqrt(1 - np.cumprod(self.kept) ** 2)

    def moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        """The factor's mean and deviation, from those of x."""
        if not self.is_lognormal:
            return 1 + mean, std
        level = np.exp(mean + (std**2 - self.long_run_std**2) / 2)
        return level, level * np.sqrt(np.expm1(std**2))

    def factors(self, mean: Floats, std: Floats, scores: Floats, weights: Floats) -> Floats:
        """At standard `scores` of x. With these `weights` they have the process's mean."""
        if not self.is_lognormal:
            return np.asarray(1 + mean + std * scores)
        shape = np.exp(std * scores)
        return np.asarray(self.moments(mean, std)[0] * shape / (shape * weights).sum())

    def correlation(self, stage: int) -> float:
        """Of the factor with that of the stage before."""
        before, now = self.std[stage - 1] ** 2, self.std[stage] ** 2
        own = np.expm1 if self.is_lognormal else np.positive
        return float(own(self.kept[stage] * before) / sqrt(own(before) * own(now)))


@cache
def _coin_matrix(coins: int, correlation: float) -> Floats:
    """[heads before, heads after]"""
    keeps = (1 + correlation) / 2
    head, tail = np.array([1 - keeps, keeps]), np.array([keeps, 1 - keeps])
    return np.array([reduce(np.convolve, [head] * k + [tail] * (coins - k), np.ones(1)) for k in range(coins + 1)])


def _errors(process: PriceProcess, exact: _Process, chain: Chain, factors: list[Floats]) -> PriceFit:
    values, weights = np.array(factors), np.array(chain.marginals())
    mean = (values * weights).sum(axis=1)
    centred = values - mean[:, None]
    std = np.sqrt((centred**2 * weights).sum(axis=1))
    true_mean, true_std = exact.moments(exact.mean, exact.std)
    varies = true_std > 1e-9
    correlations = [
        ((weights[t - 1] * centred[t - 1])[:, None] * chain.steps[t - 1] * centred[t]).sum()
        / max(std[t - 1] * std[t], 1e-18)
        - exact.correlation(t)
        for t in range(1, len(values))
        if varies[t - 1]
    ]
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    scores = np.array([NormalDist().inv_cdf(share) for share in shares])
    gaps = [
        own[np.searchsorted(weights[t].cumsum()[:-1], shares)]
        - exact.factors(exact.mean[t], exact.std[t], scores, np.full(QUANTILES, 1 / QUANTILES))
        for t, own in enumerate(values)
    ]

    def worst(errors: Floats | list[float]) -> float:
        return round(float(np.abs(errors).max(initial=0.0)), 6)

    return PriceFit(
        id=process.id,
        name=process.name,
        states=values.shape[1],
        lowest_factor=round(float(values.min()), 6),
        highest_factor=round(float(values.max()), 6),
        mean_error=worst(mean / true_mean - 1),
        std_error=worst(std[varies] / true_std[varies] - 1),
        correlation_error=worst(correlations),
        distance=worst(np.abs(gaps).mean(axis=1)),
    )
