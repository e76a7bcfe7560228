"""Cases with price processes and hidden regimes, and their optima over the tree of all histories.

Like `extensive_form`, this imports nothing from `cobre_engine`. It knows no Markov states for prices or beliefs: a
price moves by its own recursion, and the next inflow's probability comes from adding over all paths of the regimes.
"""

from copy import deepcopy
from itertools import pairwise, product
from math import prod, sqrt

from tests.support.extensive_form import DOLLARS, next_states, realise, risk
from tests.support.extensive_form_algebra import Program
from tests.support.extensive_form_data import Data
from tests.support.extensive_form_stage import Node

PRICES, REGIMES = "scenarios/price_processes.json", "scenarios/hidden_regimes.json"


def with_gas_price(files, **fields):
    process = {"id": 0, "name": "Gas price", "thermal_ids": [0], "persistence": 0.5, "volatility": 0.4, "states": 2}
    return files | {PRICES: {"price_processes": [process | fields]}}


def with_regimes(files, dry=(0.8, 0.2), wet=(0.3, 0.7), stays=(0.9, 0.7), starts_dry=0.4):
    regimes = [
        {
            "id": 3 * k + 1,
            "name": name,
            "initial_probability": (starts_dry, round(1 - starts_dry, 12))[k],
            "inflow_probabilities": list(classes),
            "transitions": [
                {"regime_id": 3 * k + 1, "probability": stays[k]},
                {"regime_id": 4 - 3 * k, "probability": round(1 - stays[k], 12)},
            ],
        }
        for k, (name, classes) in enumerate((("Drought", dry), ("Rains", wet)))
    ]
    return files | {REGIMES: {"regimes": regimes}}


def optimum_of_histories(files):
    """A price process must be normal with two states, and the openings must rise with the inflow."""
    data, lp = Data(files), Program()
    past = files["initial_conditions.json"].get("past_inflows", [])
    lags = {hydro: [] for hydro in data.hydro} | {entry["hydro_id"]: entry["values_m3s"] for entry in past}
    graph = files["stages.json"]["policy_graph"]
    states = {own["markov_state"]: own["probability"] for own in graph.get("initial_markov", [])}
    deviation = _process(files).get("initial_factor", 1) - 1
    outcomes = _outcomes(lp, files, states, deviation, (), data.initial_storage(), lags)
    return DOLLARS * lp.minimum(risk(lp, data.stages[0], outcomes))


def _outcomes(lp, files, states, deviation, seen, storage, lags):
    position, stages, found = len(seen), Data(files).stages, []
    stage = stages[position]
    prices, openings = _next_deviations(files, position, deviation), range(stage["num_scenarios"])
    for (state, p_state), (own, p_price), opening in product((states or {None: 1}).items(), prices, openings):
        data = Data(_at_factor(files, 1 + own), state)
        outcome = realise(data, stage["id"], opening, lags)
        node = Node(lp, data, stage, outcome, storage)
        value = node.cost * (1 / DOLLARS)
        if position + 1 < len(stages):
            later = {hydro: [outcome.inflow[hydro], *before] for hydro, before in lags.items()}
            future = _outcomes(lp, files, next_states(data, stage), own, (*seen, opening), node.storage, later)
            value += data.discount(stage) * risk(lp, stage, future)
        found.append((p_state * p_price * chance(files, (*seen, opening)) / chance(files, seen), value))
    return found


def _process(files):
    return next(iter(files.get(PRICES, {}).get("price_processes", [])), {})


def _next_deviations(files, position, before):
    """The two values with the process's mean and variance in that stage, weighed to give its conditional mean."""
    if not (process := _process(files)):
        return [(0.0, 1.0)]
    kept = process["persistence"]
    mean = kept ** (position + 1) * (process.get("initial_factor", 1) - 1)
    spread = process["volatility"] * sqrt(sum(kept ** (2 * k) for k in range(position + 1)))
    up = (kept * before - (mean - spread)) / (2 * spread)
    return [(mean - spread, 1 - up), (mean + spread, up)]


def _at_factor(files, factor):
    files, process = deepcopy(files), _process(files)
    for thermal in files["system/thermals.json"]["thermals"]:
        if thermal["id"] in process.get("thermal_ids", ()):
            rows = [row for row in files.get("constraints/thermal_bounds", ()) if row["thermal_id"] == thermal["id"]]
            for own in thermal, *thermal.get("cost_segments", ()), *rows:
                own |= {"cost_per_mwh": own["cost_per_mwh"] * factor} if "cost_per_mwh" in own else {}
        for market in "spot", "contract":
            if thermal["id"] in process.get(f"{market}_fuel_ids", ()):
                thermal["fuel"][f"{market}_price_per_mwh"] *= factor
    for contract in files.get("system/energy_contracts.json", {}).get("contracts", ()):
        contract["price_per_mwh"] *= factor if contract["id"] in process.get("contract_ids", ()) else 1
    return files


def chance(files, openings, ends_in=None):
    """Of these openings in the first stages, and of ending in a regime if one is named."""
    counts = [stage["num_scenarios"] for stage in Data(files).stages]
    if REGIMES not in files or not openings:
        return 1 / prod(counts[: len(openings)])
    total = 0.0
    for path in product(files[REGIMES]["regimes"], repeat=len(openings)):
        steps = (t["probability"] for a, b in pairwise(path) for t in a["transitions"] if t["regime_id"] == b["id"])
        drawn = map(_chance_in, path, openings, counts)
        total += path[0]["initial_probability"] * prod(steps) * prod(drawn) * (ends_in in (None, path[-1]["id"]))
    return total


def _chance_in(regime, opening, count):
    """Cut each class into `count` equal slices. The opening has its turn of as many slices as there are classes."""
    classes = regime["inflow_probabilities"]
    slices = [p / count for p in classes for _ in range(count)]
    return sum(slices[opening * len(classes) : (opening + 1) * len(classes)])
