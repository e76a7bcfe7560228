"""The equipment of a case: what does not change from stage to stage.

Every family is in id order. A reference to another entity is its position in that order, or `NONE`.
"""

from dataclasses import dataclass

from cobre_engine.arrays import Bools, Floats, Ints, brief

NONE = -1


@dataclass(frozen=True, kw_only=True)
class Entities:
    ids: Ints
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, kw_only=True)
class Buses(Entities):
    deficit_depth_mw: Floats  # [bus, segment]; a bus's last segment is infinite, and padding is 0
    deficit_cost_per_mwh: Floats  # [bus, segment]


@dataclass(frozen=True, kw_only=True)
class Lines(Entities):
    source: Ints
    target: Ints
    efficiency: Floats  # the share of a flow that arrives


@dataclass(frozen=True, kw_only=True)
class Hydros(Entities):
    bus: Ints
    downstream: Ints
    diversion_target: Ints
    initial_storage_hm3: Floats
    dead_volume_hm3: Floats  # the reservoir's own minimum, whatever a stage's bounds say


@dataclass(frozen=True, kw_only=True)
class Thermals(Entities):
    bus: Ints
    lead_stages: Ints  # the most stages by which its dispatch is committed ahead; 0 for an ordinary plant
    initial_commitment_mw: Floats  # [thermal, stage]; for the first stages, which were decided before the study


@dataclass(frozen=True, kw_only=True)
class NonControllables(Entities):
    bus: Ints
    max_generation_mw: Floats
    curtailable: Bools


@dataclass(frozen=True, kw_only=True)
class PumpingStations(Entities):
    bus: Ints
    source: Ints  # hydro
    destination: Ints  # hydro
    consumption_mw_per_m3s: Floats


@dataclass(frozen=True, kw_only=True)
class Contracts(Entities):
    bus: Ints
    is_import: Bools


@dataclass(frozen=True, kw_only=True)
class System:
    buses: Buses
    lines: Lines
    hydros: Hydros
    thermals: Thermals
    non_controllables: NonControllables
    pumping_stations: PumpingStations
    contracts: Contracts
    generic_constraints: Entities

    __repr__ = brief
