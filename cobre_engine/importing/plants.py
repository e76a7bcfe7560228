"""The registry of hydro plants, `hidr.dat`, which NEWAVE and DECOMP share."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from cobre_engine.errors import Kind
from cobre_engine.importing.source import Source, fault

GRAVITY = 0.00981  # MW for each m³/s and metre of head, without losses
_MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")
_SIZES = {plants * size: size for plants in (320, 600) for size in (792, 832)}  # of file and record, in bytes


class UnitSet(NamedTuple):
    """Equal machines. The figures are those of one."""

    units: int
    power_mw: float
    flow_m3s: float
    head_m: float


@dataclass(frozen=True)
class Plant:
    """One record of the registry. A deck's modifications make others with `dataclasses.replace`."""

    code: int
    name: str
    gauge: int  # "posto"
    subsystem: int
    downstream: int  # 0 for none
    diverts_to: int
    min_volume_hm3: float
    max_volume_hm3: float
    spillway_volume_hm3: float
    diversion_volume_hm3: float
    reference_volume_hm3: float
    regulation: str  # M monthly, S weekly, D daily
    level_coefficients: tuple[float, ...]  # m from hm³, the constant first
    area_coefficients: tuple[float, ...]  # km² from m
    evaporation_mm: tuple[float, ...]  # January first
    unit_sets: tuple[UnitSet, ...]  # always five
    set_count: int  # how many of them are in use
    base_units: int
    turbine: int  # 1 Francis, 2 Kaplan, 3 Pelton
    specific_productivity: float  # MW for each m³/s and metre
    loss: float
    loss_is_percent: bool  # else metres
    mean_tailrace_m: float
    tailraces: tuple[tuple[float, tuple[float, ...]], ...]  # the level of the lake below, and m from m³/s at it
    spillage_raises_tailrace: bool
    min_outflow_m3s: float
    forced_outage_percent: float  # TEIF
    planned_outage_percent: float  # IP

    @property
    def sets(self) -> tuple[UnitSet, ...]:
        return self.unit_sets[: self.set_count]

    @property
    def availability(self) -> float:
        return (1 - self.forced_outage_percent / 100) * (1 - self.planned_outage_percent / 100)

    def level_m(self, volume_hm3: float) -> float:
        return sum(a * volume_hm3**k for k, a in enumerate(self.level_coefficients))

    def mean_level_m(self, low_hm3: float, high_hm3: float) -> float:
        """∫ level dv / (high − low): the level at which the water between two volumes is turbined."""
        if high_hm3 - low_hm3 < 1e-6:
            return self.level_m(high_hm3)
        terms = enumerate(self.level_coefficients, 1)
        return sum(a * (high_hm3**k - low_hm3**k) / k for k, a in terms) / (high_hm3 - low_hm3)

    def net_head_m(self, level_m: float) -> float:
        """Down to the mean tailrace, less the hydraulic loss."""
        gross = level_m - self.mean_tailrace_m
        return max(0.0, gross * (1 - self.loss / 100) if self.loss_is_percent else gross - self.loss)

    def productivity(self, level_m: float) -> float:
        """MW for each m³/s, with the lake at that level."""
        return self.specific_productivity * self.net_head_m(level_m)

    def geometry_rows(self, low_hm3: float, high_hm3: float, points: int = 11) -> list[dict[str, Any]]:
        """Rows of `hydro_geometry`. The fitted curves may dip or go below zero, which a lake cannot."""
        volumes = np.linspace(low_hm3, high_hm3, points) if high_hm3 - low_hm3 > 1e-3 else np.array([high_hm3])
        levels = np.maximum.accumulate([self.level_m(volume) for volume in volumes])
        areas = np.maximum.accumulate(np.maximum(0.0, Polynomial(self.area_coefficients)(levels)))
        return [
            {"hydro_id": self.code, "volume_hm3": volume, "height_m": level, "area_km2": area}
            for volume, level, area in zip(volumes, levels, areas, strict=True)
        ]


