"""The kinds of entity, and the names under which the files speak of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Family:
    name: str  # as in `System`, and in a column's `refers_to`
    noun: str
    file: str
    key: str  # of its list in that file
    reference: str  # the key by which other files name a member
    terms: str = "(?!)"  # a pattern for its variables in generic constraints
    limits: tuple[str, ...] = ()  # the columns that are zero in an outage
    columns: Mapping[str, str] = field(default_factory=dict)  # a field, to its column by stage if that is named apart


THERMALS = Family(
    *("thermals", "thermal", "thermals", "thermals", "thermal_id", r"thermal_\w+|anticipated_decision"),
    limits=("min_generation_mw", "max_generation_mw"),
    columns={"generation.min_mw": "min_generation_mw", "generation.max_mw": "max_generation_mw"},
)
HYDROS = Family(
    *("hydros", "hydro", "hydros", "hydros", "hydro_id", r"hydro_\w+"),
    limits=("min_turbined_m3s", "max_turbined_m3s", "min_generation_mw", "max_generation_mw"),
    columns={"diversion.max_flow_m3s": "max_diversion_m3s"},
)
BUSES = Family("buses", "bus", "buses", "buses", "bus_id", r"bus_\w+")
LINES = Family("lines", "line", "lines", "lines", "line_id", r"line_\w+", ("direct_mw", "reverse_mw"))
SOURCES = Family(
    "non_controllables", "source", "non_controllable_sources", "non_controllable_sources", "ncs_id", r"ncs_\w+"
)
STATIONS = Family(
    *("pumping_stations", "pumping station", "pumping_stations", "pumping_stations", "station_id", r"pumping_\w+"),
    limits=("min_m3s", "max_m3s"),
)
CONTRACTS = Family(
    "contracts", "contract", "energy_contracts", "contracts", "contract_id", r"contract_\w+", ("min_mw", "max_mw")
)
CONSTRAINTS = Family("generic_constraints", "constraint", "generic_constraints", "constraints", "constraint_id")
STAGES = Family("stages", "stage", "stages", "stages", "stage_id")

EQUIPMENT = (HYDROS, THERMALS, BUSES, LINES, SOURCES, STATIONS, CONTRACTS, CONSTRAINTS)
FAMILIES = {family.name: family for family in (*EQUIPMENT, STAGES)}
BY_REFERENCE = {family.reference: family for family in FAMILIES.values()}
BY_ANY_NAME = {"ncs": SOURCES} | {
    name: family
    for family in FAMILIES.values()
    for name in (
        family.name,
        family.name[:-1],
        family.noun.replace(" ", "_"),
        family.file,
        family.file[:-1],
        family.key,
    )
}
INITIAL_FILES = ("initial_conditions", "boundary_conditions")
