"""The nodes of a scenario tree, which take their values from the external scenarios."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.markov.chain import MarkovNode
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.errors import Kind
from cobre_engine.scenarios.context import Context, listed
from cobre_engine.scenarios.inflows import InflowModel
from cobre_engine.scenarios.outcomes import Outcomes


def node_classes(context: Context) -> list[NoiseClass]:
    """Those whose values a node's `scenario_id` gives."""
    case, source = context.case, context.case.config.training.scenario_source
    if not case.markov.takes_scenarios:
        return []
    tabled = list(case.uncertainty.external)
    return [name for name in tabled if getattr(source, name).scheme == "external"] or tabled


def give_node_values(context: Context, outcomes: Outcomes, inflows: InflowModel, openings: list[Floats]) -> None:
    """Write each node's values into all its `openings`, which are by node."""
    uncertainty, classes = context.case.uncertainty, node_classes(context)
    nodes = [
        (node, own)
        for node, own in zip(context.case.markov.nodes, openings, strict=True)
        if node.scenario_id is not None
    ]
    if nodes and not classes:
        remedy = "Add scenarios/external_inflow_scenarios, or remove `scenario_id` from the nodes."
        _refuse(context, nodes[0][0], Kind.MISSING_FILE, "and the case has no external scenarios", remedy)
    for name in classes:
        tables, columns = uncertainty.external[name], outcomes.columns[name]
        rows = {id_: row for row, id_ in enumerate(uncertainty.external_ids[name].tolist())}
        if name == "inflow" and uncertainty.nodes_take_noise:
            tables = _less_their_lags(tables, inflows)
        for node, own in nodes:
            table = tables[node.stage]
            row = rows.get(node.scenario_id, len(table))
            if row >= len(table) and (len(table) > 1 or _is_in_no_table(context, node)):
                file = context.file(f"external_{name}_scenarios")
                remedy = f"Use {listed('scenario', list(rows)[: len(table)])}, or add its rows."
                _refuse(context, node, Kind.MISSING_REFERENCE, f"which {file} does not have in that stage", remedy)
                break
            values = outcomes.of_values(table[min(row, len(table) - 1)], columns)
            np.copyto(own[:, columns], values, where=~np.isnan(values))


def has_given_inflows(context: Context, node: MarkovNode) -> bool:
    return node.scenario_id is not None and "inflow" in node_classes(context)


def has_whole_inflows(context: Context, node: MarkovNode) -> bool:
    """Whether the node's openings hold its inflows as given, to which the lags add nothing."""
    return has_given_inflows(context, node) and not context.case.uncertainty.nodes_take_noise


def _is_in_no_table(context: Context, node: MarkovNode) -> bool:
    """A table that serves all the nodes of a stage must not hide a wrong id."""
    given = context.case.uncertainty
    return not any(
        node.scenario_id in given.external_ids[other][: len(given.external[other][node.stage])]
        for other in node_classes(context)
    )


def _less_their_lags(tables: tuple[Floats, ...], inflows: InflowModel) -> tuple[Floats, ...]:
    """Each scenario's inflows, less what the model carries over from that scenario's own past."""
    count = max(map(len, tables))
    lags, terms = np.tile(inflows.initial_lags_m3s, (count, 1, 1)), []
    for table, coefficients in zip(tables, inflows.lag_coefficients, strict=True):
        values = table[np.arange(count) % len(table)]
        terms.append((values - (lags * coefficients).sum(axis=1))[: len(table)])
        lags = np.concatenate((values[:, None], lags), axis=1)[:, :-1]
    return tuple(terms)


def _refuse(context: Context, node: MarkovNode, kind: Kind, clause: str, remedy: str) -> None:
    message = f"Node {node.state_id} in stages.json: `scenario_id` is {node.scenario_id}, {clause}."
    context.error(kind, message, remedy, file="stages.json", entity_id=node.state_id, field="scenario_id")