def read_plants(source: Source, name: str = "hidr.dat") -> dict[int, Plant]:
    """By code, without the empty records."""
    from inewave.newave import Hidr

    file = source.need(name, "it is the registry of hydro plants")
    data = source.read(file)
    if len(data) not in _SIZES:
        clause = f"has {len(data):,} bytes, not the {min(_SIZES):,} of 320 plants nor another whole registry's"
        clause += f": it ends in record {len(data) // 792 + 1}"
        raise fault(Kind.PARSE_ERROR, file, None, clause, "It is cut off, or was copied as text. Download it again.")
    size = _SIZES[len(data)]
    starts = range(0, len(data), size)
    rows = Hidr.read(b"".join(_ascii_texts(data[at : at + size]) for at in starts)).cadastro.to_dict("index")
    names = {code: data[at : at + 12].decode("latin-1").strip(" \0") for code, at in enumerate(starts, 1)}
    plants = {code: _plant(code, names[code], row) for code, row in rows.items() if names[code]}
    for plant in plants.values():
        if not all(math.isfinite(value) for value in _numbers(tuple(vars(plant).values()))):
            clause = f"has a value that is no number in record {plant.code} ({plant.name})"
            raise fault(Kind.PARSE_ERROR, file, None, clause, "It is damaged. Download it again.")
    return plants


def _ascii_texts(record: bytes) -> bytes:
    """inewave reads the name and the remark as UTF-8."""
    return b" " * 12 + record[12:-56] + b" " * 51 + record[-5:]


def _numbers(values: tuple[Any, ...]) -> Iterator[float]:
    for value in values:
        if isinstance(value, tuple):
            yield from _numbers(value)
        elif isinstance(value, float):
            yield value


def _plant(code: int, name: str, row: Mapping[str, Any]) -> Plant:
    def number(column: str) -> float:
        return float(str(np.float32(row[column])))  # as it was typed: 0.803, not 0.80299997

    def curve(pattern: str) -> tuple[float, ...]:
        return tuple(float(row[pattern.format(k)]) for k in range(5))

    def unit_set(k: int) -> UnitSet:
        figures = (number(f"{figure}_nominal_conjunto_{k}") for figure in ("potencia", "vazao", "queda"))
        return UnitSet(int(row[f"maquinas_conjunto_{k}"]), *figures)

    return Plant(
        code=code,
        name=name,
        gauge=int(row["posto"]),
        subsystem=int(row["submercado"]),
        downstream=int(row["codigo_usina_jusante"]),
        diverts_to=int(row["desvio"]),
        min_volume_hm3=number("volume_minimo"),
        max_volume_hm3=number("volume_maximo"),
        spillway_volume_hm3=number("volume_vertedouro"),
        diversion_volume_hm3=number("volume_desvio"),
        reference_volume_hm3=number("volume_referencia"),
        regulation=row["tipo_regulacao"],
        level_coefficients=curve("a{}_volume_cota"),
        area_coefficients=curve("a{}_cota_area"),
        evaporation_mm=tuple(number(f"evaporacao_{month}") for month in _MONTHS),
        unit_sets=tuple(unit_set(k) for k in range(1, 6)),
        set_count=int(row["numero_conjuntos_maquinas"]),
        base_units=int(row["numero_unidades_base"]),
        turbine=int(row["tipo_turbina"]),
        specific_productivity=number("produtibilidade_especifica"),
        loss=number("perdas"),
        loss_is_percent=row["tipo_perda"] == 1,
        mean_tailrace_m=number("canal_fuga_medio"),
        tailraces=tuple(
            (number(f"referencia_jusante_{k}"), curve(f"a{{}}_jusante_{k}"))
            for k in range(1, 1 + min(6, int(row["numero_polinomios_jusante"])))
        ),
        spillage_raises_tailrace=bool(row["influencia_vertimento_canal_fuga"]),
        min_outflow_m3s=number("vazao_minima_historica"),
        forced_outage_percent=number("teif"),
        planned_outage_percent=number("ip"),
    )
