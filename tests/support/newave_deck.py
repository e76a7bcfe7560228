"""A made-up NEWAVE deck, small enough to check by hand, written in the columns of the program's manual.

November 2024 to December 2025, and one post-study year. ALTO (south) and NOVA, which is being built, flow to BAIXO
(north); ALTO does so through its fictitious copy. FORA is not in the study.
"""

import struct

import numpy as np

YEARS = (2024, 2025)
HEAD = "header"


def row(*cells):
    """Each cell is the column at which it ends, and its text."""
    line = ""
    for end, text in cells:
        line = line.ljust(end - len(str(text))) + str(text)
    return line


def months(label, values, first=14, step=8):
    """`label` is the line's start, and `first` the column at which January ends."""
    values = values if isinstance(values, list) else [values] * 12
    return row((len(str(label)), label), *((first + step * k, value) for k, value in enumerate(values)))


def by_year(*values, **columns):
    return [months(label, value, **columns) for label, value in zip((*YEARS, "POS"), values, strict=False)]


def by_block(first_block, second_block, label="   {}", first=14, step=7):
    pairs = [((label.format(year), first_block), ("", second_block)) for year in YEARS]
    return [months(*line, first, step) for pair in pairs for line in pair]


def settings(changes=None):
    values = {3: 1, 4: 2, 6: 11, 7: 2024, 9: 1, 16: 3, 17: 2, 18: 3, 19: 4, 20: 1, 21: 1991, 22: 1, 26: 12, 27: 1}
    values |= {33: 1, 34: 2} | dict.fromkeys((37, 40, 41, 43, 47, 51, 55, 57, 61, 64), 1)
    later = {"SAZ. VMAXT PER. EST.": 1, "REST. TURBINAMENTO": 1, "REST.ELETRI ESPECIAIS": 1, "REST.HID. VAZAO(RHQ)": 1}
    values |= later | (changes or {})
    labelled = [(f"RECORD {line}", values.get(line, 0)) for line in range(2, 77)]
    labelled += [(label, value) for label, value in values.items() if isinstance(label, str)]
    return ["CASO DE JOÃO", *(f"{label:<21}{value:>4}   (COMENTÁRIO)" for label, value in labelled)]


def plant(name, volumes, levels, tailrace, sets=(), regulation="M", loss=0.0, forced=0.0, specific=0.009, rain=0):
    record = bytearray(792)
    record[:12], record[736:787] = name.ljust(12).encode("latin-1"), "revisão".ljust(51).encode("latin-1")
    struct.pack_into("<2f", record, 40, *volumes[:2])
    struct.pack_into("<2f", record, 64, *levels)
    struct.pack_into("<f", record, 84, 10.0)  # km²
    struct.pack_into("<12i", record, 104, *[rain] * 12)
    struct.pack_into("<i", record, 152, len(sets))
    for k, unit_set in enumerate(sets):
        for start, kind, value in zip((156, 176, 516, 496), "ifif", unit_set, strict=True):  # count, MW, m³/s, m
            struct.pack_into(f"<{kind}", record, start + 4 * k, value)
    struct.pack_into("<2f", record, 536, specific, loss)
    struct.pack_into("<f", record, 692, tailrace)
    struct.pack_into("<i", record, 708, 5)  # the least outflow
    struct.pack_into("<2fi", record, 724, forced, 0.0, 2)
    struct.pack_into("<fc", record, 787, volumes[-1], regulation.encode())
    return bytes(record)


def registry():
    plants = {
        1: plant("ALTO", (100, 1100), (100, 0.01), 50, [(2, 100, 200, 53.25)], loss=1, forced=10, rain=30),
        2: plant("BAIXO", (10, 30, 20), (40, 0), 20, [(3, 50, 250, 20)], "D"),
        3: plant("NOVA", (8, 8), (70, 0), 60, [(2, 5, 50, 10)], "D"),
        4: plant("FORA", (1, 1), (90, 0), 80, regulation="D"),
        9: plant("FICT.ALTO", (100, 1100), (100, 0.01), 50, specific=0),
    }
    return b"".join(plants.get(code, b" " * 12 + bytes(780)) for code in range(1, 321))


def natural_flows():
    """[month, gauge], 1991 to 2020. BAIXO's own inflow is 40 more than half of ALTO's, and FORA's is inside it."""
    flows, random = np.zeros((360, 320), "<i4"), np.random.default_rng(1)
    flows[:, 0], flows[:, 2], flows[:, 3] = 2 * random.integers(60, 140, 360), random.integers(20, 60, 360), 7
    flows[:, 1] = flows[:, 0] + flows[:, 2] + flows[:, 0] // 2 + 40
    return flows


def hydro(code, name, gauge, downstream, ree, percent, status, modified):
    cells = (23, gauge), (29, downstream), (34, ree), (41, f"{percent:.2f}"), (46, status), (53, modified)
    return row((5, code), (18, name.ljust(12)), *cells, (62, 1991), (71, 2020))


