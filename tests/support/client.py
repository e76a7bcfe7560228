"""A real MCP client for tests that are not async. It checks every reply."""

import json
import os
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from anyio.from_thread import start_blocking_portal
from jsonschema import Draft202012Validator
from mcp import Client, StdioServerParameters

from tests.support.command import COBRE, DEADLINE_SECONDS
from tests.support.schemas import check_envelope, strict_json


class Agent:
    def __init__(self, portal, client):
        self._portal, self.client = portal, client
        self.tools = {tool.name: tool for tool in self.ask("list_tools").tools}
        self.progress = []  # (progress, total, message) of the last call
        self.content = []  # of the last call: its text, then any picture

    def ask(self, method, *arguments, **options):
        """Any method of the SDK's client, such as "read_resource"."""
        return self._portal.call(partial(getattr(self.client, method), *arguments, **options))

    def call(self, tool, /, **arguments):
        """The tool's envelope. Paths may be given as they are."""
        self.progress = []
        result = self.ask(
            "call_tool", tool, json.loads(json.dumps(arguments, default=str)), progress_callback=self._note
        )
        self.content, envelope = result.content, check_envelope(result.structured_content)
        assert strict_json(result.content[0].text) == envelope
        assert len(result.content[0].text) <= 20_000
        assert result.is_error == (not envelope["success"])
        if tool in self.tools:
            Draft202012Validator(self.tools[tool].output_schema).validate(envelope)
        return envelope

    def finish(self, tool, /, **arguments):
        """Start a run and follow its job to the end."""
        envelope = self.call(tool, **arguments)
        while envelope["success"] and envelope["data"].get("status") == "running":
            envelope = self.call("job_status", job_id=envelope["data"]["job"]["id"], wait_seconds=45)
        return envelope

    async def _note(self, progress, total, message):
        self.progress.append((progress, total, message))


@contextmanager
def connected(target, **options):
    client = Client(target, read_timeout_seconds=DEADLINE_SECONDS, **options)
    with start_blocking_portal() as portal, closing(ExitStack()) as stack:  # or a failure comes wrapped in groups
        yield Agent(portal, stack.enter_context(portal.wrap_async_context_manager(client)))


def agent_in(folder, *flags, env=None, **options):
    """`with agent_in(tmp_path) as agent`: a server on stdio that works in the folder, and its client."""
    arguments = [*COBRE[1:], "serve", *map(str, flags)]
    server = StdioServerParameters(command=COBRE[0], args=arguments, cwd=folder, env=os.environ | (env or {}))
    return connected(server, **options)
