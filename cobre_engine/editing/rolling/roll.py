"""A roll from start to end: move the files, write the state, prove the old cuts, and write the new case."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from cobre_engine.case.formats.registry import NATIVE
from cobre_engine.case.io.folder import Allow
from cobre_engine.case.load import load_case
from cobre_engine.case.resolved import Case
from cobre_engine.editing.changes import openings
from cobre_engine.editing.changes.scaling import inflow_model, pin_statistics
from cobre_engine.editing.data import Rolled
from cobre_engine.editing.draft.documents import assign
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.edit import companions, keep_boundary, warn_of_shared_output
from cobre_engine.editing.history import commit
from cobre_engine.editing.rolling.horizon import Horizon
from cobre_engine.editing.rolling.observed import Observed
from cobre_engine.editing.rolling.shifting import shift_files
from cobre_engine.editing.rolling.state import write_state
from cobre_engine.editing.selecting.selection import ranges
from cobre_engine.editing.validation import load_contents
from cobre_engine.errors import CallError, CaseError, Diagnostic, Kind
from cobre_engine.inputs import limits
from cobre_engine.names import refusal, shown
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.inflows import build_inflow_model, seasons_before
from cobre_engine.scenarios.keys import BY_ENTITY
from cobre_engine.sddp.policy import Policy
from cobre_engine.store.layout import EARLIER_POLICY, Layout, real_path
from cobre_engine.store.policy.reader import StoredPolicy, find_policy, open_policy
from cobre_engine.store.policy.writer import PolicyWriter
from cobre_engine.study.rolled import Reuse, active_cuts, reuse_by_date
from cobre_engine.study.setup import Study, prepare

ByPlant = Mapping[Any, float | Sequence[float]]


def roll(
    case_dir: str | os.PathLike[str],
    into: str | os.PathLike[str],
    stages: int = 1,
    *,
    storage_hm3: ByPlant | None = None,
    inflows_m3s: ByPlant | None = None,
    outflows_m3s: ByPlant | None = None,
    soc_mwh: ByPlant | None = None,
    committed_mw: ByPlant | None = None,
    fuel_mwh: ByPlant | None = None,
    is_on: ByPlant | None = None,
    markov_state: int | str | None = None,
    scenario_id: int | None = None,
    extend: int | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    allow: Allow = lambda path: None,
    allow_output: Allow = lambda path: None,
) -> Rolled:
    """Write the case as it stands `stages` later, with `extend` new stages at its end, by default as many.

    The observed state maps ids or names to values, and flows go latest first. What it leaves out is that of
    `scenario_id` in the run in `output_dir`, else the simulation's mean. That run's policy becomes the new case's
    start. `allow` and `allow_output` see each path of the case and each folder of the run first, and may raise.
    """
    folder, target = real_path(case_dir), real_path(into)
    commit.refuse_existing(target)
    case = _without_extra_years(load_case(folder, allow=allow))
    horizon = _horizon(case, stages, extend)
    layout = Layout.of(case, output_dir)
    for path in filter(None, (layout.output, layout.policy, case.boundary_directory)):
        allow_output(path)
    stored = _stored_policy(layout, is_named=output_dir is not None)
    given = {
        "storage_hm3": storage_hm3,
        "inflows_m3s": inflows_m3s,
        "outflows_m3s": outflows_m3s,
        "soc_mwh": soc_mwh,
        "committed_mw": committed_mw,
        "fuel_mwh": fuel_mwh,
        "is_on": is_on,
    }
    with one_blas_thread():
        before = prepare(case, stored.inputs.draw_keys if stored and stored.inputs else BY_ENTITY)
        draft, reuse = Draft(folder, allow), None
        observed = Observed(draft, horizon, given | {"markov_state": markov_state}, layout.output, scenario_id)
        after = _rolled(draft, horizon, before, observed, keeps_openings=stored is not None)
        if stored and not (reuse := reuse_by_date(stored, after)).cuts and not case.uncertainty.noise_openings:
            after = _rolled(draft := Draft(folder, allow), horizon, before, observed, keeps_openings=False)
    is_reused = bool(stored and reuse and reuse.cuts)
    if is_reused or case.config.policy.mode != "fresh":
        assign(draft.document("config"), "policy.mode", "rolled" if is_reused else "fresh")
    _explain(draft, horizon, observed, scenario_id, layout.output if stored is None else None)
    keep_boundary(draft, target)
    warn_of_shared_output(draft, after.case)
    commit.create_case(
        target,
        companions(draft, allow) | draft.contents(),
        lambda staging: _save(stored, horizon, staging / EARLIER_POLICY) if stored and is_reused else None,
    )
    known = {(one.kind, one.context.get("field")) for one in before.warnings}
    gained = [one for one in after.warnings if (one.kind, one.context.get("field")) not in known]
    return _answer(target, after, reuse, [*draft.warnings, *(reuse.warnings if reuse else ()), *gained])


def _without_extra_years(case: Case) -> Case:
    """They are in no file, and follow the rolled case as they did this one."""
    return replace(case, extended=None)


def _horizon(case: Case, stages: int, extend: int | None) -> Horizon:
    if case.markov.is_tree:
        remedy = "Write the later tree in stages.json, from the new forecasts."
        raise CaseError.of(Kind.NOT_SUPPORTED, "A scenario tree cannot be rolled.", remedy, field="policy_graph.nodes")
    count, cycle = len(case.stages), case.stages[-1].successor
    for name, value, least, most in ("stages", stages, 1, count - 1), ("extend", extend or 0, 0, limits.STAGES.most):
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
            remedy = f"Give a whole number from {least} to {most}." if most else "Give the case a second stage."
            raise refusal(name, f"{name} cannot be {shown(value)} in a case of {count} stages.", remedy)
    if cycle is None:
        return Horizon(case, int(stages), int(stages if extend is None else extend))
    if extend is not None:
        raise refusal("extend", "A cyclic study has no end to extend.", "Leave it out: the cycle turns as it must.")
    return Horizon(case, int(stages), max(int(stages) - cycle, 0))


def _stored_policy(layout: Layout, is_named: bool) -> StoredPolicy | None:
    for folder in layout.output, layout.policy:
        try:
            return open_policy(find_policy(folder))
        except CallError:
            continue
    if is_named and not layout.output.is_dir():
        raise refusal("output_dir", f"There is no folder {layout.output}.", "Name the output folder of a run.")
    return None


def _rolled(draft: Draft, horizon: Horizon, before: Study, observed: Observed, keeps_openings: bool) -> Study:
    """Changes the draft, and answers with the study that it then holds."""
    if keeps_openings and not before.case.uncertainty.noise_openings:
        _fix_openings(draft, before)
    order = openings.noise_order(draft)
    shift_files(draft, horizon, len(before.scenarios.initial_lags_m3s))
    openings.realign(draft, order)
    write_state(draft, horizon, before, observed)
    try:
        _keep_past_statistics(draft, horizon)
        rolled = _without_extra_years(load_contents(draft.contents(), load_case))
        return prepare(replace(rolled, directory=draft.directory))  # where the path of its boundary starts
    except CaseError as error:
        said = "Nothing was written. In the rolled case: "
        raise CaseError(replace(one, message=said + one.message) for one in error.errors) from None


def _fix_openings(draft: Draft, before: Study) -> None:
    """Drawn openings follow the stage's id. The old cuts hold only if they stay with its dates."""
    if not (columns := before.scenarios.export_tables().tables.get("noise_openings")):
        return
    table = draft.table("noise_openings")
    table.drop(np.ones(len(table), bool))
    table.append(columns)
    if draft.format.name != NATIVE:
        assign(config := draft.document("config"), "training.scenario_source.openings.source", "file")
        assign(config, "simulation.scenario_source.openings", None)
    message = f"The openings that were drawn are now written in {table.file}, so that the old cuts stay valid."
    draft.warn("OpeningsFixed", message, "Remove that table to draw them anew, which gives up those cuts.")


