"""Fitting windows from the storage that a simulated policy visited."""

import os
from pathlib import Path

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.editing.draft.documents import id_of, ids_of
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, HYDROS
from cobre_engine.editing.request import EXAMPLES, Change
from cobre_engine.editing.selecting import selection
from cobre_engine.names import refusal
from cobre_engine.store.layout import real_path, recorded_folders
from cobre_engine.store.results.reader import Results, open_results

MARGIN = 0.05  # of the operating range, on each side
FEW_SCENARIOS = 20
_COLUMNS = "stage_id", "hydro_id", "storage_initial_hm3", "storage_final_hm3", "fit_error_mwh"


def refit_planes(draft: Draft, change: Change) -> None:
    """Stages are matched by their dates, so the run may be that of a case before it was rolled."""
    folder, margin = _options(draft, change)
    results = open_results(folder)
    low, high, is_fitted = _visited(results)
    inputs, spans = results.inputs, selection.stage_spans(draft)
    hydro_ids, run_spans = inputs.ids["hydros"], [(stage.start_date, stage.end_date) for stage in inputs.stages]
    least, most = inputs.field("hydros", "dead_volume_hm3")[0, :, 0], inputs.field("hydros", "max_storage_hm3")[..., 0]
    room = most.max(axis=0) - least
    pumps = (pump for pump in draft.members(ENTITY_KINDS["pumping_stations"]) if pump.get("head"))
    ends = {id_of(pump, f"{end}_hydro_id") for pump in pumps for end in ("source", "destination")}
    is_fitted |= np.array([id_ in ends for id_ in hydro_ids.tolist()])
    stage_ids = np.full(len(run_spans), -1)
    for stage_id in selection.stage_ids(draft, change.stages):
        stage_ids[[span == spans.get(stage_id) for span in run_spans]] = stage_id
    is_chosen = np.isin(hydro_ids, ids_of(selection.members(draft, HYDROS, change))) & (room > 0)
    stage, hydro = np.nonzero(is_fitted & is_chosen & (stage_ids >= 0)[:, None] & (low <= high))
    if not len(stage):
        message = (
            f"The run in {folder} has no selected reservoir with computed planes or a pump's `head` on those dates."
        )
        raise refusal("values", message, "Give a simulation of this case, with a plant under computed `fpha`.")
    low, high = (np.clip(ends, least, least + room) for ends in (low, high))
    table, keys = draft.table("fitting_windows"), {"hydro_id": hydro_ids[hydro], "stage_id": stage_ids[stage]}
    table.drop(table.matching({name: np.unique(ids).tolist() for name, ids in keys.items()}))
    table.append(
        keys
        | {
            "volume_min_hm3": np.maximum(low - margin * room, least)[stage, hydro].round(6),
            "volume_max_hm3": np.minimum(high + margin * room, least + room)[stage, hydro].round(6),
        }
    )
    message = "Cuts made with the earlier planes do not hold for these, so a policy that has them is refused."
    draft.warn("PlanesRefitted", message, 'Train with `policy.mode` "fresh"; `report` then gives the new error.')
    if results.simulation and results.simulation.scenarios < FEW_SCENARIOS and not results.simulation.enumerated:
        message = f"The windows come from only {results.simulation.scenarios} scenarios, so others may leave them."
        draft.warn("FewScenarios", message, "Simulate more and refit again, or raise `margin`.")


def _options(draft: Draft, change: Change) -> tuple[Path, float]:
    given = dict(change.fields) if change.values else {}
    folder, margin = given.pop("output_dir", "output"), given.pop("margin", MARGIN)
    if draft.target(change.entity) is not HYDROS or given or not isinstance(folder, str) or "\0" in folder:
        remedy = f"Write it as in {EXAMPLES['refit']}."
        raise refusal("values", "refit is for hydros, and its values are a path `output_dir` and `margin`.", remedy)
    if type(margin) not in (int, float) or not 0.001 <= margin <= 1:
        raise refusal("values", "`margin` is not from 0.001 to 1.", "Give it as a share of the operating range.")
    path = draft.directory / Path(folder).expanduser()
    _allow_tree(draft, path, seen := set[Path]())
    for recorded in recorded_folders(path):
        _allow_tree(draft, recorded, seen)
    return path, margin


def _allow_tree(draft: Draft, top: Path, seen: set[Path]) -> None:
    """No link below it may lead where the caller is not allowed."""
    if draft.allow is None or (real := real_path(top)) in seen:
        return
    draft.allow(top)
    seen.add(real)
    for folder, folders, files in os.walk(real):
        for link in filter(Path.is_symlink, (Path(folder, name) for name in folders + files)):
            _allow_tree(draft, link, seen)


def _visited(results: Results) -> tuple[Floats, Floats, Bools]:
    """[stage, hydro]: the least and most storage at any start or end, and where planes were computed."""
    pieces, inputs = results.batches("hydros", _COLUMNS), results.inputs
    stage_ids, hydro_ids = np.array([stage.id for stage in inputs.stages]), inputs.ids["hydros"]
    low, order = np.full((len(stage_ids), len(hydro_ids)), np.inf), np.argsort(stage_ids)
    high, is_fitted = -low, np.zeros(low.shape, dtype=bool)
    for piece in pieces:
        stage, hydro, initial, final, error = (piece[name].to_numpy() for name in _COLUMNS)
        at = order[np.searchsorted(stage_ids, stage, sorter=order)], np.searchsorted(hydro_ids, hydro)
        np.minimum.at(low, at, np.minimum(initial, final))
        np.maximum.at(high, at, np.maximum(initial, final))
        np.logical_or.at(is_fitted, at, ~np.isnan(error))
    return low, high, is_fitted
