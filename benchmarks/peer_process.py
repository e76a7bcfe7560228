"""Run by a peer's own Python for differential.py: trains each case that a line of stdin names, and prints its bound."""

import importlib
import json
import sys
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

STORAGE, INFLOW, COMMITMENT, TRANSIT = range(4)
MOST_SLOPE = {STORAGE: 4e4, INFLOW: 3e4, COMMITMENT: 2e5, TRANSIT: 4e4}


def write_boundary(peer: Any, case: Path, output: str) -> None:
    """The case's own last pool, with random cuts, and at times with other windows or one more plant."""
    boundary = json.loads((case / "config.json").read_text()).get("policy", {}).get("boundary")
    if not boundary or (case / boundary["path"]).exists():
        return
    once = {"policy.boundary": None, "training.stopping_rules": [{"type": "iteration_limit", "limit": 1}]}
    peer.run.run(str(case), output_dir=output, threads=1, config_overrides=once)
    policy, random = peer.results.load_policy(output), Random(boundary["path"])
    pool = max(policy["stage_cuts"], key=lambda pool: pool["priced_state_date"])
    slots, stretch = pool["entity_manifest"], random.choice([1, 1, 0.6, 2])
    end = datetime.strptime(str(pool["priced_state_date"]), "%Y%m%d")
    for slot in slots:
        for key in ("interval_start", "interval_end") if slot["interval_start"] > 0 else ():
            days = (datetime.strptime(str(slot[key]), "%Y%m%d") - end).days
            slot[key] = int((end + timedelta(round(days * stretch))).strftime("%Y%m%d"))
    slots += [slots[0] | {"entity_id": 999}] * (random.random() < 0.3)
    cuts = [
        {
            "slot_index": k,
            "cut_id": k,
            "iteration": 1,
            "forward_pass_index": k,
            "is_active": k != 1,
            "intercept": random.uniform(3e7, 4e7) * (1 + (k == 1)),
            "coefficients": [-random.random() * MOST_SLOPE[slot["entity_type"]] for slot in slots],
        }
        for k in range(4)
    ]
    for cut in cuts if peer.__name__ == "novomodelo" else ():
        del cut["cut_id"]
    pool.pop("active_cut_indices", None)
    pool |= {"cuts": cuts, "capacity": 4, "populated_count": 4, "state_dimension": len(slots), "cost_scale_factor": 1.0}
    policy["metadata"]["producer"] |= {"total_visited_states": 0, "basis_store_complete": False, "state_history": None}
    peer.write_policy_checkpoint(str(case / boundary["path"]), policy["stage_cuts"], policy["metadata"])


def main() -> None:
    peer = importlib.import_module(sys.argv[1])
    for line in sys.stdin:
        case, output, overrides = json.loads(line)
        try:
            write_boundary(peer, Path(case), f"{output}-longer")
            answer = peer.run.run(case, output_dir=output, threads=1, config_overrides=overrides)["lower_bound"]
        except BaseException as error:
            answer = str(error)
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
