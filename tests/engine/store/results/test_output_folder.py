"""The output folder, through whole runs of the examples."""

import csv
import json
import os
import shutil
from threading import Event

import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from cobre_engine import CallError, RunError, SimulationProgress, TrainingProgress, open_policy, open_results
from tests.support.policies import folder_bytes


@pytest.fixture(scope="module")
def cascade(studies, tmp_path_factory):
    return studies.run(tmp_path_factory.mktemp("cascade"), "cascade")


def kinds(found):
    return {warning.kind for warning in found.warnings}


def scenario_folders(folder):
    return sorted(path.name for path in (folder / "costs").iterdir())


def test_the_layout_is_cobres(cascade):
    output = cascade.output_directory
    tables = ("costs", "hydros", "thermals", "exchanges", "buses", "non_controllables", "inflow_lags")
    assert {path.name for path in (output / "simulation").iterdir() if path.is_dir()} == set(tables)
    assert scenario_folders(output / "simulation") == ["scenario_id=0000", "scenario_id=0001", "scenario_id=0002"]
    buses = pq.read_table(output / "simulation/buses")
    assert len(buses) == 3 * 12 * 3 * 3
    assert [(f.name, str(f.type), f.nullable) for f in buses.schema][:4] == [
        ("stage_id", "int32", False),
        ("block_id", "int32", True),
        ("bus_id", "int32", False),
        ("load_mw", "double", False),
    ]
    assert pq.read_table(output / "simulation/costs")["block_id"].null_count == 3 * 12
    assert pq.read_table(output / "training/convergence.parquet")["iteration"].to_pylist() == [1, 2]
    training = json.loads((output / "training/metadata.json").read_text())
    assert (training["status"], training["iterations"]["completed"]) == ("complete", 2)
    assert training["convergence"]["termination_reason"] == "iteration_limit"
    assert training["problem_dimensions"]["num_hydros"] == 4 and "stages.json" in training["input_hashes"]
    assert json.loads((output / "simulation/metadata.json").read_text())["scenarios"]["completed"] == 3
    assert (output / "training/_SUCCESS").exists() and (output / "simulation/_SUCCESS").exists()


def test_the_dictionaries_describe_the_case(studies, tmp_path):
    formula = studies.variant(lambda files: files["system/hydros.json"]["hydros"][0].update(name="=1+1"), "tiny")
    studies.train(tmp_path, formula)
    entities = list(csv.reader((tmp_path / "training/dictionaries/entities.csv").read_text().splitlines()))
    assert [row[:3] for row in entities[1:]] == [
        ["0", "0", "'=1+1"],
        ["1", "0", "Gas"],
        ["1", "1", "Diesel"],
        ["2", "0", "Town"],
    ]
    bounds = pq.read_table(tmp_path / "training/dictionaries/bounds.parquet").to_pylist()
    lake = {b["bound_type_code"]: b["bound_value"] for b in bounds if (b["entity_type_code"], b["stage_id"]) == (0, 2)}
    assert lake == {0: 0, 1: 259.2, 2: 0, 3: 80, 4: 0, 6: 0, 7: 80}


def test_a_moved_folder_answers_without_the_case(studies, cascade):
    results = open_results(moved := studies.copy(cascade.output_directory))
    assert (results.status, results.training, results.simulation) == ("completed", cascade.training, cascade.simulation)
    assert results.policy_directory == moved / "policy" and kinds(results) == kinds(cascade)
    inputs = results.inputs
    assert inputs.names["hydros"][3] == "Coast Lake" and inputs.stages[1].block_hours == (112, 336, 224)
    assert inputs.field("hydros", "downstream")[0, :, 0].tolist() == [1, 2, -1, -1]
    assert inputs.field("hydros", "max_storage_hm3")[5, :, 0].tolist() == [2400, 650, 60, 700]
    assert inputs.initial_state[:4].tolist() == [1100, 350, 60, 400]
    costs = results.table("scenario_costs")["total_cost"].to_numpy()
    assert costs.mean() == pytest.approx(cascade.simulation.mean_cost)


def test_folders_whose_names_are_not_utf8_cost_no_results(studies, tmp_path):
    case = shutil.copytree(studies.example("tiny"), tmp_path / os.fsdecode(b"regi\xe3o"))
    studies.run(case / "output", case)
    results = open_results(case / "output")
    assert results.inputs.case_name == "regi?o" and len(results.table("costs")) == 9