def _keep_past_statistics(draft: Draft, horizon: Horizon) -> None:
    """A lag is measured from its own period's statistics, which another stage of that season must not replace."""
    old = build_inflow_model(context := Context(horizon.case))
    if not len(old.pre_study.mean):
        return
    mean, std = (
        np.vstack([getattr(old.levels, name)[: horizon.dropped][::-1], getattr(old.pre_study, name)])
        for name in ("mean", "std")
    )
    if old.windows and horizon.case.config.modeling.inflow_lags == "season":  # what has passed counts by seasons
        _, seasons = seasons_before(context, horizon.dropped, len(old.pre_study.mean))
        mean, std = seasons.mean, seasons.std
        draft.document("stages").pop("pre_study_stages", None)
        for name in filter(draft.has, ("inflow_seasonal_stats", "inflow_ar_coefficients", "inflow_annual_component")):
            draft.table(name).drop(draft.table(name)["stage_id"] < 0)
    case, new = inflow_model(draft)
    lags = min(len(new.pre_study.mean), len(mean))
    mean, std = mean[:lags], std[:lags]
    moved = (new.pre_study.mean[:lags] != mean) | (new.pre_study.std[:lags] != std)
    if moved.any():
        pin_statistics(draft, case, -1 - np.arange(lags), mean, std, moved)


