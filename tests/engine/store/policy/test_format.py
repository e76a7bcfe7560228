"""What is saved comes back, and the files are the FlatBuffers tables that the schema promises."""

import json
from dataclasses import replace

import flatbuffers
import numpy as np
import pytest
from flatbuffers import number_types as kinds
from hypothesis import given, settings
from hypothesis import strategies as st

from cobre_engine import open_policy
from cobre_engine.store.policy import files as policy_files
from cobre_engine.store.policy import flat
from cobre_engine.store.policy import writer as policy_writer
from cobre_engine.store.policy.writer import PolicyWriter
from tests.support.policies import bare_inputs, bits, folder_bytes, grown, untrained


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    states=st.integers(0, 4),
    steps=st.lists(st.tuples(st.integers(0, 4), st.booleans()), min_size=1, max_size=4),
    compress=st.booleans(),
    extras=st.booleans(),
)
def test_every_bit_comes_back_after_any_saves_and_resumes(tmp_path_factory, states, steps, compress, extras):
    folder, inputs, rng = tmp_path_factory.mktemp("policy"), bare_inputs(2, states), np.random.default_rng(1)
    policy, writer = untrained(2, states), PolicyWriter(folder, inputs, compress=compress)
    for cuts, resumes in steps:
        policy = grown(policy, rng, cuts, extras=extras)
        writer.save(policy)
        stored = open_policy(folder)
        assert bits(stored.policy) == bits(policy)
        assert stored.policy.history == policy.history
        assert stored.state_variables == inputs.state_variables
        if resumes:
            writer = PolicyWriter(folder, inputs, resumed=stored, compress=not compress)


def test_loading_and_saving_again_loses_no_cut(tmp_path):
    policy = original = grown(grown(untrained(2, 3), np.random.default_rng(2), 20), np.random.default_rng(3), 20)
    assert not policy.nodes[0].cuts.active.all()
    for _ in range(4):
        PolicyWriter(tmp_path, bare_inputs(2, 3)).save(policy)
        policy = open_policy(tmp_path).policy
    assert bits(policy) == bits(original)


def test_odd_floats_and_no_floor_come_back(tmp_path):
    policy = grown(untrained(1, 2), np.random.default_rng(4))
    policy.nodes[0].cuts.gradient[:] = [[-0.0, 5e-324], [1.7e308, -1e-300], [0.1, 1 / 3]]
    policy = replace(policy, nodes=(replace(policy.nodes[0], floor=-np.inf),))
    PolicyWriter(tmp_path, bare_inputs(1, 2)).save(policy)
    assert bits(open_policy(tmp_path).policy) == bits(policy)


@pytest.mark.parametrize("compress", [False, True])
def test_a_large_policy_is_split_into_chunks_files_and_threads(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(flat, "_CHUNK_BYTES", 500)
    monkeypatch.setattr(policy_writer, "_FILE_BYTES", 1000)
    monkeypatch.setattr(policy_files, "_NUMBERS_FOR_THREADS", 0)
    writer, policy = PolicyWriter(tmp_path, bare_inputs(5, 3), compress=compress), untrained(5, 3)
    for seed in range(2):
        writer.save(policy := grown(policy, np.random.default_rng(seed), 30))
    assert len(list((tmp_path / "cuts").iterdir())) == 5 * 6
    assert bits(open_policy(tmp_path).policy) == bits(policy)


def test_compression_makes_zstandard_files(tmp_path):
    policy = grown(untrained(1, 500), np.random.default_rng(5), 20, extras=False)
    policy.nodes[0].cuts.gradient[:, 5:] = 0.0
    PolicyWriter(tmp_path, bare_inputs(1, 500), compress=True).save(policy)
    content = (tmp_path / "cuts/stage_000.bin.zst").read_bytes()
    assert content.startswith(b"\x28\xb5\x2f\xfd") and len(content) < policy.nodes[0].cuts.gradient.nbytes / 10


def test_a_checkpoint_writes_as_much_after_many_cuts_as_after_few(tmp_path):
    rng, written = np.random.default_rng(6), []
    writer, policy = PolicyWriter(tmp_path, bare_inputs(2, 5)), untrained(2, 5)
    for _ in range(40):
        before = folder_bytes(tmp_path)
        writer.save(policy := grown(policy, rng, 50, extras=False))
        after = folder_bytes(tmp_path)
        assert all(after[name] == content for name, content in before.items() if name != "metadata.json")
        written.append(sum(len(content) for name, content in after.items() if content != before.get(name)))
    assert written[-1] < 1.05 * written[2]


def test_only_the_wanted_stages_are_read(tmp_path):
    policy = grown(untrained(3, 2), np.random.default_rng(7))
    PolicyWriter(tmp_path, bare_inputs(3, 2)).save(policy)
    nodes = open_policy(tmp_path, stages=[11]).policy.nodes
    assert [len(node.cuts) for node in nodes] == [0, 3, 0]
    assert bits(nodes[1]) == bits(policy.nodes[1])


def test_a_new_policy_removes_the_old_ones_files_and_no_others(tmp_path):
    rng, writer = np.random.default_rng(8), PolicyWriter(tmp_path, bare_inputs(3, 2))
    writer.save(policy := grown(untrained(3, 2), rng))
    writer.save(grown(policy, rng))
    for name in "notes.txt", "cuts/stage_000.json":
        (tmp_path / name).write_text("mine")
    PolicyWriter(tmp_path, bare_inputs(1, 2)).save(grown(untrained(1, 2), rng, extras=False))
    ours = {"metadata.json", "state_dictionary.json", "inputs.parquet", "checkpoints/000001.json", "cuts/stage_000.bin"}
    assert folder_bytes(tmp_path).keys() == ours | {"notes.txt", "cuts/stage_000.json"}


def test_what_a_later_save_lacks_is_gone(tmp_path):
    writer, policy = PolicyWriter(tmp_path, bare_inputs(1, 2)), grown(untrained(1, 2), np.random.default_rng(9))
    writer.save(policy)
    for part in "bases", "vertices", "states":
        writer.save(policy := replace(policy, nodes=(replace(policy.nodes[0], **{part: None}),)))
        assert bits(open_policy(tmp_path).policy) == bits(policy)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"cuts", "checkpoints"}


