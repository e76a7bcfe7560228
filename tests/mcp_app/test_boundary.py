"""A monthly study's policy as the end value of a weekly one, and scenario trees, through the tools."""

from datetime import date, timedelta
from itertools import pairwise

import pytest

from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.extensive_form import optimum
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.process_cases import with_gas_price, with_regimes
from tests.support.processes import needs_mpi
from tests.support.schemas import data, kinds
from tests.support.studies import iterations, tiny, with_inflows
from tests.support.tree_cases import fan, random_tree

WEEKS = [date(2030, 2, 1) + timedelta(weeks=week) for week in range(4)]
MONTHS = [date(2030, month, 1) for month in range(2, 6)]
WEEKLY_M3S, LATER_M3S = [20, 45, 30, 25], [35, 20]


def study(edges, inflows_m3s):
    """February is known, and each later month is 15 m³/s wetter or drier."""
    files = with_inflows(tiny(), inflows_m3s, 15.0)
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.1
    files["config.json"]["training"]["stopping_rules"][0]["limit"] = 15
    for stage, (start, end) in zip(files["stages.json"]["stages"], pairwise(edges), strict=True):
        stage |= {"start_date": str(start), "end_date": str(end), "num_scenarios": 1 if start.month == 2 else 2}
        stage["blocks"][0]["hours"] = 24 * (end - start).days
    known = [stage["id"] for stage in files["stages.json"]["stages"] if stage["num_scenarios"] == 1]
    files["scenarios/noise_openings"] = [
        row | ({"value": 0.0} if row["stage_id"] in known else {})
        for row in files["scenarios/noise_openings"]
        if row["stage_id"] not in known or not row["opening_index"]
    ]
    return files


def test_a_monthly_and_a_weekly_study_give_the_optimum_of_one_long_one(tmp_path):
    monthly = write_case(tmp_path / "monthly", study(MONTHS, [30, *LATER_M3S]))
    weekly = write_case(tmp_path / "weekly", study([*WEEKS, MONTHS[1]], WEEKLY_M3S))
    data(operate("train", case_dir=monthly, executor="in_process", threads=1))
    change = {"op": "set", "entity": "config", "values": {"policy.boundary.path": "../monthly/output"}}
    data(operate("edit_case", case_dir=weekly, changes=[change]))
    variant = tmp_path / "variants/same"
    data(operate("edit_case", case_dir=weekly, into=variant))
    horizon = data(operate("inspect_case", case_dir=variant))["overview"]["horizon"]
    assert horizon["end_value"] == {"boundary": "../../monthly/output"}
    found = data(operate("train", case_dir=variant, executor="in_process", threads=1))["training"]
    assert found["final_lower_bound"] == pytest.approx(optimum(study(WEEKS + MONTHS[1:], WEEKLY_M3S + LATER_M3S)))
    confined = Context(guard=Guard((weekly.resolve(),)))
    for operation in "validate", "train":
        assert kinds(operate(operation, confined, case_dir=weekly)) == ["PathNotAllowed"]


def test_a_tree_is_inspected_edited_and_drawn(tmp_path):
    case = write_case(tmp_path, fan())
    horizon = data(operate("inspect_case", case_dir=case))["overview"]["horizon"]
    assert (horizon["nodes"], horizon["paths"]) == (3, 2)
    data(operate("edit_case", case_dir=case, changes=[{"op": "scale", "entity": "inflow", "factor": 0.5}]))
    found = data(operate("run", case_dir=case, executor="in_process", threads=1, overrides=iterations(2)))
    # 30 m³/s, and then 40 or 10: gas is full throughout, and diesel makes 20 MW, and then 10 or 40.
    assert found["simulation"]["mean_cost"] == pytest.approx(720 * (2 * 2500 + 200 * (20 + 0.9 * 10 + 0.1 * 40)))
    assert (
        data(operate("water_values", output_dir=case / "output", stage_id=1, markov_state="dry"))["markov_state"] == 7
    )
    data(operate("plot", output_dir=case / "output", kind="marginal_cost"))


@needs_mpi
@pytest.mark.parametrize("files", [random_tree(1)[0], with_regimes(with_gas_price(tiny()))], ids=["tree", "processes"])
@pytest.mark.one_in(2)
def test_ranks_change_no_bit_with_an_end_value(tmp_path, files):
    case = write_case(tmp_path, files)
    settings = {
        "case_dir": case,
        "solver": "highs",
        "overrides": iterations(3) | {"policy.end_value.target_share": 0.3, "simulation.num_scenarios": 6},
    }
    for name, workers in ("one", {"threads": 1, "executor": "in_process"}), ("two", {"ranks": 2}):
        data(operate("run", **settings, output_dir=case / name, **workers))
    one, two = ((policy_bits(case / name), simulation_bits(case / name)) for name in ("one", "two"))
    assert one == two
