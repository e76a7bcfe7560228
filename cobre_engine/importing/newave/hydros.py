"""The case's hydro plants: their entities, limits by stage, withdrawals and initial storage."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from inewave.newave.modelos import dsvagua

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.cascade import Cascade, Hydro
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.production import Production, dated, head_fields
from cobre_engine.importing.newave.records import Layout
from cobre_engine.importing.tailraces import Tailrace, registry_tailraces
from cobre_engine.importing.writer import CaseFiles
from cobre_engine.model.stage import HM3_PER_M3S_HOUR


def hydro_files(
    deck: Deck,
    cascade: Cascade,
    production: Mapping[int, Production],
    min_generation_mw: Mapping[int, Floats],
    tailraces: Mapping[int, list[Tailrace]],
    penalties: Mapping[int, dict[str, float]],
) -> CaseFiles:
    withdrawals = _read_withdrawals(deck, cascade) if deck.asks_for("dsvagua", "withdrawals") else {}
    entities, bounds, geometry, models = [], [], [], []
    for code, hydro in cascade.modelled.items():
        own = production[code]
        limits = _limits(deck, hydro, own, min_generation_mw.get(code, 0.0), withdrawals.get(code, 0.0))
        entity = _entity(deck, cascade, hydro, own, tailraces.get(code) or registry_tailraces(hydro.plant))
        entities.append(entity | ({"penalties": penalties[code]} if penalties.get(code) else {}))
        bounds += _bound_rows(entity, limits)
        geometry += hydro.plant.geometry_rows(*hydro.volumes_hm3)
        if np.ptp(own.productivity) > 0:
            models.append(
                {"hydro_id": code, "selection_mode": "stage_ranges", "stage_ranges": _ranges(own.productivity)}
            )
    how = "Each plant has the constant productivity of its mean head (PRODT), where NEWAVE follows the head."
    effect = "Hydro yields up to 5% less with full reservoirs, and more with empty ones. `fpha` can replace it."
    deck.ledger.approximated(deck.name("hidr"), how, effect, record="production function")
    return {
        "system/hydros.json": {"hydros": entities},
        "system/hydro_geometry.csv": geometry,
        "system/hydro_production_models.json": {"production_models": models},
        "constraints/hydro_bounds.csv": bounds,
    }


def initial_storage(cascade: Cascade) -> dict[str, list[dict[str, float]]]:
    entries: dict[str, list[dict[str, float]]] = {"storage": [], "filling_storage": []}
    for code, hydro in cascade.modelled.items():
        dead, share = hydro.volumes_hm3[0], hydro.initial_percent / 100
        key, value = (
            ("filling_storage", share * dead) if hydro.filling else ("storage", dead + share * hydro.useful_hm3)
        )
        entries[key].append({"hydro_id": code, "value_hm3": value})
    return entries


def _entity(deck: Deck, cascade: Cascade, hydro: Hydro, own: Production, curves: list[Tailrace]) -> dict[str, Any]:
    plant, (low, high) = hydro.plant, hydro.volumes_hm3
    below = next(iter(cascade.below(plant.code)), None)
    entity = {
        "id": plant.code,
        "name": hydro.record.text("name") or plant.name,
        "bus_id": plant.subsystem,
        "downstream_id": below,
        "reservoir": {"min_storage_hm3": low, "max_storage_hm3": high},
        "outflow": {"min_outflow_m3s": 0.0 if deck.settings["ignores_min_outflow"] else plant.min_outflow_m3s},
        "generation": {
            "model": "constant_productivity",
            "productivity_mw_per_m3s": own.productivity[0],
            "min_turbined_m3s": 0.0,
            "max_turbined_m3s": own.max_turbined_m3s.max(),
            "min_generation_mw": 0.0,
            "max_generation_mw": own.max_generation_mw.max(),
        },
        **head_fields(hydro, curves, cascade.hydros[below] if below else None, own.max_turbined_m3s.max()),
        "energy_accounting": {"mean_tailrace_m": dated(deck, hydro, "CFUGA", plant.mean_tailrace_m)[0]},
    }
    if any(plant.evaporation_mm):
        entity["evaporation"] = {"coefficients_mm": plant.evaporation_mm}
    if smaller := [copy.useful_hm3 for copy in cascade.copies(plant.code) if copy.useful_hm3 < hydro.useful_hm3]:
        entity["energy_accounting"]["share_for_other_buses"] = smaller[0] / hydro.useful_hm3
    if hydro.filling:
        start, entry = (month - deck.horizon.first for month in hydro.filling)
        days = (deck.horizon.start(hydro.filling[1]) - deck.horizon.start(hydro.filling[0])).days
        even_m3s = low * (1 - hydro.initial_percent / 100) / (24 * days * HM3_PER_M3S_HOUR)
        filling = {"start_stage_id": start, "filling_inflow_m3s": np.ceil(1000 * even_m3s) / 1000}
        entity |= {"entry_stage_id": entry, "filling": filling}
    return entity


def _limits(
    deck: Deck, hydro: Hydro, own: Production, min_mw: Floats | float, withdrawal_m3s: Floats | float
) -> dict[str, Floats]:
    """By column of `hydro_bounds`, [stage]. A minimum that no dispatch could meet is lowered to the maximum."""
    low, high = hydro.volumes_hm3
    max_storage = np.clip(dated(deck, hydro, "VMAXT", high), low, high)
    max_turbined = np.minimum(own.max_turbined_m3s, dated(deck, hydro, "TURBMAXT", np.inf))
    min_outflow = dated(deck, hydro, "VAZMINT", hydro.plant.min_outflow_m3s) * (
        1 - deck.settings["ignores_min_outflow"]
    )
    min_turbined, most_mw = (
        dated(deck, hydro, "TURBMINT", 0.0),
        np.minimum(own.max_generation_mw, max_turbined * own.productivity),
    )
    if (min_turbined > max_turbined + 1).any() or (min_mw > most_mw + 1).any():
        how = "A least turbined flow or power above the plant's capacity is lowered to it."
        deck.ledger.approximated(
            deck.name("modif"), how, "A penalty that no dispatch avoids is not in the cost.", record="minimums", count=1
        )
    return {
        "min_storage_hm3": np.clip(dated(deck, hydro, "VMINT", low), low, max_storage),
        "max_storage_hm3": max_storage,
        "min_turbined_m3s": np.minimum(min_turbined, max_turbined),
        "max_turbined_m3s": max_turbined,
        "min_outflow_m3s": min_outflow,
        "max_outflow_m3s": np.maximum(dated(deck, hydro, "VAZMAXT", np.inf), min_outflow),
        "min_generation_mw": np.minimum(min_mw, most_mw),
        "max_generation_mw": own.max_generation_mw,
        "water_withdrawal_m3s": withdrawal_m3s + np.zeros(len(max_storage)),
    }


def _bound_rows(entity: dict[str, Any], limits: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """A cell is empty where the entity's own value holds."""
    own = {"max_outflow_m3s": np.inf, "water_withdrawal_m3s": 0.0}
    own |= entity["reservoir"] | entity["outflow"] | entity["generation"]
    rows = []
    for stage, values in enumerate(np.column_stack(list(limits.values())).tolist()):
        cells = {name: None if value == own[name] else value for name, value in zip(limits, values, strict=True)}
        if stage >= entity.get("filling", {}).get("start_stage_id", 0) and set(cells.values()) != {None}:
            rows.append({"hydro_id": entity["id"], "stage_id": stage, **cells})
    return rows


