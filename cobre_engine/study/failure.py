"""An LP without a solution, explained in the case's own terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Diagnostic, Kind
from cobre_engine.lp.conflict import Limit, find_conflict, write_lp
from cobre_engine.model.labels import Labelled, Meaning
from cobre_engine.model.problem import StageProblem
from cobre_engine.sddp.stepping import Failure
from cobre_engine.study.problem import build_problem
from cobre_engine.study.setup import Study

LP_FILE = "failed_stage.lp"
MOST_NAMED = 12


@dataclass(frozen=True)
class Party:
    """A row or a column's bound that takes part in the conflict."""

    meaning: Meaning
    limit: Limit
    is_row: bool


def explain(study: Study, failure: Failure, output_dir: Path) -> Diagnostic:
    problem = build_problem(
        study.case, study.problems[failure.node].stage, study.scenarios.nodes[failure.node], literal=True
    )
    rows, columns = _meanings(problem.row_labels), _meanings(problem.column_labels)
    node = study.case.markov.nodes[failure.node]
    where = f"Stage {problem.stage.id}{node.in_state}, {_occasion(failure)}"
    context: dict[str, Any] = {"stage_id": problem.stage.id, "opening": failure.opening, "phase": failure.phase}
    context |= {} if node.state_id is None else {"markov_state": node.state_id}
    context["lp_file"] = _saved(problem, failure, output_dir / LP_FILE, rows, columns)
    conflict = find_conflict(problem.program, failure.parameters)
    parties = [Party(rows[limit.index], limit, True) for limit in conflict.rows]
    parties += [Party(columns[limit.index], limit, False) for limit in conflict.columns if limit.index < len(columns)]
    if not parties and failure.infeasible and len(problem.program.whole):
        message = f"{where} is infeasible with whole on and off decisions, though a plant that is partly on would do."
        remedy = "Give a slack to the generic constraints on thermals, or ease `min_stable_mw` or `ramp_mw_per_hour`."
        return Diagnostic(Kind.SOLVER_FAILURE, message, remedy, context)
    if not parties:
        message = f"{where}: the solver found no optimum that passes its checks ({failure.status})."
        remedy = "Look for prices or limits of extreme size, and raise `training.solver.retry_max_attempts`."
        return Diagnostic(Kind.SOLVER_FAILURE, message, remedy, context)
    context["conflict"] = [_as_context(problem, party) for party in parties[: 4 * MOST_NAMED]]
    named = [_described(problem, party) for party in parties]
    more = f"; and {len(named) - MOST_NAMED} more" if len(named) > MOST_NAMED else ""
    dry = _negative_inflows(study, failure, parties)
    message = f"{where} is infeasible. These cannot all hold: {'; '.join(named[:MOST_NAMED])}{more}.{dry}"
    return Diagnostic(Kind.SOLVER_FAILURE, message, " ".join(_remedies(study, parties)), context)


def _occasion(failure: Failure) -> str:
    if failure.opening is not None:
        return f"opening {failure.opening} ({failure.phase})"
    return f"scenario {failure.unit} of the {failure.phase}"


def _meanings(labels: Sequence[Labelled]) -> list[Meaning]:
    return [meaning for labelled in labels for meaning in labelled.meanings()]


def _title(problem: StageProblem, meaning: Meaning) -> str:
    several = meaning.block is not None and len(problem.stage.block_ids) > 1
    block = f" in block {problem.stage.block_ids[meaning.block]}" if several else ""
    return f"{meaning.quantity} of {meaning.entity_type} {meaning.entity_id} ({meaning.name}){block}"


def _described(problem: StageProblem, party: Party) -> str:
    title = _title(problem, party.meaning)
    if party.is_row:
        return f"the {title}"
    return f"{title} at {'least' if party.limit.side == 'lower' else 'most'} {party.limit.value:g}"


def _as_context(problem: StageProblem, party: Party) -> dict[str, Any]:
    meaning = party.meaning
    return {
        "entity": meaning.entity_type,
        "entity_id": meaning.entity_id,
        "name": meaning.name,
        "limit": meaning.quantity,
    }


def _negative_inflows(study: Study, failure: Failure, parties: Sequence[Party]) -> str:
    hydros = study.case.system.hydros
    involved = {party.meaning.entity_id for party in parties if party.meaning.quantity == "water balance"}
    inflows = failure.parameters[study.graph.nodes[failure.node].decided :]
    return "".join(
        f" The inflow of {name} is {inflow:g} m³/s."
        for id_, name, inflow in zip(hydros.ids, hydros.names, inflows, strict=False)
        if inflow < 0 and id_ in involved
    )


def _remedies(study: Study, parties: Sequence[Party]) -> Iterator[str]:
    quantities = {party.meaning.quantity for party in parties}
    if "water balance" in quantities and not study.case.negative_inflow.has_slack:
        yield 'Set `modeling.inflow_non_negativity.method` to "penalty", which buys the water that is missing.'
    for family in reversed(FAMILIES.values()):
        names = dict.fromkeys(party.meaning.name for party in parties if party.meaning.entity_type == family.title)
        if names and family.relief:
            yield family.relief.format(names=", ".join(names))
    if "production plane" in quantities:
        yield "The production planes allow no generation of zero or more here: check system/fpha_hyperplanes."
    yield f"The LP is saved as {LP_FILE} in the output folder, and any whole iterations are kept as the policy."


def _saved(
    problem: StageProblem, failure: Failure, path: Path, rows: Sequence[Meaning], columns: Sequence[Meaning]
) -> str | None:
    column_names = [_title(problem, meaning) for meaning in columns]
    column_names += ["one"] * (len(problem.program.cost) - len(columns))
    try:
        write_lp(problem.program, failure.parameters, path, [_title(problem, row) for row in rows], column_names)
    except OSError:
        return None  # the infeasibility is the fault to report
    return str(path)