def thermal(code, power, factor, forced, planned, least=0):
    minimums = ((51 + 7 * k, f"{least:.2f}") for k in range(13))
    return row(
        (4, code), (24, f"{power}."), (29, f"{factor}."), (37, f"{forced:.2f}"), (44, f"{planned:.2f}"), *minimums
    )


def deck_files():
    """By name: lines of text, or bytes."""
    return {
        "caso.dat": ["arquivos.dat"],
        "arquivos.dat": [f"{'DADOS':<28}: {name}" for name in ("dger.dat", "sistema.dat", "usinas.dat")],
        "dger.dat": settings(),
        "hidr.dat": registry(),
        "vazoes.dat": natural_flows().tobytes(),
        **_system_files(),
        **_thermal_files(),
        **_hydro_files(),
        **_rule_files(),
    }


def _system_files():
    deficit = [
        row((4, code), (15, name.ljust(10)), (18, 0), (26, "5000.00"), (56, "1.000"))
        for code, name in ((1, "SUL"), (2, "NORTE"))
    ]
    return {
        "sistema.dat": [
            *[HEAD] * 3, "   1",
            *[HEAD] * 3, *deficit, row((4, 11), (15, "NÓ".ljust(10)), (18, 1)), " 999",
            *[HEAD] * 3,
            row((4, 1), (8, 2), (24, 0)), *by_year("100.", ["120."] * 11 + ["130."]), "", *by_year("50.", "60."),
            row((4, 2), (8, 11), (24, 0)), *by_year("10.", "10."), "", *by_year("10.", "10."),
            row((4, 1), (8, 2), (24, 1)), *by_year("4.", "0."), "", *by_year("0.", "0."), " 999",
            *[HEAD] * 3, "   1", *by_year([""] * 10 + ["200.", "210."], "220.", "230."),
            "   2", *by_year("100.", "100.", "100."), " 999",
            *[HEAD] * 3, "   1    1  EOL", *by_year("20.", "30."), " 999",
        ],
        "c_adic.dat": [HEAD, HEAD, "   1  SUL", *by_year("5.", "6.", "7."), "   1", *by_year("1.", "1.", "1."), " 999"],
        "patamar.dat": [
            HEAD, HEAD, "  2",
            *[HEAD] * 3, *by_block("0.2500", "0.7500", "{}", 12, 8),
            *[HEAD] * 4, "   1", *by_block("1.3000", "0.9000"), "9999",
            *[HEAD] * 5, "   2   1", *by_block("0.7000", "1.1000"), "9999",
            *[HEAD] * 4, "   1   1", *by_block("0.4000", "1.2000"),
        ],
        "loss.dat": [
            *[HEAD, HEAD, " 9999"] * 3, HEAD, HEAD,
            " 0001 0002", *by_block(".0100", ".0100", "      {}", 19, 6),
            " 0002 0001", *by_block(".0300", ".0300", "      {}", 19, 6), " 9999",
        ],
    }  # fmt: skip


def _thermal_files():
    plants = ((1, "CARVÃO", 1, "EX"), (2, "ÓLEO", 2, "EE"), (3, "GNL", 1, "EX"))
    prices = [row((5, code), (22, "Gas"), (37, f"{100 * code}.00"), (45, f"{110 * code}.00")) for code in (1, 2, 3)]
    return {
        "conft.dat": [
            HEAD,
            HEAD,
            *(row((5, c), (18, name.ljust(12)), (25, bus), (32, s), (39, c)) for c, name, bus, s in plants),
        ],
        "term.dat": [
            HEAD,
            HEAD,
            thermal(1, 100, 90, 10, 20, 8),
            thermal(2, 999, 100, 0, 0, 99),
            thermal(3, 40, 100, 0, 0),
        ],
        "expt.dat": [
            HEAD,
            HEAD,
            "   2 POTEF    60.00 12 2024",
            "   2 FCMAX    50.00  2 2025  3 2025",
            "   2 GTMIN    12.00  1 2025",
        ],
        "manutt.dat": [HEAD, HEAD, row((20, 1), (48, "25112024"), (52, 10), (62, "50.00"))],
        "clast.dat": [HEAD, HEAD, *prices, " 9999", HEAD, HEAD, "    1    150.00  12 2024   1 2025"],
        "adterm.dat": [
            HEAD,
            HEAD,
            row((5, 3), (22, 2)),
            row((34, "20.00"), (46, "4.00")),
            row((34, "90.00"), (46, "0.00")),
            " 9999",
        ],
        "gtminpat.dat": [HEAD, HEAD, row((3, 2), (9, 2)), months("", "1.6000", 9, 9), months("", "0.8000", 9, 9)],
    }


