"""The October 2023 deck against what NEWAVE printed for it."""

import gzip
import json
import re
from collections import defaultdict

import numpy as np
import pytest
from pytest import approx

import cobre_engine

DECK = "decks/newave-2023-10"


@pytest.fixture(scope="module")
def case(reference_cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("october") / "case"
    return cobre_engine.load_case(cobre_engine.import_case(reference_cases / DECK, folder, stages=51).case_directory)


@pytest.fixture(scope="module")
def printed(reference_cases):
    """The text of pmo.dat from one heading to the next."""
    text = gzip.decompress((reference_cases / DECK / "official/pmo.dat.gz").read_bytes()).decode("latin-1")
    return lambda start, end: text.partition(start)[2].partition(end)[0]


def test_subsystems(case):
    rows = cobre_engine.inspect_case(case.directory, entity="subsystems").table.to_pydict()
    figures = {
        "max_stored_energy_mwmonth": [204_602.5, 20_457.8, 51_715.8, 15_732.5],
        "initial_stored_energy_mwmonth": [146_144.9, 14_259.4, 33_423.2, 12_532.1],
        "mean_natural_energy_mwavg": [23_636, 13_279, 3_203, 2_430],
        "load_mwavg": [46_230, 12_940, 12_690, 7_700],
    }
    assert {name: rows[name][:4] for name in figures} == {name: approx(own, rel=1e-3) for name, own in figures.items()}
    assert [s.thermals.max_mw[0].sum() for s in case.stages[:3]] == approx([20_655.7, 22_075.6, 21_436.7], abs=0.1)
    assert [s.thermals.min_mw[0].sum() for s in case.stages[:3]] == approx([3_181.7, 4_023.2, 5_287.3], abs=0.1)


@pytest.mark.parametrize(
    ("field", "start", "end"),
    [
        ("max_mw", "GERACAO TERMICA MAXIMA POR USINA", "GERACAO TERMICA MINIMA POR USINA"),
        ("min_mw", "GERACAO TERMICA MINIMA POR USINA", "INDISPONIBILIDADE PROGRAMADA (%)"),
    ],
)
def test_each_thermal_in_each_month(case, printed, field, start, end):
    by_plant, code = defaultdict(list), None
    for lead, values in re.findall(r"(?m)^(.{24})202[3-7]((?: +\d+\.\d+){12})", printed(start, end)):
        code = int(lead[:7]) if lead.strip() else code
        by_plant[code] += map(float, values.split())
    ours = np.array([getattr(stage.thermals, field)[0] for stage in case.stages]).T
    assert ours == approx(np.array([by_plant[code][9:] for code in case.system.thermals.ids]), abs=0.06)


def test_each_hydro(case, printed):
    hydros, table = case.system.hydros, printed("PRODUTIBILIDADES DAS USINAS", "PRODUTIBILIDADES ACUMULADAS")
    productivity = dict(re.findall(r"(?m)^  (\S.{11}) +(\d\.\d{4})", table)[::-1])  # the first of each: PRODT
    expected = [float(productivity[name.ljust(12)]) for name in hydros.names]
    assert case.stages[0].hydros.productivity_mw_per_m3s == approx(expected, abs=1e-4)
    links = re.findall(r"(?m)^ +(\d+) .{13} +(\d+) ", printed("CASCATA DAS USINAS", "CONFIGURACOES POR ENTRADA"))
    plants = json.loads((case.directory / "system/hydros.json").read_text("utf-8"))["hydros"]
    assert {own["id"]: own["downstream_id"] or 0 for own in plants} == {int(a): int(b) for a, b in links}


def test_prices_of_water(case):
    """NEWAVE prints them for an hm³ a month, which is 1/2.63 m³/s."""
    prices = case.stages[0].hydros.prices
    assert np.median(prices.withdrawal_below) == approx(19_869.81 * 2.63, rel=1e-3)
    assert prices.outflow_below == approx(918.55 * 2.63, rel=5e-3)
