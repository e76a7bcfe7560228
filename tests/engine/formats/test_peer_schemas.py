"""Every field of the schemas that the two solvers export acts here, and the differential test gives it a value."""

import json
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from cobre_engine.case.formats.cobre018.schema.files import COBRE_FILES, NOVOMODELO_FILES
from cobre_engine.case.formats.reference import ACTS, WARNING, rows_of
from tests.support.benchmarks import benchmark_module, installed_peer

REMARKS = "$schema", "description"
# All that may be ignored, with a notice: how a peer scales, solves and prunes its LPs, and two keys that it ignores.
OWN_SOLVER = """
    cost_scale_factor forward backward solver backward_scheduler first_iteration_trial_storage cut_set
    lookback_iterations candidate_recency max_added_per_round seed_window start_iteration violation_tolerance
    max_active_per_stage row_activity_tolerance spillage_discretization_points max_planes_per_hydro
"""
# These leave the optimum alone, so comparing bounds says nothing of them. `test_every_option_acts` tries each.
RUN_SETTINGS = (
    *("exports", "simulation", "upper_bound_evaluation", "policy.checkpointing", "policy.mode", "policy.path"),
    *(f"training.{key}" for key in ("enabled", "parallelism", "solver", "stopping_rules", "cut_selection")),
)


def walk(schema, root, path=""):
    if "$ref" in schema:
        yield from walk(root["$defs"][schema["$ref"].rpartition("/")[2]], root, path)
    yield path, schema
    inner = [(path, one) for key in ("anyOf", "oneOf", "allOf") for one in schema.get(key, ())]
    inner += [(f"{path}.{key}".lstrip("."), one) for key, one in schema.get("properties", {}).items()]
    inner += [(f"{path}[]", schema.get("items")), (f"{path}.NAME", schema.get("additionalProperties"))]
    for own, one in inner:
        yield from walk(one, root, own) if isinstance(one, dict) else ()


def facts(schema):
    """Its keys, its pairs of a key and a named value, and the keys that may be left out."""
    keys, values, optional = set(), set(), set()
    for path, own in walk(schema, schema):
        named = {key: f"{path}.{key}".lstrip(".") for key in own.get("properties", ()) if key not in REMARKS}
        keys |= set(named.values())
        optional |= {whole for key, whole in named.items() if key not in own.get("required", ())}
        values |= {(path, value) for value in own.get("enum", [own["const"]] if "const" in own else [])}
    return keys, values, optional


def keys_in(value, path=""):
    if isinstance(value, list):
        yield from (key for item in value for key in keys_in(item, f"{path}[]"))
    for key, inner in value.items() if isinstance(value, dict) else ():
        if inner not in (None, []):
            yield (own := f"{path}.{'NAME' if path == 'profiles' else key}".lstrip("."))
            yield from keys_in(inner, own)


@pytest.fixture(scope="module", params=["NOVOMODELO", "COBRE"])
def exported(request, tmp_path_factory):
    """Whether it is Novomodelo, and each of its schemas with our file of that name."""
    if not (peer := installed_peer(request.param)):
        pytest.skip(f"{request.param} cannot be installed")
    folder, is_novomodelo = tmp_path_factory.mktemp("schemas"), request.param == "NOVOMODELO"
    script = f"import sys, {peer.module}; {peer.module}.schema.export(sys.argv[1])"
    subprocess.run([peer.install(), "-c", script, folder], check=True, timeout=60)
    ours = {Path(file.path).stem: file for file in (NOVOMODELO_FILES if is_novomodelo else COBRE_FILES).values()}
    ours["production_models"] = ours["hydro_production_models"]
    pairs = [(json.loads(file.read_text("utf-8")), ours[file.name.split(".")[0]]) for file in folder.iterdir()]
    assert len(pairs) >= 18
    return is_novomodelo, pairs


def ignored_in(file):
    return tuple(row.field for row in rows_of(file) if row.status == WARNING)


def test_each_field_and_value_acts_or_tunes_their_solver(exported):
    for schema, file in exported[1]:
        (keys, values, optional), ours, ignored = facts(schema), facts(file.json_schema()), ignored_in(file)
        limited = tuple(row.field for row in rows_of(file) if row.status not in (ACTS, WARNING))
        assert {key.rpartition(".")[2] for key in ignored} <= set(OWN_SOLVER.split())
        assert not keys & set(limited), file.path
        assert not {key for key in keys - ours[0] | optional - ours[2] if not key.startswith(ignored)}, file.path
        assert not {pair for pair in values - ours[1] if not pair[0].startswith(ignored)}, file.path


def test_the_random_cases_use_each_field_of_the_model(exported, monkeypatch, tmp_path):
    (is_novomodelo, pairs), cases, used = exported, benchmark_module("peer_cases"), defaultdict(set)
    monkeypatch.setattr(cases.draft.pq, "write_table", lambda *_, **__: None)
    for seed in range(120):
        features = cases.features_of(seed) if seed < 115 else ["history", "one_historical_year"]  # a rare pair
        folder = cases.write_case(tmp_path / str(seed), seed, features, is_novomodelo=is_novomodelo)
        for file in folder.rglob("*.json"):
            used[file.name].update(keys_in(json.loads(file.read_text())))
    unused = {
        (file.path, key)
        for schema, file in pairs
        for key in facts(schema)[0] - used[Path(file.path).name]
        if not key.startswith(ignored_in(file) + RUN_SETTINGS)
    }
    assert not unused