def test_both_modes_read_alike(studies, cascade, tmp_path):
    options = {"policy_dir": cascade.output_directory, "threads": 2}
    studies.simulate(tmp_path, "cascade", options=options, simulation__output_mode="batched")
    streamed, batched = open_results(cascade.output_directory), open_results(tmp_path)
    assert len(list((tmp_path / "simulation/hydros").iterdir())) == 1
    assert batched.tables == streamed.tables[1:] and batched.scenario_fingerprint == streamed.scenario_fingerprint
    for name in batched.tables:
        assert batched.table(name).equals(streamed.table(name))
    for results in streamed, batched:
        part = results.table("buses", ["spot_price", "scenario_id"], [2, 7])
        assert part.equals(results.dataset("buses").to_table(part.column_names, ds.field("scenario_id") == 2))
        assert len(part) == 12 * 3 * 3
        assert results.table("buses", ["scenario_id"], []).num_rows == 0


def test_the_fingerprint_follows_the_random_numbers_and_not_the_prices(studies, tmp_path):
    def fingerprint(source="tiny", **settings):
        return open_results(studies.run(tmp_path, source, **settings).output_directory).scenario_fingerprint

    dearer = studies.variant(lambda f: f["system/thermals.json"]["thermals"][0].update(cost_per_mwh=60.0), "tiny")
    assert fingerprint() == fingerprint(dearer, scenarios=5) != fingerprint(simulation__scenario_source={"seed": 1})


@pytest.mark.parametrize("mode", ["streaming", "batched"])
def test_a_later_run_leaves_nothing_of_an_earlier_one_and_all_of_the_users(studies, tmp_path, mode):
    studies.run(tmp_path, "cascade", iterations=1, simulation__output_mode=mode, exports__stochastic=True)
    mine = ["simulation/notes.txt", "simulation/exchanges/scenario_id=0002/plot.png", "stochastic/mine.json", "jobs/1"]
    for name in mine:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine")
    studies.run(tmp_path, scenarios=2)
    assert scenario_folders(tmp_path / "simulation") == ["scenario_id=0000", "scenario_id=0001"]
    assert not list(tmp_path.glob("simulation/exchanges/**/*.parquet"))
    studies.train(tmp_path)
    assert open_results(tmp_path).simulation is None
    assert {name for name in folder_bytes(tmp_path) if name.startswith(("simulation", "stoch", "jobs"))} == set(mine)


def test_tables_and_policy_may_lie_elsewhere(studies, tmp_path):
    places = {"simulation__output_path": "../tables", "policy__path": str(tmp_path / "kept")}
    studies.run(tmp_path / "a", **places)
    first = open_results(tmp_path / "a")
    assert len(first.table("costs")) == 9 and len(scenario_folders(tmp_path / "tables")) == 3
    assert open_policy(tmp_path / "a").directory == first.policy_directory == tmp_path / "kept"
    studies.run(tmp_path / "b", scenarios=2, **places)
    assert "PolicyNotCurrent" in kinds(open_results(tmp_path / "a"))
    with pytest.raises(RunError, match=r"OutputCorrupted.*another run"):
        open_results(tmp_path / "a").table("costs")
    studies.run(tmp_path / "a")
    assert len(open_results(tmp_path / "b").table("costs")) == 6
    studies.run(tmp_path / "b")
    assert not (tmp_path / "tables/costs").exists()


def test_a_read_does_not_run_on_into_a_later_simulation(studies, tmp_path):
    studies.run(tmp_path)
    pieces = open_results(tmp_path).batches("costs")
    studies.simulate(tmp_path)
    with pytest.raises(RunError, match="another run"):
        next(pieces)


def test_simulating_another_policy_is_said(studies, tmp_path):
    studies.train(tmp_path / "a")
    studies.train(tmp_path / "b", iterations=1)
    studies.simulate(tmp_path / "a", options={"policy_dir": tmp_path / "b"})
    results = open_results(tmp_path / "a")
    assert "OtherPolicySimulated" in kinds(results) and results.policy_directory == tmp_path / "b/policy"


