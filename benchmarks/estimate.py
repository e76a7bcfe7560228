"""`cobre estimate` beside the real run."""

import sys

from cases import find_case, parser_with_cases
from commands import cobre, machine, markdown_table, official_size

CASES = ["basic/4ree", "brazil/brazil-12", "brazil/brazil-60"]
LARGEST_FACTOR = 2.0
OFFICIAL_ERROR, OFFICIAL_SECONDS, OFFICIAL_MB = 0.3, 90 * 60, 6000


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--only", nargs="+", default=list(CASES), metavar="GROUP/CASE")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--official", action="store_true", help="only brazil-60: 200 passes, 50 iterations, 2 threads")
    options = parser.parse_args()
    rows, ratios, size = [], [], official_size(options, 50) if options.official else []
    if options.official:
        options.only, options.threads = CASES[-1:], [2]
    if options.tiny:
        del options.only[:-1], options.threads[1:]
    for name in options.only:
        case = find_case(options, name)
        for threads in options.threads:
            estimate, run = (cobre(command, case, *size, "--threads", threads) for command in ("estimate", "run"))
            seconds, memory = estimate.data["total_seconds"], estimate.data["peak_memory_mb"]
            ratios += [seconds / run.seconds, memory / run.peak_memory_mb]
            times = f"{seconds:.1f} s / {run.seconds:.1f} s = {ratios[-2]:.2f}"
            sizes = f"{memory:.0f} MB / {run.peak_memory_mb:.0f} MB = {ratios[-1]:.2f}"
            rows.append([f"`{case.name}`", str(threads), f"{estimate.seconds:.0f} s", times, sizes])
    print(f"`python benchmarks/estimate.py` compares the estimate with a whole `cobre run`, on {machine()}.\n")
    print(
        markdown_table(
            ["Case", "Threads", "`estimate` took", "Time, predicted / real", "Memory, predicted / real"], rows
        )
    )
    is_met = all(1 / LARGEST_FACTOR <= ratio <= LARGEST_FACTOR for ratio in ratios)
    if options.official:
        is_met = run.seconds <= OFFICIAL_SECONDS and run.peak_memory_mb <= OFFICIAL_MB
        is_met &= all(abs(ratio - 1) <= OFFICIAL_ERROR for ratio in ratios)
    return int(not options.tiny and not is_met)


if __name__ == "__main__":
    sys.exit(main())
