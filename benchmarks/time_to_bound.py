"""How soon each strategy has the bound that Novomodelo has after 160 iterations: whole processes on one thread.

Then both strategies train for the same time, and their policies are simulated on the same unseen scenarios.
"""

import argparse
import json
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from cases import find_case, parser_with_cases
from commands import cobre, flags, limit, machine, markdown_table, warm_up
from peers import NOVOMODELO
from race import LEVEL_1

import cobre_engine
from cobre_engine.sddp.plugins.risk import RiskMeasure

STRATEGIES = "fast", "classic"
MOST_SLOWER = 1.2  # `fast` against `classic`
SAME_BOUND = 1e-6  # relative; both may have reached the optimum
GIVE_UP_AFTER = 4  # times the peer's iterations


class Row(NamedTuple):
    title: str
    case: str = "novomodelo-0.23/brazil-12"
    seed: int = 42
    floor: float = 0.0
    inflow_method: str | None = None
    is_neutral: bool = False


ROWS = {
    **{f"seed-{seed}": Row(f"seed {seed}", seed=seed, floor=80) for seed in (42, 1, 2)},
    "convex": Row("inflow `penalty`", inflow_method="penalty"),
    "neutral": Row("no risk aversion", is_neutral=True),
    "4ree": Row("seed 42", "novomodelo-0.23/4ree"),
}


def prepared(row: Row, options: argparse.Namespace, scratch: Path) -> tuple[Path, dict[str, Any]]:
    source = find_case(options, row.case)
    case = shutil.copytree(source, scratch / source.name, copy_function=shutil.copyfile)
    if row.is_neutral:
        time = json.loads((case / "stages.json").read_text())
        time["stages"] = [stage | {"risk_measure": "expectation"} for stage in time["stages"]]
        (case / "stages.json").write_text(json.dumps(time))
    overrides: dict[str, Any] = {"training.tree_seed": row.seed, "training.scenario_source.seed": row.seed}
    return case, overrides | ({"modeling.inflow_non_negativity.method": row.inflow_method} if row.inflow_method else {})


def iterations_until(bound: float, case: Path, overrides: dict[str, Any]) -> int | None:
    stop, reached = Event(), []

    def watch(event: Any) -> None:
        if event.type == "progress" and event.lower_bound >= bound - SAME_BOUND * abs(bound):
            reached.append(event.iteration)
            stop.set()

    with tempfile.TemporaryDirectory() as output:
        cobre_engine.train(cobre_engine.load_case(case, overrides), output, threads=1, on_event=watch, stop=stop)
    return min(reached, default=None)


def race(options: argparse.Namespace, row: Row) -> tuple[list[str], list[str]]:
    """The table's row, and the targets that it misses."""
    iterations, seconds, cells = 4 if options.tiny else 160, {}, []
    with tempfile.TemporaryDirectory() as scratch:
        case, overrides = prepared(row, options, Path(scratch))
        setting = overrides | LEVEL_1 | limit(iterations) | {"simulation.enabled": False}
        peer = NOVOMODELO.run(case, Path(scratch, "peer"), 1, setting)
        for strategy in STRATEGIES:
            own = overrides | {"training.strategy": strategy}
            if needed := iterations_until(peer.data["lower_bound"], case, own | limit(GIVE_UP_AFTER * iterations)):
                seconds[strategy] = cobre("train", case, "--threads", 1, *flags(own | limit(needed))).seconds
            cells.append(f"{seconds[strategy]:.1f} ({needed})" if needed else "not reached")
    fast, classic = (seconds.get(strategy, np.inf) for strategy in STRATEGIES)
    missed = [f"under {row.floor} times as soon"] * (peer.seconds / fast < row.floor)
    missed += ["`fast` is slower than `classic` by over a fifth"] * (fast > MOST_SLOWER * classic)
    title = f"`{case.name}`, {row.title}"
    cells = [
        title,
        f"{peer.data['lower_bound'] / 1e9:.4g}",
        f"{peer.seconds:.0f}",
        *cells,
        f"**{peer.seconds / fast:.0f}**",
    ]
    print(" | ".join(cells), file=sys.stderr)
    return cells, [f"{title}: {reason}" for reason in missed]


def policies(options: argparse.Namespace, row: Row) -> tuple[list[str], list[str]]:
    """Each strategy's mean cost, and the case's risk measure of the scenarios' whole costs."""
    (scenarios, seconds), means, risks = (8, 0.2) if options.tiny else (1000, 20), [], []
    unseen = {"seed": 7, "inflow": {"scheme": "out_of_sample"}}
    simulation = {"simulation.scenario_source": unseen, "simulation.selection.num_scenarios": scenarios}
    with tempfile.TemporaryDirectory() as scratch:
        case, overrides = prepared(row, options, Path(scratch))
        risk = RiskMeasure(**vars(cobre_engine.load_case(case, overrides).stages[0].risk))
        for strategy in STRATEGIES:
            own = overrides | simulation | limit(100_000, type="time_limit", seconds=seconds)
            output = Path(scratch, strategy)
            cobre("run", case, "--threads", 1, *flags(own | {"training.strategy": strategy}), output=output)
            costs = cobre_engine.open_results(output).table("scenario_costs")["total_cost"].to_numpy()
            means.append(costs.mean())
            risks.append(float(risk.of(costs)))
    title = f"`{case.name}`, {row.title}"
    cells = [title, *(" / ".join(f"{cost / 1e9:.2f}" for cost in costs) for costs in (means, risks))]
    return cells, [f"{title}: the `fast` policy costs more"] * (risks[0] > risks[1])


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--jobs", type=int, default=1, help="rows to run side by side, each on a core of its own")
    parser.add_argument("--policies-only", action="store_true", help="leave out the race, and install no peer")
    options = parser.parse_args()
    rows = [ROWS[name] for name in (options.only[:1] if options.tiny else options.only)]
    warm_up(options)
    seconds = "Peer's bound, billions", "Peer, s", *(f"`{name}`, s (iterations)" for name in STRATEGIES)
    tables = [
        (race, [] if options.policies_only else rows, ["Case", *seconds, "Times as soon"]),
        (policies, [row for row in rows if "brazil" in row.case], ["Case", "Mean, fast/classic", "Risk-adjusted"]),
    ]
    print(f"On {machine()}:")
    missed = []
    with ThreadPoolExecutor(options.jobs) as jobs:
        for measure, own, headers in (table for table in tables if table[1]):
            cells, reasons = zip(*jobs.map(partial(measure, options), own), strict=True)
            print(f"\n{markdown_table(headers, list(cells))}", flush=True)
            missed += [reason for found in reasons for reason in found]
    print(*missed, sep="\n", file=sys.stderr)
    return int(bool(missed) and not options.tiny)


if __name__ == "__main__":
    sys.exit(main())
