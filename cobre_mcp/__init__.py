"""The MCP server and the `cobre` command."""
