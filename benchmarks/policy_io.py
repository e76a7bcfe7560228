"""Saving and loading a large policy, beside NumPy on the same arrays with the same syncing.

Run `python benchmarks/policy_io.py`. It needs 3 GB of memory and of disk, and exits with 1 if a target is missed.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from cases import parser_with_tiny

from cobre_engine import open_policy
from cobre_engine.model.state import StateVariable
from cobre_engine.sddp.policy import WHOLE, Cuts, NodePolicy, Policy
from cobre_engine.store.policy.writer import PolicyWriter
from cobre_engine.store.snapshot.inputs import Snapshot, StageRecord

MOST_TIMES_NUMPY = 3.0
MOST_GROWTH = 1.1  # of the bytes of a checkpoint; its time is too noisy to hold to a limit
CHECKPOINT_CUTS = 10


def random_policy(stages: int, cuts: int, states: int) -> Policy:
    rng, counts = np.random.default_rng(0), np.arange(cuts)
    nodes = (
        NodePolicy(
            cuts=Cuts(
                intercept=rng.random(cuts),
                gradient=rng.random((cuts, states)),
                opening=np.full(cuts, WHOLE),
                iteration=counts,
                trajectory=counts,
                active=counts % 3 > 0,
                times_binding=counts,
                last_binding_iteration=counts,
            ),
            floor=0.0,
            risk_weight=0.0,
            risk_tail_share=1.0,
            openings=1,
        )
        for _ in range(stages)
    )
    return Policy(nodes=tuple(nodes), history=())


def inputs_for(stages: int, states: int) -> Snapshot:
    stage = StageRecord(
        id=0,
        start_date=date(2030, 1, 1),
        end_date=date(2030, 2, 1),
        block_ids=(0,),
        block_names=("all",),
        block_hours=(744.0,),
        chronological=False,
        openings=1,
        sampling_method="saa",
        risk_weight=0.0,
        risk_tail_share=1.0,
        successor=None,
        discount=1.0,
    )
    return Snapshot(
        case_name="random",
        case_format="native",
        settings={},
        overrides={},
        file_hashes={},
        stages=tuple(replace(stage, id=index) for index in range(stages)),
        ids={},
        names={},
        state_variables=tuple(StateVariable("storage", "hydro", i, f"plant {i}", "hm3") for i in range(states)),
        initial_state=np.zeros(states),
        arrays={},
    )


def numpy_save(policy: Policy, folder: Path) -> None:
    """One synced file a stage, as ours. `np.save` is NumPy's fastest way: `np.savez` also computes checksums."""
    folder.mkdir()
    for stage, node in enumerate(policy.nodes):
        with (folder / f"{stage}.npy").open("wb") as file:
            for field in fields(Cuts):
                np.save(file, getattr(node.cuts, field.name))
            file.flush()
            os.fsync(file.fileno())


def numpy_load(stages: int, folder: Path) -> list[Cuts]:
    loaded = []
    for stage in range(stages):
        with (folder / f"{stage}.npy").open("rb") as file:
            loaded.append(Cuts(**{field.name: np.load(file) for field in fields(Cuts)}))
    return loaded


def seconds(action: Callable[[], object]) -> float:
    started = perf_counter()
    kept = action()  # freeing it is not part of the work
    elapsed = perf_counter() - started
    del kept
    return elapsed


def race(policy: Policy, inputs: Snapshot, folder: Path) -> tuple[float, float, float, float]:
    """Seconds to save with NumPy and with our writer, and then to load with each."""
    theirs, ours = folder / "numpy", folder / "policy"
    times = (
        seconds(lambda: numpy_save(policy, theirs)),
        seconds(lambda: PolicyWriter(ours, inputs).save(policy)),
        seconds(lambda: numpy_load(len(policy.nodes), theirs)),
        seconds(lambda: open_policy(ours)),
    )
    shutil.rmtree(theirs)
    shutil.rmtree(ours)
    return times


def first_cuts(policy: Policy, count: int) -> Policy:
    def cut_short(cuts: Cuts) -> Cuts:
        return Cuts(**{field.name: getattr(cuts, field.name)[:count] for field in fields(Cuts)})

    return replace(policy, nodes=tuple(replace(node, cuts=cut_short(node.cuts)) for node in policy.nodes))


def checkpoint_cost(policy: Policy, inputs: Snapshot, folder: Path, on_disk: int) -> tuple[float, int]:
    """Seconds and bytes of a checkpoint that adds a few cuts a stage to `on_disk`."""
    writer = PolicyWriter(folder, inputs)
    writer.save(first_cuts(policy, on_disk))
    before = {(path, path.stat().st_ino) for path in folder.rglob("*")}
    elapsed = seconds(lambda: writer.save(first_cuts(policy, on_disk + CHECKPOINT_CUTS)))
    written = [path for path in folder.rglob("*") if path.is_file() and (path, path.stat().st_ino) not in before]
    size = sum(path.stat().st_size for path in written)
    shutil.rmtree(folder)
    return elapsed, size


def main() -> int:
    parser = parser_with_tiny(__doc__)
    for name, default in ("stages", 60), ("cuts", 1000), ("states", 2002), ("repeats", 3):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--folder", help="where to write; by default the system's temporary folder")
    options = parser.parse_args()
    if options.tiny:
        options.stages, options.cuts, options.states = 2, 3 * CHECKPOINT_CUTS, 5
    policy = random_policy(options.stages, options.cuts, options.states)
    inputs = inputs_for(options.stages, options.states)
    sizes = (CHECKPOINT_CUTS, options.cuts - CHECKPOINT_CUTS)
    with tempfile.TemporaryDirectory(prefix="policy-io-", dir=options.folder) as scratch:
        root = Path(scratch)
        races = [race(policy, inputs, root) for _ in range(options.repeats)]
        costs = [checkpoint_cost(policy, inputs, root / "checkpoints", on_disk) for on_disk in sizes]
    times = [median(column) for column in zip(*races, strict=True)]
    print(f"{options.stages} stages of {options.cuts} cuts on {options.states} states, median of {options.repeats}")
    for name, theirs, ours in ("save", *times[:2]), ("load", *times[2:]):
        print(f"{name}: {ours:.2f} s, NumPy {theirs:.2f} s, ratio {ours / theirs:.2f} (at most {MOST_TIMES_NUMPY:g})")
    for on_disk, (elapsed, size) in zip(sizes, costs, strict=True):
        print(f"checkpoint of {CHECKPOINT_CUTS} cuts a stage onto {on_disk}: {elapsed:.2f} s, {size / 1e6:.2f} MB")
    slowest = max(times[1] / times[0], times[3] / times[2])
    return int((slowest > MOST_TIMES_NUMPY and not options.tiny) or costs[1][1] > MOST_GROWTH * costs[0][1])


if __name__ == "__main__":
    sys.exit(main())
