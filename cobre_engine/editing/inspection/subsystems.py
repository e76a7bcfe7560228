"""Each bus in the sector's terms, before any run."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.editing.inspection.resolved import Resolved
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.natural_energy import energy_account, long_term_mean_m3s


def subsystem_columns(case: Case, t: int) -> dict[str, Floats]:
    """[bus], in the stage at position `t`. What varies with the Markov state is a mean over the states."""
    layers, chain = Resolved(case).layers, case.markov
    nodes = chain.by_stage[t]
    by_state = [_in_one_state(layers[chain.nodes[node].layer], t) for node in nodes]
    weights = chain.probabilities[nodes] if len(nodes) > 1 else None
    columns = {name: np.average([own[name] for own in by_state], axis=0, weights=weights) for name in by_state[0]}
    account = energy_account(case)
    initial, most = account.stored_mwmonth(0, case.system.hydros.initial_storage_hm3), account.max_stored_mwmonth(0)
    return {
        "max_stored_energy_mwmonth": account.max_stored_mwmonth(t),
        "initial_stored_energy_mwmonth": initial,
        "initial_stored_energy_share": initial / np.where(most > 0, most, np.nan),
        **columns,
    }


def _in_one_state(resolved: Resolved, t: int) -> dict[str, Floats]:
    case = resolved.case
    stage, system, account = case.stages[t], case.system, energy_account(case)
    shares = stage.block_hours / stage.hours
    return {
        "mean_natural_energy_mwavg": account.natural_mwavg(t, resolved.inflows.mean[t]),
        "long_term_natural_energy_mwavg": account.natural_mwavg(t, long_term_mean_m3s(Context(case))[t]),
        "load_mwavg": np.nan_to_num(resolved.loads.mean[t]) * (shares @ stage.buses.load_factor),
        "thermal_min_mwavg": np.bincount(system.thermals.bus, shares @ stage.thermals.min_mw, len(system.buses)),
        "thermal_max_mwavg": np.bincount(system.thermals.bus, shares @ stage.thermals.max_mw, len(system.buses)),
    }
