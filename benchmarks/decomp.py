"""A DECOMP deck, ended in DECOMP's own cuts for its last week, beside what DECOMP printed in its `relato`."""

import gzip
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import has_references, parser_with_cases
from commands import markdown_table

import cobre_engine
from cobre_engine.arrays import Floats

COST_TARGET, STORAGE_TARGET = 0.02, 1.0  # a share, and points of the maximum stored energy
TIE_PER_HM3 = 10.0  # R$. Water that is worth less is kept or spilled at one cost
SUBSYSTEMS = {"SE": 1, "S": 2, "NE": 3, "N": 4}
# The deck's own gap is a share of a cost that is nearly all terminal value, so it leaves the weeks' dispatch unsettled.
SETTLED = [{"type": "iteration_limit", "limit": 150}, {"type": "gap", "relative_tolerance": 1e-6}]


class Operation(NamedTuple):
    """The arrays are [week, subsystem]."""

    cmo: Floats
    thermal_mw: Floats
    stored_percent: Floats
    lower_bound: float
    water_value_per_hm3: Floats = np.zeros(0)  # [subsystem]; of its dearest reservoir, in the last week


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--deck", type=Path, help="by default that of May 2024, among the reference cases")
    parser.add_argument("--official", type=Path, help="the folder with DECOMP's relato and cuts; by default official/")
    options = parser.parse_args()
    if not options.deck and not has_references(options):
        print(f"{parser.format_help()}\nNo made-up deck has a report of DECOMP's. Give --deck or --cases.")
        return int(not options.tiny)
    deck = options.deck or options.cases / "decks/decomp-2024-05"
    official = options.official or deck / "official"
    theirs = printed(official)
    ours = simulated(deck, official, len(theirs.cmo))
    rows = [
        [str(week + 1), *(_pair(a[week], b[week], form) for a, b, form in _columns(ours, theirs))]
        for week in range(len(ours.cmo))
    ]
    print(f"`python benchmarks/decomp.py` on `{deck.name}`. Each cell has ours, then DECOMP's.\n")
    headers = [f"{figure} {name}" for figure in ("CMO", "EARM %") for name in SUBSYSTEMS]
    print(markdown_table(["Week", *headers, "Thermal MW"], rows))
    off = ours.lower_bound / theirs.lower_bound - 1
    print(f"\nLower bound: R$ {ours.lower_bound:,.0f} / {theirs.lower_bound:,.0f} ({off:+.4%}).")
    apart = np.abs(ours.stored_percent - theirs.stored_percent)[-1]
    for name, points, value in zip(SUBSYSTEMS, apart, ours.water_value_per_hm3, strict=True):
        if points > STORAGE_TARGET:
            print(f"{name} ends {points:.1f} points apart. No water there is worth over R$ {value:,.2f} per hm³ then.")
    return int(abs(off) > COST_TARGET or apart[ours.water_value_per_hm3 > TIE_PER_HM3].max(initial=0) > STORAGE_TARGET)


def printed(official: Path) -> Operation:
    from idecomp.decomp import Relato

    file = next(file for file in sorted(official.iterdir()) if re.match(r"relato\.", file.name, re.IGNORECASE))
    data = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    text = data.decode("latin-1").encode("ascii", "replace").decode()
    report = Relato.read(text)
    tables = report.geracao_termica_submercado, report.energia_armazenada_submercado
    assert report.convergencia is not None
    thermal, stored = (
        table.set_index("nome_submercado").loc[list(SUBSYSTEMS)].filter(like="estagio").to_numpy(float).T
        for table in tables
        if table is not None
    )
    # idecomp takes the blocks of an older report's table for subsystems.
    cmo = [re.findall(rf"Custo marginal de operacao do subsistema {name} *: +(\S+)", text) for name in SUBSYSTEMS]
    return Operation(np.array(cmo, float).T, thermal, stored, 1000 * report.convergencia["zinf"].iloc[-1])


def simulated(deck: Path, official: Path, weeks: int) -> Operation:
    with tempfile.TemporaryDirectory() as scratch:
        case, output = Path(scratch, "case"), Path(scratch, "output")
        cobre_engine.import_case(deck, case, stages=weeks, terminal_value=official)
        loaded = cobre_engine.load_case(case, {"training.stopping_rules": SETTLED})
        run = cobre_engine.run_study(loaded, output, simulate=True, threads=1)

        def table(sql: str) -> Floats:
            rows = {
                (row["stage_id"], row["bus_id"]): row["x"] for row in cobre_engine.query(output, sql=sql).to_pylist()
            }
            return np.array([[rows[week, bus] for bus in SUBSYSTEMS.values()] for week in range(weeks)], dtype=float)

        assert run.training is not None
        return Operation(
            # DECOMP's mean over the blocks is by their hours.
            table("select stage_id, bus_id, sum(spot_price * hours) / 168 x from buses group by all"),
            table("select stage_id, bus_id, sum(generation_mwh) / 168 x from thermals group by all"),
            table("select stage_id, bus_id, 100 * earm_share x from subsystems"),
            run.training.final_lower_bound,
            table("select stage_id, bus_id, max(water_value_per_hm3) x from hydros group by all")[-1],
        )


def _columns(ours: Operation, theirs: Operation) -> list[tuple[Floats, Floats, str]]:
    pairs = (ours.cmo, theirs.cmo), (ours.stored_percent, theirs.stored_percent)
    by_subsystem = [(a[:, k], b[:, k], ".1f") for a, b in pairs for k in range(len(SUBSYSTEMS))]
    return [*by_subsystem, (ours.thermal_mw.sum(axis=1), theirs.thermal_mw.sum(axis=1), ",.0f")]


def _pair(ours: float, theirs: float, form: str) -> str:
    return f"{ours:z{form}}/{theirs:{form}}"


if __name__ == "__main__":
    sys.exit(main())
