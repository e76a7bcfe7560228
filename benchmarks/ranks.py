"""Parallel efficiency of two MPI ranks on the first iterations of brazil-60 with 200 passes."""

import statistics
import sys

from cases import find_case, parser_with_cases
from commands import cobre, machine, markdown_table, official_size, warm_up

TARGET = 0.85
LAYOUTS = {"1 rank, 1 thread": (1, 1), "2 ranks, 1 thread each": (2, 1), "1 rank, 2 threads": (1, 2)}


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--iterations", type=int, default=2)
    options = parser.parse_args()
    case, size = find_case(options, "brazil/brazil-60"), official_size(options, options.iterations)
    warm_up(options)
    rounds = [
        [cobre("train", case, *size, "--ranks", ranks, "--threads", threads) for ranks, threads in LAYOUTS.values()]
        for _ in range(1 if options.tiny else options.repeats)
    ]
    if len({run.data["training"]["final_lower_bound"] for runs in rounds for run in runs}) > 1:
        sys.exit("The layouts do not give the same bound.")
    by_layout = list(zip(*rounds, strict=True))
    training = [statistics.median(run.data["training"]["wall_time_ms"] / 1000 for run in runs) for runs in by_layout]
    whole = [statistics.median(run.seconds for run in runs) for runs in by_layout]
    rows = [
        [name, *_cells(training, index, ranks * threads), *_cells(whole, index, ranks * threads)]
        for index, (name, (ranks, threads)) in enumerate(LAYOUTS.items())
    ]
    print(f"`python benchmarks/ranks.py` trains `{case.name}` on {machine()}.")
    print(f"Times are medians of {len(rounds)} runs in turn, and every run ends on the same bound.\n")
    print(markdown_table(["Layout", "Training", "Efficiency", "Whole command", "Efficiency"], rows))
    return int(not options.tiny and training[0] / (2 * training[1]) < TARGET)


def _cells(seconds: list[float], index: int, workers: int) -> list[str]:
    return [f"{seconds[index]:.1f} s", f"{seconds[0] / (workers * seconds[index]):.0%}"]


if __name__ == "__main__":
    sys.exit(main())
