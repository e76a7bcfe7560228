"""How time grows with a case's size. Prints two tables.

`cobre validate` on brazil-60 and on ten copies of it side by side; then `validate` and `run` on thousands of thermals.
"""

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from cases import find_case, parser_with_cases
from commands import ROOT, Measured, cobre, machine, markdown_table, measure, warm_up

MOST_SECONDS = 3
COPIES = 10
THERMALS, TINY_THERMALS = (1_000, 3_000, 10_000), (10,)
ID_STEP = 10_000
SHARED_FILES = {"config.json", "stages.json", "penalties.json"}
TABLE_FORMATS = {".parquet": (pq.read_table, pq.write_table), ".csv": (pyarrow.csv.read_csv, pyarrow.csv.write_csv)}
SHARED_IDS = re.compile(r"(stage|block|season|scenario|plane)_id$")


def is_entity_id(name: str) -> bool:
    return (name == "id" or name.endswith("_id")) and not SHARED_IDS.search(name)


def shifted(value: Any, shift: int, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: shifted(item, shift, name) for name, item in value.items()}
    if isinstance(value, list):
        return [shifted(item, shift) for item in value]
    if key == "expression":
        return re.sub(r"\((\d+)", lambda match: f"({int(match[1]) + shift}", value)
    return value + shift if is_entity_id(key) and value is not None else value


def enlarge(source: Path, target: Path) -> None:
    shifts = range(0, COPIES * ID_STEP, ID_STEP)
    for path in source.rglob("*.*"):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.name in SHARED_FILES:
            copy.write_bytes(path.read_bytes())
        elif path.suffix == ".json":
            lists = {key: own for key, own in json.loads(path.read_text()).items() if isinstance(own, list)}
            copy.write_text(
                json.dumps({key: [e for s in shifts for e in shifted(own, s)] for key, own in lists.items()})
            )
        elif path.suffix in TABLE_FORMATS and path.stem != "noise_openings":
            read, write = TABLE_FORMATS[path.suffix]
            table = read(path)
            names = table.column_names
            parts = [pa.table({n: pc.add(table[n], s) if is_entity_id(n) else table[n] for n in names}) for s in shifts]
            write(pa.concat_tables(parts), copy)


def validate(case: Path) -> Measured:
    run = measure([sys.executable, "-m", "cobre_mcp", "validate", str(case), "--output-format", "json"])
    if not run.data["success"]:
        sys.exit(f"{case} is not valid: {run.data['errors']}")
    return run


def with_thermals(count: int, folder: Path) -> Path:
    """The `tiny` example, whose load takes about half of these plants, each at a price of its own."""
    shutil.copytree(ROOT / "examples" / "tiny", folder)
    plant = {"name": "T", "bus_id": 0, "generation": {"min_mw": 0, "max_mw": 140 / count}}
    plants = [plant | {"id": id_, "cost_per_mwh": 10 + 290 * (id_ * 7919 % count) / count} for id_ in range(count)]
    (folder / "system" / "thermals.json").write_text(json.dumps({"thermals": plants}))
    return folder


def thermals_scale(options: argparse.Namespace) -> bool:
    warm_up(options)
    counts = TINY_THERMALS if options.tiny else THERMALS
    with tempfile.TemporaryDirectory() as folder:
        cases = [with_thermals(count, Path(folder, str(count))) for count in counts]
        seconds = [
            [validate(case).seconds, *(cobre("run", case, "--solver", name).seconds for name in ("kernel", "highs"))]
            for case in cases
        ]
    rows = [[f"{count:,}", *(f"{one:.1f} s" for one in own)] for count, own in zip(counts, seconds, strict=True)]
    print(f"\n{markdown_table(['Thermals', '`validate`', '`run`, kernel', '`run`, HiGHS'], rows)}")
    return all(last <= counts[-1] / counts[0] * first for first, last in zip(seconds[0], seconds[-1], strict=True))


def main() -> int:
    options = parser_with_cases(__doc__).parse_args()
    case, repeats = find_case(options, "brazil/brazil-60"), 1 if options.tiny else 3
    with tempfile.TemporaryDirectory() as folder:
        enlarge(case, Path(folder))
        given, large = (
            sorted((validate(each) for _ in range(repeats)), key=lambda run: run.seconds)[repeats // 2]
            for each in (case, Path(folder))
        )
    runs = {f"`{case.name}`": given, f"{COPIES} copies of it": large}
    rows = [[name, f"{run.seconds:.1f} s", f"{run.peak_memory_mb:.0f} MB"] for name, run in runs.items()]
    print(f"On {machine()}:\n\n{markdown_table(['Case', 'Time', 'Peak memory'], rows)}")
    in_proportion = large.seconds <= COPIES * given.seconds and large.peak_memory_mb <= COPIES * given.peak_memory_mb
    met = thermals_scale(options) and given.seconds <= MOST_SECONDS and in_proportion
    return int(not options.tiny and not met)


if __name__ == "__main__":
    sys.exit(main())
