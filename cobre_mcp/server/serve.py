"""`cobre serve`: its flags, and the server's start and end."""

import os
import threading
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from cobre_engine import CallError, Kind
from cobre_mcp.framework.confinement import Guard, resolved
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Option, Reply, Request, Result
from cobre_mcp.server import TOKEN_VARIABLE

if TYPE_CHECKING:
    from mcp.server.lowlevel import Server

SAVE_SECONDS = 600


class ServeRequest(Request):
    allowed_dirs: Annotated[list[Path], Option(flag="--allowed-dirs")] = Field(
        [], description="A folder under which tools may read and write. Without one, the working folder."
    )
    read_only: bool = Field(False, description="Offer only the tools that write nothing.")
    executor: Literal["auto", "in_process", "local", "mpi", "slurm"] = Field(
        "auto", description="Where runs go when a call names no executor."
    )
    transport: Literal["stdio", "http"] = Field("stdio", description="http is streamable HTTP, at /mcp.")
    host: str = Field(
        "127.0.0.1", description=f"The address for http. Any but loopback needs a bearer token in {TOKEN_VARIABLE}."
    )
    port: int = Field(3000, ge=0, le=65535, description="The port for http; 0 takes a free one.")
    allowed_hosts: list[str] = Field([], description="Another name by which http clients reach this server.")


def serve(request: ServeRequest, context: Context) -> Reply[Result]:
    guard = Guard(_roots(request.allowed_dirs))
    shared = Context(caller="tool", guard=guard, read_only=request.read_only, executor=request.executor)
    transport = _transport(request)
    from cobre_mcp.server.app import build_server

    try:
        _run_until(context.stop, partial(transport, build_server(shared)))
    finally:
        shared.closing.set()
        _wait_for_writers()
    return Reply(None)


def _roots(folders: list[Path]) -> tuple[Path, ...]:
    """Some clients start their servers in the root. Then nothing is allowed, and each refusal says what to do."""
    if not folders:
        here = resolved(Path.cwd())
        return () if here == here.parent else (here,)
    roots = tuple(resolved(folder) for folder in folders)
    for root in roots:
        if root == root.parent or not root.is_dir():
            problem = "the root of the file system" if root == root.parent else "not a folder"
            remedy = "Name an existing folder that holds your cases."
            raise CallError.of(
                Kind.INVALID_ARGUMENT, f"--allowed-dirs {root} is {problem}.", remedy, field="allowed_dirs"
            )
    return roots


def _transport(request: ServeRequest) -> Callable[["Server[Any]"], Awaitable[None]]:
    if request.transport == "http":
        from cobre_mcp.server.http import HttpTransport

        token = os.environ.pop(TOKEN_VARIABLE, "").strip()  # jobs must not inherit it
        return HttpTransport(request.host, request.port, request.allowed_hosts, token or None).run
    if idle := sorted(request.model_fields_set & {"host", "port", "allowed_hosts"}):
        message = f"--{idle[0].replace('_', '-')} does nothing on stdio."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, "Add --transport http, or leave it out.", field=idle[0])
    from cobre_mcp.server import stdio

    return stdio.run


def _run_until(stop: threading.Event, transport: Callable[[], Awaitable[None]]) -> None:
    """On a thread of its own, because a read from stdin cannot be cancelled when a signal comes."""
    import anyio

    faults: list[Exception] = []

    def run() -> None:
        try:
            anyio.run(transport)
        except* (BrokenPipeError, anyio.BrokenResourceError):
            pass  # the client has gone
        except* Exception as group:
            faults.extend(group.exceptions)
        finally:
            stop.set()

    threading.Thread(target=run, daemon=True).start()
    while not stop.wait(0.2):  # a signal that lands on another thread does not end an endless wait
        pass
    if faults:
        raise faults[0]


def _wait_for_writers() -> None:
    """Before the interpreter starts to shut down, after which a run's thread pool would refuse work."""
    deadline = time.monotonic() + SAVE_SECONDS
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join(max(0, deadline - time.monotonic()))


OPERATION = Operation(
    description="Serve the operations as MCP tools. `cobre-mcp` is the same command.",
    request=ServeRequest,
    result=Result,
    function=serve,
    effect="replaces",
)
