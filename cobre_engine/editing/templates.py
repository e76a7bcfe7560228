"""Writes one of the example cases, a generated one, or a workbook to fill in."""

import contextlib
import os
from collections.abc import Callable
from datetime import UTC, date, datetime
from numbers import Integral
from pathlib import Path
from typing import Any, get_args

from cobre_engine.bundled import bundled_with
from cobre_engine.editing.data import NewCase, Step, Template
from cobre_engine.errors import CallError, Kind
from cobre_engine.host.atomic import as_write_failure, new_file
from cobre_engine.names import refusal, shown, unknown_name
from cobre_engine.store.layout import real_path

# What each template takes, with the range of a whole number.
OPTIONS: dict[str, dict[str, tuple[int, int] | None]] = {
    "national": {"stages": (1, 120), "seed": (0, 2**32 - 1)},
    "workbook": {"stages": (1, 5000), "start": None, "step": None},
}


def init_case(
    case_dir: str | os.PathLike[str],
    template: Template = "tiny",
    *,
    stages: int | None = None,
    seed: int | None = None,
    start: str | date | None = None,
    step: Step | None = None,
    check_path: Callable[[Path], Path] = real_path,
) -> NewCase:
    """Write a working case. No file is overwritten. `check_path` sees each file first, and may raise.

    `stages` (60) and `seed` (0) are for the `national` template, which is generated. The `workbook` template, which a
    path that ends in `.xlsx` implies, has `stages` (12) of one `step` (a month) from `start` (next January).
    """
    if template not in get_args(Template):
        raise CallError([unknown_name("template", str(template), get_args(Template), field="template")])
    folder = real_path(case_dir)
    file = folder.name if folder.suffix.lower() == ".xlsx" else None
    template = "workbook" if file and template == "tiny" else template
    given = {"stages": stages, "seed": seed, "start": start, "step": step}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    _check_options(template, options)
    if template == "workbook":
        folder, file = folder.parent if file else folder, file or "case.xlsx"
        contents = {file: _workbook(**options)}
    else:
        contents = _generated(template, options) if template in ("national", "renewables") else _example(template)
    names = sorted(contents)
    files = {check_path(folder / name): contents[name] for name in names}
    _refuse_to_overwrite(folder, names)
    _write_all_or_none(files)
    workbook = folder / names[0] if template == "workbook" else None
    return NewCase(case_directory=folder, template=template, files=names, workbook=workbook)


def _check_options(template: Template, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if name not in OPTIONS.get(template, ()):
            others = " or ".join(f"`{other}`" for other, own in OPTIONS.items() if name in own)
            raise refusal(name, f"The {template} template takes no `{name}`.", f"Leave it out, or use {others}.")
        if limits := OPTIONS[template][name]:
            least, most = limits
            if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
                raise refusal(name, f"`{name}` cannot be {value!r}.", f"Give a whole number from {least} to {most}.")


def _workbook(stages: int = 12, start: str | date | None = None, step: Step = "month") -> bytes:
    from cobre_engine.editing.workbook.blank import blank_workbook

    if step not in get_args(Step):
        raise CallError([unknown_name("step", str(step), get_args(Step), field="step")])
    text = str(datetime.now(UTC).year + 1 if start is None else start).strip()
    with contextlib.suppress(ValueError):
        if 1901 <= (day := date.fromisoformat(f"{text}-01-01"[:10])).year <= 3000:  # a spreadsheet starts in 1900
            return blank_workbook(day, int(stages), step)
    raise refusal("start", f"`start` cannot be {shown(start)}.", "Give a day, such as 2030-01-01.")


def _generated(template: Template, options: dict[str, int]) -> dict[str, bytes]:
    from cobre_engine.editing.national import file_text, national_case  # it loads NumPy
    from cobre_engine.editing.renewables import renewables_case

    files = national_case(**options) if template == "national" else renewables_case()
    return {name: file_text(content).encode() for name, content in files.items()}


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
