"""The schemas, the manual and a run's summary as MCP resources."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

from mcp import MCPError, types
from mcp.server.context import ServerRequestContext

from cobre_mcp.bundled import bundled
from cobre_mcp.framework.envelope import compact
from cobre_mcp.server.tools import Tools

RUNS = "cobre://runs/"
MEDIA_TYPES = {".md": "text/markdown", ".json": "application/schema+json"}
SUMMARY = types.ResourceTemplate(
    uri_template=RUNS + "{output_dir}/summary",
    name="run-summary",
    description="The report of the run in an output folder: convergence, cost, and what deserves attention.",
    mime_type="application/json",
)


class Resources:
    def __init__(self, tools: Tools) -> None:
        self._tools = tools

    async def list_resources(self, request: ServerRequestContext[Any], params: Any) -> types.ListResourcesResult:
        return types.ListResourcesResult(resources=[_described(uri, path) for uri, path in _files().items()])

    async def list_templates(
        self, request: ServerRequestContext[Any], params: Any
    ) -> types.ListResourceTemplatesResult:
        return types.ListResourceTemplatesResult(resource_templates=[SUMMARY])

    async def read(
        self, request: ServerRequestContext[Any], params: types.ReadResourceRequestParams
    ) -> types.ReadResourceResult:
        uri = str(params.uri)
        if path := _files().get(uri):
            text, media_type = path.read_text(encoding="utf-8"), MEDIA_TYPES[path.suffix]
        elif uri.startswith(RUNS) and uri.endswith("/summary"):
            text, media_type = await self._summary(uri, request), "application/json"
        else:
            raise MCPError(types.INVALID_PARAMS, f"There is no resource {uri[:200]}. resources/list names them all.")
        return types.ReadResourceResult(contents=[types.TextResourceContents(uri=uri, text=text, mime_type=media_type)])

    async def _summary(self, uri: str, request: ServerRequestContext[Any]) -> str:
        folder = unquote(uri.removeprefix(RUNS).removesuffix("/summary"))
        answer, _ = await self._tools.answer("report", {"output_dir": folder}, request)
        if not answer["success"]:
            problem = "{kind}: {message} {suggestion}".format_map(answer["errors"][0])
            raise MCPError(types.INVALID_PARAMS, problem, answer)
        return compact(answer)


def _files() -> dict[str, Path]:
    manual, schemas = bundled("docs"), bundled("schemas")
    # A page goes by its name alone, so that its address outlasts a move to another folder.
    pages = {f"cobre://manual/{path.stem}": path for path in sorted(manual.rglob("*.md"))}
    return pages | {f"cobre://schemas/{_stem(path, schemas)}": path for path in sorted(schemas.rglob("*.json"))}


def _stem(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix().partition(".")[0]


def _described(uri: str, path: Path) -> types.Resource:
    name = uri.removeprefix("cobre://")
    title = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") if path.suffix == ".md" else None
    return types.Resource(uri=uri, name=name, title=title, mime_type=MEDIA_TYPES[path.suffix], size=path.stat().st_size)
