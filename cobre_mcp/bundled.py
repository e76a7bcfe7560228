"""The folders that ship beside the code."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["docs", "examples", "prompts", "schemas", "slurm"]) -> Path:
    """A wheel carries the folder inside the package; a checkout has it at its top level."""
    package = Path(__file__).resolve().parent
    packed = package / "_bundled"
    return (packed if packed.is_dir() else package.parent) / name
