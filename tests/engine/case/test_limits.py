"""Past each limit comes `LimitExceeded`, in a process whose memory and processor time are capped."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cobre_engine.inputs import limits
from tests.support.case_writer import write_case
from tests.support.full_case import REMOVE, changed, full_case

CAPPED_LOADER = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from cobre_engine import CaseError, load_case
for folder in sys.argv[1:]:
    try:
        load_case(folder)
        print("[]")
    except CaseError as error:
        print(json.dumps([[e.kind, e.message] for e in error.errors]))
"""
ELSEWHERE = "IMPORT_BYTES", "IMPORT_FILES", "TREE_SOLVES"  # met by an import or by training, and tested there
LIMITS = [name for name, value in vars(limits).items() if isinstance(value, limits.Limit) and name not in ELSEWHERE]
REGIME = {
    "initial_probability": 1,
    "transitions": [{"regime_id": 0, "probability": 1}],
    "inflow_probabilities": [0.5, 0.5],
}
TABLE = "scenarios/external_load_scenarios"


def past(name):
    return getattr(limits, name).most + 1


def with_file(name, content):
    def write(folder):
        write_case(folder, full_case())
        if isinstance(content, int):
            with (folder / name).open("wb") as file:
                file.truncate(content)
        else:
            (folder / name).write_text(content())

    return write


def with_changes(changes):
    return lambda folder: write_case(folder, changed(changes()))


def parquet_bomb(folder):
    write_case(folder, full_case())
    zeros = pa.array(np.zeros(1_000_000, np.int8))
    table = pa.table(dict.fromkeys(["stage_id", "scenario_id", "bus_id", "value_mw"], zeros))
    with pq.ParquetWriter(folder / f"{TABLE}.parquet", table.schema) as writer:
        for _ in range(14):
            writer.write_table(table)


def blocks(count):
    return [{"id": id_, "name": "B", "hours": 1} for id_ in range(count)]


def more_stages(count, **fields):
    stages = full_case()["stages.json"]["stages"]
    return stages + [stages[2] | {"id": id_} | fields for id_ in range(3, count)]


def buses(count):
    return [{"id": id_, "name": "B"} for id_ in range(count)]


def many_bounds(constraints, stages, expression):
    constraint = {"name": "C", "expression": expression, "sense": "<=", "slack": {"enabled": True, "penalty": 1}}
    return {
        "stages.stages": more_stages(3 + stages, blocks=blocks(1000)),
        "generic_constraints.constraints": [constraint | {"id": id_} for id_ in range(constraints)],
        "generic_constraint_bounds": [
            {"constraint_id": c, "stage_id": 3 + t, "bound": 1} for c in range(constraints) for t in range(stages)
        ],
        **dict.fromkeys(["load_seasonal_stats", "noise_openings", "external_inflow_scenarios"], REMOVE),
    }


def setting(key, name):
    return with_changes(lambda: {key: past(name)})


CASES = {
    "JSON_BYTES": with_file("system/lines.json", past("JSON_BYTES")),
    "JSON_VALUES": with_file("system/lines.json", lambda: "[" + "[]," * past("JSON_VALUES") + "0]"),
    "JSON_DEPTH": with_file("system/lines.json", lambda: "[" * 100_000),
    "CSV_BYTES": with_file(f"{TABLE}.csv", past("CSV_BYTES")),
    "CSV_CELLS": with_file(f"{TABLE}.csv", lambda: "bus_id,stage_id\n" + "0,0\n" * (past("CSV_CELLS") // 2)),
    "PARQUET_BYTES": with_file(f"{TABLE}.parquet", past("PARQUET_BYTES")),
    "TABLE_BYTES": parquet_bomb,
    "TABLE_COLUMNS": with_file(f"{TABLE}.csv", lambda: "bus_id" + ",x" * past("TABLE_COLUMNS")),
    "NAME_CHARACTERS": with_changes(lambda: {"buses.buses.0.name": "x" * past("NAME_CHARACTERS")}),
    "EXPRESSION_CHARACTERS": with_changes(lambda: {"generic_constraints.constraints.0.expression": "1+" * 60_000}),
    "ENTITIES": with_changes(lambda: {"buses.buses": buses(past("ENTITIES"))}),
    "STAGES": with_changes(lambda: {"stages.stages": more_stages(past("STAGES"))}),
    "BLOCKS": with_changes(lambda: {"stages.stages.0.blocks": blocks(past("BLOCKS"))}),
    "MARKOV_STATES": with_changes(lambda: {"stages.stages.0.markov_states": buses(past("MARKOV_STATES"))}),
    "REGIMES": with_changes(lambda: {"hidden_regimes.regimes": [named | REGIME for named in buses(past("REGIMES"))]}),
    "NODES": with_changes(
        lambda: {"stages.policy_graph.nodes": [{"id": id_, "stage_id": 0} for id_ in range(past("NODES"))]}
    ),
    "EXTRA_YEARS": with_changes(lambda: {"config.policy": {"end_value": {"extra_years": past("EXTRA_YEARS")}}}),
    "TRANSIT": with_changes(lambda: {"hydros.hydros.0.travel_time_hours": 1e7}),
    "SEGMENTS": with_changes(lambda: {"penalties.bus.deficit_segments": [{"cost": 1}] * past("SEGMENTS")}),
    "LEAD": with_changes(lambda: {"thermals.thermals.0.gnl_config": {"lag_stages": past("LEAD")}}),
    "OPENINGS": setting("stages.stages.0.num_scenarios", "OPENINGS"),
    "LAGS": with_changes(lambda: {"inflow_ar_coefficients.0.lag": 2**31 - 1}),
    "GRID_POINTS": setting(
        "hydro_production_models.production_models.0.stage_ranges.1.fpha_config.volume_discretization_points",
        "GRID_POINTS",
    ),
    "CORRELATED": with_changes(
        lambda: {
            "correlation.profiles.wet.correlation_groups.0.entities": [{"type": "load", "id": 0}] * past("CORRELATED")
        }
    ),
    "GENERIC_TERMS": with_changes(lambda: many_bounds(2, 10, "+line_direct(0)" * 3000)),
    "GENERIC_ROWS": with_changes(lambda: many_bounds(201, 10, "line_direct(0)")),
    "FORWARD_PASSES": with_changes(lambda: {"config.training.forward_passes": 10**12}),
    "HORIZON": setting("stages.policy_graph.max_horizon_length", "HORIZON"),
    "SCENARIOS": with_changes(lambda: {"config.simulation": {"num_scenarios": past("SCENARIOS")}}),
    "CASE_BYTES": with_changes(
        lambda: {"buses.buses": buses(10_000), "stages.stages": more_stages(12, blocks=blocks(1000))}
    ),
    "ITERATION_BYTES": with_changes(
        lambda: {"config.training.forward_passes": 100_000, "stages.policy_graph.max_horizon_length": 100_000}
    ),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    root = tmp_path_factory.mktemp("limits")
    for name, write in CASES.items():
        write(root / name)
    command = [sys.executable, "-c", CAPPED_LOADER, *(root / name for name in CASES)]
    output = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert output.returncode == 0, output.stderr
    return dict(zip(CASES, map(json.loads, output.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("name", LIMITS)
def test_past_a_limit_comes_one_error_that_names_it(outcomes, name):
    ((kind, message),) = outcomes[name]
    assert kind == "LimitExceeded"
    assert getattr(limits, name).unit in message
