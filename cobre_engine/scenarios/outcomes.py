"""From standard noise to draws: inflow terms, loads and available power."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.inflows import InflowModel
from cobre_engine.scenarios.levels import Levels, or_external

CLASSES: tuple[NoiseClass, ...] = ("inflow", "load", "ncs")


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """draw = unit·clamp(centre + scale·noise, lower, upper). A source's numbers are shares of its maximum."""

    columns: dict[NoiseClass, slice]  # of a draw
    noisy: Ints  # [noise entity]; its column
    has_statistics: Bools  # [noise entity]; false where only the external scenarios make it vary
    centre: Floats  # [node, draw]
    scale: Floats  # [node, draw]
    lower: Floats  # [draw]
    upper: Floats  # [draw]
    unit: Floats  # [draw]
    fixed: Floats  # [node, draw]; replaces the formula where it is not NaN

    def of_noise(self, nodes: Ints | int, noise: Floats) -> Floats:
        """`[..., draw]` from `[..., noise entity]`."""
        spread = np.zeros((*noise.shape[:-1], len(self.unit)))
        spread[..., self.noisy] = noise
        drawn = self.of_values(self.centre[nodes] + self.scale[nodes] * spread, slice(None))
        return np.where(np.isnan(self.fixed[nodes]), drawn, self.fixed[nodes])

    def of_values(self, values: Floats, columns: slice) -> Floats:
        return self.unit[columns] * np.clip(values, self.lower[columns], self.upper[columns])

    def entity(self, noise_class: NoiseClass, position: int) -> int | None:
        """An entity's place in the noise, if it has any."""
        found = np.flatnonzero(self.noisy == self.columns[noise_class].start + position)
        return int(found[0]) if len(found) else None


def build_outcomes(context: Context, inflows: InflowModel) -> Outcomes:
    """Of one layer of Markov states, whose nodes are the stages."""
    system, availability = context.case.system, context.case.uncertainty.availability
    sizes = [len(context.ids(noise_class)) for noise_class in CLASSES]
    ends = np.cumsum(sizes).tolist()
    given_loads = context.case.uncertainty.loads
    loads = or_external(context, "load", Levels(given_loads.mean_mw, given_loads.std_mw))
    sources = _source_levels(context)
    noisy = [
        np.ones(sizes[0], dtype=bool),
        (loads.std > 0).any(axis=0) | _is_external(context, "load"),
        availability.has_statistics | ~sources.unknown.all(axis=0),
    ]
    stated = np.hstack([noisy[0], (given_loads.std_mw > 0).any(axis=0), availability.has_statistics])
    fixed = np.full((len(context.case.stages), ends[-1]), np.nan)
    fixed[:, ends[1] :] = np.where(sources.unknown, availability.fixed_mw, np.nan)
    return Outcomes(
        columns={name: slice(end - size, end) for name, size, end in zip(CLASSES, sizes, ends, strict=True)},
        noisy=np.flatnonzero(np.hstack(noisy)),
        has_statistics=stated[np.hstack(noisy)],
        centre=np.nan_to_num(np.hstack([inflows.base_m3s, loads.mean, sources.mean])),
        scale=np.nan_to_num(np.hstack([inflows.noise_scale_m3s, loads.std, sources.std])),
        lower=np.repeat([-np.inf, 0.0, 0.0], sizes),
        upper=np.repeat([np.inf, np.inf, 1.0], sizes),
        unit=np.concatenate([np.ones(ends[1]), system.non_controllables.max_generation_mw]),
        fixed=fixed,
    )


def of_all_layers(chain: MarkovChain, layers: Sequence[Outcomes]) -> Outcomes:
    """An entity that varies in any state has noise in all, since the states of a stage share its openings."""
    if not chain.has_states:
        return layers[0]
    noisy = np.unique(np.concatenate([layer.noisy for layer in layers]))
    stated = np.concatenate([layer.noisy[layer.has_statistics] for layer in layers])
    by_node: dict[str, Any] = {
        name: np.array([getattr(layers[node.layer], name)[node.stage] for node in chain.nodes])
        for name in ("centre", "scale", "fixed")
    }
    return replace(layers[0], noisy=noisy, has_statistics=np.isin(noisy, stated), **by_node)


def _is_external(context: Context, noise_class: NoiseClass) -> Bools:
    """[entity]: whether the external scenarios replace its statistics."""
    uncertainty = context.case.uncertainty
    if noise_class in uncertainty.levels_from_external and (tables := uncertainty.external.get(noise_class)):
        return np.asarray(~np.isnan(tables[0][0]))
    return np.zeros(len(context.ids(noise_class)), dtype=bool)


def _source_levels(context: Context) -> Levels:
    """[stage, source]. Limits in ncs_bounds are a given model too, so nothing is fitted to a source that has them."""
    availability = context.case.uncertainty.availability
    given = Levels(availability.mean, availability.std)
    fitted = or_external(context, "ncs", given)
    is_limited = (availability.fixed_mw != context.case.system.non_controllables.max_generation_mw).any(axis=0)
    is_limited &= ~availability.has_statistics & ~_is_external(context, "ncs")
    return Levels(np.where(is_limited, given.mean, fitted.mean), np.where(is_limited, given.std, fitted.std))
