"""Install the Rust solvers and race them: whole processes, in turn, with the same iterations, passes and openings.

Prints the table of docs/explanation/performance.md, and fails if a race misses its floor.
"""

import argparse
import json
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cases import find_case, has_references, parser_with_cases
from commands import Measured, cobre, machine, markdown_table, train_tiny, warm_up
from peers import COBRE, NOVOMODELO, Peer

BOUNDS_AGREE_WITHIN = 0.15
SCENARIOS, TINY_SCENARIOS = 200, 4


def selecting(**selection: Any) -> dict[str, Any]:
    return {"training.cut_selection": {"selection": selection}}


LEVEL_1 = selecting(method="level1", check_frequency=1, lookback_iterations=2)
COBRE_SETTINGS = tuple(
    cuts | {"training.parallelism": {"backward_scheduler": {"method": "by_scenario"}}, "exports.stochastic": False}
    for cuts in (selecting(method="lml1", check_frequency=1), selecting(method="dynamic"))
)


@dataclass(frozen=True)
class Race:
    title: str  # with the place of the case's name, and of the count of scenarios
    case: str
    peer_case: str
    threads: int
    floor: float
    most_memory_mb: float | None
    peer: Peer = NOVOMODELO
    peer_settings: tuple[dict[str, Any], ...] = (LEVEL_1,)  # the fastest counts
    solver: str = "auto"
    same_tree: bool = True
    simulates: bool = False
    our_settings: tuple[str, ...] = ()  # KEY=VALUE


BRAZIL_12 = "brazil/brazil-12", "novomodelo-0.23/brazil-12"
BRAZIL_60 = "brazil/brazil-60", "novomodelo-0.23/brazil-60"
DECK = "cobre-0.18/brazil-12"
RACES = {
    "brazil-12": Race("Train `{case}`", *BRAZIL_12, 1, 4, 500),
    # Shows what the kernel is worth. The floors are for the default solver.
    "highs": Race("Train `{case}` with `--solver highs`", *BRAZIL_12, 1, 0, 500, solver="highs"),
    "simulate": Race("Simulate {scenarios} scenarios of `{case}`", *BRAZIL_12, 1, 2, 1000, simulates=True),
    "brazil-60": Race("Train `{case}`", *BRAZIL_60, 2, 4, 1000, same_tree=False),
    "4ree": Race("Train `{case}`", "basic/4ree", "novomodelo-0.23/4ree", 1, 5, 500, peer_settings=(LEVEL_1, {})),
    "fpha": Race("Train `{case}` with computed FPHA", DECK, DECK, 1, 12, None, COBRE, COBRE_SETTINGS, same_tree=False),
}
NEWAVE, DECOMP, AS_THE_PEER = "peer/real-newave-3", "peer/real-decomp", "estimation.fitted_seasons=reached"
# No generated case stands in for these.
REAL_DECKS = {
    "real-newave": Race("Train `{case}`", NEWAVE, NEWAVE, 1, 8, 500, peer_settings=({},), our_settings=(AS_THE_PEER,)),
    "real-decomp": Race("Train `{case}`", DECOMP, DECOMP, 1, 8, 500, peer_settings=({},)),
}


def scenarios(options: argparse.Namespace) -> int:
    return TINY_SCENARIOS if options.tiny else SCENARIOS


def our_case(race: Race, options: argparse.Namespace) -> Path:
    """Of a generated case we read the peer's own files, since each format fits the history in its own way."""
    return find_case(options, race.case if has_references(options) else race.peer_case)


def title(race: Race, options: argparse.Namespace) -> str:
    return race.title.format(case=our_case(race, options).name, scenarios=scenarios(options))


