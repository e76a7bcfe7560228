"""What the benchmarks run on: the reference cases, or without them generated ones of the same sizes."""

import argparse
import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from random import Random
from typing import Any

from peer_cases.draft import Draft

from cobre_engine import load_case
from cobre_engine.editing.national import MW_PER_M3S_AND_M, file_text, national_case
from cobre_engine.scenarios.build import build_scenarios

OPENINGS, HISTORY = "scenarios/noise_openings", "scenarios/inflow_history"
NOVOMODELO_FORMAT, COBRE_FORMAT = "novomodelo-0.23", "cobre-0.18"


@dataclass(frozen=True)
class StandIn:
    name: str
    stages: int
    openings: int
    iterations: int
    scenarios: int
    hydros: int = 150
    thermals: int = 120
    has_lags: bool = True
    fixes_openings: bool = True  # so that every solver trains on one tree


STAND_INS = {
    "brazil-12": StandIn("national-12", stages=12, openings=10, iterations=20, scenarios=20),
    "brazil-60": StandIn("national-60", stages=60, openings=20, iterations=10, scenarios=10, fixes_openings=False),
    "4ree": StandIn("five-hydros", stages=12, openings=10, iterations=256, scenarios=100, hydros=5, has_lags=False),
}
TINY = StandIn("tiny-national", stages=12, openings=2, iterations=8, scenarios=4, hydros=6, thermals=8)


def parser_with_cases(description: str | None) -> argparse.ArgumentParser:
    parser = parser_with_tiny(description)
    text = "the folder of the reference cases; by default COBRE_REFERENCE_CASES, and without it they are generated"
    parser.add_argument("--cases", type=Path, default=os.environ.get("COBRE_REFERENCE_CASES") or None, help=text)
    return parser


