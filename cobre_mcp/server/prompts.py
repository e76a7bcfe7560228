"""The files in prompts/ as MCP prompts. Each is TOML between `+++` lines, then text with `$argument` in it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

from mcp import MCPError, types

from cobre_mcp.bundled import bundled


@dataclass(frozen=True)
class PromptFile:
    definition: types.Prompt
    defaults: dict[str, str]
    text: Template

    def filled(self, arguments: dict[str, str]) -> str:
        names = [argument.name for argument in self.definition.arguments or ()]
        values = self.defaults | {name: value for name, value in arguments.items() if value}
        if wrong := sorted(set(names) ^ set(values)):
            takes = f"{self.definition.name} takes {', '.join(names)}"
            raise MCPError(types.INVALID_PARAMS, f"Missing or unknown arguments: {', '.join(wrong)}. {takes}.")
        return self.text.substitute(values)


async def list_prompts(request: Any, params: Any) -> types.ListPromptsResult:
    return types.ListPromptsResult(prompts=[prompt.definition for prompt in _prompts().values()])


async def get_prompt(request: Any, params: types.GetPromptRequestParams) -> types.GetPromptResult:
    prompts = _prompts()
    if params.name not in prompts:
        raise MCPError(types.INVALID_PARAMS, f"There is no such prompt. Use one of: {', '.join(prompts)}.")
    prompt = prompts[params.name]
    message = types.PromptMessage(role="user", content=types.TextContent(text=prompt.filled(params.arguments or {})))
    return types.GetPromptResult(description=prompt.definition.description, messages=[message])


def _prompts() -> dict[str, PromptFile]:
    return {path.stem: _read(path) for path in sorted(bundled("prompts").glob("*.md"))}


def _read(path: Path) -> PromptFile:
    _, heading, text = path.read_text(encoding="utf-8").split("+++\n", 2)
    settings = tomllib.loads(heading)
    defaults = settings.pop("defaults", {})
    arguments = [
        types.PromptArgument(name=name, description=description, required=name not in defaults)
        for name, description in settings.pop("arguments").items()
    ]
    return PromptFile(types.Prompt(name=path.stem, arguments=arguments, **settings), defaults, Template(text.strip()))
