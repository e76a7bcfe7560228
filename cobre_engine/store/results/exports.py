"""Files that only `exports` asks for. A list of them is kept, so that a later run deletes these and no others."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from cobre_engine.store.files import json_bytes, remove_files, replace_file, writing
from cobre_engine.store.layout import real_path
from cobre_engine.store.parquet import parquet_bytes

_LIST = ".exports"


def write_export(output: Path, name: str, content: Mapping[str, Any] | pa.Table, compression: str) -> None:
    """As JSON or Parquet, by the suffix of `name`."""
    with writing(output / _LIST), (output / _LIST).open("a") as listed:
        listed.write(f"{name}\n")
    is_json = name.endswith(".json")
    replace_file(output / name, json_bytes(content) if is_json else parquet_bytes(pa.table(content), compression))


def remove_exports(output: Path) -> None:
    """Delete those on the list, and the list."""
    with writing(output / _LIST):
        names = (output / _LIST).read_text(errors="replace").splitlines() if (output / _LIST).exists() else []
    paths = {real_path(output / name) for name in names if name.endswith((".json", ".parquet")) and "\0" not in name}
    remove_files([*(path for path in paths if path.is_relative_to(output)), output / _LIST], root=output)