def parser_with_tiny(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    text = "only check that the script works: run at a tiny size, with no target for time or memory"
    parser.add_argument("--tiny", action="store_true", help=text)
    return parser


def has_references(options: argparse.Namespace) -> bool:
    return bool(options.cases) and not options.tiny


def find_case(options: argparse.Namespace, name: str) -> Path:
    """`name` is GROUP/CASE among the reference cases. The folder's own name says which case it is."""
    if has_references(options):
        return options.cases / name
    group, _, case = name.partition("/")
    if case not in STAND_INS:
        raise SystemExit(
            f"No generated case stands in for {name}. Choose among {', '.join(STAND_INS)}, or give --cases."
        )
    stand_in = replace(TINY, has_lags=STAND_INS[case].has_lags) if options.tiny else STAND_INS[case]
    return generated(stand_in, group if group in (NOVOMODELO_FORMAT, COBRE_FORMAT) else "native")


@cache
def generated(stand_in: StandIn, case_format: str) -> Path:
    """It is removed when the program ends. In Cobre's format the reservoirs have computed FPHA."""
    folder = Path(tempfile.mkdtemp(prefix="cobre-case-"), stand_in.name)
    atexit.register(shutil.rmtree, folder.parent)
    files = _files(stand_in)
    if case_format == "native":
        _write(files, folder)
    if stand_in.fixes_openings:
        native = folder if case_format == "native" else generated(stand_in, "native")
        tree = build_scenarios(load_case(native)).export_tables().tables["noise_openings"]
        files[f"{OPENINGS}.csv"] = [tuple(tree), *zip(*(column.tolist() for column in tree.values()), strict=True)]
    if case_format == "native":
        _write(files, folder)
    else:
        _peer_draft(files, case_format == NOVOMODELO_FORMAT).write(folder)
    return folder


def _files(stand_in: StandIn) -> dict[str, Any]:
    files: dict[str, Any] = national_case(stages=stand_in.stages, hydros=stand_in.hydros, thermals=stand_in.thermals)
    config = files["config.json"]
    del config["training"]["strategy"]  # as in the reference cases
    config["training"]["stopping_rules"][0]["limit"] = stand_in.iterations
    config["simulation"]["num_scenarios"] = stand_in.scenarios
    for stage in files["stages.json"]["stages"]:
        stage["num_scenarios"] = stand_in.openings
    if not stand_in.has_lags:
        config["estimation"] = {"max_order": 0}
        files["initial_conditions.json"]["past_inflows"] = []
    return files


def _write(files: dict[str, Any], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(file_text(content))


def _peer_draft(files: dict[str, Any], is_novomodelo: bool) -> Draft:
    """The same data, in the peers' spelling."""
    draft, config = Draft(Random(0), is_novomodelo), files["config.json"]
    for name, content in files.items():
        if name.endswith(".csv"):
            draft.tables[name.removesuffix(".csv")] = [dict(zip(content[0], row, strict=True)) for row in content[1:]]
    for row in draft.tables[HISTORY]:
        start = row.pop("date")
        row |= {"start_date": start, "end_date": (start + timedelta(31)).replace(day=1)}
    source = {"seed": config["training"]["tree_seed"]}
    draft.config = config | {
        "training": {
            "selection": {"method": "sampled", "forward_passes": config["training"]["forward_passes"]},
            "stopping_rules": config["training"]["stopping_rules"],
            "scenario_source": source | ({"openings": {"source": "file"}} if draft.tables[OPENINGS] else {}),
        },
        "simulation": {
            "enabled": True,
            "selection": {"method": "sampled", "num_scenarios": config["simulation"]["num_scenarios"]},
        },
    }
    draft.time, draft.stages = files["stages.json"], files["stages.json"]["stages"]
    for stage in draft.stages:
        stage["num_openings"] = stage.pop("num_scenarios")
    draft.penalties = files["penalties.json"]
    del draft.penalties["hydro"]["fpha_turbined_cost"]
    draft.penalties["hydro"] |= {"turbined_cost": 0.0} | ({"fpha_violation_cost": 1e5} if is_novomodelo else {})
    draft.initial["storage"] = files["initial_conditions.json"]["storage"]
    if files["initial_conditions.json"]["past_inflows"]:
        last_year = date.fromisoformat(draft.stages[0]["start_date"]).year - 1
        draft.initial["recent_observations"] = [r for r in draft.tables[HISTORY] if r["start_date"].year == last_year]
    draft.lists["load_factors"] = files["scenarios/load_factors.json"]["load_factors"]
    for kind in "buses", "lines", "thermals", "hydros":
        for entity in files[f"system/{kind}.json"][kind]:
            draft.add(kind, **entity)
    for hydro in draft.lists["hydros"]:
        _respell_hydro(draft, hydro)
    return draft


def _respell_hydro(draft: Draft, hydro: dict[str, Any]) -> None:
    generation, (least_hm3, most_hm3) = hydro["generation"], hydro["reservoir"].values()
    productivity = generation.pop("productivity_mw_per_m3s")
    model = {"model": "constant_productivity", "productivity_mw_per_m3s": productivity}
    limits = {name: value for name, value in generation.items() if name != "model"}
    hydro["unit_groups"] = [{"id": 0, "name": hydro["name"], "bus_id": hydro.pop("bus_id"), **limits}]
    if not draft.is_novomodelo and least_hm3 < most_hm3:
        # The head is the constant model's when the reservoir is full, and falls by up to a third as it empties.
        head_m = productivity / MW_PER_M3S_AND_M
        draft.tables["system/hydro_geometry"] += [
            {"hydro_id": hydro["id"], "volume_hm3": most_hm3 * share, "height_m": 100 + head_m * (2 + share**0.5) / 3}
            | {"area_km2": 6 * most_hm3 * share**0.5 / head_m}
            for share in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
        ]
        hydro |= {
            "tailrace": {"type": "polynomial", "coefficients": [100.0, 0.02 * head_m / limits["max_turbined_m3s"]]},
            "hydraulic_losses": {"type": "factor", "value": 0.01},
            "efficiency": {"type": "constant", "value": 0.9},
            "specific_productivity_mw_per_m3s_per_m": MW_PER_M3S_AND_M,
        }
        generation["model"], model = "fpha", {"model": "fpha", "fpha_config": {"source": "computed"}}
    ranges = [{"start_stage_id": 0, **model}]
    draft.lists["models"].append({"hydro_id": hydro["id"], "selection_mode": "stage_ranges", "stage_ranges": ranges})
