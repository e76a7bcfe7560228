"""Joins tools, resources and prompts into one MCP server."""

from typing import Any

from mcp.server.lowlevel import Server

from cobre_engine import __version__
from cobre_mcp.framework.context import Context
from cobre_mcp.server import prompts
from cobre_mcp.server.definitions import instructions
from cobre_mcp.server.resources import Resources
from cobre_mcp.server.tools import Tools


def build_server(context: Context) -> Server[Any]:
    tools = Tools(context)
    resources = Resources(tools)
    return Server(
        "cobre-mcp",
        version=__version__,
        title="Cobre hydrothermal planning",
        instructions=instructions(context),
        on_list_tools=tools.list_tools,
        on_call_tool=tools.call_tool,
        on_list_resources=resources.list_resources,
        on_list_resource_templates=resources.list_templates,
        on_read_resource=resources.read,
        on_list_prompts=prompts.list_prompts,
        on_get_prompt=prompts.get_prompt,
    )
