"""Streamable HTTP, behind checks of the bearer token and of the Host and Origin headers."""

import hmac
import ipaddress
import socket
import sys
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from mcp.server.lowlevel import Server
from mcp.server.transport_security import TransportSecuritySettings
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from cobre_engine import CallError, Kind
from cobre_mcp.server import TOKEN_VARIABLE

LOOPBACK_NAMES = {"localhost", "127.0.0.1", "::1"}


class HttpTransport:
    """It listens at once, so that a taken port is a fault of the call."""

    def __init__(self, host: str, port: int, other_names: list[str], token: str | None) -> None:
        if token is None and not _is_loopback(host):
            message = f"{host} is not a loopback address, so the server needs a bearer token."
            remedy = f"Set {TOKEN_VARIABLE} to a long random secret, or leave --host out."
            raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, field="host")
        own_names = [] if _is_loopback(host) else [socket.gethostname()]
        self._names = LOOPBACK_NAMES | {_host_name(name) or name for name in [host, *own_names, *other_names]}
        self._token = token
        self._socket = _listen(host, port)
        self._url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}/mcp"

    async def run(self, server: Server[Any]) -> None:
        # The SDK's own check knows fixed names only, and not the address on which a request came in.
        unchecked = TransportSecuritySettings(enable_dns_rebinding_protection=False)
        app = RequestChecks(server.streamable_http_app(transport_security=unchecked), self._names, self._token)
        print(f"cobre-mcp listens on {self._url}", file=sys.stderr, flush=True)
        await uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none")).serve([self._socket])


class RequestChecks:
    def __init__(self, app: ASGIApp, names: set[str], token: str | None) -> None:
        self._app, self._names, self._token = app, names, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        names = self._names | {scope["server"][0]}
        if any(_host_name(host) not in names for host in headers.getlist("host") or [""]):
            return PlainTextResponse("Unknown Host. Start the server with --allowed-hosts NAME.", 421)
        if any(_host_name(origin.partition("://")[2]) not in names for origin in headers.getlist("origin")):
            return PlainTextResponse("Foreign Origin. Start the server with --allowed-hosts NAME.", 403)
        if not self._is_authorised(headers.get("authorization", "")):
            return PlainTextResponse(
                "Send the header Authorization: Bearer TOKEN.", 401, {"WWW-Authenticate": "Bearer"}
            )
        return None

    def _is_authorised(self, header: str) -> bool:
        scheme, _, token = header.partition(" ")
        if self._token is None:
            return True
        return scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode("latin-1"), self._token.encode())


def _host_name(authority: str) -> str | None:
    try:
        return None if "@" in authority else urlsplit(f"//{authority}").hostname
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, ValueError, TypeError) as error:
        message = f"Cannot listen on {host}, port {port}: {error}."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, "Choose another --port or --host.", field="port") from None
