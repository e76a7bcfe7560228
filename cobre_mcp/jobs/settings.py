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


def _about(description: str, default: Any = None) -> Any:
    return Field(default, description=description)


class Auto(Section):
    """How the executor `auto` chooses."""

    small_seconds: PositiveFloat = _about("A study is large if a rough count of its solves puts it above this.", 10.0)
    slurm: bool = _about("Large studies may go to the cluster.", False)


class Mpi(Section):
    """The executor `mpi`."""

    launcher: Command = _about(
        "The launcher and its options; `-n RANKS` is added. Left out, the `mpiexec` of cobre's Python environment, "
        "else the one on the `PATH`. With the `mpi` extra that is `mpiexec.gforker`, which stays on one machine and "
        "opens no port.",
        (),
    )
    ranks: PositiveInt = _about("Ranks when the call names none. Above 1, `auto` sends large studies to `mpi`.", 1)


class Slurm(Section):
    """The executor `slurm`."""

    partition: Word | None = _about("As for `sbatch`.")
    account: Word | None = _about("As for `sbatch`.")
    qos: Word | None = _about("As for `sbatch`.")
    memory: Word | None = _about("For each node, as for `sbatch`.")
    time: Minutes | None = _about("Minutes, or a spelling of SLURM's, `UNLIMITED` too. Left out, `limits.time`.")
    nodes: PositiveInt = _about("Nodes when the call names none.", 1)
    ranks: PositiveInt | None = _about("Ranks likewise. Left out, one for each node.")
    threads: PositiveInt = _about("Threads likewise.", 1)
    launcher: Command = _about(
        "Left out, `srun --mpi=pmi2 --kill-on-bad-exit=1`. Open MPI needs `--mpi=pmix`. `mpiexec` works too, but not "
        "`mpiexec.gforker`, which USR1 kills. One rank needs no launcher.",
        (),
    )
    setup: Annotated[tuple[str, ...], BeforeValidator(_lines)] = _about(
        "Lines of Bash that run first. One that fails ends the job.", ()
    )
    options: Command = _about('More options for `sbatch`, such as `["--exclusive"]`.', ())
    python: str | None = _about("The Python on the nodes, with the same cobre-mcp. Left out, the submitter's.")
    conf: str | None = _about("Replaces `SLURM_CONF`, for a server whose client passes on no environment.")
    save_seconds: Annotated[int, Field(ge=1, le=65535)] = _about(
        "USR1 comes this long before the time limit, to finish a stage and save; at most a quarter of the limit.", 120
    )


class Limits(Section):
    """The most that a call may ask for. Above it, tools and commands alike answer `InvalidArgument`."""

    ranks: PositiveInt | None = _about("Left out, `mpi` with the default launcher allows twice the cores, or 16.")
    threads: PositiveInt | None = _about("Threads in each rank.")
    nodes: PositiveInt | None = _about("Nodes of a SLURM job.")
    time: Minutes | None = _about("The time of a SLURM job, spelt as `slurm.time`.")
    jobs: PositiveInt | None = _about("The user's unfinished jobs at one time.")
    executors: Annotated[tuple[Executor, ...], BeforeValidator(_words)] = _about(
        "The executors that a call may use.", ("in_process", "local", "mpi", "slurm")
    )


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
