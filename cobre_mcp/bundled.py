"""The folders that ship beside the code."""

from pathlib import Path
from typing import Literal

import cobre_engine


def bundled(name: Literal["docs", "examples", "prompts", "schemas", "slurm"]) -> Path:
    """The examples are the engine's, since `init_case` writes them."""
    return cobre_engine.bundled_with(Path(cobre_engine.__file__ if name == "examples" else __file__).parent, name)
