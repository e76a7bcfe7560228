"""The time that a case rolled by a month needs to reach a cold start's bound."""

import math
import shutil
import statistics
import sys
import tempfile
from pathlib import Path
from threading import Event
from time import process_time

from cases import find_case, parser_with_cases
from commands import machine, markdown_table

import cobre_engine

TARGET, GOALS = 0.5, (0.95, 1.0)
# Truncation is not convex: a cold start's cuts may then overshoot the optimum, by a share that depends on the seed.
INFLOWS = {"As in the case": {}, "`last_resort` (convex)": {"modeling.inflow_non_negativity.method": "last_resort"}}
STATES = {"Mean": None, "Scenario 0": 0}


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--iterations", type=int, default=20, help="of the old run, and of each cold start")
    parser.add_argument("--seeds", type=int, default=3, help="of the forward passes")
    options = parser.parse_args()
    case, iterations = find_case(options, "brazil/brazil-12"), 3 if options.tiny else options.iterations
    rows, medians = [], []
    for inflows, settings in INFLOWS.items():
        with tempfile.TemporaryDirectory() as scratch:
            old = Path(scratch, "old")
            cobre_engine.edit_case(
                case, {"op": "set", "entity": "config", "values": settings | _limit(iterations)}, old
            )
            cobre_engine.run_study(cobre_engine.load_case(old), simulate=True, threads=1)
            for state, scenario_id in STATES.items():
                new = cobre_engine.roll(old, Path(scratch, state), scenario_id=scenario_id).case_directory
                races = [_race(new, seed) for seed in range(1 if options.tiny else options.seeds)]
                bounds, *ratios = zip(*races, strict=True)
                medians.append(statistics.median(ratios[-1]))
                rows.append([inflows, state, ", ".join(f"{bound:.4g}" for bound in bounds), *map(_shares, ratios)])
    print(f"`python benchmarks/roll.py` rolls `{case.name}` after {iterations} iterations, on one of {machine()}.\n")
    times = [f"Share of its CPU time, to {goal:.0%} of that" for goal in GOALS]
    print(markdown_table(["Negative inflows", "State", "Cold start's bound, by seed", *times], rows))
    return int(not options.tiny and max(medians) > TARGET)


def _race(case: Path, seed: int) -> tuple[float, ...]:
    """A cold start's last bound, and the old cuts' time to reach each goal as a share of the cold start's own."""
    settings: dict[str, object] = {"training.scenario_source.seed": seed}
    cold = _train(case, settings | {"policy.mode": "fresh"})
    warm = _train(case, settings, bound := cold[-1][0])
    return bound, *(_seconds(warm, goal * bound) / _seconds(cold, goal * bound) for goal in GOALS)


def _seconds(run: list[tuple[float, float]], goal: float) -> float:
    return next((seconds for bound, seconds in run if bound >= goal), math.inf)


def _shares(ratios: tuple[float, ...]) -> str:
    return ", ".join(f"{ratio:.2f}" if math.isfinite(ratio) else "not reached" for ratio in ratios)


def _limit(iterations: int) -> dict[str, object]:
    return {"training.stopping_rules": [{"type": "iteration_limit", "limit": iterations}]}


def _train(case: Path, settings: dict[str, object], goal: float = math.inf) -> list[tuple[float, float]]:
    """The bound and the CPU seconds since the case was opened, after each iteration up to the first at `goal`."""
    found, stop, started = [], Event(), process_time()

    def note(event: cobre_engine.Event) -> None:
        if isinstance(event, cobre_engine.TrainingProgress):
            found.append((event.lower_bound, process_time() - started))
            if event.lower_bound >= goal:
                stop.set()

    cobre_engine.train(cobre_engine.load_case(case, settings), threads=1, on_event=note, stop=stop)
    shutil.rmtree(case / "output")
    return found


if __name__ == "__main__":
    sys.exit(main())
