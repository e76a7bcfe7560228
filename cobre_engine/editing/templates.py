"""Writes one of the example cases, or a generated one."""

import contextlib
import os
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import get_args

from cobre_engine.bundled import bundled_with
from cobre_engine.editing.data import NewCase, Template
from cobre_engine.errors import CallError, Kind
from cobre_engine.host.atomic import as_write_failure, new_file
from cobre_engine.names import unknown_name
from cobre_engine.store.layout import real_path

RANGES = {"stages": (1, 120), "seed": (0, 2**32 - 1)}


def init_case(
    case_dir: str | os.PathLike[str],
    template: Template = "tiny",
    *,
    stages: int | None = None,
    seed: int | None = None,
    check_path: Callable[[Path], Path] = real_path,
) -> NewCase:
    """Write a working case. No file is overwritten. `check_path` sees each file first, and may raise.

    `stages` (60) and `seed` (0) are for the `national` template, which is generated.
    """
    if template not in get_args(Template):
        raise CallError([unknown_name("template", str(template), get_args(Template), field="template")])
    options = {name: value for name, value in {"stages": stages, "seed": seed}.items() if value is not None}
    _check_options(template, options)
    folder, contents = real_path(case_dir), _generated(options) if template == "national" else _example(template)
    names = sorted(contents)
    files = {check_path(folder / name): contents[name] for name in names}
    _refuse_to_overwrite(folder, names)
    _write_all_or_none(files)
    return NewCase(case_directory=folder, template=template, files=names)


def _check_options(template: Template, options: dict[str, int]) -> None:
    for name, value in options.items():
        if template != "national":
            message = f"The {template} template is fixed, so it takes no `{name}`."
            raise CallError.of(Kind.INVALID_ARGUMENT, message, "Leave it out, or use `national`.", field=name)
        least, most = RANGES[name]
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
            remedy = f"Give a whole number from {least} to {most}."
            raise CallError.of(Kind.INVALID_ARGUMENT, f"`{name}` cannot be {value!r}.", remedy, field=name)


def _generated(options: dict[str, int]) -> dict[str, bytes]:
    from cobre_engine.editing.national import file_text, national_case  # it loads NumPy

    return {name: file_text(content).encode() for name, content in national_case(**options).items()}


def _example(template: Template) -> dict[str, bytes]:
    source = bundled_with(Path(__file__).parents[1], "examples") / template
    paths = {path.relative_to(source).as_posix(): path for path in source.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in paths.items() if not name.startswith("output/")}


def _refuse_to_overwrite(folder: Path, names: list[str]) -> None:
    remedy = "Choose a new or empty folder. Nothing was written."
    if folder.is_file():
        raise CallError.of(Kind.INVALID_ARGUMENT, f"{folder} is a file, not a folder.", remedy, field="case_dir")
    if taken := [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]:
        message = f"{folder} already holds {', '.join(taken)}, and nothing is ever overwritten."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, field="case_dir", files=taken)


def _write_all_or_none(files: dict[Path, bytes]) -> None:
    with contextlib.ExitStack() as undo:
        for target, content in files.items():
            with as_write_failure(target, "Choose a folder that you may write in, on a disk with room."):
                target.parent.mkdir(parents=True, exist_ok=True)
                with new_file(target, durable=False) as file:
                    undo.callback(target.unlink)
                    file.write(content)
        undo.pop_all()
