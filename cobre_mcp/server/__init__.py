"""The MCP server, a thin adapter over the operations."""

TOKEN_VARIABLE = "COBRE_MCP_TOKEN"
