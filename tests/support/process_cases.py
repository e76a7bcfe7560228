"""Cases with price processes and hidden regimes, and their optima over the tree of all histories.

Like `extensive_form`, this imports nothing from `cobre_engine`. It knows no Markov states for prices or beliefs: a
price moves by its own recursion, and the next inflow's probability comes from adding over all paths of the regimes.
"""

from copy import deepcopy
from itertools import pairwise, product
from math import inf, prod, sqrt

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
    """A price process must be normal with two states."""
    data, lp = Data(files), Program(whole=False)
    past = files["initial_conditions.json"].get("past_inflows", [])
    lags = {hydro: [] for hydro in data.hydro} | {entry["hydro_id"]: entry["values_m3s"] for entry in past}
    graph = files["stages.json"]["policy_graph"]
    states = {own["markov_state"]: own["probability"] for own in graph.get("initial_markov", [])}
    deviation = _process(files).get("initial_factor", 1) - 1
    pipeline = files["initial_conditions.json"].get("gnl_pipeline", [])
    promised = {(entry["thermal_id"], entry["stage_offset"] - 1): entry["committed_mw"] for entry in pipeline}
    outcomes = _outcomes(lp, files, states, deviation, (), data.initial_storage(), lags, promised)
    return DOLLARS * lp.minimum(risk(lp, data.stages[0], outcomes))


def _outcomes(lp, files, states, deviation, seen, storage, lags, promised):
    """`seen` holds the rank of each earlier inflow among its stage's, from the driest."""
    position, stages, found = len(seen), Data(files).stages, []
    stage = stages[position]
    prices, openings = _next_deviations(files, position, deviation), range(stage["num_scenarios"])
    for (state, p_state), (own, p_price), opening in product((states or {None: 1}).items(), prices, openings):
        data = Data(_at_factor(files, 1 + own), state)
        outcome = sorted((realise(data, stage["id"], k, lags) for k in openings), key=_total_inflow)[opening]
        node = Node(lp, data, stage, outcome, storage)
        due = promised | node.anticipate(position, promised)
        value = node.cost * (1 / DOLLARS)
        if position + 1 < len(stages):
            floor = 0.0 if data.negative_inflow.startswith("truncation") else -inf
            later = {hydro: [max(floor, outcome.inflow[hydro]), *before] for hydro, before in lags.items()}
            future = _outcomes(lp, files, next_states(data, stage), own, (*seen, opening), node.storage, later, due)
            value += data.discount(stage) * risk(lp, stage, future)
        found.append((p_state * p_price * chance(files, (*seen, opening)) / chance(files, seen), value))
    return found


def _total_inflow(outcome):
    return sum(outcome.inflow.values())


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
            for own in thermal, *(thermal.get("cost_segments") or ()), *rows:
                own |= {"cost_per_mwh": own["cost_per_mwh"] * factor} if own.get("cost_per_mwh") else {}
        for market in "spot", "contract":
            if thermal["id"] in process.get(f"{market}_fuel_thermal_ids", ()):
                thermal["fuel"][f"{market}_price_per_mwh"] *= factor
    contracts = files.get("system/energy_contracts.json", {}).get("contracts", ())
    for own in *contracts, *files.get("constraints/contract_bounds", ()):
        if own.get("id", own.get("contract_id")) in process.get("contract_ids", ()) and own.get("price_per_mwh"):
            own["price_per_mwh"] *= factor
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
