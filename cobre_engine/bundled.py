"""The folders that ship beside the code."""

from pathlib import Path


def bundled_with(package: Path, name: str) -> Path:
    """A wheel carries the folder inside the package; a checkout has it at its top level."""
    packed = package.resolve() / "_bundled"
    return (packed if packed.is_dir() else packed.parents[1]) / name
