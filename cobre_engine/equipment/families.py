"""The list of equipment families, and what follows from it."""

from typing import Any

from cobre_engine.equipment.batteries import BATTERIES
from cobre_engine.equipment.buses import BUSES
from cobre_engine.equipment.contracts import CONTRACTS
from cobre_engine.equipment.generic_constraints import GENERIC_CONSTRAINTS
from cobre_engine.equipment.hydros import HYDROS
from cobre_engine.equipment.lines import LINES
from cobre_engine.equipment.non_controllables import NON_CONTROLLABLES
from cobre_engine.equipment.price_processes import PRICE_PROCESSES
from cobre_engine.equipment.pumping_stations import PUMPING_STATIONS
from cobre_engine.equipment.regimes import REGIMES
from cobre_engine.equipment.thermals import THERMALS
from cobre_engine.model.family import Family
from cobre_engine.model.state import State
from cobre_engine.model.system import System

# The order is that of the states in a stored policy, so a new family goes at the end.
_FAMILIES: tuple[Family[Any, Any], ...] = (
    HYDROS,
    THERMALS,
    LINES,
    BUSES,
    PUMPING_STATIONS,
    CONTRACTS,
    NON_CONTROLLABLES,
    GENERIC_CONSTRAINTS,
    BATTERIES,
    PRICE_PROCESSES,
    REGIMES,
)
FAMILIES = {family.name: family for family in _FAMILIES}
REGISTRIES = {family.name: family.registry for family in _FAMILIES}
NOISE_FAMILIES = {family.noise: family.name for family in _FAMILIES if family.noise}
ROW_VARIABLES = {
    name: variable._replace(family=family.name) for family in _FAMILIES for name, variable in family.variables.items()
}


def family_states(system: System) -> dict[str, State]:
    """The state's layout, up to the inflow lags."""
    return {family.name: family.state(system.families[family.name]) for family in _FAMILIES}
