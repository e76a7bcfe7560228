"""The terminal value in a policy that is saved or loaded."""

from dataclasses import replace

from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.plugins.terminal_value import TerminalValue
from cobre_engine.sddp.policy import Policy


def with_terminal_value(graph: Graph, policy: Policy, *, once: bool = False) -> Policy:
    """The last nodes get the case's own, whatever the policy had. With `once`, as it is saved, only the first does."""
    first = graph.stages[-1][0].index
    if graph.cycle:
        return policy
    values = [graph.terminal_value, *[TerminalValue() if once else graph.terminal_value] * (len(graph.stages[-1]) - 1)]
    last = (value.of_node(node) for value, node in zip(values, policy.nodes[first:], strict=True))
    return replace(policy, nodes=(*policy.nodes[:first], *last))
