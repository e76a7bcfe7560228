"""How time and memory grow with threads, cuts and scenarios."""

import argparse
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cases import find_case, parser_with_cases
from commands import Measured, cobre, machine, markdown_table, warm_up

from cobre_engine import open_results

PASSES = 4  # of the case that `cuts` trains
THREAD_ROUNDS = 11  # one pair of runs moves by more than the margin over the target
Finding = tuple[list[str], bool]  # a row of the table, and whether it meets its target


def threads(options: argparse.Namespace, scratch: Path) -> Finding:
    case = find_case(options, "brazil/brazil-60")

    def train(count: int) -> Measured:
        return cobre("train", case, "--threads", count)

    with ThreadPoolExecutor(2) as pool:
        rounds = [(train(1), train(2), *pool.map(train, (1, 1))) for _ in range(1 if options.tiny else THREAD_ROUNDS)]
    if len({run.data["training"]["final_lower_bound"] for runs in rounds for run in runs}) > 1:
        sys.exit("The thread counts do not give the same bound.")
    seconds = [[run.seconds for run in runs] for runs in rounds]
    efficiencies = [one / (2 * two) for one, two, *_ in seconds]
    efficiency = statistics.median(efficiencies)
    # Two separate runs share nothing but the machine, whose cores may slow each other down.
    ceiling = statistics.median(one / statistics.mean(separate) for one, _, *separate in seconds)
    times = ", ".join(f"{statistics.median(runs[index] for runs in seconds):.1f} s" for index in (0, 1))
    result = f"{efficiency:.0%} parallel efficiency ({min(efficiencies):.0%} to {max(efficiencies):.0%})"
    print("Efficiency by round:", *(f"{found:.1%}" for found in efficiencies), file=sys.stderr)
    training_ms = [[run.data["training"]["wall_time_ms"] for run in runs] for runs in rounds]
    result += f"; {statistics.median(one / (2 * two) for one, two, *_ in training_ms):.0%} without the start-up"
    row = [f"Train `{case.name}` on 1 and 2 threads", times, f"{result}; two separate runs reach {ceiling:.0%}"]
    return row, efficiency >= 0.8


def cuts(options: argparse.Namespace, scratch: Path) -> Finding:
    case, (early, late) = find_case(options, "brazil/brazil-12"), (3, 6) if options.tiny else (20, 200)
    limit = f"training.stopping_rules.0.limit={late + 2}"
    cobre("train", case, "--threads", 1, "--set", limit, output=scratch)
    times_ms = open_results(scratch).table("convergence")["time_total_ms"].to_pylist()
    few, many = (statistics.median(times_ms[middle - 3 : middle + 2]) / 1000 for middle in (early, late))
    row = [
        f"An iteration of `{case.name}` at {PASSES * early} and {PASSES * late} cuts a stage",
        f"{few:.2f} s, {many:.2f} s",
    ]
    return [*row, f"{many / few:.1f} times as long"], many <= 3 * few


def scenarios(options: argparse.Namespace, scratch: Path) -> Finding:
    case, counts = find_case(options, "brazil/brazil-12"), (2, 20) if options.tiny else (200, 2000)
    words = case, "--threads", 1
    cobre("train", *words, output=scratch)
    few, many = (cobre("simulate", *words, "--set", f"simulation.num_scenarios={n}", output=scratch) for n in counts)
    work = f"Simulate {counts[0]} and {counts[1]:,} scenarios of `{case.name}`"
    row = [work, f"{few.seconds:.1f} s, {many.seconds:.1f} s"]
    memory = f"{few.peak_memory_mb:.0f} and {many.peak_memory_mb:.0f} MB"
    met = many.seconds <= 11 * few.seconds and many.peak_memory_mb <= 1.25 * few.peak_memory_mb
    return [*row, f"{many.seconds / few.seconds:.1f} times as long, in {memory}"], met


MEASURES = {"threads": threads, "cuts": cuts, "scenarios": scenarios}


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    options = parser.parse_args()
    warm_up(options)
    findings = []
    for name in options.only:
        with tempfile.TemporaryDirectory() as scratch:
            findings.append(MEASURES[name](options, Path(scratch)))
    print(f"On {machine()}:\n\n{markdown_table(['Work', 'Times', 'Result'], [row for row, _ in findings])}")
    return int(not options.tiny and not all(met for _, met in findings))


if __name__ == "__main__":
    sys.exit(main())
