"""The case's stages and settings, and what of `dger.dat` a case cannot follow."""

from typing import Any

import numpy as np
from inewave.newave.modelos import cvar, shist

from cobre_engine.arrays import Floats
from cobre_engine.importing.newave.blocks import Blocks
from cobre_engine.importing.newave.deck import Deck
from cobre_engine.importing.newave.records import Layout

_BLOCK_NAMES = ("PESADA", "MEDIA", "LEVE")
# By setting: what it switches on, its file if it has one of its own, and what its absence does.
_NOT_READ = {
    "pre_years": ("pre-study years", None, "The study starts from the deck's initial storage."),
    "rationing": ("preventive rationing", None, "Load is shed only when it must be."),
    "itaipu": ("Itaipu's own rules", "itaipu", "Itaipu is dispatched like any plant."),
    "bidding": ("demand bidding", "bid", "Load does not answer to price."),
    "el_nino": ("El Niño", "elnino", "Inflows do not depend on it."),
    "risk_surface": ("the risk aversion surface", "sar", "Storage may be lower."),
    "emissions": ("emission limits", "gee", "Thermal output may be higher."),
    "gas": ("gas supply limits", "clasgas", "Thermal output may be higher."),
    "wind": ("random wind", None, "Those farms' output is missing, so prices are too high."),
    "piecewise_limits": ("flow limits that follow storage", None, "The dispatch is freer."),
    "terminal_cuts": ("the cuts after the last stage", "cortes-pos", "Water is worth nothing at the end."),
    "pumping": ("pumping stations", None, "Their water stays in its own river."),
    "diversions": ("diversion channels", None, "Their water stays in its own river."),
    "volume_formulas": ("constraints on volumes", None, "The dispatch is freer."),
}
_NO_EFFECT = {
    "postos": "Gauges' names and years; confhd.dat gives the years.",
    "selcor": "It tunes NEWAVE's cut selection.",
    "tecno": "Technologies matter only to emission limits.",
    "volref_saz": "It serves NEWAVE's fit of the production function.",
}


def stages_document(deck: Deck, blocks: Blocks) -> dict[str, Any]:
    horizon, names = (
        deck.horizon,
        _BLOCK_NAMES if len(blocks) == 3 else [f"PATAMAR {k + 1}" for k in range(len(blocks))],
    )
    risks, stages = _read_risk(deck) if deck.asks_for("cvar", "cvar") else np.zeros((len(horizon), 2)), []
    for id_, (month, (alpha, weight)) in enumerate(zip(horizon.months.tolist(), risks, strict=True)):
        start, end = horizon.start(month), horizon.start(month + 1)
        hours = 24 * (end - start).days * blocks.shares[horizon.given[id_]]
        stage = {"id": id_, "start_date": start, "end_date": end, "season_id": month % 12}
        stage["blocks"] = [{"id": k, "name": names[k], "hours": own} for k, own in enumerate(hours)]
        stage |= {"num_scenarios": deck.settings["openings"], "sampling_method": "lhs"}
        stages.append(
            stage | ({"risk_measure": {"cvar": {"alpha": alpha, "lambda": weight}}} if alpha and weight else {})
        )
    seasons = [{"id": month, "month_start": month + 1} for month in range(12)]
    return {
        "policy_graph": {"type": "finite_horizon", "annual_discount_rate": deck.settings["discount_percent"] / 100},
        "season_definitions": {"cycle_type": "monthly", "seasons": seasons},
        "stages": stages,
    }


def _read_risk(deck: Deck) -> Floats:
    """[stage, α and λ]."""
    with deck.reading("cvar", "the risk measure") as file:
        record = file.skip(2).record(Layout.of(cvar.BlocoValoresConstantesCVAR, "alpha lambda"))
        if deck.settings["cvar"] == 1:
            unused = sum(1 for _ in file.records(Layout("")))
            why = "dger.dat asks for the constant values."
            deck.ledger.left_out(file.name, why, None, record="values by month", count=unused)
            return np.tile([record.within(name, 0, 100) / 100 for name in ("alpha", "lambda")], (len(deck.horizon), 1))
        months = Layout.of(cvar.BlocoAlfaVariavelNoTempo, "year value*12")
        return np.hstack([file.skip(2).years(months)[deck.horizon.given] for _ in range(2)]) / 100