def _ranges(productivity: Floats) -> list[dict[str, Any]]:
    runs = ((value, list(stages)) for value, stages in groupby(range(len(productivity)), productivity.__getitem__))
    model = {"model": "constant_productivity"}
    return [
        {"start_stage_id": own[0], "end_stage_id": own[-1], **model, "productivity_override": value}
        for value, own in runs
    ]


def _read_withdrawals(deck: Deck, cascade: Cascade) -> dict[int, Floats]:
    """[stage], by plant. The deck's sign is the opposite. That of an absent plant falls on the next one."""
    horizon, given = deck.horizon, defaultdict[int, Floats](lambda: deck.horizon.series(0))
    with deck.reading("dsvagua", "the water withdrawn and returned") as file:
        for record in file.skip(2).records(Layout.of(dsvagua.BlocoDsvUHE, "year plant flow*12 passes"), "9999"):
            code = record.code("plant", cascade.hydros, deck.name("confhd"))
            month, flows = horizon.month(int(record.within("year", 1900, 2200)), 1), record.numbers("flow", 0)
            if 0 <= month < horizon.end and (cascade.hydros[code].status != "NC" or record.whole("passes", 0)):
                given[code][month : month + 12] -= flows
    withdrawals = defaultdict[int, Floats](lambda: np.zeros(len(horizon)))
    for code, series in given.items():
        left = series[horizon.repeated] * (not cascade.hydros[code].is_fictitious)
        for plant in [code] * (code in cascade.modelled) + cascade.below(code):
            is_there = horizon.months >= (cascade.hydros[plant].filling or (0,))[0]
            withdrawals[plant], left = withdrawals[plant] + left * is_there, left * ~is_there
    return withdrawals
