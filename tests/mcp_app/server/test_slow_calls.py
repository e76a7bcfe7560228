"""A call that outlasts its limit, or its client, through the SDK's client in memory."""

import threading

import pytest
from mcp import MCPError

from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request, Result
from cobre_mcp.operations import get_schema
from cobre_mcp.server import tools
from cobre_mcp.server.app import build_server
from tests.support.client import connected
from tests.support.schemas import kinds


@pytest.fixture
def told_to_stop(monkeypatch):
    """Makes `get_schema` work until it is told to stop."""
    told = threading.Event()

    def endless(request, context):
        if context.stop.wait(60):
            told.set()
        return Reply(None)

    slow = Operation(description="Slow.", request=Request, result=Result, function=endless)
    monkeypatch.setattr(get_schema, "OPERATION", slow)
    return told


def test_a_call_past_the_limit_is_answered_and_stopped(told_to_stop, monkeypatch):
    monkeypatch.setattr(tools, "CALL_SECONDS", 0.1)
    with connected(build_server(Context(caller="tool"))) as agent:
        assert kinds(agent.call("get_schema")) == ["LimitExceeded"]
    assert told_to_stop.wait(30)


def test_a_call_that_the_client_gives_up_is_stopped(told_to_stop):
    with connected(build_server(Context(caller="tool")), mode="legacy") as agent:
        with pytest.raises(MCPError):
            agent.ask("call_tool", "get_schema", read_timeout_seconds=0.2)
        assert told_to_stop.wait(30)