def _explain(draft: Draft, horizon: Horizon, observed: Observed, scenario_id: int | None, bare: Path | None) -> None:
    if observed.simulated_arguments and scenario_id is None:
        names = ", ".join(dict.fromkeys(observed.simulated_arguments))
        message = f"What was not given of {names} is the mean of the simulation, and not an observation."
        draft.warn("StateNotObserved", message, "Give the observed values, or a scenario_id.")
    for is_in_season in (True, False) if horizon.case.stages[-1].successor is None else ():
        if ids := [stage.id for stage in horizon.added if stage.is_in_season == is_in_season]:
            source = "a year earlier" if is_in_season else "the old last stage, though the season differs"
            message = f"The new stages {ranges(ids)} repeat the load, prices, limits and outages of {source}."
            draft.warn("StagesRepeated", message, "Set what is known of them, such as load growth, with edit_case.")
    if bare:
        message = f"There is no policy in {bare}, so training starts with no cuts."
        draft.warn("CutsNotReused", message, "Train before rolling, or name the run with output_dir.")


def _save(stored: StoredPolicy, horizon: Horizon, folder: Path) -> None:
    """Only the cuts that can still serve, beside the record of the case that they were made for."""
    assert stored.inputs is not None
    start, is_cyclic = horizon.case.stages[horizon.dropped].start_date, horizon.case.stages[-1].successor is not None
    nodes = []
    for place, node in zip(stored.inputs.chain.nodes, stored.policy.nodes, strict=True):
        is_ahead = is_cyclic or stored.inputs.stages[place.stage].start_date >= start
        nodes.append(node.with_cuts_alone(active_cuts(node.cuts, is_ahead)))
    folder.mkdir()
    PolicyWriter(folder, stored.inputs).save(Policy(nodes=tuple(nodes), history=stored.policy.history))


def _answer(target: Path, after: Study, reuse: Reuse | None, warnings: list[Diagnostic]) -> Rolled:
    stages = after.case.stages
    return Rolled(
        case_directory=target,
        format=after.case.format,
        stages=len(stages),
        start_date=str(stages[0].start_date),
        end_date=str(stages[-1].end_date),
        initial_storage_hm3=round(float(after.case.system.hydros.initial_storage_hm3.sum()), 3),
        reused_cuts=reuse.cuts if reuse else 0,
        reused_stages=ranges(reuse.stage_ids if reuse else []),
        warnings=warnings,
    )
