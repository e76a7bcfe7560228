"""Site settings: one TOML file, and a `COBRE_<SECTION>_<KEY>` variable for each key, which wins.

They are the only source of shell text and of scheduler options. A call supplies numbers alone.
"""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PositiveFloat, PositiveInt, ValidationError

from cobre_engine import CallError, Diagnostic, Kind
from cobre_mcp.jobs.records.record import Executor

FILE_VARIABLE = "COBRE_SITE_CONFIG"


def _words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _lines(value: Any) -> Any:
    return value.splitlines() if isinstance(value, str) else value


def _minutes(value: Any) -> Any:
    """SLURM's spellings: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. As in SLURM, 0 is no limit."""
    if str(value).strip().upper() in ("UNLIMITED", "INFINITE", "-1"):
        return 0
    if not isinstance(value, str):
        return value
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", value.strip())):
        raise ValueError("give minutes, [days-]hours:minutes:seconds, or UNLIMITED")
    days, parts = match[1], [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = 86400 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    return -(-seconds // 60)


Word: TypeAlias = Annotated[str, Field(pattern=r"^[\w.,:@+-]+$", coerce_numbers_to_str=True)]
Command: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_words)]
Minutes: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_minutes)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Auto(Section):
    small_seconds: PositiveFloat = 10.0
    slurm: bool = False


class Mpi(Section):
    launcher: Command = ()
    ranks: PositiveInt = 1


class Slurm(Section):
    partition: Word | None = None
    account: Word | None = None
    qos: Word | None = None
    memory: Word | None = None
    time: Minutes | None = None
    nodes: PositiveInt = 1
    ranks: PositiveInt | None = None
    threads: PositiveInt = 1
    launcher: Command = ()
    setup: Annotated[tuple[str, ...], BeforeValidator(_lines)] = ()
    options: Command = ()
    python: str | None = None
    conf: str | None = None
    save_seconds: Annotated[int, Field(ge=1, le=65535)] = 120


class Limits(Section):
    ranks: PositiveInt | None = None
    threads: PositiveInt | None = None
    nodes: PositiveInt | None = None
    time: Minutes | None = None
    jobs: PositiveInt | None = None
    executors: Annotated[tuple[Executor, ...], BeforeValidator(_words)] = ("in_process", "local", "mpi", "slurm")


class Site(Section):
    auto: Auto
    mpi: Mpi
    slurm: Slurm
    limits: Limits


SECTIONS: dict[str, type[Section]] = {"auto": Auto, "mpi": Mpi, "slurm": Slurm, "limits": Limits}


def load_site() -> Site:
    path = _file()
    document: dict[str, Any] = {section: {} for section in SECTIONS} | (_read(path) if path else {})
    for section, model in SECTIONS.items():
        for key in model.model_fields:
            if (value := os.environ.get(_variable(section, key))) and isinstance(document[section], dict):
                document[section][key] = value
    try:
        return Site.model_validate(document)
    except ValidationError as error:
        raise CallError(_fault(path, fault["loc"], fault["msg"]) for fault in error.errors()) from None


def _file() -> Path | None:
    if given := os.environ.get(FILE_VARIABLE):
        return Path(given).expanduser()
    import platformdirs

    folders = platformdirs.user_config_path("cobre"), Path("/etc/cobre")
    return next((folder / "site.toml" for folder in folders if os.access(folder / "site.toml", os.F_OK)), None)


def _read(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        message = f"The site settings in {path} cannot be read: {getattr(error, 'strerror', error)}."
        remedy = f"Mend the file, or point {FILE_VARIABLE} at another."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, file=str(path)) from None


def _variable(*names: object) -> str:
    return "_".join(["COBRE", *map(str, names)]).upper()


def _fault(path: Path | None, location: tuple[int | str, ...], problem: str) -> Diagnostic:
    key = ".".join(map(str, location[:2]))
    source = _variable(*location[:2]) if os.environ.get(_variable(*location[:2])) else str(path)
    section = SECTIONS.get(str(location[0]))
    known = f"[{location[0]}] has {', '.join(section.model_fields)}" if section else f"use {', '.join(SECTIONS)}"
    message = f"The site setting {key} in {source} is wrong: {problem.removeprefix('Value error, ')}."
    return Diagnostic(Kind.INVALID_ARGUMENT, message, f"Correct it; {known}.", {"file": source, "field": key})
