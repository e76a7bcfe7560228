"""A case as plain data: a dict from a file's relative name to its content.

A JSON file keeps its extension and holds its document. A table has no extension and holds a list of rows.
"""

import csv
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq


def write_case(folder, files, table_format="csv"):
    folder = Path(folder)
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".json"):
            path.write_text(json.dumps(content, indent=2) + "\n")
        elif content:
            write_table(path.with_suffix(f".{table_format}"), content)
    return folder


def write_table(path, rows):
    """A column that a row lacks is null there."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    if path.suffix == ".parquet":
        pq.write_table(pa.table({name: [row.get(name) for row in rows] for name in names}), path)
        return
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def read_case(folder):
    readers = {".csv": pyarrow.csv.read_csv, ".parquet": pq.read_table}
    files = {}
    for path in sorted(Path(folder).rglob("*")):
        name = path.relative_to(folder)
        if name.parts[0] == "output":
            continue
        if path.suffix == ".json":
            files[name.as_posix()] = json.loads(path.read_text())
        elif path.suffix in readers:
            files[name.with_suffix("").as_posix()] = readers[path.suffix](path).to_pylist()
    return files
