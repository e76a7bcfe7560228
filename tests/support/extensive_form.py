"""The optimum of a small native case, as one LP over its whole scenario tree.

This is the project's independent check. It is written from the model's equations, reads the case's raw files, and
must import nothing from `cobre_engine`. The case has to give its statistics and its openings.
"""

import math

from tests.support.extensive_form_algebra import Program
from tests.support.extensive_form_data import Data
from tests.support.extensive_form_stage import Node, Outcome

DOLLARS = 1e4  # the unit of cost in the LP


def optimum(files, whole=True):
    """`files` as in `case_writer`. Without `whole`, a plant may be partly on."""
    data, lp = Data(files), Program(whole)
    past = files["initial_conditions.json"].get("past_inflows", [])
    lags = {hydro: [] for hydro in data.hydro} | {entry["hydro_id"]: entry["values_m3s"] for entry in past}
    pipeline = files["initial_conditions.json"].get("gnl_pipeline", [])
    promised = {(entry["thermal_id"], entry["stage_offset"] - 1): entry["committed_mw"] for entry in pipeline}
    starts = {
        s["markov_state"]: s["probability"] for s in files["stages.json"]["policy_graph"].get("initial_markov", [])
    }
    outcomes = outcome_values(lp, files, starts, 0, data.initial_storage(), lags, promised)
    return DOLLARS * lp.minimum(risk(lp, data.stages[0], outcomes))


def outcome_values(lp, files, states, *start):
    """The probability and the value of each pair of Markov state and opening."""
    by_state = [(p, opening_values(lp, Data(files, state), *start)) for state, p in (states or {None: 1}).items() if p]
    return [(p / len(values), value) for p, values in by_state for value in values]


def next_states(data, stage):
    transitions = data.files["stages.json"]["policy_graph"].get("transitions", [])
    leaving = [t for t in transitions if (t["source_id"], t.get("source_markov")) == (stage["id"], data.state)]
    return {t.get("target_markov"): t["probability"] for t in leaving}


def opening_values(lp, data, position, storage, lags, promised):
    """For each opening of a stage, its cost and all that follows. `promised` is MW by thermal and stage position."""
    stage, values = data.stages[position], []
    for opening in range(stage["num_scenarios"]):
        outcome = realise(data, stage["id"], opening, lags)
        node = Node(lp, data, stage, outcome, storage)
        next_promised = promised | node.anticipate(position, promised)
        value = node.cost * (1 / DOLLARS)
        if position + 1 < len(data.stages):
            floor = 0.0 if data.negative_inflow.startswith("truncation") else -math.inf
            next_lags = {hydro: [max(floor, outcome.inflow[hydro]), *own] for hydro, own in lags.items()}
            start = position + 1, node.storage, next_lags, next_promised
            future = outcome_values(lp, data.files, next_states(data, stage), *start)
            value += data.discount(stage) * risk(lp, stage, future)
        values.append(value)
    return values


def risk(lp, stage, outcomes):
    """CVaR is min over η of η + E[(value - η)⁺]/α (Rockafellar and Uryasev)."""
    mean = sum(value * p for p, value in outcomes)
    measure = stage.get("risk_measure", "expectation")
    if measure == "expectation":
        return mean
    tail_share, weight = measure["cvar"]["alpha"], measure["cvar"]["lambda"]
    level = lp.variable(lower=None)
    tail = level + sum(lp.positive_part(value - level) * (p / tail_share) for p, value in outcomes)
    return (1 - weight) * mean + weight * tail


def realise(data, stage_id, opening, lags):
    noise = noise_by_entity(data, stage_id, opening)
    inflow = {h: inflow_m3s(data, h, stage_id, lags[h], noise.get(("inflow", h), 0.0)) for h in data.hydro}
    load, available = {}, {}
    for bus in (bus["id"] for bus in data.buses):
        row = data.row("scenarios/load_seasonal_stats", bus_id=bus, stage_id=stage_id)
        load[bus] = max(0.0, row.get("mean_mw", 0.0) + row.get("std_mw", 0.0) * noise.get(("load", bus), 0.0))
    for source in data.sources:
        keys, most = {"ncs_id": source["id"], "stage_id": stage_id}, source["max_generation_mw"]
        if row := data.row("scenarios/non_controllable_stats", **keys):
            most *= min(max(row["mean"] + row["std"] * noise["ncs", source["id"]], 0.0), 1.0)
        else:
            most = data.row("constraints/ncs_bounds", **keys).get("available_generation_mw", most)
        available[source["id"]] = most
    return Outcome(inflow, load, available)


def noise_by_entity(data, stage_id, opening):
    entities = [
        *(("inflow", hydro) for hydro in data.hydro),
        *sorted(
            {
                ("load", row["bus_id"])
                for row in data.files.get("scenarios/load_seasonal_stats", [])
                if row["std_mw"] > 0
            }
        ),
        *sorted({("ncs", row["ncs_id"]) for row in data.rows("scenarios/non_controllable_stats")}),
    ]
    rows = data.rows("scenarios/noise_openings", stage_id=stage_id, opening_index=opening)
    return {entities[row["entity_index"]]: row["value"] for row in rows}


def inflow_m3s(data, hydro, stage_id, lags, noise):
    stateless = Data(data.files)  # by which a lag is standardised

    def statistics(stage, source=stateless):
        row = source.row("scenarios/inflow_seasonal_stats", hydro_id=hydro, stage_id=stage)
        return row["mean_m3s"], row["std_m3s"]

    mean, std = statistics(stage_id, data)
    inflow, ratio = mean, 1.0
    rows = data.rows("scenarios/inflow_ar_coefficients", hydro_id=hydro, stage_id=stage_id)
    for row in rows:
        lag_mean, lag_std = statistics(stage_id - row["lag"])
        if "residual_std_ratio" in row:
            coefficient, ratio = row["coefficient"] * std / lag_std, row["residual_std_ratio"]
        else:
            assert len(rows) == 1, "the ratio is derived here for order 1 only"
            coefficient = row["coefficient"]
            ratio = math.sqrt(1 - (coefficient * lag_std / statistics(stage_id)[1]) ** 2)
        inflow += coefficient * (lags[row["lag"] - 1] - lag_mean)
    if annual := data.row("scenarios/inflow_annual_component", hydro_id=hydro, stage_id=stage_id):
        anomaly = sum(lags[lag] - statistics(stage_id - 1 - lag)[0] for lag in range(12)) / 12
        inflow += annual["annual_coefficient"] * std / annual["annual_std_m3s"] * anomaly
    return with_residual(data, inflow, mean, std, std * ratio, noise)


def with_residual(data, given_lags, mean, std, deviation, noise):
    """A lognormal exp(N(μ, s²)) of mean m and variance v has s² = ln(1 + v/m²) and μ = ln(m) - s²/2."""
    distribution = data.modeling.get("inflow_residual", {}).get("distribution", "normal")
    if distribution == "lognormal_3p" and given_lags > 0:
        variance = math.log(1 + deviation**2 / given_lags**2)
        return math.exp(math.log(given_lags) - variance / 2 + math.sqrt(variance) * noise)
    if distribution == "lognormal_multiplicative" and mean > 0:
        variance = math.log((mean**2 + std**2) / (mean**2 + std**2 - deviation**2))
        return given_lags * math.exp(math.sqrt(variance) * noise - variance / 2)
    return given_lags + deviation * noise
