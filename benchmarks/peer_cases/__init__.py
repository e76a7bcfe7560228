"""Seeded random small cases in the formats of Cobre 0.18 and Novomodelo 0.23.

A case is a plain system and a set of features, each of which sets a few fields. A feature has its own random numbers,
so it can be taken out while the rest stays as it was.
"""

from collections.abc import Collection
from pathlib import Path
from random import Random

from peer_cases import calendar, constraints, horizon, hydros, network, production, uncertainty
from peer_cases.draft import Draft, Feature

# In the order in which they apply: a feature may read what an earlier one wrote.
FEATURES: dict[str, Feature] = {
    feature.name: feature
    for module in (calendar, network, hydros, production, uncertainty, constraints, horizon)
    for feature in module.FEATURES
}


def features_of(seed: int) -> list[str]:
    return [name for name, feature in FEATURES.items() if Random(f"{seed} has {name}").random() < feature.share]


def write_case(folder: Path, seed: int, features: Collection[str], *, is_novomodelo: bool) -> Path:
    draft = Draft(Random(seed), is_novomodelo)
    for name, feature in FEATURES.items():
        if name in features or feature.share == 1:
            feature.apply(draft, Random(f"{seed} {name}"))
    draft.write(folder)
    return folder
