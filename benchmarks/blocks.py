"""How time and memory grow with the blocks of a stage: a national case with batteries, on three typical days."""

import math
import sys
import tempfile
from pathlib import Path

from cases import find_case, parser_with_cases
from commands import cobre, machine, markdown_table, warm_up

from cobre_engine import edit_case, load_case, open_results

DAYS = {"weekday": 5, "saturday": 1, "sunday": 1}
BATTERIES, BATTERY_SHARE_OF_LOAD, BATTERY_HOURS = 20, 0.05, 4
MARGIN = 1.5  # times the growth in blocks
# Load against its mean, by the hour: low at night, with a peak in the afternoon and one in the evening.
WEEKDAY = [
    90,
    85,
    82,
    81,
    81,
    83,
    88,
    95,
    102,
    106,
    109,
    110,
    108,
    110,
    113,
    113,
    111,
    108,
    112,
    115,
    112,
    109,
    104,
    97,
]
LOAD = {name: [mw * share for mw in WEEKDAY] for name, share in zip(DAYS, (1.0, 0.92, 0.84), strict=True)}
SUN = [max(math.sin(math.pi * (hour - 5.5) / 12), 0.0) for hour in range(24)]


def on_typical_days(source: Path, folder: Path, blocks_per_day: int) -> Path:
    case = load_case(source)
    load_mw = case.uncertainty.loads.mean_mw[0]
    buses = [int(id_) for id_, mw in zip(case.system.buses.ids, load_mw, strict=True) if mw > 0]
    mean_mw = BATTERY_SHARE_OF_LOAD * float(load_mw[load_mw > 0].sum()) / BATTERIES
    batteries = [
        {"name": f"Battery {k}", "bus_id": buses[k % len(buses)], "initial_soc_mwh": mw}
        | {"capacity": {"energy_mwh": BATTERY_HOURS * mw, "charge_mw": mw, "discharge_mw": mw}}
        | {"efficiency": {"charge": 0.95, "discharge": 0.9 + 0.003 * k}}
        for k, mw in enumerate(round(mean_mw * (0.5 + k / BATTERIES)) for k in range(BATTERIES))
    ]
    changes = [
        {"op": "add", "entity": "batteries", "values": batteries},
        {"op": "set", "entity": "blocks", "values": {"typical_days": DAYS, "blocks_per_day": blocks_per_day}},
        {"op": "set", "entity": "buses", "ids": buses, "values": {"hourly_shape": LOAD}},
    ]
    sources = case.system.non_controllables
    if solar := [int(id_) for id_, name in zip(sources.ids, sources.names, strict=True) if "UFV" in name]:
        changes.append({"op": "set", "entity": "non_controllables", "ids": solar, "values": {"hourly_shape": SUN}})
    edit_case(source, changes, into=folder)
    return folder


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--iterations", type=int, default=2)
    parser.add_argument("--blocks-per-day", type=int, nargs="+", default=[1, 4, 8, 24])
    options = parser.parse_args()
    iterations, counts = (1, [1, 2]) if options.tiny else (options.iterations, options.blocks_per_day)
    warm_up(options)
    source, rows, is_met = find_case(options, "brazil/brazil-12"), [], True
    settings = (
        f"training.stopping_rules.0.limit={iterations}",
        "training.forward_passes=1",
        "simulation.num_scenarios=2",
    )
    words, first = ("--threads", 1, *(word for setting in settings for word in ("--set", setting))), None
    with tempfile.TemporaryDirectory() as scratch:
        for count in counts:
            case, output = on_typical_days(source, Path(scratch, str(count)), count), Path(scratch, "output")
            train, simulate = (cobre(verb, case, *words, output=output) for verb in ("train", "simulate"))
            # Starting a process is most of a small run, and would hide how the solves grow.
            last_ms = open_results(output).table("convergence")["time_total_ms"][-1].as_py()
            memory_mb = max(train.peak_memory_mb, simulate.peak_memory_mb)
            figures = train.seconds + simulate.seconds, last_ms / 1000, memory_mb
            first = first or figures
            growth = [own / base for own, base in zip(figures, first, strict=True)]
            is_met &= max(growth) <= MARGIN * count / counts[0]
            cells = (f"{own:.4g} ({times:.1f}×)" for own, times in zip(figures, growth, strict=True))
            rows.append([f"{len(DAYS) * count} ({count / counts[0]:g}×)", *cells])
    table = markdown_table(["Blocks", "Train and simulate, s", "Last iteration, s", "Peak MB"], rows)
    print(f"`{source.name}` with {BATTERIES} batteries, {iterations} iterations, on {machine()}:\n\n{table}")
    return int(not options.tiny and not is_met)


if __name__ == "__main__":
    sys.exit(main())
