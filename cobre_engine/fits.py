"""How far the Markov states that stand for a price process, or for beliefs, are from what they stand for."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field


@dataclass(frozen=True, kw_only=True)
class PriceFit:
    """A process beside its chain. Each error is that of the stage where it is largest."""

    id: int
    name: str
    states: int
    lowest_factor: float
    highest_factor: float
    mean_error: Annotated[float, Field(description="Relative, as is `std_error`.")]
    std_error: float
    correlation_error: Annotated[float, Field(description="Of consecutive stages.")]
    distance: Annotated[float, Field(description="The mean gap between their factors of the same quantile.")]


@dataclass(frozen=True, kw_only=True)
class BeliefFit:
    """An error is the probability that a state's belief puts on other regimes than one step of Bayes' rule does."""

    states: Annotated[int, Field(description="The most in a stage.")]
    mean_error: Annotated[float, Field(description="In the stage where it is largest.")]
    largest_error: float
