"""A policy's future cost as a function of storage, with the rest of the state held."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from cobre_engine.analysis.columns import entity_column
from cobre_engine.analysis.runs.hydrology import Hydrology
from cobre_engine.analysis.runs.positions import entity_position, node_position, stage_position
from cobre_engine.analysis.runs.run import STORAGE, Measure, Run
from cobre_engine.analysis.water.transit import in_transit_hm3, transit_positions
from cobre_engine.arrays import Floats
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Diagnostic, Kind, PolicyError
from cobre_engine.filters import as_list, as_plain
from cobre_engine.model.state import StateVariable
from cobre_engine.names import refusal, shown
from cobre_engine.sddp.policy import NodePolicy, future_cost
from cobre_engine.store.policy.reader import open_policy
from cobre_engine.store.snapshot.fields import SCENARIOS
from cobre_engine.store.snapshot.inputs import Snapshot

_T = TypeVar("_T")
STEP_HM3 = 1e-5  # far enough to leave a kink, and too short to reach another
_COMMITMENT, _COMMITTED = "gnl_commitment_", Measure("thermals", "gnl_committed_mw", "thermal_id")
_DECIDED = Measure("thermals", "gnl_decision_mw", "thermal_id")
_OUTFLOW = Measure("hydros", "outflow_m3s", "hydro_id")
_FAR_SHARE = 0.1  # of a reservoir's useful storage
_LIMIT_TOLERANCE = 1e-6  # a simulated storage may pass its limit by the solver's tolerance


class WaterPricer:
    """The future cost after one node as a function of storage, in dollars of that stage."""

    def __init__(
        self,
        run: Run,
        stage_id: int | None,
        inflows_m3s: Mapping[Any, Sequence[float]] | None = None,
        markov_state: int | str | None = None,
    ) -> None:
        self._run, self.position = run, stage_position(run.inputs, stage_id)
        self._index = node_position(run.inputs, self.position, markov_state)
        self.stage, self.place = run.inputs.stages[self.position], run.inputs.chain.nodes[self._index]
        self._has_future = self.stage.successor is not None or run.inputs.has_end_value
        self.hydrology = Hydrology(run.inputs.in_layer(self.place.layer))
        self._scenarios = run.scenarios_at(self._index) if run.has("costs") else np.zeros(0, dtype=bool)
        stored = open_policy(run.results.policy_directory, stages=[self.stage.id])
        self.warnings = list(stored.warnings)
        _check_fits(run.inputs, stored.inputs)
        chain = (stored.inputs or run.inputs).chain  # the policy's goes on through any extra years
        self._whole, self._hydros = stored.policy.nodes[chain.holder_of_cuts(self._index)], len(self.hydrology.ids)
        self._node = _in_storage_alone(self._whole, self._state(inflows_m3s or {}), self._hydros)

    def at(self, storage_hm3: Floats) -> tuple[float, Floats]:
        """The future cost and its gradient."""
        if not self._has_future:
            return 0.0, np.zeros(self._hydros)
        cost, gradient = future_cost(self._node, storage_hm3)
        return self.stage.discount * cost, self.stage.discount * gradient

    def value_per_hm3(self, storage_hm3: Floats, hydro: int, side: int = 1) -> float:
        """The saving from more water, or with `side` -1 the cost of less. They differ where cuts meet."""
        moved = storage_hm3.copy()
        moved[hydro] += side * STEP_HM3
        return 0.0 - float(self.at(moved)[1][hydro])

    def default_storage(self) -> tuple[Floats, str]:
        """Where the policy goes, if the run tells: its cuts are tight only there."""
        if self._is_simulated("hydros"):
            storage = self._mean(STORAGE)[self.position]
            return storage, f"the simulation's mean at the end of this stage{self.place.in_state}"
        if (visited := self._recent_states()) is not None:
            return visited[: self._hydros], "the mean of the later half of the states that training visited"
        capacity = self.hydrology.max_hm3[self.position]
        return np.minimum(self.hydrology.initial_hm3, capacity), "the case's initial storage"

    def given_storage(self, storage_hm3: Mapping[Any, float]) -> dict[int, float]:
        """By position, once each is known to fit its reservoir."""
        named = _by_position(self._run.inputs, storage_hm3, "storage_hm3")
        given = {hydro: _number(value, "storage_hm3") for hydro, value in named.items()}
        for hydro, value in given.items():
            most = self.hydrology.max_hm3[:, hydro].max()
            if not -_LIMIT_TOLERANCE <= value <= most * (1 + _LIMIT_TOLERANCE) + _LIMIT_TOLERANCE:
                message = (
                    f"Hydro {self.hydrology.ids[hydro]} ({self.hydrology.names[hydro]}) cannot hold {value:g} hm³."
                )
                raise refusal("storage_hm3", message, f"Give a storage from 0 to {most:.9g} hm³, dead volume included.")
        return given

    def caveats(self, storage_hm3: Floats) -> Iterator[Diagnostic]:
        cost, gradient = self.at(storage_hm3)
        if not self._has_future:
            message = f"Stage {self.stage.id} is the last, so water left after it is worth nothing to this policy."
            yield Diagnostic(
                "NoFutureCost",
                message,
                "Ask for an earlier stage, or train with `policy.end_value` or `policy.boundary`.",
            )
        elif not gradient.any() and cost == self.stage.discount * self._node.floor:
            message = "No cut rises above the future cost's floor at this storage, so the policy values no water here."
            yield Diagnostic("NoCutApplies", message, "If that is unexpected, train further, or from a storage nearby.")

    def far_from_simulated(self, given: Mapping[int, float]) -> Iterator[Diagnostic]:
        if not given or not self._is_simulated("hydros") or not self._has_future:
            return
        seen = self._run.series(STORAGE)[self._scenarios, self.position]
        margin = _FAR_SHARE * (self.hydrology.max_hm3 - self.hydrology.min_hm3)[self.position] + _LIMIT_TOLERANCE
        low, high = seen.min(axis=0) - margin, seen.max(axis=0) + margin
        if far := [int(self.hydrology.ids[k]) for k, hm3 in given.items() if not low[k] <= hm3 <= high[k]]:
            message = (
                f"No simulated scenario ends this stage near the storage given for hydro {shown(far)[1:-1]}. Cuts are"
                " tight only where training went, so the future cost may be too low here and the values off."
            )
            yield Diagnostic("StorageNotVisited", message, "For a firm figure, train a variant that starts there.")

    def _is_simulated(self, table: str) -> bool:
        """Whether some scenario of that table passes through the node."""
        return self._run.has(table) and bool(self._scenarios.any())

    def _mean(self, measure: Measure) -> Floats:
        """[stage, entity], over the scenarios that pass through the node."""
        return np.asarray(self._run.weights.given(self._scenarios).mean(self._run.series(measure)[self._scenarios]))

    def _recent_states(self) -> Floats | None:
        states = self._whole.states
        return None if states is None or not len(states) else np.asarray(states[len(states) // 2 :].mean(axis=0))

    @property
    def default_commitments(self) -> str | None:
        if not any(variable.type.startswith(_COMMITMENT) for variable in self._run.inputs.state_variables):
            return None
        if self._is_simulated("thermals"):
            return "the simulation's mean"
        return "the case's initial ones" if self._recent_states() is None else "the mean of those that training visited"

    def _with_commitments(self) -> Floats:
        """A state that holds the power which anticipated thermals have been told to make in the coming stages."""
        inputs, visited = self._run.inputs, self._recent_states()
        state = (inputs.initial_state if visited is None else visited).copy()
        positions = {stage.id: position for position, stage in enumerate(inputs.stages)}
        for index, variable in enumerate(inputs.state_variables if self._is_simulated("thermals") else ()):
            if variable.type.startswith(_COMMITMENT):
                due: int | None = self.stage.id
                for _ in range(int(variable.type.removeprefix(_COMMITMENT))):
                    due = None if due is None else inputs.stages[positions[due]].successor
                committed_mw = self._mean(_COMMITTED.of(_anticipated_ids(inputs)))
                plant = _anticipated_ids(inputs).index(variable.entity_id)
                state[index] = self._past_the_horizon(variable) if due is None else committed_mw[positions[due], plant]
        return state

    def _past_the_horizon(self, commitment: StateVariable) -> float:
        """No simulated stage delivers it, so it is read where it was decided: in the study, or before."""
        inputs, due = self._run.inputs, self.position + int(commitment.type.removeprefix(_COMMITMENT))
        plant = inputs.ids["thermals"].tolist().index(commitment.entity_id)
        ahead = inputs.field("thermals", "commits_ahead")[: self.position + 1, plant, 0]
        for stage in np.flatnonzero(np.arange(len(ahead)) + ahead == due):
            return float(self._mean(_DECIDED.of([commitment.entity_id]))[stage, 0])
        return float(inputs.field("thermals", "initial_commitment_mw")[0, plant, due : due + 1].sum())

    def _state(self, inflows_m3s: Mapping[Any, Sequence[float]]) -> Floats:
        """Where the policy goes, with these inflows. Its storage is of no account."""
        inputs, state = self._run.inputs, self._with_commitments()
        for family in FAMILIES.values():
            for kind, column in family.final_states.items():
                if self._is_simulated((table := family.table_with(column)).name):
                    simulated = self._mean(Measure(table.name, column, entity_column(table)))
                    own = [variable.type == kind for variable in inputs.state_variables]
                    state[own] = simulated[self.position, inputs.members(family.name, table.only_with)]
        if (in_transit := transit_positions(inputs)) and self._is_simulated("hydros"):
            state[in_transit] = in_transit_hm3(inputs, self.position, self._mean(_OUTFLOW))
        is_lag = np.array([variable.type.startswith("inflow_lag") for variable in inputs.state_variables], bool)
        lags = _expected_lags(inputs, inputs.initial_state[is_lag].reshape(-1, max(1, self._hydros)), self._index)
        for hydro, given in _by_position(inputs, inflows_m3s, "inflows_m3s").items():
            given = [_number(value, "inflows_m3s") for value in as_list(given)]
            if len(given) > len(lags):
                message = f"The policy remembers {len(lags)} inflows of a plant, and {len(given)} are given."
                raise refusal("inflows_m3s", message, "Give no more than that, the latest first.")
            lags[: len(given), hydro] = given
        state[is_lag] = lags.ravel()
        return state


def _anticipated_ids(inputs: Snapshot) -> list[int]:
    return sorted({variable.entity_id for variable in inputs.state_variables if variable.type.startswith(_COMMITMENT)})


def _check_fits(inputs: Snapshot, trained_on: Snapshot | None) -> None:
    def shape(snapshot: Snapshot) -> object:
        nodes = [(snapshot.stages[node.stage].id, node.state_id) for node in snapshot.chain.nodes]
        return nodes, [(v.type, v.entity_id) for v in snapshot.state_variables]

    if trained_on is not None and shape(trained_on.reported) != shape(inputs):
        message = "The policy that these results name has been replaced by one of another system."
        raise PolicyError.of(Kind.INCOMPATIBLE_POLICY, message, "Train or simulate into this folder again.")


def _number(value: object, field: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise refusal(field, f"{field} cannot hold {shown(value)}.", "Give finite numbers.")
    return float(value)


def _by_position(inputs: Snapshot, given: Mapping[Any, _T], field: str) -> dict[int, _T]:
    found: dict[int, _T] = {}
    for key, value in given.items():
        if (hydro := entity_position(inputs, "hydros", as_plain(key), field)) in found:
            raise refusal(field, f"Hydro {inputs.ids['hydros'][hydro]} is given twice.", "Give it by id or by name.")
        found[hydro] = value
    return found


def _expected_lags(inputs: Snapshot, initial_lags: Floats, target: int) -> Floats:
    """[lag, hydro] at the end of a node: the inflow model run from the initial lags with each node's mean noise.

    A node starts from the mean of what its parents end with, each weighed by the probability of coming through it.
    """
    chain, truncates = inputs.chain, inputs.field(SCENARIOS, "negative_inflow")[0, 0, 1]  # its `truncates_lag`
    arriving: dict[int, list[tuple[float, Floats]]] = {index: [(1.0, initial_lags)] for index in chain.by_stage[0]}
    lags = initial_lags
    for index, node in enumerate(chain.nodes[: target + 1] if len(initial_lags) else ()):
        own, (weights, incoming) = inputs.in_layer(node.layer), zip(*arriving.get(index, [(0.0, lags)]), strict=True)
        lags = np.average(incoming, axis=0, weights=np.array(weights) / sum(weights) if sum(weights) else None)
        coefficients = own.field("hydros", "lag_coefficients")[node.stage]
        inflow = inputs.mean_draws("hydros", index) + (coefficients.T * lags).sum(axis=0)
        lags = np.vstack((np.maximum(inflow, 0.0) if truncates else inflow, lags[:-1]))
        for child, probability in node.children:
            arriving.setdefault(child, []).append((chain.probabilities[index] * probability, lags))
    return lags


def _in_storage_alone(node: NodePolicy, state: Floats, hydros: int) -> NodePolicy:
    """The cuts with the rest of the state fixed, so that each reading is a small product."""
    gradient = node.cuts.gradient
    intercept = node.cuts.intercept + gradient[:, hydros:] @ state[hydros:]
    return replace(node, cuts=replace(node.cuts, intercept=intercept, gradient=gradient[:, :hydros].copy()))
