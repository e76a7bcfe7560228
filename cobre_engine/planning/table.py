"""A sweep's runs as one table, which says which differences from the base are more than error."""

from collections import defaultdict
from collections.abc import Iterator

from cobre_engine.analysis import Comparison, compare, convergence_of
from cobre_engine.analysis.comparisons.compare import in_brief
from cobre_engine.analysis.figures import dollars, in_currency, percent, rounded
from cobre_engine.errors import CobreError, Diagnostic
from cobre_engine.planning.data import Sweep, VariantResult
from cobre_engine.planning.plan import about
from cobre_engine.planning.variants import BASE
from cobre_engine.store.results.reader import open_results

MOST_NAMED = 8
_TRAIN_FURTHER = "Raise the `iteration_limit` rule in overrides and call sweep again: each variant resumes."
_IN_THE_TABLE = ("NotConverged", "WithinTrainingError", "RunNotFinished")


def tabulate(runs: Sweep) -> Sweep:
    """The figures of what `run_variants` finished, for the base first and then each variant."""
    table = runs.model_copy(update={"variants": [row.model_copy() for row in runs.variants]})
    base, *others = table.variants
    found: dict[str, list[Diagnostic]] = {}
    unconverged = []
    for row in table.variants:
        if row.start == "reused" and row.output_directory is None:  # it changes nothing
            row.output_directory, row.status = base.output_directory, base.status
        if row.status == "completed" and row.output_directory:
            results, convergence = open_results(row.output_directory), convergence_of(row.output_directory)
            found[row.name] = list(results.warnings)
            table.currency = results.inputs.currency if row is base else table.currency
            if results.simulation and convergence:
                row.final_lower_bound, row.convergence = convergence.lower_bound, in_brief(convergence)
                row.mean_cost, row.ci_95 = results.simulation.mean_cost, _short(results.simulation.ci_95)
                unconverged += [row.name] * (convergence.verdict == "not_converged")
    for row in (row for row in others if row.name in found):
        if base.name in found and base.output_directory and row.output_directory:
            try:
                comparison = compare(base.output_directory, row.output_directory)
            except CobreError as error:
                found[row.name] += error.errors
            else:
                _add_difference(base, row, comparison)
                found[row.name] += [warning for warning in comparison.warnings if warning.kind not in _IN_THE_TABLE]
    with in_currency(table.currency):
        table.findings = list(_findings(base, others))
    table.warnings = [*_not_converged(unconverged), *runs.warnings, *_once_each(found)]
    return table


def _add_difference(base: VariantResult, row: VariantResult, comparison: Comparison) -> None:
    cost, bound = comparison.cost, comparison.lower_bound
    if cost is None or bound is None:
        return
    row.difference, row.difference_ci_95 = cost.difference, _short(cost.ci_95)
    row.training_error, row.exceeds_error = _short(bound.training_error), cost.exceeds_error
    lower = (row if bound.difference < 0 else base).convergence
    may_overtake = not bound.within_training_error and lower is not None and lower.verdict == "not_converged"
    if bound.training_error is not None and not may_overtake:  # far from the end, the error is often guessed too low
        row.bound_exceeds_error = not bound.within_training_error
    for own, side, run in zip((base, row), ("base", "other"), comparison.runs, strict=True):
        own.mean_price_per_mwh = run.cmo
        if comparison.deficit:
            own.deficit_probability = _short(getattr(comparison.deficit.probability, side))
        if comparison.storage:
            own.final_stored_mwh = _short(getattr(comparison.storage.final_mwh, side))


def _short(value: float | None) -> float | None:
    return None if value is None else float(rounded(value))


def _findings(base: VariantResult, others: list[VariantResult]) -> Iterator[str]:
    if base.mean_cost is not None:
        yield f"The base's expected cost is {dollars(base.mean_cost)} ± {dollars(base.ci_95 or 0)} (95%)."
    compared = [row for row in others if row.difference is not None]
    verdicts = {
        True: "Cost differs from the base by more than the sampling and training error",
        False: "The difference in cost is within the sampling and training error",
        None: "Too few iterations or scenarios leave the error unknown",
    }
    for verdict, words in verdicts.items():
        if moves := [_move(row, base) for row in compared if row.exceeds_error is verdict]:
            yield f"{words}: {_listed(moves)}."
    if unfinished := [row.name for row in (base, *others) if row.status != "completed"]:
        yield f"Not finished: {_listed(unfinished)}."


def _move(row: VariantResult, base: VariantResult) -> str:
    difference = row.difference or 0.0
    size = percent(difference / abs(base.mean_cost)) if base.mean_cost else dollars(difference)
    return f"{row.name} ({'+' * (difference > 0)}{size})"


def _listed(items: list[str]) -> str:
    return "; ".join(items[:MOST_NAMED]) + (f"; and {len(items) - MOST_NAMED} more" * (len(items) > MOST_NAMED))


def _not_converged(names: list[str]) -> list[Diagnostic]:
    return [Diagnostic("NotConverged", f"Training has not converged: {_listed(names)}.", _TRAIN_FURTHER)] * bool(names)


def _once_each(by_variant: dict[str, list[Diagnostic]]) -> Iterator[Diagnostic]:
    """A kind is given as the first variant that has it words it. `report` on another's folder gives its own."""
    owners: dict[str, list[str]] = defaultdict(list)
    for name, warnings in by_variant.items():
        for kind in {warning.kind for warning in warnings}:
            owners[kind].append(name)
    for name, warnings in by_variant.items():
        for warning in (warning for warning in warnings if owners[warning.kind][0] == name):
            if set(owners[warning.kind]) >= by_variant.keys() - {BASE} and len(owners[warning.kind]) > 1:
                yield warning  # as `run` words it, so that a client who has had it gets it in brief
            else:
                yield about(_listed(owners[warning.kind]), warning)
