"""A case while it is put together, and its files."""

import json
from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

Json = dict[str, Any]

# Each list of entities, to its file and its key there.
_LISTS = {
    "buses": ("system/buses.json", "buses"),
    "lines": ("system/lines.json", "lines"),
    "hydros": ("system/hydros.json", "hydros"),
    "thermals": ("system/thermals.json", "thermals"),
    "sources": ("system/non_controllable_sources.json", "non_controllable_sources"),
    "stations": ("system/pumping_stations.json", "pumping_stations"),
    "contracts": ("system/energy_contracts.json", "contracts"),
    "models": ("system/hydro_production_models.json", "production_models"),
    "load_factors": ("scenarios/load_factors.json", "load_factors"),
    "source_factors": ("scenarios/non_controllable_factors.json", "non_controllable_factors"),
    "parameters": ("constraints/generic_parameters.json", "scalar_parameters"),
    "constraints": ("constraints/generic_constraints.json", "constraints"),
    "expressions": ("constraints/generic_constraints.json", "expressions"),
}
_REQUIRED = ("buses", "lines", "hydros", "thermals")


class Feature(NamedTuple):
    name: str
    share: float  # of the cases that have it
    apply: "Callable[[Draft, Random], None]"


def collector(features: list[Feature]) -> "Callable[[float], Callable[[Callable[[Draft, Random], None]], None]]":
    return lambda share: lambda apply: features.append(Feature(apply.__name__, share, apply))


def between(random: Random, low: float, high: float) -> float:
    return round(random.uniform(low, high), 4)


def some(random: Random, items: list[Any], share: float = 0.5) -> list[Any]:
    """At least one, if there is any."""
    return [item for item in items if random.random() < share] or items[:1]


class Draft:
    def __init__(self, random: Random, is_novomodelo: bool) -> None:
        self.is_novomodelo = is_novomodelo
        self.stage_count, self.first_month = random.choice([2, 3, 3, 4]), random.randrange(12)
        self.stages: list[Json] = []
        self.time: Json = {"policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.0}}
        self.config: Json = {
            "training": {
                "selection": {"method": "sampled", "forward_passes": 4},
                "stopping_rules": [{"type": "iteration_limit", "limit": 20}],
                "scenario_source": {"seed": 1, "openings": {"source": "file"}},
            },
            "simulation": {"enabled": False},
            "modeling": {"inflow_non_negativity": {"method": "none"}},
            "exports": {"stochastic": True},
        }
        self.penalties: Json = {}
        self.initial: dict[str, list[Json]] = {"storage": [], "filling_storage": []}
        self.lists: dict[str, list[Json]] = defaultdict(list)
        self.documents: dict[str, Json] = {}
        self.tables: dict[str, list[Json]] = defaultdict(list)
        self.has_season_definitions = self.has_boundary_file = True
        self.post_study: list[tuple[date, timedelta]] = []  # each period's start and length
        self.post_study_bounds: list[Json] = []
        self.first_id, self.id_step = 0, 1
        self.river: list[Json] = []  # the hydros, from the headwaters down

    def add(self, kind: str, **fields: Any) -> Json:
        id_ = self.first_id + self.id_step * len(self.lists[kind])
        self.lists[kind].append({"id": id_, "name": f"{kind}-{id_}", "operational_start_date": "2000-01-01", **fields})
        return self.lists[kind][-1]

    def any_id(self, random: Random, kind: str) -> int:
        return int(random.choice(self.lists[kind])["id"])

    def row(self, table: str, **keys: int | None) -> Json:
        """The row with these keys, which is added if it is new."""
        keys = {"block_id": None, **keys} if table.endswith("_bounds") and "ncs" not in table else keys
        rows = self.tables[table]
        if not (found := [row for row in rows if keys.items() <= row.items()]):
            rows.append(dict(keys))
        return (found or rows)[-1]

    def write(self, folder: Path) -> None:
        initial = self._initial_state()
        documents = {
            **self._post_study(initial.get("boundary_conditions.json")),
            "config.json": self.config,
            "stages.json": self.time
            | {"stages": self.stages}
            | ({} if self.has_season_definitions else {"season_definitions": None}),
            "penalties.json": self.penalties,
            **initial,
            **self.documents,
        }
        for kind, (file, key) in _LISTS.items():
            if self.lists[kind] or kind in _REQUIRED:
                documents.setdefault(file, {})[key] = self.lists[kind]
        for name in ("system", "scenarios", "constraints"):
            (folder / name).mkdir(parents=True)
        for file, document in documents.items():
            (folder / file).write_text(json.dumps(document, indent=1, default=date.isoformat))
        for name, rows in self.tables.items():
            if columns := dict.fromkeys(column for row in rows for column in row):
                arrays = {column: pa.array([row.get(column) for row in rows], _type(column)) for column in columns}
                pq.write_table(pa.table(arrays), folder / f"{name}.parquet", compression="none")

    def _post_study(self, boundary: Json | None) -> dict[str, Json]:
        """Into stages.json and the `boundary` file, or without that as a file of its own."""
        first = self.stages[-1]["id"] + 1
        if self.post_study and boundary:
            self.time["post_study_thermal_stages"] = [
                {"id": id_, "start_date": start, "end_date": start + length}
                for id_, (start, length) in enumerate(self.post_study, first)
            ]
            boundary["thermals"][0]["post_study_bounds"] = [
                {"stage_id": first + row["post_study_stage_index"]}
                | {key: row[key] for key in ("cost_per_mwh", "min_mw", "max_mw")}
                for row in self.post_study_bounds
            ]
        if boundary:
            return {}
        water = [
            (p["start_date"], p["end_date"] - p["start_date"]) for p in self.time.pop("post_study_water_stages", ())
        ]
        lists = {"thermal_stages" if self.is_novomodelo else "stages": self.post_study, "water_bucket_stages": water}
        document = {
            key: [{"start_date": start, "duration_hours": 24.0 * length.days} for start, length in periods]
            for key, periods in lists.items()
            if periods
        }
        document |= {"thermal_bounds": self.post_study_bounds} if self.post_study else {}
        return {"post_study_stages.json": document} if document else {}

    def _initial_state(self) -> dict[str, Json]:
        if not (self.is_novomodelo and self.has_boundary_file):
            return {"initial_conditions.json": self.initial}

        def windows(key: str, owner: str, id_: int) -> list[Json]:
            own = [entry for entry in self.initial.get(key, []) if entry[owner] == id_]
            return [{name: value for name, value in entry.items() if name != owner} for entry in own]

        storage = {
            entry["hydro_id"]: entry["value_hm3"]
            for key in ("storage", "filling_storage")
            for entry in self.initial[key]
        }
        hydros = [
            {
                "hydro_id": id_,
                "storage_hm3": storage.get(id_),
                "recent_inflows": windows("recent_observations", "hydro_id", id_),
                "past_defluences": windows("past_defluences", "hydro_id", id_),
            }
            for id_ in (hydro["id"] for hydro in self.lists["hydros"])
        ]
        thermals = [
            {"thermal_id": thermal["id"], "commitments": own}
            for thermal in self.lists["thermals"]
            if (own := windows("past_anticipated_commitments", "thermal_id", thermal["id"]))
        ]
        return {"boundary_conditions.json": {"hydros": hydros, "thermals": thermals}}


def _type(column: str) -> pa.DataType:
    if column.endswith("_date"):
        return pa.date32()
    if column == "segment_index":
        return pa.int32()
    return pa.uint32() if column.endswith("_index") else pa.int32() if column.endswith(("_id", "lag")) else pa.float64()
