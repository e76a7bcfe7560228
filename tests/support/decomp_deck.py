"""A made-up DECOMP deck, small enough to solve by hand, written in the columns of the program's manual.

Two weeks from 23 November 2024, in blocks of 68 and 100 hours, and the 600 hours that are left of December, dry or wet.
ALTO holds 500 hm³ of its 1,000 and makes 0.9 MW for each of 200 m³/s. It flows to BAIXO, which holds nothing and makes
0.45 MW for each of 300. GAS, at 100 R$/MWh, meets the rest of 600 MW in the south-east and 50 in the south.
"""

import struct

import numpy as np

from tests.support.newave_deck import as_downloaded, plant

DADGER = """\
TE  PMO DE NOVEMBRO - REVISÃO 0
& SUBSISTEMAS
SB   1   SE
SB   2   S
UH    1   1        50.00               0
UH    2   1         0.00               0
CT    7   1   GAS        1    10.01000.    100.00 10.01000.    100.00
DP   1    1   2         600.0      68.0     600.0     100.0
DP   1    2   2          50.0      68.0      50.0     100.0
DP   2    1   2         600.0      68.0     600.0     100.0
DP   2    2   2          50.0      68.0      50.0     100.0
DP   3    1   2         600.0     200.0     600.0     400.0
DP   3    2   2          50.0     200.0      50.0     400.0
CD   1    1   1PDEF      1   100.0   5000.00100.0   5000.00
CD   1    2   1PDEF      1   100.0   5000.00100.0   5000.00
IA   1   SE   S           100       100       100       100
TX    0.0
GP   0.0000001
NI   30
DT  23   11   2024""".splitlines()
NO_ORDERS = ["GS   1   2", "GS   2   3", "GS   3   5"]
DRY = 0.25  # its chance


def registry():
    def placed(record, gauge, downstream=0):
        return record[:12] + struct.pack("<i8x3i", gauge, 1, 0, downstream) + record[36:]

    plants = {
        1: placed(plant("ALTO", (100, 1100), (150, 0), 50, [(2, 90, 100, 100)], rain=31), 1, 2),
        2: placed(plant("BAIXO", (10, 30, 20), (70, 0), 20, [(1, 135, 300, 50)], "D"), 2),
        3: placed(plant("CANAL", (5, 5), (40, 0), 20, [(1, 18, 100, 20)], "D"), 3),
        66: placed(plant("ITAIPU", (5, 5), (150, 0), 50, [(2, 90, 100, 100)], "D"), 66),
    }
    return b"".join(plants.get(code, b" " * 12 + bytes(780)) for code in range(1, 321))


def flows(year=2024):
    """ALTO gets 50 m³/s in the weeks, then 20 or 100. BAIXO gets 10 more, and ITAIPU 200. October had 80 at ALTO."""
    records = np.zeros((23, 320), "<i4")
    records[0, :6], records[2, :6] = (4, 3, 1, 1, 2, 320), (2, 6, 11, year, 0, 0)
    records[3, :4] = np.array([1, 1, DRY, 1 - DRY], "<f4").view("<i4")
    records[4:12, 0], records[4:12, 1], records[4:12, 65] = (50, 50, 20, 100) * 2, 10, 200
    records[22, 0] = 80
    return records.tobytes()


def orders(first_week=(40, 40), costs=(30, 30)):
    """Plant 8, in the south-east. It has orders of 20 MW on average in week 2 and December's three, and then none."""
    power = [first_week, (45, 3), *[(20, 20)] * 3, *[(0, 0)] * 4]
    hours = [("68.", "100.")] * 5 + [("", "")] * 4
    weeks = [
        f"GL    8   1   {week:2}   {mw[0]:10.1f}{own[0]:>5}{mw[1]:10.1f}{own[1]:>5}"
        for week, (mw, own) in enumerate(zip(power, hours, strict=True), 1)
    ]
    return [
        "TG    8   1   GNL        1   " + "".join(f"  0.0 60.0{cost:10.2f}" for cost in costs),
        *NO_ORDERS,
        "NL    8   1   2",
        *weeks,
    ]