class Track:
    """Keeps each training's output, so that races of one round share the runs that they have in common."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self._options, self._scratch = options, scratch
        self._trained: dict[str, tuple[Measured, Path]] = {}

    def ours(self, race: Race) -> Measured:
        words = our_case(race, self._options), "--threads", race.threads, "--solver", race.solver
        words += tuple(f"--set={setting}" for setting in race.our_settings)
        trained, output = self._once(words, lambda output: cobre("train", *words, output=output))
        if not race.simulates:
            return trained
        key = "simulation.num_scenarios" if has_references(self._options) else "simulation.selection.num_scenarios"
        return cobre("simulate", *words, "--set", f"{key}={scenarios(self._options)}", output=output)

    def peers(self, race: Race) -> Measured:
        return min((self._peer(race, setting) for setting in race.peer_settings), key=lambda run: run.seconds)

    def _peer(self, race: Race, setting: dict[str, Any]) -> Measured:
        case, training = find_case(self._options, race.peer_case), setting | {"simulation.enabled": False}
        trained, output = self._once(
            (race.peer, case, race.threads, setting), lambda output: race.peer.run(case, output, race.threads, training)
        )
        print(f"  {race.peer.name} trained in {trained.seconds:.1f} s with {json.dumps(setting)}", file=sys.stderr)
        if not race.simulates:
            return trained
        simulation = {"training.enabled": False, "simulation.selection.num_scenarios": scenarios(self._options)}
        return race.peer.run(case, output, race.threads, setting | simulation)

    def _once(self, key: object, train: Callable[[Path], Measured]) -> tuple[Measured, Path]:
        if repr(key) not in self._trained:
            output = self._scratch / str(len(self._trained))
            self._trained[repr(key)] = train(output), output
        return self._trained[repr(key)]


def faults(race: Race, ours: Measured, theirs: Measured) -> Iterable[str]:
    """Signs that the two did not do the same work."""
    if race.simulates:
        if ours.data["simulation"]["scenarios"] != theirs.data["simulation"]["completed"]:
            yield "the scenario counts differ"
        return
    trained = ours.data["training"]
    if trained["iterations"] != theirs.data["iterations"]:
        yield "the iteration counts differ"
    if race.same_tree and abs(trained["final_lower_bound"] / theirs.data["lower_bound"] - 1) > BOUNDS_AGREE_WITHIN:
        yield "the bounds disagree"


def judge(
    race: Race, pairs: list[tuple[Measured, Measured]], options: argparse.Namespace
) -> tuple[list[str], list[str]]:
    """The table's row, and what went wrong."""
    ratio = statistics.median(theirs.seconds / ours.seconds for ours, theirs in pairs)
    seconds = [statistics.median(run.seconds for run in runs) for runs in zip(*pairs, strict=True)]
    memory_mb = [max(run.peak_memory_mb for run in runs) for runs in zip(*pairs, strict=True)]
    ours, theirs = pairs[0]
    done = ours.data["simulation" if race.simulates else "training"]
    bounds = "" if race.simulates else f"{done['final_lower_bound'] / theirs.data['lower_bound'] - 1:+.1%}"
    missed = list(faults(race, ours, theirs))
    if not options.tiny:
        missed += [f"under {race.floor} times as fast"] * (ratio < race.floor)
        missed += ["too much memory"] * (memory_mb[0] > (race.most_memory_mb or float("inf")))
    missed += ["1% or more of the solves fell back"] * (done["lp_fallbacks"] >= 0.01 * done["lp_solves"])
    row = [title(race, options), str(race.threads), race.peer.name, f"**{ratio:.1f}**"]
    row += [" / ".join(f"{s:.1f}" for s in seconds), " / ".join(f"{mb:.0f}" for mb in memory_mb)]
    return [*row, bounds if race.same_tree else "", f"{done['lp_fallbacks']} of {done['lp_solves']:,}"], missed


def alone(races: list[Race], options: argparse.Namespace) -> str:
    """A table of our side only."""
    with tempfile.TemporaryDirectory() as scratch:
        runs = list(map(Track(options, Path(scratch)).ours, races))
    rows = [
        [title(race, options), str(race.threads), f"{run.seconds:.1f}", f"{run.peak_memory_mb:.0f}"]
        for race, run in zip(races, runs, strict=True)
    ]
    return markdown_table(["Work", "Threads", "Seconds", "Peak MB"], rows)


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--only", nargs="+", choices=RACES | REAL_DECKS)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--alone", action="store_true", help="run our side once, and install no peer")
    options = parser.parse_args()
    names = options.only or [*RACES, *(REAL_DECKS if has_references(options) else ())]
    races = [(RACES | REAL_DECKS)[name] for name in names]
    warm_up(options)
    if options.alone:
        print(f"On {machine()}:\n\n{alone(races, options)}")
        return 0
    for race in races:
        race.peer.install()
    pairs: list[list[tuple[Measured, Measured]]] = [[] for _ in races]
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as scratch:
            track = Track(options, Path(scratch))
            for race, found in zip(races, pairs, strict=True):
                print(title(race, options), file=sys.stderr)
                if not options.tiny:
                    train_tiny()  # a virtual machine may drop idle files from memory during a long run
                found.append((track.ours(race), track.peers(race)))
    rows, missed = zip(*(judge(race, own, options) for race, own in zip(races, pairs, strict=True)), strict=True)
    headers = ["Work", "Threads", "Peer", "Times as fast", "Seconds, ours / peer", "Peak MB, ours / peer"]
    print(f"On {machine()}:\n\n{markdown_table([*headers, 'Our bound against theirs', 'Fallbacks'], list(rows))}")
    for race, reasons in zip(races, missed, strict=True):
        for reason in reasons:
            print(f"{title(race, options)}: {reason}", file=sys.stderr)
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
