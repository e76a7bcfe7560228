"""Checks what values the end of the study, and reads the tables of terminal cuts."""

from functools import partial

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.overrides import CONFIG
from cobre_engine.case.terminal.cuts import COMMITMENT, INFLOW, STORAGE, TRANSIT, DatedCuts, Term, day_number
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.config import PlantEndValue
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Fault, Place, attempt, listed
from cobre_engine.inputs.rules import Wrong, check, entry_place, refers, unique
from cobre_engine.inputs.table import Table

_TERM_TABLES = {
    STORAGE: "terminal_storage",
    INFLOW: "terminal_inflows",
    TRANSIT: "terminal_transit",
    COMMITMENT: "terminal_commitments",
}


def check_terminal(inputs: Inputs) -> None:
    attempt(_check_choice, inputs)
    place = entry_place(CONFIG.file, "policy.end_value.hydros", "hydro_id", inputs.hydros)
    for entry in attempt(lambda: inputs.config.policy.end_value.hydros) or ():
        rules = refers("hydro_id", inputs.hydros), unique("hydro_id"), partial(_target_fits, inputs)
        check(entry, place, inputs.report, *rules)
    for name in _TERM_TABLES.values():
        attempt(_check_terms, inputs, inputs.tables[name])


def _check_choice(inputs: Inputs) -> None:
    policy, cuts = inputs.config.policy, inputs.tables["terminal_cuts"]
    sources = {"`policy.boundary`": policy.boundary, "`policy.end_value`": policy.end_value.prices_storage}
    given = [name for name, is_given in (sources | {cuts.file: cuts.exists}).items() if is_given]
    refuse = partial(inputs.report.error, Kind.INCOMPATIBLE_SETTINGS, CONFIG, "policy")
    if len(given) > 1:
        refuse(f"gives the study more than one end value: {listed(given)}", "Keep one of them.")
    if inputs.time.policy_graph.type == "cyclic" and (given or policy.end_value.extra_years):
        refuse("values the end of a cyclic graph, which has none", 'Remove the end value, or use "finite_horizon".')
    if cuts.exists and cuts.is_whole and not len(cuts):
        inputs.report.error(Kind.COVERAGE_MISMATCH, Place(cuts.file), None, "has no rows", "Add a cut, or remove it.")
    targets = policy.end_value.target_share, *(entry.target_storage_hm3 for entry in policy.end_value.hydros)
    if policy.end_value.shortfall_cost_per_mwh is not None and set(targets) == {None}:
        field, remedy = "policy.end_value.shortfall_cost_per_mwh", "Give `target_share`, or remove it."
        inputs.report.warn("IgnoredSetting", CONFIG, field, "has no effect without a target", remedy)


def _target_fits(inputs: Inputs, entry: PlantEndValue) -> None:
    most = inputs.hydros[inputs.hydros.positions[entry.hydro_id]].reservoir.max_storage_hm3
    if (entry.target_storage_hm3 or 0.0) > most:
        clause = f"is {entry.target_storage_hm3:g}, above the reservoir's {most:g} hm³"
        raise Wrong(Kind.CAPACITY_VIOLATION, "target_storage_hm3", clause, "Give a storage that it can hold.")


def _check_terms(inputs: Inputs, table: Table) -> None:
    if not len(table):
        return
    cuts, refuse = inputs.tables["terminal_cuts"], partial(table.refuse, report=inputs.report)
    cuts.require_whole()
    fault = Fault(
        Kind.MISSING_REFERENCE, f"names cut {{}}, which {cuts.file} does not have", "Add its intercept there."
    )
    refuse(~np.isin(table["cut_id"], cuts["cut_id"]), "cut_id", fault)
    refuse(table["lag"] > limits.LAGS.most, "lag", Fault(Kind.LIMIT_EXCEEDED, "is {}", limits.LAGS.remedy))
    fault = Fault(Kind.STAGE_MISMATCH, "is not after `start_date`", "Give the day after the window's last.")
    refuse(table["end_date"] <= table["start_date"], "end_date", fault)
    end = inputs.stages[-1].end_date
    fault = Fault(Kind.STAGE_MISMATCH, f"is before the study ends, on {end}", "Give a window from that day on.")
    refuse(table["start_date"] < day_number(end), "start_date", fault)


def resolve_terminal_cuts(inputs: Inputs) -> DatedCuts | None:
    """The inputs must have no fault."""
    cuts = inputs.tables["terminal_cuts"]
    if not cuts.exists:
        return None
    terms: list[Term] = []
    parts = []
    for kind, name in _TERM_TABLES.items():
        table = inputs.tables[name]
        keys = np.column_stack([table[column.name] for column in table.spec.columns[1:-1]])
        distinct, columns = _distinct_rows(keys)
        parts.append((np.searchsorted(cuts["cut_id"], table["cut_id"]), len(terms) + columns, table["coefficient"]))
        for id_, *rest in distinct.tolist():
            window = (rest[0], rest[1]) if len(rest) == 2 else None
            terms.append(Term(kind, int(id_), window, int(rest[0]) if kind == INFLOW else 0))
    inputs.report.hold_to(limits.TABLE_BYTES, 8 * len(cuts) * len(terms), Place(cuts.file))
    gradient = np.zeros((len(cuts), len(terms)))
    for rows, columns, values in parts:
        gradient[rows, columns] = values
    return DatedCuts(source=cuts.file, terms=tuple(terms), intercept=cuts["intercept"], gradient=gradient)


def _distinct_rows(keys: Floats) -> tuple[Floats, Ints]:
    """As `np.unique` along the rows, which takes minutes for millions of them."""
    code = np.zeros(len(keys), np.int64)
    for column in keys.T:
        values, positions = np.unique(column, return_inverse=True)
        code = code * len(values) + positions
    _, firsts, columns = np.unique(code, return_index=True, return_inverse=True)
    return keys[firsts], columns
