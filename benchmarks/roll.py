"""The time that a case rolled by a month needs to reach a cold start's bound."""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path
from threading import Event
from time import perf_counter

from cases import find_case, parser_with_cases
from commands import machine, markdown_table

import cobre_engine

TARGET = 0.5


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--iterations", type=int, default=40, help="of the old run, and of each cold start")
    parser.add_argument("--seeds", type=int, default=3, help="of the forward passes; each gives one row")
    options = parser.parse_args()
    case, iterations = find_case(options, "brazil/brazil-12"), 3 if options.tiny else options.iterations
    rows, ratios = [], []
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        cobre_engine.run_study(cobre_engine.load_case(case, _limit(iterations)), old, simulate=True, threads=1)
        started = perf_counter()
        rolled = cobre_engine.roll(case, new, scenario_id=0, output_dir=old)
        rolling = perf_counter() - started
        for seed in range(1 if options.tiny else options.seeds):
            settings = _limit(iterations) | {"training.scenario_source.seed": seed}
            bound = _train(new, settings | {"policy.mode": "fresh"})[-1][0]
            # The cold start too is timed only until it first has that bound.
            cold, warm = (_train(new, settings | {"policy.mode": mode}, bound) for mode in ("fresh", "rolled"))
            ratios.append(warm[-1][1] / cold[-1][1] if warm[-1][0] >= bound else float("inf"))
            cells = (f"{len(run)} iterations, {run[-1][1]:.1f} s" for run in (cold, warm))
            rows.append([str(seed), f"{bound:.6g}", *cells, f"{ratios[-1]:.2f}"])
    print(f"`python benchmarks/roll.py` rolls `{case.name}` after {iterations} iterations, on one of {machine()}.")
    print(f"The roll takes {rolling:.1f} s and keeps {rolled.reused_cuts:,} cuts. Times include loading them.\n")
    print(markdown_table(["Seed", "Bound", "Cold start", "From the old cuts", "Ratio"], rows))
    return int(not options.tiny and statistics.median(ratios) > TARGET)


def _limit(iterations: int) -> dict[str, object]:
    return {"training.stopping_rules": [{"type": "iteration_limit", "limit": iterations}]}


def _train(case: Path, settings: dict[str, object], goal: float = float("inf")) -> list[tuple[float, float]]:
    """The bound and the seconds since the case was opened, after each iteration up to the first at `goal`."""
    found, stop, started = [], Event(), perf_counter()

    def note(event: cobre_engine.Event) -> None:
        if isinstance(event, cobre_engine.TrainingProgress):
            found.append((event.lower_bound, perf_counter() - started))
            if event.lower_bound >= goal:
                stop.set()

    cobre_engine.train(cobre_engine.load_case(case, settings), threads=1, on_event=note, stop=stop)
    shutil.rmtree(case / "output")
    return found


if __name__ == "__main__":
    sys.exit(main())
