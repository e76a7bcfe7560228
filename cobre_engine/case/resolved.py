"""The `Case`: all that later code knows of the input files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.case.spelling import respelled
from cobre_engine.case.terminal.cuts import DatedCuts
from cobre_engine.case.uncertainty.resolved import Uncertainty
from cobre_engine.equipment.hydros.resolved import Hydros, NegativeInflow
from cobre_engine.equipment.price_processes.inputs import with_driven_prices
from cobre_engine.errors import Diagnostic
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import System

if TYPE_CHECKING:
    from cobre_engine.inputs.config import Config


@dataclass(frozen=True)
class Layer:
    """The data with every stage in one Markov state, as `MarkovChain.layers` lists them."""

    stages: tuple[Stage, ...]  # one that no row makes differ by state is the same object in every layer
    uncertainty: Uncertainty


@dataclass(frozen=True, kw_only=True)
class Case:
    """A checked case with every default and override applied. Its arrays are read-only.

    With Markov states, `stages` and `uncertainty` are those of the first layer, except that the inflow statistics are
    those without a state.
    """

    directory: Path
    format: str  # "native", "cobre-0.18" or "novomodelo-0.23"
    config: "Config"  # in the native spelling, whatever the format
    overrides: Mapping[str, Any]  # as the caller gave them
    system: System
    stages: tuple[Stage, ...]  # in id order; the study starts at the first
    max_horizon_length: int  # the most stages that a forward pass visits on a cyclic graph
    uncertainty: Uncertainty
    markov: MarkovChain
    layers: tuple[Layer, ...] = ()  # empty without Markov states
    terminal_cuts: DatedCuts | None = None  # those of its own tables
    extra_stages: int = 0  # the last ones, which are trained and not reported
    extended: "Case | None" = None  # the same with its extra years
    expanded: "Case | None" = None  # the same with Markov states for its price processes and beliefs
    given: tuple[MarkovChain, tuple[Layer, ...]] | None = None  # in that one: `markov` and `layers` of the files
    file_hashes: Mapping[str, str]  # each input file's relative path to its SHA-256
    warnings: tuple[Diagnostic, ...]
    spellings: Mapping[str, str] = field(default_factory=dict)  # a native name to the one that its files use
    setting_keys: Mapping[str, str] = field(default_factory=dict)  # those of them that are keys of config.json

    def with_own_settings(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """A run names settings by their native keys. An override needs the ones that the case's files use."""
        return respelled(diagnostics, self.setting_keys)

    @property
    def negative_inflow(self) -> NegativeInflow:
        return cast(Hydros, self.system.hydros).negative_inflow

    @property
    def boundary_directory(self) -> Path | None:
        """Where the policy that values the final state is."""
        boundary = self.config.policy.boundary
        return None if boundary is None else self.directory / boundary.path

    @property
    def reported_stages(self) -> int:
        return len(self.stages) - self.extra_stages

    @property
    def as_trained(self) -> "Case":
        """With its extra years, and the states of its prices and beliefs."""
        whole = self.extended or self
        whole = whole.expanded or whole
        return self if whole is self else replace(whole, config=self.config, warnings=self.warnings)

    @property
    def unexpanded(self) -> "Case":
        return replace(self, markov=self.given[0], layers=self.given[1], given=None) if self.given else self

    @property
    def telling_hydros(self) -> Bools:
        """[hydro]: whether hidden regimes are inferred from its inflow."""
        named = self.config.modeling.hidden_regimes.hydro_ids
        return np.isin(self.system.hydros.ids, named) | (not named)

    def in_layer(self, layer: int) -> "Case":
        if not self.layers:
            return self
        return replace(self, stages=self.layers[layer].stages, uncertainty=self.layers[layer].uncertainty)

    @cached_property
    def node_stages(self) -> tuple[Stage, ...]:
        """The data of each node of `markov`."""
        by_layer = [layer.stages for layer in self.layers] or [self.stages]
        stages = tuple(by_layer[node.layer][node.stage] for node in self.markov.nodes)
        return tuple(with_driven_prices(self.system, own) for own in stages) if self.markov.price_fits else stages

    @property
    def path_count(self) -> int:
        """The ways through the nodes and their openings, from the first stage to the last that is reported."""
        return self.markov.path_count([stage.openings for stage in self.stages[: self.reported_stages]])

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}={len(family)}" for name, family in self.system.families.items() if len(family))
        return (
            f"<Case {str(self.directory)!r}, format={self.format}\n"
            f" stages={len(self.stages)}, from {self.stages[0].start_date} to {self.stages[-1].end_date}\n"
            f" {counts}\n"
            f" overrides={len(self.overrides)}, warnings={len(self.warnings)}>"
        )
