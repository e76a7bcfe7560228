"""Sweeps of the tiny example, whose optima follow from its README."""

from threading import Event

import pytest

import cobre_engine
from cobre_engine import CobreError
from tests.support.jobs import TINY_OPTIMUM, copy_case, iterations, policy_bits

# The dry opening weighs 0.75. The policy stays, so stage 1 costs 0.75·(2500 + 6875) + 0.25·(2000 + 2125) $/h.
AVERSE, AVERSE_OPTIMUM = {"cvar_lambda": 0.5, "cvar_alpha": 0.5}, 720 * (2500 + 0.75 * 9375 + 0.25 * 4125)
RISK = {"op": "set", "entity": "stages", "values": {"risk_measure": {"cvar": {"alpha": 0.5, "lambda": 0.5}}}}
SHORT = iterations(8, **{"exports.simulation": False, "simulation.num_scenarios": 40})


def sweep(case, variants=(), grid=None, overrides=SHORT, **options):
    table = cobre_engine.sweep(case, variants, grid, overrides=overrides, threads=1, **options)
    return table, {row.name: row for row in table.variants}


def named(**overrides):
    return [{"name": name, "overrides": own} for name, own in overrides.items()]


def test_the_table_has_each_optimum_and_tells_a_difference_from_none(tiny_case):
    double = {"op": "scale", "entity": "thermals", "where": {}, "field": "cost_per_mwh", "factor": 2}
    variants = [*named(averse=AVERSE, same={"load_growth": 0}), {"name": "dear/fuel", "changes": [double]}]
    table, rows = sweep(tiny_case, variants)
    bounds = {"base": TINY_OPTIMUM, "averse": AVERSE_OPTIMUM, "same": TINY_OPTIMUM, "dear/fuel": 2 * TINY_OPTIMUM}
    assert {name: row.final_lower_bound for name, row in rows.items()} == pytest.approx(bounds)
    assert [row.start for row in table.variants] == ["fresh", "warm_start", "reused", "fresh"]
    assert [row.exceeds_error for row in table.variants] == [None, False, False, True]
    # Each scenario costs twice as much, so the paired difference is the base's cost, with the base's interval.
    doubled, base = rows["dear/fuel"], rows["base"]
    assert (doubled.difference, doubled.difference_ci_95) == pytest.approx((base.mean_cost, base.ci_95))
    assert rows["averse"].bound_exceeds_error and "BoundNotProven" not in [one.kind for one in table.warnings]
    assert "dear/fuel (+100.0%)" in table.findings[1] and doubled.output_directory.parent.name == "variants"


def test_cuts_that_lie_above_a_variant_s_future_cost_are_not_used(tiny_case):
    cobre_engine.edit_case(tiny_case, [RISK])
    variants = named(neutral={"cvar_lambda": 0}, wider={"cvar_alpha": 1}, worst={"cvar_lambda": 1})
    _, rows = sweep(tiny_case, [*variants, *named(less={"load_factor": 0.5})])
    assert [row.start for row in rows.values()] == ["fresh", "fresh", "fresh", "warm_start", "fresh"]
    # Under the worst case alone the inflows are 40, 20 and 10: 120 units of water, 150 of gas and 30 of diesel.
    bounds = [AVERSE_OPTIMUM, TINY_OPTIMUM, TINY_OPTIMUM, 720 * (150 * 50 + 30 * 200)]
    assert [row.final_lower_bound for row in rows.values()][:4] == pytest.approx(bounds)


def test_a_warm_start_towards_less_aversion_is_not_called_proven(tiny_case, tmp_path):
    cobre_engine.edit_case(tiny_case, [RISK], tmp_path / "averse")
    cobre_engine.train(cobre_engine.load_case(tmp_path / "averse", iterations(2)), tmp_path / "out")
    warm = cobre_engine.load_case(tiny_case, iterations(1, **{"policy.mode": "warm_start"}))
    assert "BoundNotProven" in [one.kind for one in cobre_engine.train(warm, tmp_path / "out").warnings]


def test_load_grows_by_the_year_to_the_middle_of_each_stage(tiny_case):
    _, rows = sweep(tiny_case, grid={"load_growth": [0.1]}, overrides=iterations(1))
    load = cobre_engine.open_results(rows["load_growth=0.1"].output_directory).table("buses", scenarios=[0])["load_mw"]
    assert load.to_pylist() == pytest.approx([100 * 1.1 ** (days / 365.25) for days in (15, 45, 75)])


