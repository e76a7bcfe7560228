"""`report` and `query` on 2,000 scenarios of brazil-12.

The simulation takes minutes and 700 MB of disk. With --results it is kept, and used again if it is there.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import find_case, parser_with_cases
from commands import machine, markdown_table

from cobre_engine import open_results

SCENARIOS, TINY_SCENARIOS, ITERATIONS = 2000, 4, 5
MOST_SECONDS, MOST_MEGABYTES = 10.0, 1000.0
PAGE = "`report --html`, which also draws six charts"  # shown, and not held to the limits
HYDROS = "query --table hydros"
CALLS = {
    "`report`": "report",
    "Price by bus and stage, with percentiles": "query --table buses --group-by bus_id,stage_id"
    " --aggregate mean(spot_price),p10(spot_price),p90(spot_price)",
    "`hydros`: the last page, all columns": f"{HYDROS} --offset LAST_PAGE",
    "`hydros`: the largest spills": f"{HYDROS} --where spillage_m3s>0 --order-by 'spillage_m3s desc'",
    "`hydros`: means by plant and stage": f"{HYDROS} --group-by hydro_id,stage_id"
    " --aggregate mean(generation_mw),mean(storage_final_hm3),sum(generation_mwh)",
    "`hydros`: percentiles by plant and stage": f"{HYDROS} --group-by hydro_id,stage_id"
    " --aggregate p10(generation_mw),p90(generation_mw),p10(storage_final_hm3),p90(storage_final_hm3)",
    "`hydros`: one percentile of all rows": f"{HYDROS} --aggregate p95(generation_mw)",
    "`hydros`: a group for each scenario, stage and plant, sorted": f"{HYDROS} --group-by scenario_id,stage_id,hydro_id"
    " --aggregate mean(generation_mw) --order-by 'generation_mw desc'",
    "`hydros`: system totals, `per_scenario`": f"{HYDROS} --group-by stage_id --per-scenario"
    " --aggregate mean(stored_energy_mwh),p10(stored_energy_mwh)",
    PAGE: "report --html",
}


def measured(command: str, *words: object) -> tuple[float, float, float]:
    """Seconds of the whole process, its seconds of processor time, and its peak megabytes."""
    arguments = [sys.executable, "-m", "cobre_mcp", "--output-format", "json", command, *map(str, words)]
    started = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as child:
        assert child.stdout
        envelope = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    if not envelope["success"]:
        sys.exit(f"cobre {command} failed: {envelope['errors']}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes


def simulate(case: Path, results: Path, scenarios: int, output_mode: str) -> None:
    settings = {
        "training.stopping_rules": [{"type": "iteration_limit", "limit": ITERATIONS}],
        "simulation.num_scenarios": scenarios,
        "simulation.output_mode": output_mode,
    }
    measured("run", case, "--output", results, "--set", json.dumps(settings))


def main() -> int:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--results", type=Path, help="a folder to keep the simulation in")
    parser.add_argument("--output-mode", default="streaming", choices=["streaming", "batched"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["COBRE_STATE_DIR"], results = scratch, options.results or Path(scratch, "output")
        if not (results / "simulation" / "metadata.json").exists():
            case = find_case(options, "brazil/brazil-12")
            simulate(case, results, TINY_SCENARIOS if options.tiny else SCENARIOS, options.output_mode)
        stored, found = open_results(results), {}
        assert stored.simulation
        last_page = str(max(stored.dataset("hydros").count_rows() - 100, 0))
        for name, call in CALLS.items():
            command, *flags = shlex.split(call.replace("LAST_PAGE", last_page))
            found[name] = measured(command, results, *flags)
        subject = f"{stored.simulation.scenarios:,} scenarios of `{stored.inputs.case_name}`"
    print(f"`python benchmarks/analysis.py` times whole commands on {subject}, on {machine()}.\n")
    rows = [[name, f"{wall:.1f} s", f"{cpu:.1f} s", f"{size:.0f} MB"] for name, (wall, cpu, size) in found.items()]
    print(markdown_table(["Call", "Time", "Processor time", "Peak memory"], rows))
    del found[PAGE]
    return int(
        not options.tiny and any(wall > MOST_SECONDS or size > MOST_MEGABYTES for wall, _, size in found.values())
    )


if __name__ == "__main__":
    sys.exit(main())
