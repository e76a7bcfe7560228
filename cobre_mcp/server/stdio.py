"""The stdio transport. The SDK's own passes in silence over lines that JSON-RPC answers with an error."""

import json
import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, cast

import anyio
from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server
from mcp.shared.message import SessionMessage


async def run(server: Server[Any]) -> None:
    """Serve until standard input ends."""
    wire = anyio.wrap_file(os.fdopen(os.dup(0), encoding="utf-8", errors="replace"))
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)  # so that no library or child process reads the client's messages

    async def messages() -> AsyncIterator[str]:
        async for line in wire:
            if error := _refusal(line):
                await writer.send(SessionMessage(types.JSONRPCError(jsonrpc="2.0", id=None, error=error)))
            else:
                yield line

    async with stdio_server(cast("anyio.AsyncFile[str]", messages())) as (reader, writer):
        await server.run(reader, writer, server.create_initialization_options())


def _refusal(line: str) -> types.ErrorData | None:
    """None for a blank line, and for what has the outline of a message: the SDK answers a faulty request by its id."""
    try:
        message = json.loads(line)
    except (ValueError, RecursionError):
        return types.ErrorData(code=types.PARSE_ERROR, message="Parse error: not JSON.") if line.strip() else None
    match message:
        case {"id": _, "method": _} | {"method": str()} | {"result": _} | {"error": _}:
            return None
    return types.ErrorData(code=types.INVALID_REQUEST, message="Invalid request: send one JSON-RPC object on a line.")
