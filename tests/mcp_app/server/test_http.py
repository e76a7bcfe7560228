"""All on loopback, against a server that the test starts."""

import http.client
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

import httpx2
import pytest
from mcp.client.streamable_http import streamable_http_client

from tests.support.client import connected
from tests.support.command import cobre, finish, start
from tests.support.schemas import data, kinds

TOKEN = "a-token-for-this-test"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
HELLO = (
    '{"jsonrpc":"2.0","id":1,"method":"initialize","params":'
    '{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}'
)


@contextmanager
def listening(folder, *flags, token):
    server = start("serve", "--transport", "http", "--port", 0, *flags, cwd=folder, env={"COBRE_MCP_TOKEN": token})
    try:
        yield server.stderr.readline().split()[-1]
    finally:
        server.terminate()
        assert finish(server).returncode == 0


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with listening(tmp_path_factory.mktemp("http"), "--allowed-hosts", "planning.test", token=TOKEN) as url:
        yield url


def status(url, headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=60)
    usual = {"Content-Type": "application/json", "Accept": "application/json, text/event-stream"}
    try:
        connection.request("POST", "/mcp", HELLO, usual | headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_a_client_runs_a_study(url):
    assert url.startswith("http://127.0.0.1:")
    web = httpx2.AsyncClient(headers=BEARER, timeout=60, trust_env=False)
    with connected(streamable_http_client(url, http_client=web)) as agent:
        data(agent.call("init_case", case_dir="case"))
        trained = data(agent.finish("train", case_dir="case"))
        assert agent.progress
        simulated = data(agent.finish("simulate", case_dir="case"))
        report = data(agent.call("report", output_dir=trained["output_directory"]))
    assert report["simulation"]["mean_cost"] == simulated["simulation"]["mean_cost"] > 0


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        (BEARER, 200),
        (BEARER | {"Origin": "http://localhost:6274"}, 200),
        (BEARER | {"Host": "planning.test", "Origin": "https://planning.test"}, 200),
        ({}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Authorization": f"Basic {TOKEN}"}, 401),
        (BEARER | {"Origin": "http://elsewhere.test"}, 403),
        (BEARER | {"Origin": "http://localhost.elsewhere.test"}, 403),
        (BEARER | {"Origin": "null"}, 403),
        (BEARER | {"Host": "elsewhere.test"}, 421),
    ],
)
def test_token_origin_and_host_are_checked(url, headers, expected):
    assert status(url, headers) == expected


def test_loopback_needs_no_token_but_still_checks_the_origin(tmp_path):
    with listening(tmp_path, token="") as url:
        assert (status(url, {}), status(url, {"Origin": "http://elsewhere.test"})) == (200, 403)


def test_another_address_needs_a_token(monkeypatch):
    from cobre_engine.errors import CallError
    from cobre_mcp.server import http as transport

    monkeypatch.setattr(transport, "_listen", lambda host, port: pytest.fail("it must refuse before it listens"))
    with pytest.raises(CallError, match="COBRE_MCP_TOKEN"):
        transport.HttpTransport("0.0.0.0", 0, [], None)


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        answer = cobre("serve", "--transport", "http", "--port", taken.getsockname()[1])
    assert kinds(answer) == ["InvalidArgument"] and "--port" in answer["errors"][0]["suggestion"]
