"""Files that are not read, and block factors that are not given, get a warning."""

import pytest

from cobre_engine import load_case
from tests.support.case_writer import write_case
from tests.support.inflow_cases import monthly_case


def unknown_files(folder, *names):
    write_case(folder, monthly_case())
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("{}")
    return [warning for warning in load_case(folder).warnings if warning.kind == "UnknownFile"]


@pytest.mark.parametrize(
    "name",
    ["system/flywheels.json", "scenarios/prices.xlsx", "constraints/ramps", "notes.txt", "markets/spot.csv"],
)
def test_a_file_that_is_not_read_is_named(tmp_path, name):
    (warning,) = unknown_files(tmp_path, name)
    assert warning.context["file"] == name and warning.message.startswith(name)


def test_remarks_hidden_files_and_outputs_get_no_warning(tmp_path):
    remarks = "README.md", "LICENSE", ".gitignore", "system/.DS_Store", "system/~$hydros.xlsx", "plots/storage.png"
    assert not unknown_files(tmp_path, *remarks, "dry/training/metadata.json", "dry/costs.csv")


def test_many_files_are_named_in_few_warnings(tmp_path):
    names = [f"system/extra{number}.json" for number in range(25)]
    messages = [warning.message for warning in unknown_files(tmp_path, *names)]
    assert len(messages) == 10 and all(name in " ".join(messages) for name in names)


NIGHT = {0: 2.0, 1: 0.0}


@pytest.mark.parametrize(
    ("name", "own", "others", "blocks", "stages"),
    [
        ("Solar park", {}, {}, 2, "stages 0, 1,"),
        ("NE_UFVgd_3", {0: NIGHT}, {}, 2, "stage 1,"),
        ("PV 2", {0: NIGHT, 1: {0: 2.0}}, {}, 2, "stage 1,"),
        ("New plant", {}, {0: NIGHT}, 2, "stage 0,"),
        ("Solar park", {0: NIGHT, 1: {1: 0.0}}, {0: NIGHT}, 2, None),
        ("Solar park", {0: {0: 1.0, 1: 1.0}, 1: {0: 1.0, 1: 1.0}}, {}, 2, None),
        ("Solar park", {}, {}, 1, None),
        ("Ilha Solteira wind", {}, {}, 2, None),
    ],
)
def test_a_source_that_would_run_all_night(tmp_path, name, own, others, blocks, stages):
    files = monthly_case(2)
    for stage in files["stages.json"]["stages"]:
        hours = stage["blocks"][0]["hours"] / blocks
        stage["blocks"] = [{"id": id_, "name": "B", "hours": hours} for id_ in range(blocks)]
    plant = {"bus_id": 0, "max_generation_mw": 50.0}
    sources = [plant | {"id": 3, "name": "Wind"}, plant | {"id": 4, "name": "Wind"}, plant | {"id": 7, "name": name}]
    factors = [
        {"ncs_id": id_, "stage_id": stage, "block_factors": [{"block_id": b, "factor": f} for b, f in given.items()]}
        for id_, by_stage in ((3, others), (4, others), (7, own))
        for stage, given in by_stage.items()
    ]
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": sources}
    files["scenarios/non_controllable_factors.json"] = {"non_controllable_factors": factors}
    warnings = load_case(write_case(tmp_path, files)).warnings
    found = [w.message for w in warnings if w.kind == "ModelQuality" and w.context["entity_id"] == 7]
    assert [f"({name}) at {stages}" in message for message in found] == [True] * bool(stages)
