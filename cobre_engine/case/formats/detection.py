"""Which format a case is in. Each file that shows a sign narrows the choice."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.registry import COBRE, FORMATS, NATIVE, NOVOMODELO
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.io.json_file import parse_json
from cobre_engine.case.io.text import decode
from cobre_engine.errors import CaseError, Kind
from cobre_engine.inputs.report import Fault

_OLD, _NEWER, _NEWEST = (NATIVE,), (COBRE, NOVOMODELO), (NOVOMODELO,)
_TITLES = {NATIVE: "the native format", COBRE: "Cobre 0.18", NOVOMODELO: "Novomodelo 0.23"}

# The keys that Novomodelo 0.23 adds to the files of Cobre 0.18.
NOVOMODELO_KEYS = {
    "config.json": "history_years cut_set lookback_iterations first_iteration_trial_storage",
    "stages.json": "post_study_water_stages",
    "penalties.json": "fpha_violation_cost",
    "system/hydros.json": "spillage tailrace_flow fpha_violation_cost",
    "system/hydro_production_models.json": "spillage_fit_max_m3s turbined_fit_max_m3s",
    "constraints/generic_constraints.json": "penalty_basis active_when",
}
# Those of them that the native format has too.
_ALSO_NATIVE = {
    "penalty_basis",
    "active_when",
    "post_study_water_stages",
    "spillage",
    "tailrace_flow",
    "fpha_violation_cost",
    "spillage_fit_max_m3s",
    "turbined_fit_max_m3s",
}
# For each file, keys that only the native format has, and keys that only the other two have.
_KEYS = {
    "config.json": ("", ""),
    "stages.json": ("num_scenarios", "num_openings"),
    "penalties.json": ("fpha_turbined_cost", "turbined_cost"),
    "initial_conditions.json": ("past_inflows gnl_pipeline", "past_anticipated_commitments"),
    "system/buses.json": ("", "operational_start_date"),
    "system/lines.json": ("", "operational_start_date"),
    "system/hydros.json": ("productivity_mw_per_m3s", "operational_start_date"),
    "system/thermals.json": ("gnl_config", "anticipated_config operational_start_date"),
    "system/non_controllable_sources.json": ("", "allow_curtailment operational_start_date"),
    "system/pumping_stations.json": ("", "operational_start_date"),
    "system/energy_contracts.json": ("", "operational_start_date"),
    "system/hydro_production_models.json": ("productivity_override", "productivity_mw_per_m3s"),
    "constraints/generic_constraints.json": ("sense", ""),
}
_FILES = {
    "constraints/exchange_factors.json": _OLD,
    "system/hydro_energy_productivity.parquet": _NEWER,
    "post_study_stages.json": _NEWER,
    "boundary_conditions.json": _NEWEST,
}
# A table, its native column, and those that replace it.
_COLUMNS = (
    ("scenarios/inflow_history", "date", ("start_date", "end_date")),
    ("constraints/generic_constraint_bounds", "bound", ()),
)
_HEADER_BYTES = 1 << 16


class _Sign(NamedTuple):
    file: str
    formats: tuple[str, ...]
    evidence: str


def detect_format(folder: Folder) -> Format:
    """Raises `CaseError` if the files disagree. A file that cannot be read shows no sign; its reader reports it."""
    signs = [*_document_signs(folder), *_table_signs(folder)]
    signs += [_Sign(file, formats, "this file") for file, formats in _FILES.items() if folder.has(file)]
    for name in FORMATS:
        if all(name in sign.formats for sign in signs):
            return _as_spelled(name, folder)
    raise _mixed(signs)


def _as_spelled(name: str, folder: Folder) -> Format:
    if name == NOVOMODELO and folder.has("initial_conditions.json"):
        from cobre_engine.case.formats.novomodelo023 import WITH_INITIAL_CONDITIONS

        return WITH_INITIAL_CONDITIONS
    return FORMATS[name]


def _document_signs(folder: Folder) -> Iterator[_Sign]:
    for file in filter(folder.has, _KEYS):
        with suppress(Fault):
            if sign := _document_sign(file, folder.read(file)):
                yield sign


def _document_sign(file: str, data: bytes) -> _Sign | None:
    """A file with signs of both kinds has a wrong key, which its reader will name."""
    text = decode(data)
    old, newer, newest = (_first_key(text, keys) for keys in (*_KEYS[file], NOVOMODELO_KEYS.get(file, "")))
    if file == "config.json":
        old, newer = _config_keys(data)
    if not newer and newest in _ALSO_NATIVE:
        shared, newest = newest, _first_key(text, " ".join(sorted({*NOVOMODELO_KEYS[file].split()} - _ALSO_NATIVE)))
        if not (old or newest or "operational_start_date" in _KEYS[file][1]):
            return _Sign(file, (NATIVE, NOVOMODELO), f"`{shared}`")
    if old:
        return None if newer or newest else _Sign(file, _OLD, f"`{old}`")
    if newest:
        return _Sign(file, _NEWEST, f"`{newest}`")
    if newer and file == "penalties.json":
        return _Sign(file, (COBRE,), f"`{newer}` and no `fpha_violation_cost`")
    if newer:
        return _Sign(file, _NEWER, f"`{newer}`")
    is_registry = "operational_start_date" in _KEYS[file][1] and _first_key(text, "id")
    return _Sign(file, _OLD, "no `operational_start_date`") if is_registry else None


def _first_key(text: str, keys: str) -> str | None:
    """A key that is null, or an empty list, says nothing."""
    return next((key for key in keys.split() if re.search(rf'"{key}"\s*:\s*+(?!null|\[\s*\])', text)), None)


def _config_keys(data: bytes) -> tuple[str | None, ...]:
    config = parse_json(data)
    training = config.get("training") if isinstance(config, dict) else None
    keys = training if isinstance(training, dict) else {}
    return tuple(f"training.{key}" if key in keys else None for key in ("forward_passes", "selection"))


def _table_signs(folder: Folder) -> Iterator[_Sign]:
    for stem, old, newer in _COLUMNS:
        for file in filter(folder.has, (f"{stem}.parquet", f"{stem}.csv")):
            with suppress(Fault):
                names = _header(folder.read(file), file)
                has_old, has_newer = _names(names, old), [name for name in newer if _names(names, name)]
                if has_old != bool(has_newer):
                    yield _Sign(file, _OLD if has_old else _NEWER, f"`{old if has_old else has_newer[0]}`")


def _header(data: bytes, file: str) -> bytes:
    """Parquet keeps its column names in plain text near its end, each after a byte that holds its length."""
    return data[-_HEADER_BYTES:] if file.endswith(".parquet") else b"," + data[:_HEADER_BYTES].partition(b"\n")[0]


def _names(header: bytes, column: str) -> bool:
    return re.search(b"[,;\t%c]%s(?!\\w)" % (len(column), column.encode()), header) is not None


def _mixed(signs: list[_Sign]) -> CaseError:
    likely = max(FORMATS, key=lambda name: sum(name in sign.formats for sign in signs))
    odd = [sign for sign in signs if likely not in sign.formats]
    rest = [sign for sign in signs if any(set(sign.formats).isdisjoint(other.formats) for other in odd)]
    rest = [sign for sign in rest if sign not in odd]
    against = "; ".join(
        f"{sign.file} is in {' or '.join(_TITLES[name] for name in sign.formats)} ({sign.evidence})" for sign in odd
    )
    agreeing = ", ".join(f"{sign.file} ({sign.evidence})" for sign in rest)
    message = f"The case mixes formats: {against}. These are in {_TITLES[likely]}: {agreeing}."
    remedy = f"Write every file in one format: bring {', '.join(sign.file for sign in odd)} to {_TITLES[likely]}."
    files = [sign.file for sign in (*odd, *rest)]
    return CaseError.of(Kind.INCOMPATIBLE_SETTINGS, message, remedy, file=odd[0].file, files=files, format=likely)
