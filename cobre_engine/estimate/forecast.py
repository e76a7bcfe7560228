"""From a trial to the time and memory of the whole run, on any number of workers.

A pass's time grows as (cuts so far)^g, so n iterations of p passes take  scale × (p·n)^(1+g)  on one thread, and no
longer grows once the cuts fill their memory.
The trial gives `scale` and g. All but a serial part of each stage is then shared among the workers.
"""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cobre_engine.errors import Diagnostic
from cobre_engine.estimate.trial import Trial
from cobre_engine.estimate.workload import Workload

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case

LEAST_GROWTH, STEEPEST_GROWTH = 0.2, 0.5  # a short probe is noisy; whole runs show 0.2 to 0.3
SOLVING = 0.5  # a pass's time goes as this power of its solves, since the rest of its work stays
STAGE_SERIAL_SECONDS = 4e-4  # Python's part of a stage, which threads do not share
WRITE_SECONDS_PER_SCENARIO = 4e-3
RANK_START_SECONDS = 0.5
LEAST_EFFICIENCY = 0.6
FAR_EXTRAPOLATION = 100  # times the probe's cuts
THREAD_MB, WRITER_MB = 10.0, 30.0


@dataclass(frozen=True)
class Forecast:
    trial: Trial
    work: Workload
    iterations_done: int = 0  # by the run that this one resumes

    def seconds(self, ranks: int, threads: int) -> float:
        return (
            self.start_seconds(ranks)
            + self.training_seconds(ranks * threads)
            + self.simulation_seconds(ranks * threads)
        )

    def start_seconds(self, ranks: int) -> float:
        first, *later = self.trial.iteration_seconds
        warm_up = max(0.0, first - statistics.median(later)) if later else 0.0
        return self.trial.start_seconds + warm_up + RANK_START_SECONDS * (ranks > 1)

    def training_seconds(self, workers: int) -> float:
        return min(self._unlimited_training_seconds(workers), self.work.time_limit_seconds)

    def iterations(self, workers: int) -> int:
        """The count at the end, which a time limit may hold below the iteration limit."""
        remaining, needed = self.work.iterations - self.iterations_done, self._unlimited_training_seconds(workers)
        share = min(1.0, self.work.time_limit_seconds / needed) ** (1 / (1 + self._growth)) if needed else 1.0
        return self.iterations_done + max(0, math.ceil(remaining * share))

    def simulation_seconds(self, workers: int) -> float:
        work, trial = self.work, self.trial
        cuts_ratio = self.cuts(workers) / max(1, trial.cuts)
        alone = work.scenarios * trial.scenario_seconds * max(1.0, cuts_ratio) ** (self._growth / 2)
        writing = work.scenarios * WRITE_SECONDS_PER_SCENARIO * work.writes_tables
        return float(alone * _longest_share(work.scenarios, trial.simulation_batch, workers) + writing)

    def cuts(self, workers: int) -> int:
        made = round(self.trial.cuts * self._in_trials(self.iterations(workers)))
        return min(made, self.trial.most_cuts or made)

    def policy_mb(self, workers: int) -> float:
        return (self.cuts(workers) * 8 * (self.trial.states + 6) + self._basis_bytes(workers)) / 2**20

    def memory_mb(self, ranks: int, threads: int) -> float:
        """Of one rank. Each holds every cut: in the pool, in the solver, and once more as the policy is saved."""
        trial, work, workers = self.trial, self.work, ranks * threads
        new_cuts = max(0, self.cuts(workers) - trial.cuts) * 8 * (1.5 * trial.states + 3 * trial.decided_states + 12)
        trial_points = (
            8
            * trial.states
            * work.stages
            * work.passes
            * (self.iterations(workers) * work.nodes_per_stage if work.keeps_states else 1)
        )
        growth = (new_cuts + trial_points + 3 * self._basis_bytes(workers)) / 2**20
        return trial.peak_memory_mb + growth + THREAD_MB * (threads - 1) + WRITER_MB

    @property
    def useful_workers(self) -> int:
        """One for each pass or scenario. Further threads can only take over some openings, which is not counted."""
        if self.work.iterations:
            return math.ceil(self.work.passes / self.trial.batch)
        return max(1, math.ceil(self.work.scenarios / self.trial.simulation_batch))

    def efficient_workers(self, most: int) -> int:
        """The fewest workers that are as fast as any number that still works efficiently."""

        def solving(workers: int) -> float:
            return self.training_seconds(workers) + self.simulation_seconds(workers)

        most = min(most, 4096, self.useful_workers)
        if self.training_seconds(1) >= self.work.time_limit_seconds:
            return most  # more workers then buy iterations, not time
        efficient = [count for count in range(1, most + 1) if solving(1) >= LEAST_EFFICIENCY * count * solving(count)]
        best = min(map(solving, efficient))
        return next(count for count in efficient if solving(count) <= 1.02 * best)

    def caveats(self, case: "Case", cuts: int) -> Iterator[Diagnostic]:
        """What makes the forecast of a run with so many cuts less sure."""
        config = case.config
        if cuts > FAR_EXTRAPOLATION * max(1, self.trial.cuts):
            message = f"The run makes {cuts:,} cuts and the probe made {self.trial.cuts:,}, so the time is rough."
            yield Diagnostic("FarExtrapolation", message, "Raise probe_seconds, or watch the run's own time left.")
        if self.work.may_stop_early:
            yield Diagnostic(
                "MayStopEarly", "The time is for the limits; another stopping rule may end training sooner."
            )
        uncounted = {
            "the certified upper bound": config.upper_bound_evaluation.enabled,
            "the simulation stopping rule": any(rule.type == "simulation" for rule in config.training.stopping_rules),
            "the cuts of the saved policy": config.policy.mode in ("warm_start", "rolled")
            or not config.training.enabled,
        }
        if names := [name for name, applies in uncounted.items() if applies]:
            yield Diagnostic("NotEstimated", f"The estimate leaves out {' and '.join(names)}, so the run takes longer.")

    def _in_trials(self, iterations: int) -> float:
        """The passes of so many iterations, over all those of the trial."""
        ratio = 1.0 if self.trial.is_whole_tree else self.work.passes / self.trial.passes
        return iterations * ratio / len(self.trial.iteration_seconds)

    def _basis_bytes(self, workers: int) -> float:
        size = self.work.stages * self.work.nodes_per_stage * (self.trial.lp_rows + self.trial.lp_columns) + self.cuts(
            workers
        )
        return (self.work.passes + 1) * size

    @property
    def _warm_iterations(self) -> Sequence[float]:
        """The first iteration loads the solver and starts from no basis."""
        return self.trial.iteration_seconds[1:] or self.trial.iteration_seconds

    @property
    def _growth(self) -> float:
        """The exponent in: an iteration's time is proportional to the cuts, raised to it."""
        third = len(self._warm_iterations) // 3
        if third < 2:
            return LEAST_GROWTH
        early, late = (
            statistics.median(self._warm_iterations[third:-third]),
            statistics.median(self._warm_iterations[-third:]),
        )
        return min(STEEPEST_GROWTH, max(LEAST_GROWTH, math.log(late / early) / math.log(5 / 3)))

    def _unlimited_training_seconds(self, workers: int) -> float:
        trial, work, power = self.trial, self.work, 1 + self._growth
        if work.iterations <= self.iterations_done:
            return 0.0
        # The law is fitted to the trial's whole time, which is steadier than that of any one iteration.
        first = (1 / len(trial.iteration_seconds)) ** power if len(trial.iteration_seconds) > 1 else 0.0
        scale, full = sum(self._warm_iterations) / (1 - first), (trial.most_cuts or math.inf) / max(1, trial.cuts)

        def seconds_until(iteration: int) -> float:
            done = self._in_trials(iteration)
            return float(scale * min(done, full) ** (power - 1) * (done + (power - 1) * max(0.0, done - full)))

        alone = (seconds_until(work.iterations) - seconds_until(self.iterations_done)) * trial.solve_share**SOLVING
        serial = min(alone, STAGE_SERIAL_SECONDS * work.stages * (work.iterations - self.iterations_done))
        return float(serial + (alone - serial) * _longest_share(work.passes, trial.batch, workers))


def _longest_share(count: int, batch: int, workers: int) -> float:
    """The part of `count` that falls to the busiest worker."""
    return min(1.0, math.ceil(math.ceil(count / batch) / workers) * batch / count) if count else 0.0
