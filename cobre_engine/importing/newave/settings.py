"""`dger.dat`: the study's dates, its method, and which of the other files count."""

import re
from typing import Any

from cobre_engine.errors import Kind
from cobre_engine.importing.lines import DeckLine
from cobre_engine.importing.newave.horizon import Horizon
from cobre_engine.importing.newave.records import Layout, Record, spans

FEWEST_LINES = 64  # each version has added some at the end
# By name: the line, and the least and most value.
_BY_LINE: dict[str, tuple[int, float, float]] = {
    "months_in_a_stage": (3, 1, 1),
    "years": (4, 1, 50),
    "first_month": (6, 1, 12),
    "first_year": (7, 1900, 2200),
    "pre_years": (8, 0, 50),
    "post_years": (9, 0, 50),
    "iterations": (16, 1, 9999),
    "forward_passes": (17, 1, 9999),
    "openings": (18, 1, 9999),
    "simulated_series": (19, 0, 9999),
    "max_order": (20, 0, 12),
    "first_history_year": (21, 1800, 2200),
    "storage_by_plant": (22, 0, 1),
    "discount_percent": (26, 0, 100),
    "simulation": (27, 0, 3),
    "maintenance_years": (33, 0, 2),
    "rationing": (32, 0, 2),
    "past_inflows": (34, 0, 2),
    "itaipu": (35, 0, 1),
    "bidding": (36, 0, 1),
    "losses": (37, 0, 1),
    "el_nino": (38, 0, 1),
    "blocks_by_year": (40, 0, 1),
    "withdrawals": (41, 0, 1),
    "storage_floors": (43, 0, 1),
    "line_groups": (47, 0, 1),
    "added_load": (51, 0, 1),
    "anticipation": (55, 0, 1),
    "min_generation": (57, 0, 1),
    "risk_surface": (60, 0, 2),
    "cvar": (61, 0, 2),
    "ignores_min_outflow": (63, 0, 1),
    "plant_groups": (64, 0, 1),
}
# The later lines have moved from version to version, so they are found by how their labels start.
_BY_LABEL = {
    "seasonal_VMINT": ("SAZ. VMINT",),
    "seasonal_VMAXT": ("SAZ. VMAXT",),
    "seasonal_VMINP": ("SAZ. VMINP",),
    "seasonal_levels": ("SAZ. CFUGA",),
    "emissions": ("REST. EMISSAO",),
    "annual_term": ("AFLUENCIA ANUAL",),
    "gas": ("REST. FORNEC",),
    "wind": ("GERACAO EOLICA", "INCERTEZA GER"),
    "turbine_limits": ("REST. TURBINAMENTO", "REST. TURB"),
    "max_outflow": ("REST. DEFL",),
    "piecewise_limits": ("REST.LPP", "REST. LPP"),
    "electrical_formulas": ("REST.ELETRI", "REST. ELETRI"),
    "terminal_cuts": ("FCF POS",),
    "pumping": ("ESTACOES BOMB",),
    "diversions": ("CANAL DE DESVIO",),
    "flow_formulas": ("REST.HID. VAZAO",),
    "volume_formulas": ("REST.HID. VOLUME",),
}
# Those that tune NEWAVE's own method and reports.
_OF_METHOD = re.compile(
    r"SELECAO|JANELA|REAMOST|CONVERGE|CONSULTA|IMP|REP\.|REPRESENT|MATRIZ|DESCONS\. CONV|MOMENTO|ARQUIVOS|INICIO TESTE"
    r"|MEM\.|BASE PL|ESTADOS|SEMENTE|COMP\. COR|FUNCAO DE PROD|TRATA ARQ|ELIMINACAO|CALC\. PROD"
)
_WHOLE, _RATE = Layout("_ value", spans(0, 21), spans(21, 4)), Layout("_ value", spans(0, 21), spans(21, 5))


class Settings:
    def __init__(self, lines: list[DeckLine]) -> None:
        self.file, self._lines = lines[0].file, lines
        if len(lines) < FEWEST_LINES:
            raise lines[-1].fault(f"the file ends here, and has {FEWEST_LINES} lines or more in every version")
        self._values: dict[str, Any] = {}
        for name, (number, low, high) in _BY_LINE.items():
            record = Record(lines[number - 1], _RATE if name == "discount_percent" else _WHOLE)
            if not low <= (value := record.number("value")) <= high:
                remedy = f"Give a value from {low:g} to {high:g}, and look for a line that is missing above."
                raise record.fault(f"{record.text('_')} is {value:g}", remedy, Kind.OUT_OF_RANGE)
            self._values[name] = value if name == "discount_percent" else int(value)
        self.absent: set[str] = set()
        for name, labels in _BY_LABEL.items():
            own = [line for line in lines[FEWEST_LINES:] if line.text.upper().startswith(labels)]
            self._values[name] = max((Record(line, _WHOLE).whole("value") for line in own), default=0)
            if not own:
                self.absent.add(name)
        known = tuple(label for labels in _BY_LABEL.values() for label in labels)
        self.unknown = [  # and not switched off
            line
            for line in lines[FEWEST_LINES:]
            if not (line.text.upper().startswith(known) or _OF_METHOD.match(line.text.upper()))
            and line.text.strip()
            and set(line.text[21:25].strip()) != {"0"}
        ]

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def line(self, name: str) -> DeckLine:
        return self._lines[_BY_LINE[name][0] - 1]

    def horizon(self, most_stages: int | None) -> Horizon:
        return Horizon(self["first_year"], self["first_month"] - 1, self["years"], self["post_years"], most_stages)

    @property
    def gauges(self) -> int:
        """In each month of `vazoes.dat`."""
        return 600 if self.line("first_history_year").text[28:29] == "1" else 320

    def initial_percent(self, position: int) -> float:
        """Of the REE at that place in `ree.dat`, where the storage is not given by plant."""
        return Record(self._lines[23], Layout("storage", spans(21 + 7 * position, 5))).within("storage", 0, 100)