def test_a_stopped_sweep_resumes_to_the_bits_of_an_unbroken_one(tiny_case, tmp_path):
    grid, stop, events = {"load_factor": [1.1, 1.2]}, Event(), []

    def stop_in_the_first_variant(event):
        if getattr(event, "iteration", 0) == 3 and event.variant == "load_factor=1.1":
            stop.set()

    stopped, _ = sweep(tiny_case, grid=grid, stop=stop, on_event=stop_in_the_first_variant)
    assert [row.status for row in stopped.variants] == ["completed", "partial", "not_started"]
    resumed, _ = sweep(tiny_case, grid=grid, on_event=events.append)
    assert [row.start for row in resumed.variants] == ["reused", "resumed", "fresh"]
    assert [event.type for event in events if event.type != "progress"] == ["started", "terminated"]
    assert events[1].iteration == 4
    unbroken, _ = sweep(copy_case(tmp_path / "other"), grid=grid)
    for ours, theirs in zip(resumed.variants, unbroken.variants, strict=True):
        assert policy_bits(ours.output_directory) == policy_bits(theirs.output_directory)
        assert (ours.mean_cost, ours.difference) == (theirs.mean_cost, theirs.difference)


def test_only_a_run_of_the_same_problem_and_settings_is_reused(tiny_case):
    def starts(factor, **more):
        table, _ = sweep(tiny_case, named(x={"load_factor": factor}), overrides=SHORT | more)
        return [row.start for row in table.variants], table.variants[0].output_directory == tiny_case / "output"

    report = cobre_engine.run(cobre_engine.load_case(tiny_case, SHORT), threads=1)
    assert report.training.final_lower_bound == pytest.approx(TINY_OPTIMUM) and report.findings
    assert starts(1.1) == (["reused", "fresh"], True)
    assert starts(1.2) == (["reused", "fresh"], True)
    assert starts(1.2, **{"training.stopping_rules.0.limit": 9}) == (["fresh", "resumed"], False)
    assert starts(1.2, **{"training.stopping_rules.0.limit": 2}) == (["fresh", "fresh"], False)


def test_an_overridden_boundary_is_found_from_every_variant(tiny_case, tmp_path):
    cobre_engine.train(cobre_engine.load_case(tiny_case), tmp_path / "long", threads=1)
    cobre_engine.edit_case(tiny_case, {"op": "remove", "entity": "stages", "ids": [2]})
    _, rows = sweep(tiny_case, named(averse=AVERSE), overrides=SHORT | {"policy.boundary.path": "../long"})
    # The boundary weighs stage 2 evenly, so stage 1 costs 2500 + 5250 $/h when dry and 2000 + 1750 when wet.
    bounds = [TINY_OPTIMUM, 720 * (2500 + 0.75 * 7750 + 0.25 * 3750)]
    assert [row.final_lower_bound for row in rows.values()] == pytest.approx(bounds)
    assert rows["averse"].start == "warm_start"


def test_a_variant_that_cannot_be_solved_leaves_the_others_their_figures(tiny_case):
    drained = {"op": "set", "entity": "hydros", "ids": ["Lake"], "values": {"mean_m3s": -500}}
    strict = {"modeling.inflow_non_negativity.method": "none"}
    variants = [{"name": "drained", "changes": [drained], "overrides": strict}, *named(more={"load_factor": 1.1})]
    table, rows = sweep(tiny_case, variants)
    assert [row.status for row in table.variants] == ["completed", "failed", "completed"]
    assert [(error.kind, error.context["variant"]) for error in table.errors] == [("SolverFailure", "drained")]
    assert table.status == "partial" and rows["more"].difference > 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "has 0 variants"),
        ({"grid": {"load_growth": [3]}}, "0.03 for 3%"),
        ({"grid": {"load_grwth": [0.1]}}, "Did you mean 'load_growth'"),
        ({"grid": {"cvar_lambda": [0.5]}}, "Give both"),
        ({"grid": {"load_factor": [1.1, 1.1]}}, "Two variants"),
        ({"grid": {"load_factor": list(range(11)), "inflow_factor": list(range(11))}}, "121 points"),
        ({"grid": {"training.forward_passes": [2, 0]}}, "Variant 'training.forward_passes=0'"),
        ({"variants": named(base={"load_factor": 2})}, "is always run"),
        ({"variants": named(x={"policy.mode": "resume"})}, "same call again"),
        ({"variants": [{"name": "x", "changes": [{"op": "outage", "entity": "thermals", "ids": ["Gaz"]}]}]}, "'Gas'"),
    ],
)
def test_a_fault_is_told_before_anything_runs(tiny_case, arguments, said):
    with pytest.raises(CobreError, match=said):
        sweep(tiny_case, **arguments)
    assert not (tiny_case / "output/variants").exists()
