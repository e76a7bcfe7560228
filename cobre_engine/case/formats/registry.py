"""The formats by name. Each is imported when it is first used, so a case waits only for its own."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from cobre_engine.case.formats.format import Format

NATIVE, COBRE, NOVOMODELO = "native", "cobre-0.18", "novomodelo-0.23"
_MODULES = {NATIVE: "native.format", COBRE: "cobre018.format", NOVOMODELO: "novomodelo023"}


class _Formats(Mapping[str, Format]):
    def __getitem__(self, name: str) -> Format:
        format_: Format = import_module(f"{__package__}.{_MODULES[name]}").FORMAT
        return format_

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


FORMATS: Mapping[str, Format] = _Formats()
