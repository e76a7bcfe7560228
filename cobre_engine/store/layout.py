"""Where a run's files go."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import orjson

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case

RUN_RECORD = "run.json"
TRAINING_RECORD = "training/metadata.json"
TRAINING_INPUTS = "training/inputs.parquet"
CONVERGENCE = "training/convergence.parquet"
SIMULATION_RECORD = "simulation/metadata.json"
SIMULATION_INPUTS = "simulation/inputs.parquet"
SCENARIO_COSTS = "simulation/scenario_costs.parquet"
EARLIER_POLICY = "earlier_policy"  # in the folder of a rolled case
TABLES_OWNER = "_run_id"  # beside the tables: the run that wrote them


@dataclass(frozen=True)
class Layout:
    """Every folder that a run writes to, with links resolved."""

    output: Path
    policy: Path
    tables: Path

    @classmethod
    def of(cls, case: "Case", output_dir: str | os.PathLike[str] | None = None) -> Self:
        output = real_path(case.directory / "output" if output_dir is None else output_dir)
        tables = case.config.simulation.output_path or "simulation"
        return cls(output, real_path(output / case.config.policy.path), real_path(output / tables))

    def reference(self, folder: Path) -> str:
        """How a record names `folder`: by a relative path where it can, so that the output folder may move."""
        return (folder.relative_to(self.output) if folder.is_relative_to(self.output) else folder).as_posix()


def real_path(path: str | os.PathLike[str]) -> Path:
    """Absolute, with links resolved."""
    return Path(os.path.realpath(path))  # `Path.resolve` raises on a loop of links


def scenario_file(table: str, scenario_id: int) -> str:
    """In the streaming mode."""
    return f"{table}/scenario_id={scenario_id:04d}/data.parquet"


def batch_file(table: str, first_scenario_id: int) -> str:
    """In the batched mode."""
    return f"{table}/batch_{first_scenario_id:06d}.parquet"


def tables_owner(directory: Path) -> str | None:
    """The id of the run that wrote the tables here, if one did."""
    try:
        return (directory / TABLES_OWNER).read_text()
    except (OSError, ValueError):
        return None


def recorded_folders(output: Path) -> Iterator[Path]:
    """Where the records of an output folder say that its policy and its tables are."""
    for name in TRAINING_RECORD, SIMULATION_RECORD:
        try:
            record = orjson.loads((output / name).read_bytes())
        except (OSError, ValueError):  # whoever needs the record will say what is wrong with it
            continue
        keys = ("policy_directory", "tables_directory") if isinstance(record, dict) else ()
        yield from (output / str(record[key]) for key in keys if key in record)
