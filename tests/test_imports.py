"""What the contracts of `lint-imports` do not see: imports under `TYPE_CHECKING`, and names exported lazily."""

import graphlib
from importlib import import_module

import grimp
import pytest

GRAPH = grimp.build_graph("cobre_engine", "cobre_mcp", cache_dir=None)
IMPORTS = {module: GRAPH.find_modules_directly_imported_by(module) for module in GRAPH.modules}
EXPORTING = {"cobre_engine", *(name for name in GRAPH.find_children("cobre_engine") if GRAPH.find_children(name))}


def test_no_modules_import_one_another_in_a_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()  # its error names the circle
    assert "cobre_mcp.server.http" in IMPORTS["cobre_mcp.server.serve"]  # an import inside a function counts


def test_the_types_that_cobre_mcp_names_are_exported_too():
    used = {name for module, names in IMPORTS.items() if module.startswith("cobre_mcp") for name in names}
    assert {name for name in used if name.startswith("cobre_engine")} <= EXPORTING


@pytest.mark.parametrize("name", sorted(EXPORTING))
def test_every_export_exists(name):
    package = import_module(name)
    assert [export for export in getattr(package, "__all__", ()) if not hasattr(package, export)] == []
