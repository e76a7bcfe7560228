"""The operations as MCP tools."""

import base64
import threading
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import anyio
from mcp import MCPError, types
from mcp.server.context import ServerRequestContext

from cobre_engine import Diagnostic, Kind, unknown_name
from cobre_mcp.framework.call import Outcome, call, failure
from cobre_mcp.framework.context import ANSWER_DUE, Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.framework.envelope import Json, compact
from cobre_mcp.operations.registry import ENTRIES
from cobre_mcp.server.definitions import tool_definition
from cobre_mcp.server.limit import fit_reply
from cobre_mcp.server.notifications import ProgressNotifier
from cobre_mcp.server.repeats import Clients, ToldWarnings

CALL_SECONDS = 48.5  # many clients give up at 60
POLL_SECONDS = 0.02


class Tools:
    def __init__(self, context: Context) -> None:
        self._context, self._clients = context, Clients()
        self._all = {entry.tool: entry.load() for entry in ENTRIES if entry.tool}
        self._offered = {name: op for name, op in self._all.items() if not (op.must_write and context.read_only)}

    @cached_property
    def definitions(self) -> list[types.Tool]:
        read_only = self._context.read_only
        return [types.Tool.model_validate(tool_definition(name, op, read_only)) for name, op in self._offered.items()]

    async def list_tools(self, request: ServerRequestContext[Any], params: Any) -> types.ListToolsResult:
        return types.ListToolsResult(tools=self.definitions)

    async def call_tool(
        self, request: ServerRequestContext[Any], params: types.CallToolRequestParams
    ) -> types.CallToolResult:
        if params.name not in self._all:
            fault = unknown_name("tool", params.name[:100], self._offered)
            raise MCPError(types.INVALID_PARAMS, f"{fault.message} {fault.suggestion}")
        if params.name not in self._offered:
            message = f"{params.name} writes, and this server is read-only."
            fault = Diagnostic(Kind.INVALID_ARGUMENT, message, "Restart the server without --read-only.")
            return _result(Outcome(Reply(None, errors=[fault])).envelope(params.name))
        told = self._clients.told(request)
        answer, png = await self.answer(params.name, params.arguments or {}, request, told)
        told.add(answer)
        return _result(answer, png)

    async def answer(
        self, name: str, arguments: Json, request: ServerRequestContext[Any], told: ToldWarnings | None = None
    ) -> tuple[Json, bytes | None]:
        """The envelope and the picture, within the time that a client waits."""
        notifier = ProgressNotifier(request.session)
        context = replace(self._context, emit=notifier.add, stop=threading.Event())
        work = _ToolCall(name, self._all[name], arguments, context, told or ToldWarnings())
        deadline = time.monotonic() + CALL_SECONDS
        work.start()
        try:
            while work.is_alive() and time.monotonic() < deadline:
                await anyio.sleep(POLL_SECONDS)
                await notifier.flush()
            await notifier.flush()
            return work.answer or (_too_slow(name), None)
        finally:
            if work.answer is None:
                context.stop.set()


class _ToolCall(threading.Thread):
    def __init__(
        self, name: str, operation: Operation[Any, Any], arguments: Json, context: Context, told: ToldWarnings
    ) -> None:
        super().__init__(name=name, daemon=not operation.must_write)  # a closing server waits for writes to end
        self._call, self._told = (operation, arguments, context), told
        self.answer: tuple[Json, bytes | None] | None = None

    def run(self) -> None:
        ANSWER_DUE.set(time.monotonic() + CALL_SECONDS - 1)
        try:
            outcome = self._told.in_brief(call(*self._call))
            self.answer = fit_reply(self.name, self._call[0], outcome), outcome.reply.png
        except BaseException as error:
            self.answer = Outcome(failure(error)).envelope(self.name), None


def _too_slow(name: str) -> Json:
    message = f"{name} had not finished after {CALL_SECONDS:.0f} s, the longest that a tool call may last."
    remedy = "It may yet finish its writes. Ask for less in one call, or use the `cobre` command, which has no limit."
    return Outcome(Reply(None, errors=[Diagnostic(Kind.LIMIT_EXCEEDED, message, remedy)])).envelope(name)


def _result(answer: Json, png: bytes | None = None) -> types.CallToolResult:
    content: list[types.ContentBlock] = [types.TextContent(text=compact(answer))]
    if png:
        content.append(types.ImageContent(data=base64.b64encode(png).decode(), mime_type="image/png"))
    return types.CallToolResult(content=content, structured_content=answer, is_error=not answer["success"])
