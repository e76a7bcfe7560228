"""A damaged policy is refused by the file's name, and no failed save damages one."""

import errno
import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

from cobre_engine import CallError, PolicyError, RunError, open_policy
from cobre_engine.store.policy.writer import PolicyWriter
from tests.support.policies import bare_inputs, bits, folder_bytes, grown, untrained


@pytest.fixture(params=[False, True], ids=["plain", "compressed"])
def folder(tmp_path, request):
    writer, policy = PolicyWriter(tmp_path, bare_inputs(2, 3), compress=request.param), untrained(2, 3)
    for seed in range(3):
        writer.save(policy := grown(policy, np.random.default_rng(seed)))
    return tmp_path


def assert_refused(folder, name):
    with pytest.raises(PolicyError) as raised:
        open_policy(folder)
    (error,) = raised.value.errors
    assert (error.kind, error.context["file"]) == ("CheckpointFailed", name) and name in error.message
    return error


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def test_a_flipped_bit_and_a_short_long_or_missing_file_are_named(folder):
    rng = np.random.default_rng(0)
    for name, content in folder_bytes(folder).items():
        flips = [flipped(content, bit) for bit in (0, 8 * len(content) - 1, *rng.integers(8 * len(content), size=3))]
        for damaged in *flips, content[:-1], content[: len(content) // 2], b"", content + b"\n":
            (folder / name).write_bytes(damaged)
            assert_refused(folder, name)
        (folder / name).unlink()
        assert "missing" in assert_refused(folder, name).message
        (folder / name).write_bytes(content)
    assert len(open_policy(folder).policy.history) == 3


def test_a_flip_in_any_byte_of_the_metadata_is_noticed(tmp_path):
    PolicyWriter(tmp_path, bare_inputs(1, 1)).save(grown(untrained(1, 1), np.random.default_rng(0), extras=False))
    content = (tmp_path / "metadata.json").read_bytes()
    for byte in range(len(content)):
        for bit in byte % 8, 5:  # bit 5 only changes a letter's case
            (tmp_path / "metadata.json").write_bytes(flipped(content, 8 * byte + bit))
            assert_refused(tmp_path, "metadata.json")


def test_a_newer_format_says_so(folder):
    metadata = json.loads((folder / "metadata.json").read_text())
    (folder / "metadata.json").write_text(json.dumps(metadata | {"format_version": 2}))
    error = assert_refused(folder, "metadata.json")
    assert "newer" in error.message and "Upgrade" in error.suggestion


@pytest.mark.parametrize("content", ["[]", "null", "{}", '{"cobre_version": "0.5.1"}', '{"format_version": "1"}'])
def test_other_json_is_not_a_policy(folder, content):
    (folder / "metadata.json").write_text(content)
    assert_refused(folder, "metadata.json")


def test_no_policy_is_not_found(tmp_path):
    (tmp_path / "file").touch()
    for place in tmp_path, tmp_path / "absent", tmp_path / "file":
        with pytest.raises(CallError, match="OutputNotFound"):
            open_policy(place)


def at_each_disk_step(patch, action):
    for owner, name in (os, "fsync"), (Path, "replace"), (Path, "unlink"), (Path, "mkdir"):
        real = getattr(owner, name)
        patch.setattr(owner, name, lambda *args, real=real, **options: (action(), real(*args, **options))[1])


def before_and_after(folder, replaces):
    """A saved policy, and the writer and policy of the next save: a checkpoint, or another case's first."""
    rng, inputs = np.random.default_rng(1), bare_inputs(2, 3)
    PolicyWriter(folder, inputs).save(old := grown(untrained(2, 3), rng))
    if replaces:
        return old, PolicyWriter(folder, bare_inputs(1, 2)), grown(untrained(1, 2), rng)
    return old, PolicyWriter(folder, inputs, resumed=open_policy(folder)), grown(old, rng)


@pytest.mark.parametrize("replaces", [False, True])
def test_the_folder_is_whole_at_every_step_of_a_save_and_can_be_resumed(tmp_path, monkeypatch, replaces):
    old, writer, new = before_and_after(tmp_path / "live", replaces)
    copies = []
    with monkeypatch.context() as patch:
        at_each_disk_step(patch, lambda: copies.append(shutil.copytree(tmp_path / "live", tmp_path / str(len(copies)))))
        writer.save(new)
    seen = []
    for copy in copies:
        stored = open_policy(copy)
        seen.append([bits(old), bits(new)].index(bits(stored.policy)))
        later = grown(stored.policy, np.random.default_rng(2))
        PolicyWriter(copy, stored.inputs, resumed=stored).save(later)
        assert bits(open_policy(copy).policy) == bits(later)
        assert not list(copy.glob("incoming-*"))
    assert seen == sorted(seen) and set(seen) == {0, 1}


@pytest.mark.parametrize("replaces", [False, True])
def test_a_failure_at_any_step_is_write_failed_and_leaves_a_whole_policy(tmp_path, monkeypatch, replaces):
    failures = 0
    for step in range(0, 60, 2):
        old, writer, new = before_and_after(tmp_path / str(step), replaces)
        calls = iter(range(step))

        def fail_from_then_on(calls=calls):
            if next(calls, None) is None:
                raise OSError(errno.ENOSPC, "full")

        with monkeypatch.context() as patch:
            at_each_disk_step(patch, fail_from_then_on)
            try:
                writer.save(new)
            except RunError as error:
                assert error.kind == "WriteFailed" and "No space left" in str(error)
                failures += 1
        assert bits(open_policy(tmp_path / str(step)).policy) in (bits(old), bits(new))
        writer.save(new)
        assert bits(open_policy(tmp_path / str(step)).policy) == bits(new)
    assert failures > 10


def test_a_reader_gets_a_whole_policy_while_a_run_keeps_saving(tmp_path):
    rng, policies = np.random.default_rng(3), [untrained(2, 3)]
    for _ in range(25):
        policies.append(grown(policies[-1], rng))
    writer = PolicyWriter(tmp_path, bare_inputs(2, 3))
    writer.save(policies[1])
    saving = threading.Thread(target=lambda: [writer.save(policy) for policy in policies[2:]])
    saving.start()
    while saving.is_alive():
        policy = open_policy(tmp_path).policy
        assert bits(policy) == bits(policies[len(policy.history)])
