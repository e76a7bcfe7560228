"""Policies of Cobre 0.5.1."""

import json
import shutil

import flatbuffers
import numpy as np
import pytest

import cobre_engine
from cobre_engine import PolicyError, open_policy

# The tiny example's exact future cost after stage 1, in $/h against water in MW for a stage, from its README.
AFTER_STAGE_1 = [(6250.0, -125.0), (5500.0, -100.0), (2500.0, -25.0)]
HOURS, HM3_PER_UNIT = 720, 2.592


def stage_cuts(stage, cuts):
    """Built as Cobre does, with the library and an unused slot first. Costs are in thousands."""
    builder, tables = flatbuffers.Builder(), []
    for slot, (intercept, slope) in enumerate([(0.0, 0.0), *cuts]):
        coefficients = builder.CreateNumpyVector(np.array([slope * HOURS / HM3_PER_UNIT / 1000]))
        builder.StartObject(9)
        builder.PrependUint64Slot(0, slot, 0)
        builder.PrependUint32Slot(2, slot, 0)
        builder.PrependFloat64Slot(5, intercept * HOURS / 1000, 0.0)
        builder.PrependUOffsetTRelativeSlot(6, coefficients, 0)
        builder.PrependBoolSlot(8, 0 < slot < 3, False)
        tables.append(builder.EndObject())
    builder.StartVector(4, len(tables), 4)
    for table in reversed(tables):
        builder.PrependUOffsetTRelative(table)
    vector = builder.EndVector()
    builder.StartObject(7)
    for field, value in (0, stage), (1, 1), (6, len(tables)):
        builder.PrependUint32Slot(field, value, 0)
    builder.PrependUOffsetTRelativeSlot(4, vector, 0)
    builder.Finish(builder.EndObject())
    return builder.Output()


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "policy/cuts").mkdir(parents=True)
    for stage, cuts in enumerate([[], AFTER_STAGE_1, []]):
        (tmp_path / f"policy/cuts/stage_00{stage}.bin").write_bytes(stage_cuts(stage, cuts))
    metadata = {"cobre_version": "0.5.1", "completed_iterations": 3, "state_dimension": 1, "num_stages": 3}
    (tmp_path / "policy/metadata.json").write_text(json.dumps(metadata))
    return tmp_path / "policy"


def test_its_cuts_come_in_dollars_without_the_unused_slots(policy):
    stored = open_policy(policy)
    cuts = stored.policy.nodes[1].cuts
    assert cuts.intercept.tolist() == pytest.approx([4_500_000, 3_960_000, 1_800_000])
    assert cuts.gradient[:, 0] * HM3_PER_UNIT == pytest.approx([-90_000, -72_000, -18_000])
    assert cuts.active.tolist() == [True, True, False] and len(stored.policy.nodes[0].cuts) == 0
    assert "all that could be checked" in stored.warnings[0].message


@pytest.mark.parametrize("mode", ["warm_start", "resume"])
def test_training_goes_on_from_it_and_saves_our_format(studies, policy, mode):
    summary = studies.train(policy.parent, iterations=6, policy__mode=mode)
    assert summary.training.final_lower_bound == pytest.approx(5_940_000)
    assert {"PolicyNotChecked", *["ResumeNotExact"] * (mode == "resume")} <= {w.kind for w in summary.warnings}
    assert open_policy(policy).policy.nodes[1].cuts.intercept[0] == pytest.approx(4_500_000)


def test_its_stage_count_and_state_dimension_are_checked(studies, policy):
    with pytest.raises(PolicyError, match=r"IncompatiblePolicy.*stages changed from 3 to 12.*dimension changed from 1"):
        studies.simulate(policy.parent, "cascade", policy__validate_compatibility=False)


def test_a_short_or_missing_file_is_named(policy):
    path = policy / "cuts/stage_001.bin"
    content = path.read_bytes()
    for length in [*range(0, len(content), 3), None]:
        path.unlink() if length is None else path.write_bytes(content[:length])
        with pytest.raises(PolicyError, match=r"CheckpointFailed.*cuts/stage_001\.bin"):
            open_policy(policy)


def test_a_later_cobre_is_refused_since_its_units_differ(policy):
    (policy / "metadata.json").write_text(json.dumps({"cobre_version": "0.18.0", "num_stages": 3}))
    with pytest.raises(PolicyError, match=r"Cobre 0\.18\.0"):
        open_policy(policy)


def test_one_iteration_from_the_reference_policy_gives_the_optimum(reference_cases, studies, tmp_path):
    shutil.copytree(reference_cases / "policies/plain", tmp_path / "policy", copy_function=shutil.copyfile)
    for folder in (tmp_path / "policy", *(tmp_path / "policy").iterdir()):
        folder.chmod(0o755)
    expected = json.loads((reference_cases / "features/expected.json").read_text())["plain"]
    overrides = studies.overrides(iterations=1, policy__mode="warm_start")
    summary = cobre_engine.train(cobre_engine.load_case(reference_cases / "features/plain", overrides), tmp_path)
    assert summary.training.final_lower_bound == pytest.approx(expected["lower_bound"], rel=expected["rel_tol"])