@pytest.mark.parametrize("path", [".", "training", "theirs"])
def test_a_policy_is_not_saved_over_other_files(studies, tmp_path, path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/metadata.json").write_text('{"mine": true}')
    with pytest.raises(RunError, match=r"WriteFailed.*policy\.path"):
        studies.train(tmp_path, policy__path=path)


def test_an_output_folder_that_is_a_file_is_write_failed(studies, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="WriteFailed"):
        studies.train(tmp_path / "file")


def test_without_exports_the_summaries_and_the_convergence_remain(studies, tmp_path):
    summary = studies.run(tmp_path, exports={"training": False, "simulation": False})
    assert not any((tmp_path / name).exists() for name in ("training/convergence.parquet", "simulation/costs"))
    results = open_results(tmp_path)
    assert results.tables == ("convergence", "scenario_costs") and len(results.table("scenario_costs")) == 3
    assert results.table("convergence")["lower_bound"][-1].as_py() == summary.training.final_lower_bound
    with pytest.raises(CallError, match=r"exports\.simulation"):
        results.table("hydros")


def test_without_cuts_no_policy_is_saved_and_an_older_one_is_not_taken_for_it(studies, tmp_path):
    assert "PolicyNotSaved" in kinds(studies.run(tmp_path, exports__cuts=False))
    assert not (tmp_path / "policy").exists()
    studies.train(tmp_path)
    studies.train(tmp_path, iterations=3, exports__cuts=False)
    assert "PolicyNotCurrent" in kinds(studies.simulate(tmp_path))


@pytest.mark.parametrize("wanted", [False, True])
def test_states_and_vertices_are_saved_when_wanted(studies, tmp_path, wanted):
    studies.train(tmp_path / "states", exports__states=wanted)
    studies.train(tmp_path / "inner", exports__vertices=wanted, upper_bound_evaluation__enabled=True)
    assert (tmp_path / "states/policy/states").exists() == (tmp_path / "inner/policy/vertices").exists() == wanted


@pytest.mark.parametrize(("codec", "name"), [("zstd", "ZSTD"), ("lz4", "LZ4"), ("none", "UNCOMPRESSED")])
def test_the_compression_is_the_one_asked_for(studies, tmp_path, codec, name):
    studies.run(tmp_path, exports__compression=codec)
    for file in "training/convergence.parquet", "simulation/buses/scenario_id=0001/data.parquet":
        assert pq.read_metadata(tmp_path / file).row_group(0).column(0).compression.startswith(name)


def test_a_running_folder_is_busy_and_shows_only_this_runs_results(studies, tmp_path):
    studies.run(tmp_path / "out", iterations=5)
    seen = []

    def look(event):
        if isinstance(event, TrainingProgress):
            results = open_results(tmp_path / "out")
            rows = len(results.table("convergence")) if results.training else None
            seen.append((results.status, rows, results.simulation, len(open_policy(tmp_path / "out").policy.history)))
        if event.type == "started":
            for output in tmp_path / "out", tmp_path / "other":
                with pytest.raises(RunError, match="OutputBusy"):
                    studies.train(output, policy__path=str(tmp_path / "out/policy"))

    plan = {"enabled": True, "initial_iteration": 2, "interval_iterations": 3}
    studies.train(tmp_path / "out", iterations=6, options={"on_event": look}, policy__checkpointing=plan)
    assert seen == [("running", None, None, 5)] + [("running", saved, None, saved) for saved in (2, 2, 2, 5, 5)]


def test_a_stopped_simulation_is_partial_and_keeps_its_scenarios(studies, tmp_path):
    stop = Event()
    options = {"stop": stop, "on_event": lambda event: isinstance(event, SimulationProgress) and stop.set()}
    done = studies.run(tmp_path, scenarios=5000, options=options).simulation.scenarios
    results = open_results(tmp_path)
    assert results.status == "partial" and len(results.table("costs")) == 3 * done < 3 * 5000
    assert not (tmp_path / "simulation/_SUCCESS").exists()


def test_nothing_to_open_is_not_found(tmp_path):
    (tmp_path / "file").touch()
    for place in tmp_path, tmp_path / "absent", tmp_path / "file":
        with pytest.raises(CallError, match="OutputNotFound"):
            open_results(place)


@pytest.mark.parametrize(
    "name",
    [
        "training/metadata.json",
        "training/convergence.parquet",
        "simulation/metadata.json",
        "simulation/inputs.parquet",
        "simulation/scenario_costs.parquet",
        "simulation/buses/scenario_id=0001/data.parquet",
    ],
)
def test_a_damaged_or_missing_result_is_named(studies, cascade, name):
    path = studies.copy(cascade.output_directory) / name
    content = path.read_bytes()
    for damaged in content[: len(content) // 2], content[:30] + bytes(40) + content[70:], b"{}", None:
        path.unlink() if damaged is None else path.write_bytes(damaged)
        with pytest.raises(RunError, match="OutputCorrupted") as raised:
            results = open_results(path.parents[name.count("/")])
            assert results.inputs and [results.table(table) for table in results.tables]
        assert raised.value.errors[0].context["file"] == str(path)
    shutil.rmtree(path.parents[name.count("/")])


def test_results_of_a_newer_format_say_so(studies, cascade):
    record = studies.copy(cascade.output_directory) / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    with pytest.raises(RunError, match="newer"):
        open_results(record.parent)


def test_an_unknown_table_or_column_lists_the_known_ones(cascade):
    results = open_results(cascade.output_directory)
    with pytest.raises(CallError, match=r"InvalidArgument.*hydros"):
        results.table("../policy")
    with pytest.raises(CallError, match=r"InvalidArgument.*spot_price"):
        results.table("buses", ["price"])
