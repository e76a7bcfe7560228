"""The parts of the manual that follow from the engine's types. `make generate` writes them."""

from cobre_engine.case.reference import markdown_table
from cobre_engine.reference.pages import PAGES

__all__ = ["PAGES", "markdown_table"]
