"""The scenario tree that `policy_graph.nodes` gives."""

from collections import defaultdict
from functools import partial
from math import fsum

from cobre_engine.case.markov.chain import MarkovChain, MarkovNode
from cobre_engine.case.markov.transitions import TOLERANCE, shares_of
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.config import ForwardPass
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.members import Members
from cobre_engine.inputs.report import Unusable, listed
from cobre_engine.inputs.rules import Wrong, check, check_each, entry_place, first_repeat, refers, unique
from cobre_engine.inputs.stages import Transition, TreeNode

_NODES = "policy_graph.nodes"


def resolve_tree(inputs: Inputs) -> MarkovChain:
    """Its nodes are in stage order, and then in id order."""
    stages, report, errors_before = inputs.stages, inputs.report, inputs.report.error_count
    nodes = Members("node", stages.file, lambda: inputs.time.policy_graph.nodes, report, limits.NODES)
    if not len(nodes) and report.error_count > errors_before:
        raise Unusable
    _refuse_other_graphs(inputs)
    check_each(nodes, report, refers("stage_id", stages))
    ordered = sorted(nodes, key=lambda node: (stages.positions[node.stage_id], node.id))
    by_stage: list[list[TreeNode]] = [[] for _ in stages]
    for node in ordered:
        by_stage[stages.positions[node.stage_id]].append(node)
    _check_stages(inputs, by_stage)
    leaving = _transitions(inputs, nodes)
    if report.error_count > errors_before:
        raise Unusable
    indexes, found = {node.id: index for index, node in enumerate(ordered)}, []
    entered: set[int] = set()
    for stage, (own, following) in enumerate(zip(by_stage, [*by_stage[1:], []], strict=True)):
        for node in own:
            given = leaving.get(node.id) or ({following[0].id: 1.0} if len(following) == 1 else {})
            entered |= given.keys()
            shares = shares_of(inputs, list(given.values()), f"Node {node.id}", node.id) if following else []
            children = sorted((indexes[id_], share) for id_, share in zip(given, shares, strict=False) if share > 0)
            found.append(
                MarkovNode(
                    stage=stage,
                    layer=0,
                    state_id=node.id,
                    state_name=node.label or str(node.id),
                    children=tuple(children),
                    in_tree=True,
                    scenario_id=node.scenario_id,
                )
            )
    check_each(nodes, report, partial(_is_entered, entered, stages[0].id))
    initial = _initial(inputs, by_stage[0])
    if report.error_count > errors_before:
        raise Unusable
    return MarkovChain(nodes=tuple(found), initial=initial)


def solve_as_a_tree(inputs: Inputs) -> None:
    """Where each node has one opening and one parent, following every path costs no more than one pass over them."""
    graph, training = inputs.time.policy_graph, inputs.config.training
    if not graph.nodes or training.model_fields_set & {"forward_pass", "forward_passes_schedule"}:
        return
    schemes = {getattr(training.scenario_source, name).scheme for name in inputs.noise_families}
    is_given = schemes == {"in_sample"} or (
        schemes <= {"in_sample", "external"} and graph.nodes[-1].scenario_id is not None
    )
    joins = first_repeat(transition.target_id for transition in graph.transitions) is not None
    if is_given and not joins and all(stage.num_scenarios == 1 for stage in inputs.stages):
        vars(training)["forward_pass"] = ForwardPass(type="complete_tree")


def _refuse_other_graphs(inputs: Inputs) -> None:
    graph, refuse = (
        inputs.time.policy_graph,
        partial(inputs.report.error, Kind.NOT_SUPPORTED, place_of("stages"), _NODES),
    )
    if graph.type == "cyclic":
        refuse("is not supported in a cyclic graph", 'Use "finite_horizon", or `markov_states` in place of the nodes.')
    if graph.initial_markov or any(stage.markov_states for stage in inputs.stages):
        refuse("is not supported together with Markov states", "Keep one of the two.")


def _check_stages(inputs: Inputs, by_stage: list[list[TreeNode]]) -> None:
    refuse = partial(inputs.report.error, Kind.COVERAGE_MISMATCH, place_of("stages"), _NODES)
    stages = list(zip(inputs.stages.ids, by_stage, strict=True))
    if bare := [id_ for id_, own in stages if not own]:
        refuse(f"has no node for stage {listed(bare)}", "Give every stage one at least.")
    if mixed := [id_ for id_, own in stages if len({node.scenario_id is None for node in own}) > 1]:
        refuse(f"gives a `scenario_id` to only some nodes of stage {listed(mixed)}", "Give one to all or to none.")


def _transitions(inputs: Inputs, nodes: Members[TreeNode]) -> dict[int, dict[int, float]]:
    """By node id, the probability of each next node."""
    found: dict[int, dict[int, float]] = defaultdict(dict)

    def record(transition: Transition) -> None:
        source, target = (nodes[nodes.positions[id_]] for id_ in (transition.source_id, transition.target_id))
        if inputs.stages.positions[target.stage_id] != inputs.stages.positions[source.stage_id] + 1:
            clause = f"is a node of stage {target.stage_id}, which does not follow stage {source.stage_id}"
            raise Wrong(
                Kind.STAGE_MISMATCH, "target_id", clause, f"Under `{_NODES}`, lead to a node of the next stage."
            )
        for field in ("annual_discount_rate", "source_markov", "target_markov"):
            if getattr(transition, field) is not None:
                raise Wrong(Kind.NOT_SUPPORTED, field, f"is not supported under `{_NODES}`", "Remove it.")
        found[source.id][target.id] = transition.probability

    place = entry_place(nodes.file, "transitions", "source_id", nodes)
    rules = refers("source_id", nodes), refers("target_id", nodes), unique("target_id", "source_id"), record
    for transition in inputs.time.policy_graph.transitions:
        check(transition, place, inputs.report, *rules)
    if sum(map(len, found.values())) < len(inputs.time.policy_graph.transitions):
        raise Unusable
    return found


def _is_entered(entered: set[int], first_stage_id: int, node: TreeNode) -> None:
    if node.stage_id == first_stage_id:
        return
    if node.initial_probability is not None:
        raise Wrong(Kind.STAGE_MISMATCH, "initial_probability", "is for the first stage's nodes only", "Remove it.")
    if node.id not in entered:
        raise Wrong(Kind.COVERAGE_MISMATCH, "id", "is the target of no transition", "Add one, or remove the node.")


def _initial(inputs: Inputs, roots: list[TreeNode]) -> tuple[float, ...]:
    if all(node.initial_probability is None for node in roots):
        return (1 / len(roots),) * len(roots)
    given = [node.initial_probability or 0.0 for node in roots]
    if abs((total := fsum(given)) - 1) > TOLERANCE:
        clause, remedy = f"adds up to {total:.9g}, and must add up to 1", "Give each node of the first stage its own."
        inputs.report.error(Kind.OUT_OF_RANGE, place_of("stages"), f"{_NODES}.initial_probability", clause, remedy)
        raise Unusable
    return tuple(probability / total for probability in given)
