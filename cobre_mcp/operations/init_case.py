import contextlib
from pathlib import Path
from typing import Literal

from pydantic import Field

from cobre_engine.errors import CallError, Kind, RunError
from cobre_mcp.bundled import bundled
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request, Result


class InitRequest(Request):
    case_dir: CaseDir = Field(description="The folder to write the case in; it is made if need be.")
    template: Literal["tiny", "cascade"] = Field(
        "tiny", description="tiny can be checked by hand; cascade has several plants and buses, and PAR inflows."
    )


class NewCase(Result):
    case_directory: Path
    template: str
    files: list[str]


def init_case(request: InitRequest, context: Context) -> Reply[NewCase]:
    template = bundled("examples") / request.template
    names = _case_files(template)
    copies = {context.guard.check(request.case_dir / name, field="case_dir"): template / name for name in names}
    _refuse_to_overwrite(request.case_dir, names)
    _copy_all_or_none(copies)
    return Reply(NewCase(case_directory=request.case_dir, template=request.template, files=names))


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
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("xb") as file:
                    undo.callback(target.unlink)
                    file.write(source.read_bytes())
            except OSError as error:
                message = f"Could not write {target}: {error.strerror}."
                remedy = "Choose a folder that you may write in, on a disk with room."
                raise RunError.of(Kind.WRITE_FAILED, message, remedy, path=str(target)) from None
        undo.pop_all()


def _view(case: NewCase) -> str:
    import shlex

    folder = shlex.quote(str(case.case_directory))
    return f"Wrote the {case.template} case, {len(case.files)} files. Run it with:\n  cobre run {folder}"


OPERATION = Operation(
    description="Write a small working case, to try or to start from. It never overwrites a file.",
    request=InitRequest,
    result=NewCase,
    function=init_case,
    effect="adds",
    view=_view,
)
