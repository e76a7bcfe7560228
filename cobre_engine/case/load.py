"""A folder to a `Case`: read, check, resolve, advise."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from cobre_engine.arrays import freeze
from cobre_engine.case.checks.equipment import check_equipment
from cobre_engine.case.checks.prices import advise_on_prices
from cobre_engine.case.checks.rows import check_rows
from cobre_engine.case.checks.settings import check_settings
from cobre_engine.case.checks.size import check_case_size, check_iteration_size
from cobre_engine.case.checks.units import advise_on_units
from cobre_engine.case.formats import Format, detect_format
from cobre_engine.case.formats.decks import refuse_unimported
from cobre_engine.case.io.folder import Allow, Folder
from cobre_engine.case.markov.expansion import with_expansion
from cobre_engine.case.markov.rows import check_loads, check_row_states, equipment_varies, in_layer, without_states
from cobre_engine.case.markov.transitions import check_states
from cobre_engine.case.markov.tree import solve_as_a_tree
from cobre_engine.case.resolved import Case, Layer
from cobre_engine.case.terminal.extra_years import add_extra_years
from cobre_engine.case.terminal.resolve import check_terminal, resolve_terminal_cuts
from cobre_engine.case.time.advice import advise_on_time
from cobre_engine.case.time.checks import check_time
from cobre_engine.case.time.graph import Graph, resolve_graph
from cobre_engine.case.time.stages import resolve_stages, resolve_system
from cobre_engine.case.uncertainty.advice import advise_on_uncertainty
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Report, attempt, needed
from cobre_engine.inputs.seasons import Seasons
from cobre_engine.model.stage import Stage


def load_case(
    case_dir: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, *, allow: Allow | None = None
) -> Case:
    """Read and check a case. Raises `CaseError` with every fault that it has.

    `overrides` maps dotted keys of `config.json` to values; the files never change.
    `allow` is called with each path before it is touched, and may raise to refuse it.
    """
    folder, report = _open(case_dir, allow), Report()
    overrides = overrides or {}

    format_ = detect_format(folder)
    try:
        case = _load(format_, folder, overrides, report)
        if case.config.policy.end_value.extra_years:
            case = replace(case, extended=_extended(format_, folder, case))
    except CaseError as error:
        raise CaseError(format_.respelled(error.errors), format_.respelled(error.warnings)) from None
    freeze((case.system, case.stages, case.uncertainty, case.layers, case.terminal_cuts))
    accepted = folder.accepted_warnings()
    return replace(case, warnings=format_.respelled([own for own in report.warnings if own.message not in accepted]))


def _load(format_: Format, folder: Folder, overrides: Mapping[str, Any], report: Report) -> Case:
    inputs = _checked(format_, folder, overrides, report)
    case = _resolve(format_, inputs, folder, overrides)
    for layer, nodes in enumerate(case.markov.layers):
        _advise(format_, in_layer(inputs, [case.markov.nodes[node] for node in nodes]), case.in_layer(layer))
    return with_expansion(inputs, case)


def _extended(format_: Format, folder: Folder, case: Case) -> Case:
    """Read anew, since resolving changes the inputs. Its warnings would only repeat the case's."""
    inputs = _checked(format_, folder, case.overrides, Report())
    add_extra_years(inputs)
    extended = _resolve(format_, inputs, folder, case.overrides)
    return with_expansion(inputs, replace(extended, extra_stages=len(extended.stages) - len(case.stages)))


def _checked(format_: Format, folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    inputs = format_.read(folder, overrides, report)
    attempt(solve_as_a_tree, inputs)
    checks = check_settings, check_time, check_states, check_rows, check_row_states, check_equipment, check_terminal
    for check in (*checks, format_.check_initial):
        check(inputs)
    attempt(check_iteration_size, inputs)
    return inputs


def _advise(format_: Format, inputs: Inputs, case: Case) -> None:
    for advise in (advise_on_time, advise_on_units, advise_on_prices):
        advise(inputs, case)
    for name, family in format_.families.items():
        if family.advise and len(inputs.family(name)):
            family.advise(inputs, case.system, case.stages)
    advise_on_uncertainty(inputs, case)
    format_.advise(inputs, case)


def _open(case_dir: str | os.PathLike[str], allow: Allow | None) -> Folder:
    directory = Path(case_dir).absolute()
    if allow:
        allow(directory)
    refuse_unimported(directory)
    if not os.path.isdir(directory):  # noqa: PTH112 - unlike `Path.is_dir`, it takes any name
        remedy = "Give the folder that holds config.json; `cobre init` writes a new one."
        raise CaseError.of(Kind.MISSING_FILE, f"There is no case folder at {str(directory)!r}.", remedy)
    return Folder(directory.resolve(), allow)


def _grid(inputs: Inputs, seasons: Seasons | None) -> Grid:
    check_case_size(inputs)
    return Grid(inputs, seasons)


def _layer_grids(inputs: Inputs, whole: Grid | None, graph: Graph | None) -> Sequence[Grid | None]:
    """One for each layer of Markov states. A case without them can be checked whatever is wrong with its graph."""
    if not any(stage.markov_states for stage in inputs.stages):
        return [whole]
    chain, seasons = needed(graph).markov, needed(whole).seasons
    return [Grid(in_layer(inputs, [chain.nodes[node] for node in layer]), seasons) for layer in chain.layers]


def _resolve(format_: Format, inputs: Inputs, folder: Folder, overrides: Mapping[str, Any]) -> Case:
    families, seasons = format_.families.values(), attempt(format_.seasons, inputs)
    whole, graph, generic_rows = (
        attempt(_grid, inputs, seasons),
        attempt(resolve_graph, inputs),
        format_.generic_rows(inputs),
    )
    grids = attempt(_layer_grids, inputs, whole, graph) or [None]
    system = attempt(lambda: resolve_system(needed(grids[0]), families))

    def stages_on(grid: Grid | None) -> tuple[Stage, ...]:
        return resolve_stages(needed(grid), families, system, graph, generic_rows)

    stages = attempt(stages_on, grids[0])
    uncertainties = [attempt(lambda own: format_.uncertainty(needed(own), seasons), grid) for grid in grids]
    uncertainty, layers = uncertainties[0], []
    if graph and graph.markov.has_states and not graph.markov.is_tree and whole and uncertainty:
        uncertainty = replace(uncertainty, inflows=without_states(whole, uncertainty.inflows))
        varies = equipment_varies(inputs)
        for grid, own in zip(grids, uncertainties, strict=True):
            attempt(check_loads, whole, needed(grid))
            other = attempt(stages_on, grid) if varies.any() and grid is not grids[0] else stages
            if stages and other and own:
                layers.append(Layer(tuple((other if v else stages)[t] for t, v in enumerate(varies)), own))
    terminal_cuts = None if inputs.report.error_count else attempt(resolve_terminal_cuts, inputs)
    inputs.report.raise_errors()
    return Case(
        directory=folder.directory,
        format=format_.name,
        config=inputs.config,
        overrides=deepcopy(dict(overrides)),
        system=needed(system),
        stages=needed(stages),
        max_horizon_length=needed(graph).max_horizon_length,
        uncertainty=needed(uncertainty),
        markov=needed(graph).markov,
        layers=tuple(layers),
        terminal_cuts=terminal_cuts,
        file_hashes=dict(sorted(folder.hashes.items())),
        warnings=(),
        setting_keys=format_.settings,
        spellings={**format_.spellings, **format_.settings},
    )
