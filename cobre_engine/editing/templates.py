"""Writes one of the example cases."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from cobre_engine.bundled import bundled_with
from cobre_engine.editing.data import NewCase, Template
from cobre_engine.errors import CallError, Kind
from cobre_engine.host.atomic import as_write_failure, new_file
from cobre_engine.names import unknown_name
from cobre_engine.store.layout import real_path


def init_case(
    case_dir: str | os.PathLike[str], template: Template = "tiny", *, check_path: Callable[[Path], Path] = real_path
) -> NewCase:
    """Write a small working case. No file is overwritten. `check_path` sees each file first, and may raise."""
    if template not in get_args(Template):
        raise CallError([unknown_name("template", str(template), get_args(Template), field="template")])
    folder, source = real_path(case_dir), bundled_with(Path(__file__).parents[1], "examples") / template
    names = _case_files(source)
    copies = {check_path(folder / name): source / name for name in names}
    _refuse_to_overwrite(folder, names)
    _copy_all_or_none(copies)
    return NewCase(case_directory=folder, template=template, files=names)


def _case_files(template: Path) -> list[str]:
    names = (path.relative_to(template).as_posix() for path in template.rglob("*") if path.is_file())
    return sorted(name for name in names if not name.startswith("output/"))


def _refuse_to_overwrite(folder: Path, names: list[str]) -> None:
    remedy = "Choose a new or empty folder. Nothing was written."
    if folder.is_file():
        raise CallError.of(Kind.INVALID_ARGUMENT, f"{folder} is a file, not a folder.", remedy, field="case_dir")
    if taken := [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]:
        message = f"{folder} already holds {', '.join(taken)}, and nothing is ever overwritten."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, field="case_dir", files=taken)


def _copy_all_or_none(copies: dict[Path, Path]) -> None:
    with contextlib.ExitStack() as undo:
        for target, source in copies.items():
            with as_write_failure(target, "Choose a folder that you may write in, on a disk with room."):
                target.parent.mkdir(parents=True, exist_ok=True)
                with new_file(target, durable=False) as file:
                    undo.callback(target.unlink)
                    file.write(source.read_bytes())
        undo.pop_all()
