"""Water values at one stage and one storage."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cobre_engine.analysis.figures import rounded
from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.runs.convergence import not_converged
from cobre_engine.analysis.runs.positions import entity_position
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.runs.sampling import is_risk_averse
from cobre_engine.analysis.status import state_warnings
from cobre_engine.analysis.water.data import Kink, MarkovState, WaterValue, WaterValues
from cobre_engine.analysis.water.pricer import WaterPricer
from cobre_engine.arrays import Floats
from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.filters import as_list


def water_values(
    output_dir: PathArgument,
    stage_id: int | None = None,
    storage_hm3: Mapping[Any, float] | None = None,
    inflows_m3s: Mapping[Any, Sequence[float]] | None = None,
    ids: Sequence[int | str] = (),
    markov_state: int | str | None = None,
) -> WaterValues:
    """The policy's future cost at the end of a stage, by default the first, and the saving from one more hm³.

    `storage_hm3` and `inflows_m3s` (the latest first) are by a hydro's id or name. `ids` are the hydros to list.
    `markov_state`, by id or name, is the stage's most likely one by default.
    """
    run = Run(output_dir)
    pricer = WaterPricer(run, stage_id, inflows_m3s, markov_state)
    given, count = pricer.given_storage(storage_hm3 or {}), len(pricer.hydrology.ids)
    listed = sorted({entity_position(run.inputs, "hydros", id_, "ids") for id_ in as_list(ids)}) or list(range(count))
    storage, default = pricer.default_storage() if len(given) < count else (np.zeros(count), None)
    storage[list(given)] = list(given.values())
    has_lags = any(variable.type.startswith("inflow_lag") for variable in run.inputs.state_variables)
    data = WaterValues(
        stage_id=pricer.stage.id,
        markov_state=pricer.place.state_id,
        markov_states=list(_states(run.inputs.chain, pricer.position)),
        future_cost=pricer.at(storage)[0],
        discount_factor=pricer.stage.discount,
        currency=run.currency,
        risk_adjusted=is_risk_averse(run.results.training_inputs or run.inputs),
        default_storage=default,
        default_inflows="those expected from the case's past inflows" if has_lags else None,
        default_commitments=pricer.default_commitments,
        water_values=[_value(pricer, storage, hydro) for hydro in listed],
        kinks=list(_kinks(pricer, storage, listed)),
    )
    doubts = [*pricer.warnings, *pricer.caveats(storage), *pricer.far_from_simulated(given), *not_converged(run)]
    data.warnings = [*state_warnings(run.results), *doubts]
    return data


def _states(chain: MarkovChain, stage: int) -> Iterator[MarkovState]:
    for index in chain.by_stage[stage]:
        if (node := chain.nodes[index]).state_id is not None:
            yield MarkovState(
                id=node.state_id, name=str(node.state_name), probability=rounded(chain.probabilities[index])
            )


def _value(pricer: WaterPricer, storage: Floats, hydro: int) -> WaterValue:
    value, mwh = pricer.value_per_hm3(storage, hydro), pricer.hydrology.mwh_per_hm3[pricer.position, hydro]
    return WaterValue(
        hydro_id=int(pricer.hydrology.ids[hydro]),
        name=pricer.hydrology.names[hydro],
        storage_hm3=rounded(storage[hydro]),
        value_per_hm3=rounded(value),
        value_per_mwh=rounded(value / mwh) if mwh > 0 else None,
    )


def _kinks(pricer: WaterPricer, storage: Floats, hydros: list[int]) -> Iterator[Kink]:
    for hydro in hydros:
        more, less = (pricer.value_per_hm3(storage, hydro, side) for side in (1, -1))
        if storage[hydro] > 0 and not math.isclose(more, less, rel_tol=1e-6, abs_tol=1e-9):
            yield Kink(hydro_id=int(pricer.hydrology.ids[hydro]), loss_per_hm3=less)