def config_document(deck: Deck, history_years: int) -> dict[str, Any]:
    settings, ledger = deck.settings, deck.ledger
    ledger.used(settings.file, "Dates, discount rate, counts of passes, openings and series, and the switches.")
    how = (
        "PAR(p) is fitted plant by plant, with the lognormal residual under which bounds stay proven; `lognormal_3p` "
        "is NEWAVE's. Openings are a Latin hypercube that is never redrawn."
    )
    effect = "The scenarios are not NEWAVE's, and with few openings the policy sees too few droughts."
    ledger.approximated(settings.file, how, effect, record="inflow model")
    why = "They choose NEWAVE's reports and tune its algorithm."
    ledger.left_out(settings.file, why, None, record="other settings")
    how = "Training runs for the most iterations that the deck allows, with this engine's own method."
    ledger.approximated(settings.file, how, "Read the report's verdict on convergence.", record="stopping rule")
    return {
        "training": {
            "strategy": "fast",
            "forward_passes": settings["forward_passes"],
            "stopping_rules": [{"type": "iteration_limit", "limit": settings["iterations"]}],
        },
        "simulation": _simulation(deck, history_years),
        "estimation": {
            "max_order": settings["max_order"],
            "order_selection": "pacf_annual" if settings["annual_term"] else "pacf",
            "min_observations_per_season": min(30, history_years),
        },
        "modeling": {
            "inflow_non_negativity": {"method": "last_resort"},
            "inflow_residual": {"distribution": "lognormal_multiplicative"},
            "evaporation_slack": "bounded",
            "turbined_cost": "every_plant",
        },
        **({"policy": {"end_value": {"extra_years": years}}} if (years := deck.horizon.extra_years) else {}),
        "reporting": {"currency": "R$"},
    }


def _simulation(deck: Deck, history_years: int) -> dict[str, Any]:
    kind, series = deck.settings["simulation"], deck.settings["simulated_series"]
    if kind != 2:
        if deck.has("shist"):
            deck.ledger.left_out(deck.name("shist"), "dger.dat asks for no historical simulation.", None)
        source = {"seed": 42, "inflow": {"scheme": "out_of_sample"}}
        return {"enabled": kind == 1 and series > 0, "num_scenarios": series, "scenario_source": source}
    source, series = {"seed": 42, "inflow": {"scheme": "historical"}}, history_years
    with deck.reading("shist", "the years of the historical simulation") as file:
        sweeps = file.skip(2).record(Layout.of(shist.BlocoVarreduraShist, "sweep _")).whole("sweep")
        years = [
            own.whole("year")
            for own in file.skip(2).records(Layout.of(shist.BlocoSeriesSimulacaoShist, "year"), "9999")
        ]
    if not sweeps:
        source, series = source | {"historical_years": years}, len(years)
    how, effect = "Only series that fit inside the history are replayed.", "NEWAVE also wraps around its end."
    deck.ledger.approximated(file.name, how, effect, record="years")
    return {"enabled": True, "num_scenarios": series, "scenario_source": source}


def note_the_rest(deck: Deck) -> None:
    horizon, ledger, file = deck.horizon, deck.ledger, deck.settings.file
    for setting, (what, usual, effect) in _NOT_READ.items():
        if deck.asks_for(usual, setting) if usual else deck.settings[setting]:
            ledger.left_out(
                deck.name(usual) if usual and deck.has(usual) else file, "It is not read.", effect, record=what
            )
    for usual, why in _NO_EFFECT.items():
        if deck.has(usual) and not any(entry.file == deck.name(usual) for entry in ledger.entries):
            ledger.left_out(deck.name(usual), why, None)
    if horizon.extra_years:
        how = f"They repeat the last year, and are not reported. `--stages {horizon.whole}` follows their own data."
        effect = "The value of water at the study's end differs a little."
        ledger.approximated(file, how, effect, record="post-study years", count=horizon.extra_years)
    elif len(horizon) < horizon.whole:
        effect = "Water is worth nothing at the end, so the last years' storage and prices are too low."
        ledger.approximated(
            file, f"Only {len(horizon)} of its {horizon.whole} stages are kept.", effect, record="horizon"
        )
        message = f"The case has {len(horizon)} of the deck's {horizon.whole} stages. {effect}"
        ledger.warn("HorizonCut", message, "Import the whole deck, or set `policy.end_value`.", file=file)