class Table:
    """Reads by field id with the FlatBuffers library alone, as generated code does."""

    def __init__(self, content, position=None):
        self.content = content
        self.table = flatbuffers.Table(content, position or int.from_bytes(content[:4], "little"))

    def scalar(self, field, kind):
        return self.table.GetSlot(4 + 2 * field, 0, kind)

    def vector(self, field, kind):
        return self.table.GetVectorAsNumpy(kind, self.table.Offset(4 + 2 * field)).tolist()

    def tables(self, field):
        offset = self.table.Offset(4 + 2 * field)
        starts = (self.table.Vector(offset) + 4 * index for index in range(self.table.VectorLen(offset)))
        return [Table(self.content, self.table.Indirect(start)) for start in starts]


def test_the_library_reads_the_fields_of_cobres_tables(tmp_path):
    policy = grown(untrained(2, 3), np.random.default_rng(10), 5)
    PolicyWriter(tmp_path, bare_inputs(2, 3)).save(policy)
    node = policy.nodes[1]
    cuts, states, basis, vertices = (
        Table((tmp_path / folder / "stage_001.bin").read_bytes()) for folder in ("cuts", "states", "basis", "vertices")
    )
    assert [cuts.scalar(field, kinds.Uint32Flags) for field in (0, 1, 6)] == [1, 3, 5]
    assert cuts.vector(5, kinds.Uint32Flags) == np.flatnonzero(node.cuts.active).tolist()
    assert len(cuts.tables(4)) == 5
    for index, cut in enumerate(cuts.tables(4)):
        assert cut.scalar(0, kinds.Uint64Flags) == cut.scalar(1, kinds.Uint32Flags) == index
        assert cut.scalar(2, kinds.Uint32Flags) == node.cuts.iteration[index]
        assert cut.scalar(3, kinds.Uint32Flags) == node.cuts.trajectory[index]
        assert cut.scalar(5, kinds.Float64Flags) == node.cuts.intercept[index]
        assert cut.vector(6, kinds.Float64Flags) == node.cuts.gradient[index].tolist()
        assert cut.scalar(8, kinds.BoolFlags) == node.cuts.active[index]
    assert states.scalar(2, kinds.Uint32Flags) == 2
    assert states.vector(3, kinds.Float64Flags) == node.states.ravel().tolist()
    assert [basis.scalar(field, kinds.Uint32Flags) for field in (2, 3, 6)] == [4, 8, 5]
    assert basis.vector(4, kinds.Uint8Flags) + basis.vector(5, kinds.Uint8Flags) == node.bases.status[0].tolist()
    assert [vertex.vector(4, kinds.Float64Flags) for vertex in vertices.tables(2)] == node.vertices.states.tolist()
    assert [vertex.scalar(5, kinds.Float64Flags) for vertex in vertices.tables(2)] == node.vertices.values.tolist()


def test_metadata_gives_the_version_the_unit_and_a_checksum_for_each_file(tmp_path):
    PolicyWriter(tmp_path, bare_inputs(2, 3)).save(grown(untrained(2, 3), np.random.default_rng(11)))
    metadata = json.loads((tmp_path / "metadata.json").read_text())
    assert (metadata["format_version"], metadata["cost_unit"], metadata["state_dimension"]) == (1, "$", 3)
    assert metadata["files"].keys() == folder_bytes(tmp_path).keys() - {"metadata.json"}
    last = json.loads((tmp_path / "state_dictionary.json").read_text())["state_variables"][2]
    assert last == {
        "index": 2,
        "type": "storage",
        "entity_type": "hydro",
        "entity_id": 2,
        "name": "plant 2",
        "unit": "hm3",
    }
