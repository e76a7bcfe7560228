"""Random small cases, solved here and by the peer whose format they have: `python benchmarks/differential.py`.

The two must reach the same bound and the same correlation. They may differ only where our warnings name a difference
that docs/migrating.md lists, and must then agree once the features behind those warnings are taken out. Exits with 1
on any other difference, and prints the fewest features that show it.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from peer_cases import FEATURES, features_of, write_case
from peers import COBRE, NOVOMODELO, Peer

import cobre_engine

PEERS = {peer.module: peer for peer in (COBRE, NOVOMODELO)}
MANUAL = Path(__file__).parents[1] / "docs" / "migrating.md"
TOLERANCE = 1e-6
MANY_ITERATIONS = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 100}]}
# Each listed difference, to the features that can bring it about.
CAUSES = {
    "curtailment": "curtailment_prices",
    "line_losses": "line_losses",
    "negative_costs": "contracts",
    "returned_water": "returned_water",
    "repeated_seasons": "given_annual_term",
    "unread_terms": "constraint_on_withdrawal_or_sources",
    "storage_outside_limits": "storage_by_stage",
    "plant_minimum": "least_turbined_by_stage",
    "idle_planes": "turbines_off unit_group_off plant_out_of_service filling",
    "cuts_without_lags": "cuts_without_lags",
    "truncation_with_lags": "negative_inflow_method",
    "lognormal_with_lags": "lognormal",
    "lags_across_lengths": "weeks_in_months months_then_a_quarter weekly_seasons",
    "estimated_correlation": "estimated_correlation",
    "missing_lags": "history_ends_early",
    "uncentred_lags": "no_pre_study_statistics statistics_from_history",
    "annual_term": "given_annual_term fitted_annual_term",
    "misplaced_history": "custom_seasons",
    "coefficient_limit": "coefficient_limit",
    "diversion_after_filling": "diversion",
    "pooled_correlation": "estimated_correlation",
    "planes_at_one_storage": "run_of_river",
    "plant_maximum": "groups_on_two_buses",
    "past_outflow": "travel_time",
    "merged_planes": "plane_reduction",
    "external_source_factors": "source_factors",
    "lags_without_seasons": "no_season_definitions",
    "historical_residuals": "one_historical_year",
}


class Outcome(NamedTuple):
    theirs: float | str  # a bound, or why there is none
    ours: float | str
    correlation_gap: float = 0.0
    announced: frozenset[str] = frozenset()  # the differences that our warnings name

    @property
    def is_comparable(self) -> bool:
        """A case that the peer cannot solve has no meaning to match, and one that we refuse by name misleads no one."""
        return not isinstance(self.theirs, str) and not str(self.ours).startswith(cobre_engine.Kind.NOT_SUPPORTED)

    @property
    def differs(self) -> bool:
        if not self.is_comparable or isinstance(self.ours, str):
            return self.is_comparable
        gap = abs(self.ours - float(self.theirs)) / max(abs(float(self.theirs)), 1e5)
        return max(gap, self.correlation_gap) > TOLERANCE


class Pair:
    """Our engine and a peer, which stays loaded from case to case."""

    def __init__(self, peer: Peer, folder: Path) -> None:
        self.peer, self.folder = peer, folder
        command = [str(peer.install()), str(Path(__file__).with_name("peer_process.py")), peer.module]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )

    def write(self, seed: int, features: list[str]) -> Path:
        shutil.rmtree(self.folder, ignore_errors=True)
        return write_case(self.folder / "case", seed, features, is_novomodelo=self.peer is NOVOMODELO)

    def solve(self, seed: int, features: list[str]) -> Outcome:
        case = self.write(seed, features)
        outcome = self._train(case, {})
        return self._train(case, MANY_ITERATIONS) if outcome.differs and not outcome.announced else outcome

    def _train(self, case: Path, overrides: dict[str, object]) -> Outcome:
        assert self.process.stdin and self.process.stdout
        outputs = self.folder / f"theirs-{len(overrides)}", self.folder / f"ours-{len(overrides)}"
        print(json.dumps([str(case), str(outputs[0]), overrides]), file=self.process.stdin, flush=True)
        if isinstance(theirs := json.loads(self.process.stdout.readline()), str):
            return Outcome(theirs, "")
        announced = frozenset[str]()
        try:
            loaded = cobre_engine.load_case(case, overrides)
            announced = frozenset(one.context["difference"] for one in loaded.warnings if "difference" in one.context)
            training = cobre_engine.train(loaded, outputs[1], threads=1, solver="kernel").training
        except cobre_engine.CobreError as error:
            return Outcome(theirs, f"{error.errors[0].kind}: {error.errors[0].message}", announced=announced)
        assert training
        first, second = (_correlation(output, loaded) for output in outputs)
        return Outcome(theirs, training.final_lower_bound, float(np.abs(first - second).max()), announced)


def _correlation(output: Path, case: cobre_engine.Case) -> np.ndarray:
    """[stage, hydro, hydro], from the exported model."""
    ids, file = case.system.hydros.ids.tolist(), output / "stochastic" / "correlation.json"
    matrices = np.tile(np.eye(len(ids)), (len(case.stages), 1, 1))
    model = json.loads(file.read_text()) if file.exists() else {"profiles": {}}
    schedule = {entry["stage_id"]: entry["profile_name"] for entry in model.get("schedule") or ()}
    for matrix, stage in zip(matrices, case.stages, strict=True):
        for group in model["profiles"].get(schedule.get(stage.id, "default"), {}).get("correlation_groups", ()):
            places = [ids.index(member["id"]) for member in group["entities"]]
            matrix[np.ix_(places, places)] = group["matrix"]
    return matrices


def _fewest(features: list[str], holds: Callable[[list[str]], bool]) -> list[str]:
    for size in 8, 3, 1:
        optional = [name for name in features if FEATURES[name].share < 1]
        for start in reversed(range(0, len(optional), size)):
            if holds(rest := [name for name in features if name not in optional[start : start + size]]):
                features = rest
    return features


def judge(pair: Pair, seed: int, listed: set[str], seen: Counter[str]) -> str:
    features, verdict = features_of(seed), "agree"
    outcome = pair.solve(seed, features)
    if not outcome.is_comparable:
        return "refused by the peer" if isinstance(outcome.theirs, str) else "refused here by name"
    while outcome.differs and (causes := _causes(outcome.announced & listed, features)):
        seen.update(outcome.announced)
        features, verdict = [name for name in features if name not in causes], "differ as listed"
        outcome = pair.solve(seed, features)
    if not outcome.differs:
        return verdict if outcome.is_comparable else "refused by the peer"

    def is_unlisted(chosen: list[str]) -> bool:
        found = pair.solve(seed, chosen)
        return found.differs and found.announced <= outcome.announced

    fewest = _fewest(features, is_unlisted)
    names = "+".join(name for name in fewest if FEATURES[name].share < 1)
    print(f"  seed {seed} [{names}]: {pair.solve(seed, fewest)}", flush=True)
    return "UNLISTED"


def _causes(differences: frozenset[str], features: list[str]) -> set[str]:
    return {name for difference in differences for name in CAUSES[difference].split() if name in features}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300, help="that both solvers accept, for each peer")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    listed, unlisted = set(re.findall(r"^\| `(\w+)` \| [A-Z]", MANUAL.read_text("utf-8"), re.MULTILINE)), 0
    for name in arguments.peers:
        print(PEERS[name].name, flush=True)
        verdicts, seen = Counter[str](), Counter[str]()
        with tempfile.TemporaryDirectory() as folder, (pair := Pair(PEERS[name], Path(folder, "work"))).process:
            for seed in count(arguments.first_seed):
                verdicts[judge(pair, seed, listed, seen)] += 1
                print(seed, dict(verdicts), end="\r", file=sys.stderr)
                if sum(n for verdict, n in verdicts.items() if not verdict.startswith("refused")) == arguments.cases:
                    break
        print(file=sys.stderr)
        for counts in verdicts, seen:
            print("  " + ", ".join(f"{key}: {n}" for key, n in counts.most_common()))
        unlisted += verdicts["UNLISTED"]
    return int(unlisted > 0)


if __name__ == "__main__":
    sys.exit(main())