def _hydro_files():
    def withdrawal(year, code, flow):
        return months(row((4, year), (9, code)), flow, 16, 7) + "    1"

    last_year = (1, 200), (2, 400), (3, 30)
    return {
        "ree.dat": [*[HEAD] * 3, row((4, 1), (8, "SUL"), (21, 1)), row((4, 2), (10, "NORTE"), (21, 2)), " 999"],
        "usinas.dat": [
            HEAD, HEAD,
            hydro(1, "ALTO", 1, 0, 1, 60, "EX", 1), hydro(3, "NOVA", 3, 2, 2, 0, "NE", 0),
            hydro(4, "FORA", 4, 2, 2, 0, "NC", 0), hydro(9, "FICT.ALTO", 1, 2, 2, 100, "EX", 1),
            hydro(2, "BAIXO", 2, 0, 2, 0, "EX", 1),
        ],
        "modif.dat": [
            HEAD, HEAD, " USINA      1     ALTO", " VAZMIN   30", " VMAXT     2 2025 100.000 '%'",
            " VMAXT    12 2024  80.000 '%'", " VMAXT    12 2025  900.0 'h'", " VMINT     1 2025  10.000 '%'",
            " VAZMINT   3 2025  45.00", " VAZMINT   2 POS   35.00", " TURBMAXT  1 2025 300.00",
            " USINA      9", " VOLMAX   50.000 '%'",
            " usina      2", " NUMMAQ     2  1", " CFUGA     1 2025  22.00", " CFUGA     2 2025  20.00",
        ],
        "exph.dat": [
            *[HEAD] * 3, row((4, 3), (9, "NOVA"), (25, "3/2025"), (33, 2), (42, "25.0")),
            row((51, "6/2025"), (62, 1), (65, 1)), row((51, "8/2025"), (62, 2), (65, 1)), "9999",
        ],
        "dsvagua.dat": [
            HEAD, HEAD, withdrawal(2024, 1, "-2.00"), withdrawal(2024, 1, "0.50"), withdrawal(2024, 9, "-2.00"),
            withdrawal(2025, 3, "-1.00"), withdrawal(2025, 4, "-0.25"), "9999",
        ],
        "vazpast.dat": [
            *[HEAD] * 3,
            *(months(row((5, gauge)), [f"{flow + k}.00" for k in range(12)], 27, 10) for gauge, flow in last_year),
        ],
    }  # fmt: skip


def _rule_files():
    return {
        "penalid.dat": [
            HEAD, HEAD, row((7, "DESVIO"), (22, "6000.00")), row((7, "VAZMIN"), (22, "2000.00"), (39, 1)),
            row((7, "VAZMIN"), (22, "3000.00"), (39, 2)), row((7, "ELETRI"), (22, "2500.00")),
        ],
        "curva.dat": [
            HEAD, "   1  11   1", HEAD, HEAD, row((4, 2), (18, "2400.00")), " 999",
            *[HEAD] * 3, "   2", *by_year("20.0", "30.0", first=11, step=6), "9999", HEAD, f"{'NUM. MAXIMO':<33}0",
        ],
        "cvar.dat": [HEAD, HEAD, "        25.0   35.0", HEAD, HEAD, *by_year("10.0", "20.0", first=12, step=7),
                     HEAD, HEAD, *by_year("30.0", "40.0", first=12, step=7)],
        "agrint.dat": [
            *[HEAD] * 3, "   1   2   1  1.0000", "   1   2  11  0.5000", " 999",
            *[HEAD] * 3, "   1  12 2024  1 2025     45.     -1.", " 999",
        ],
        "re.dat": [HEAD, HEAD, "  1     1   2", "999", HEAD, HEAD, "  1 11 2024 11 2024 0     210.00", "999"],
        "ghmin.dat": [HEAD, HEAD, "  1  12 2024  0    20.0", "  1   3 2025  0     0.0",
                      "  2   1 2025  1    15.0", "999"],
        "indices.csv": [
            "RESTRICAO-ELETRICA-ESPECIAL; ; regras.csv",
            "HIDRELETRICA-CADASTRO-RESERVATORIO-CURVAJUSANTE ; ; polinjus.csv",
        ],
        "regras.csv": [
            "& comentário", "RE ; 7; 0.5ger_usih(1) - ener_interc(2,1) + 2*ger_usit(1)",
            "RE-HORIZ-PER ; 7;2024/11;2024/12",
            "RE-LIM-FORM-PER-PAT ; 7; 2024/12; 2025/06; 2; -1.1e30; 400",
            "RHQ; 1; qtur(2) + qver(2)", "RHQ-HORIZ-PER; 1; 2025/01; 2025/01",
            "RHQ-LIM-FORM-PER-PAT; 1; 2025/01; 2025/01; 1; 60; 1.1e30",
        ],
        "polinjus.csv": [
            "HIDRELETRICA-CURVAJUSANTE ;0001;001; 40.0", "HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES;0001;001;001",
            "HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO;0001;001; 1; 0.0; 500.0;0.49E+02;0.5D-02;0;0;0",
        ],
    }  # fmt: skip


def as_downloaded(files):
    """Upper-case names, Latin-1 and Windows line ends."""
    return {
        name.upper(): own if isinstance(own, bytes) else "".join(f"{line}\r\n" for line in own).encode("latin-1")
        for name, own in files.items()
        if own is not None
    }


def write_deck(folder, changes=None):
    """`changes` replaces files, and None removes one."""
    folder.mkdir(parents=True)
    for name, data in as_downloaded(deck_files() | (changes or {})).items():
        (folder / name).write_bytes(data)
    return folder