def write_deck(folder, more=(), files=None):
    """`more` are further lines of dadger. `files` replaces files, and None removes one."""
    usual = {
        "caso.dat": ["rv0"],
        "rv0": ["dadger.rv0", "vazoes.rv0", "hidr.dat", "mlt.dat", "perdas.dat", "dadgnl.rv0"],
        "dadger.rv0": [*DADGER, *more],
        "dadgnl.rv0": NO_ORDERS,
        "vazoes.rv0": flows(),
        "hidr.dat": registry(),
    }
    folder.mkdir(parents=True)
    for name, data in as_downloaded(usual | (files or {})).items():
        (folder / name).write_bytes(data)
    return folder


def _records(size, *contents):
    """Each is a list of whole numbers, of reals and of bytes."""

    def packed(part):
        return part if isinstance(part, bytes) else struct.pack("<d" if isinstance(part, float) else "<i", part)

    return b"".join(b"".join(map(packed, parts)).ljust(size, b"\0") for parts in contents)


def newave_cuts(coefficients, by_plant=True, month=12):
    """A study from November 2024 with CVaR (tail 25%, weight 40%), and its one cut for the end of `month`.

    After the intercept come, by plant: orders [subsystem, block, month ahead], a blank, storage, and three lags of
    each inflow. By REE: stored energy, three lags of natural energy, orders.
    """
    size, plants = 16 + 8 * 30, ([1, 1, 1, 0, 1, 24], [2, 2, 2, 0, 1, 24])
    general = [300000, size, 0, 1, 0, 24, 0, 12, 1, 1, 2, 2024, 11, 2, 0, 2, 2, 0, 0, 1, 0, 1, 2, 0, b" " * 20]
    general += [0, 0, 0, 0, *((11, 24, size, 0, 0, 0) if by_plant else (0, 0, 0, 11, 24, size))]
    subsystems = [1, 0, 1, b"SUDESTE   " * 3, 1, 1, 2]
    contents = [general, [0] * 11 + [1] * 13, *[[]] * 6, [1, *[0.25] * 48, *[0.4] * 48], [2, 1, 2, 1, 1], subsystems]
    header = _records(46080, *contents, [0, 0, 1, 3, 0, 0, 2, 6], [2], *([*own, *[1] * 24] for own in plants))
    cut = _records(size, [0, 1, 1, 0, *map(float, coefficients)], [11, 2024, month, 2024])
    return {"cortesh.dat": header, "cortes-012.dat": cut}


def stored_cuts(intercept, per_hm3, day=23):
    """DECOMP's mapcut and cortdeco, with the same cut on ALTO after each week. In thousands of R$."""
    head = [[1, 2, 2, 2, 4, 2, 1, 0, 0], [200, day, 11, 2024], [1, 2], *[[]] * 15, [1, 1, 2, 2]]
    layout = _records(48020, *head, [1, 3, 2, 0, 0, 1, 2, 3, 2, 2, 2], *[[0]] * 6)
    cuts = _records(200, *([earlier, float(intercept), float(per_hm3), 0.0] for earlier in (0, 0, 1)))
    return {"mapcut.rv0": layout, "cortdeco.rv0": cuts}


def printed_cuts(*cuts):
    """`dec_fcf_cortes`. Each cut is a list of kind, entity, lag, block and coefficient."""
    rows = [
        f"{number:4} ; X ; {entity:5}; NAME ; {kind} ; {lag} ; {block} ; {value} ; 1000$ ; 0.0 ; hm3 ;"
        for number, terms in enumerate(cuts, 1)
        for kind, entity, lag, block, value in terms
    ]
    return [" PMO DE NOVEMBRO - REVISÃO 0", "@Tabela", *rows]
