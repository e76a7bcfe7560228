import platform

from cobre_engine import __version__
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request, Result

LIBRARIES = ("highspy", "numba", "numpy", "pyarrow", "mcp", "mpi4py")


class VersionRequest(Request):
    pass


class Versions(Result):
    version: str
    python: str
    libraries: dict[str, str]


def version(request: VersionRequest, context: Context) -> Reply[Versions]:
    from importlib import metadata

    libraries = {name: found.version for name in LIBRARIES for found in metadata.distributions(name=name)}
    return Reply(Versions(version=__version__, python=platform.python_version(), libraries=libraries))


def _view(result: Versions) -> str:
    libraries = ", ".join(f"{name} {number}" for name, number in result.libraries.items())
    return f"cobre-mcp {result.version}\nPython {result.python}, {libraries}"


OPERATION = Operation(
    description="Show the version of cobre-mcp and of the libraries that it computes with.",
    request=VersionRequest,
    result=Versions,
    function=version,
    view=_view,
)
