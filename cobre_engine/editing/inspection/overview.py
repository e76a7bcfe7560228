"""A case at a glance."""

import re
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from cobre_engine.case.resolved import Case
from cobre_engine.editing.draft.documents import id_of, value_at
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import ENTITY_KINDS
from cobre_engine.editing.history.records import edit_numbers
from cobre_engine.editing.inspection.resolved import Resolved
from cobre_engine.editing.selecting.selection import ranges
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.results import plants_and_buses
from cobre_engine.equipment.hydros.rows.generation import feeders
from cobre_engine.errors import CaseError


def overview(draft: Draft, case: Case | None) -> dict[str, Any]:
    """Without a `case`, which a folder with faults does not give, only counts and files."""
    counts = {}
    for name, family in ENTITY_KINDS.items():
        with suppress(CaseError):
            counts[name] = len(draft.members(family))
    facts = {"counts": counts, "files": list(draft.original), "undoable_edits": len(edit_numbers(draft.directory))}
    if case and (groups := _tag_groups(draft, case)):
        facts["tags"] = groups
    return facts | ({"horizon": _horizon(case), "storage": _storage(case), "buses": _buses(case)} if case else {})


def _tag_groups(draft: Draft, case: Case) -> list[dict[str, Any]]:
    """For each value of a tag, how many have it and their installed power. Null stands for those without the tag."""
    groups = []
    for name, entities in case.system.families.items():
        kind = ENTITY_KINDS[name]
        key = next((key for key in kind.editing.listed if re.search(r"(max|discharge|direct)\w*_mw$", key)), "")
        power = {id_of(member): value_at(member, key) or 0 for member in draft.members(kind)} if entities.tags else {}
        for tag, values in entities.tags.items():
            for value in dict.fromkeys(values):
                own = [power[id_] for id_, one in zip(entities.ids.tolist(), values, strict=True) if one == value]
                total = round(float(sum(own)), 1) if key else None
                groups.append({"entity": name, "tag": tag, "value": value, "count": len(own), "installed_mw": total})
    return groups


def _horizon(case: Case) -> dict[str, Any]:
    chain, layers = case.as_trained.markov, case.as_trained.layers
    return {
        "stage_ids": ranges([stage.id for stage in case.stages]),
        "start_date": str(case.stages[0].start_date),
        "end_date": str(case.stages[-1].end_date),
        "cyclic": case.stages[-1].successor is not None,
        **({"end_value": end_value} if (end_value := _end_value(case)) else {}),
        "most_blocks": max(len(stage.block_ids) for stage in case.stages),
        **({"block_modes": modes} if (modes := _block_modes(case)).keys() - {"parallel"} else {}),
        "most_openings": max(stage.openings for stage in case.stages),
        "risk_averse": any(stage.risk.weight > 0 for stage in case.stages),
        **({"most_markov_states": len(layers)} if layers else {}),
        **({"price_fits": list(map(asdict, chain.price_fits))} if chain.price_fits else {}),
        **({"belief_fit": asdict(chain.belief_fit)} if chain.belief_fit else {}),
        **({"nodes": len(case.markov.nodes), "paths": min(case.path_count, 10**15)} if case.markov.is_tree else {}),
    }


def _block_modes(case: Case) -> dict[str, str]:
    """The stages that have each."""
    modes = dict.fromkeys(stage.spans.mode for stage in case.stages)
    return {mode: ranges([stage.id for stage in case.stages if stage.spans.mode == mode]) for mode in modes}


def _end_value(case: Case) -> dict[str, Any]:
    """What follows the last stage."""
    policy, cuts = case.config.policy, case.terminal_cuts
    given = policy.end_value.model_dump(exclude_defaults=True, exclude={"hydros"})
    given |= {"hydros": len(policy.end_value.hydros)} if policy.end_value.hydros else {}
    given |= {"boundary": policy.boundary.path} if policy.boundary else {}
    return given | ({"terminal_cuts": len(cuts.intercept)} if cuts else {})


def _storage(case: Case) -> dict[str, float]:
    first = case.stages[0].hydros
    volumes = first.min_storage_hm3, case.system.hydros.initial_storage_hm3, first.max_storage_hm3
    names = "min_hm3", "initial_hm3", "max_hm3"
    return {name: round(float(own[first.present].sum()), 1) for name, own in zip(names, volumes, strict=True)}


def _hydro_mw(hydros: Hydros, stage: HydroStage) -> Any:
    """[block, plant and bus]. Groups that could pass their plant's maximum share it."""
    plant, _ = plants_and_buses(hydros.bus, hydros.group_buses)
    most_mw, on_buses, (split, rank) = (
        stage.max_generation_mw[:, plant],
        stage.by_bus.max_generation_mw,
        feeders(hydros),
    )
    most_mw[:, np.isin(plant, split)] *= (on_buses / np.maximum(on_buses.sum(axis=0), 1e-12))[rank, :, split].T
    return most_mw


def _buses(case: Case) -> list[dict[str, Any]]:
    """Load and capacity are means over the study's hours and Markov states."""
    system, stages, layers, chain = case.system, case.node_stages, Resolved(case).layers, case.markov
    loads = np.nan_to_num([layers[node.layer].loads.mean[node.stage] for node in chain.nodes])
    hours = np.concatenate(
        [stage.block_hours * share for stage, share in zip(stages, chain.probabilities, strict=True)]
    )

    def mean(by_stage: list[Any], bus: Any) -> Any:
        return np.bincount(bus, hours @ np.concatenate(by_stage) / hours.sum(), len(system.buses))

    _, hydro_bus = plants_and_buses(system.hydros.bus, system.hydros.group_buses)
    columns = {
        "mean_load_mw": mean([s.buses.load_factor * loads[t] for t, s in enumerate(stages)], np.arange(loads.shape[1])),
        "hydro_capacity_mw": mean([_hydro_mw(system.hydros, stage.hydros) for stage in stages], hydro_bus),
        "thermal_capacity_mw": mean([stage.thermals.max_mw for stage in stages], system.thermals.bus),
    }
    return [
        {"id": int(id_), "name": name, **{key: round(float(own[at]), 1) for key, own in columns.items()}}
        for at, (id_, name) in enumerate(zip(system.buses.ids, system.buses.names, strict=True))
    ]
