"""The stages, their tree of inflows, and how the case is trained on it."""

from typing import Any

from cobre_engine.importing.decomp.changes import Hydros
from cobre_engine.importing.decomp.deck import Deck
from cobre_engine.importing.writer import CaseFiles

_BLOCKS = ("HEAVY", "MEDIUM", "LIGHT")
# Named, so that a week which starts in the month before has the study's evaporation.
_MONTHS = {"cycle_type": "monthly", "seasons": [{"id": month, "month_start": month + 1} for month in range(12)]}


def tree_files(deck: Deck, hydros: Hydros, newave_risk: dict[str, float] | None) -> CaseFiles:
    """One node for each week, and one for each scenario of the month after them."""
    flows, last = deck.flows, len(deck.stages) - 1
    nodes, transitions, inflows = [], [], []
    for stage in range(last + 1):
        chances = flows.probabilities if len(flows.by_stage[stage]) > 1 else [1.0]
        for scenario, (chance, by_gauge) in enumerate(zip(chances, flows.by_stage[stage], strict=True)):
            node: dict[str, Any] = {"id": stage + scenario, "stage_id": stage, "scenario_id": scenario}
            nodes.append(node if stage else {**node, "initial_probability": chance})
            transitions += [{"source_id": stage - 1, "target_id": node["id"], "probability": chance}] * (stage > 0)
            inflows += [
                {
                    "stage_id": stage,
                    "scenario_id": scenario,
                    "hydro_id": code,
                    "value_m3s": by_gauge[hydro.by_stage[stage].gauge],
                }
                for code, hydro in hydros.by_code.items()
            ]
    file = deck.source.need(deck.names["vazoes"])
    deck.ledger.used(file, "The scenario tree: each node's incremental inflows and its probability.", count=len(nodes))
    deck.records.used("TX", "The discount rate.")
    rate = deck.discount_rate
    risks = _risks(deck, newave_risk)
    stages = [
        {
            "id": number,
            "start_date": stage.start,
            "end_date": stage.end,
            "season_id": stage.month % 12,
            "blocks": [
                {"id": k, "name": _BLOCKS[k] if len(stage.hours) == 3 else f"BLOCK {k + 1}", "hours": hours}
                for k, hours in enumerate(stage.hours)
            ],
            **({"risk_measure": {"cvar": risks[number]}} if number in risks else {}),
        }
        for number, stage in enumerate(deck.stages)
    ]
    graph = {"type": "finite_horizon", "annual_discount_rate": rate, "nodes": nodes, "transitions": transitions}
    return {
        "stages.json": {"policy_graph": graph, "stages": stages, "season_definitions": _MONTHS},
        "scenarios/external_inflow_scenarios.csv": inflows,
    }


def _risks(deck: Deck, newave_risk: dict[str, float] | None) -> dict[int, dict[str, float]]:
    """CVaR matters only where the tree branches, and the stage before the branches holds the measure."""
    last = len(deck.stages) - 1
    records = [record for record in deck.records["AR"] if record.need(0) <= last + 1]
    if not records or not last or len(deck.flows.by_stage[last]) == 1:
        deck.records.used("AR", "CVaR has no scenarios to weigh in these stages.")
        return {}
    record = max(records, key=lambda record: record.values[0])
    if None not in record.values:
        deck.records.used("AR", "CVaR over the scenarios of the last stage.")
        weight, tail = (value / 100 if value > 1 else value for value in (record.within(k, 0, 100) for k in (1, 2)))
        return {last - 1: {"alpha": tail, "lambda": weight}} if weight and tail else {}
    if newave_risk is not None:
        deck.records.used("AR", "CVaR over the scenarios of the last stage, with the figures of the terminal value.")
        return {last - 1: newave_risk} if newave_risk else {}
    why = "It takes CVaR's figures from NEWAVE's cortesh.dat, which is not here. Set the last week's `risk_measure`."
    deck.records.left_out("AR", why, "The scenarios are weighed without aversion to risk, so water is worth less.")
    return {}


def config_document(deck: Deck) -> dict[str, Any]:
    records = deck.records
    gap = records.used("GP", "The gap at which training stops.")
    iterations = records.used("NI", "The most iterations.")
    rules = [
        {"type": "iteration_limit", "limit": int(iterations[-1].within(0, 1, 999)) if iterations else 500},
        {"type": "gap", "relative_tolerance": gap[-1].within(0, 0, 100) if gap else 0.001},
    ]
    return {
        "training": {
            "strategy": "fast",
            "forward_passes": 1,
            "forward_pass": {"type": "complete_tree"},
            "stopping_rules": rules,
            "scenario_source": {"inflow": {"scheme": "external"}},
        },
        "modeling": {"inflow_non_negativity": {"method": "last_resort"}, "evaporation_slack": "bounded"},
        "simulation": {"enabled": True, "method": "enumerated"},
        "reporting": {"currency": "R$"},
    }
