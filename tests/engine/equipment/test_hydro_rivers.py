"""Travel time, unit groups and lateral flows, against values worked by hand and against the extensive form."""

import itertools
import random
from copy import deepcopy
from datetime import date, timedelta

import pytest
from pytest import approx

import cobre_engine
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.command import cobre
from tests.support.full_case import errors_of
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.processes import mpiexec, needs_mpi
from tests.support.random_cases import random_case
from tests.support.studies import iterations, rows, run, tiny, with_inflows

ONE_SCENARIO = {**iterations(6), "simulation.num_scenarios": 1}
STAGE_HM3 = 720 * 0.0036  # of one m³/s
INNER = {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 1}}


def long_river(hours, past_m3s=0.0, stages=3):
    """A weir with no turbines lets 40 m³/s go in the first stage alone. Below it, the mill makes 1 MW of each m³/s."""
    files = with_inflows(tiny(), [40] + [0] * (stages - 1))
    (weir,) = files["system/hydros.json"]["hydros"]
    weir["reservoir"]["max_storage_hm3"] = 0.0
    files["system/hydros.json"]["hydros"].append(deepcopy(weir) | {"id": 1, "name": "Mill"})
    weir |= {"name": "Weir", "downstream_id": 1, "travel_time_hours": hours}
    weir["generation"]["max_turbined_m3s"] = files["penalties.json"]["hydro"]["spillage_cost"] = 0.0
    statistics = files["scenarios/inflow_seasonal_stats"]
    statistics += [row | {"hydro_id": 1, "mean_m3s": 0.0} for row in statistics]
    del files["scenarios/noise_openings"]
    past = {"hydro_id": 0, "start_date": "2029-10-01", "end_date": "2030-01-01", "value_m3s": past_m3s}
    files["initial_conditions.json"] = {"storage": [], "past_defluences": [past]}
    return files


def fuel_cost(*hydro_mw):
    """Of a load of 100 MW: gas gives 50 MW at 50 $/MWh, and diesel the rest at 200."""
    return sum(720 * (50 * 50 + 200 * (50 - mw)) for mw in hydro_mw)


@pytest.mark.parametrize(
    ("hours", "past_m3s", "arriving_m3s", "in_transit_m3s"),
    [
        (180, 20.0, [5 + 30, 10, 0], [10, 0, 0]),
        (720, 20.0, [20, 40, 0], [40, 0, 0]),
        (1080, 20.0, [20, 10 + 20, 20], [50, 20, 0]),
        (1800, 0.0, [0, 0, 20], [40, 40, 20]),  # half is still on its way when the study ends
    ],
)
def test_water_arrives_after_its_travel_time(tmp_path, hours, past_m3s, arriving_m3s, in_transit_m3s):
    summary = run(tmp_path, long_river(hours, past_m3s), ONE_SCENARIO, simulate=True)
    mill = [row for row in rows(summary, "hydros") if row["hydro_id"] == 1]
    assert [row["inflow_m3s"] for row in mill] == approx(arriving_m3s)
    assert [row["in_transit_hm3"] / STAGE_HM3 for row in mill] == approx(in_transit_m3s)
    assert summary.training.final_lower_bound == approx(fuel_cost(*arriving_m3s))


def test_water_is_valued_with_what_is_on_its_way(tmp_path):
    output = run(tmp_path, long_river(1080, 20.0), ONE_SCENARIO, simulate=True).output_directory
    assert cobre_engine.water_values(output, 0).future_cost == approx(fuel_cost(30, 20))
    assert cobre_engine.water_values(output, 1).future_cost == approx(fuel_cost(20))


def test_in_a_cycle_water_reaches_the_next_lap(tmp_path):
    files = long_river(1800, stages=2)
    back = {"source_id": 1, "target_id": 0, "probability": 1}
    files["stages.json"]["policy_graph"] = {"type": "cyclic", "annual_discount_rate": 50.0, "transitions": [back]}
    factor = 51 ** (-30 / 365.25)
    optimum = fuel_cost(0) * (1 + factor) + fuel_cost(20) * factor**2 / (1 - factor)
    overrides = iterations(40)
    files["stages.json"]["policy_graph"]["max_horizon_length"] = 8
    assert run(tmp_path, files, overrides).training.final_lower_bound == approx(optimum)


def test_a_new_travel_time_is_an_edit_that_needs_a_new_policy(tmp_path):
    folder = write_case(tmp_path, long_river(0))
    cobre_engine.train(cobre_engine.load_case(folder, iterations(1)), threads=1)
    cobre_engine.edit_case(folder, [{"op": "set", "entity": "hydros", "ids": [0], "values": {"travel_time_hours": 9}}])
    with pytest.raises(cobre_engine.PolicyError, match="water_in_transit_1 added for hydro 1"):
        cobre_engine.simulate(cobre_engine.load_case(folder), threads=1)


def group(id_, bus_id, most, least=0.0):
    limits = {"min_turbined_m3s": 0.0, "max_turbined_m3s": most, "min_generation_mw": least, "max_generation_mw": most}
    return {"id": id_, "name": f"house {id_}", "bus_id": bus_id, **limits}


def two_towns():
    """The lake has 60 m³/s for two towns with no line between them. The second, of 30 MW, has no other supply."""
    files = with_inflows(tiny(), [10])
    files["system/buses.json"]["buses"].append({"id": 4, "name": "Island"})
    files["scenarios/load_seasonal_stats"].append({"bus_id": 4, "stage_id": 0, "mean_mw": 30.0, "std_mw": 0.0})
    files["system/hydros.json"]["hydros"][0]["unit_groups"] = [group(0, 0, 55.0), group(1, 4, 25.0)]
    return files


def test_each_group_feeds_its_own_bus(tmp_path):
    summary = run(tmp_path, two_towns(), ONE_SCENARIO, simulate=True)
    assert summary.training.final_lower_bound == approx(fuel_cost(35) + 720 * 5 * 1000)
    output, by_bus = summary.output_directory, {"group_by": ["bus_id"], "aggregate": ["mean(generation_mw)"]}
    found = cobre_engine.query(output, "hydro_bus_generation", **by_bus).to_pylist()
    assert [list(row.values()) for row in found] == [[0, "Town", approx(35)], [4, "Island", approx(25)]]
    with pytest.warns(cobre_engine.CobreWarning, match="feed other buses"):
        cobre_engine.query(output, "hydros", **by_bus)
    buses = cobre_engine.inspect_case(output.parent).overview["buses"]
    assert [bus["hydro_capacity_mw"] for bus in buses] == [55, 25]


def test_an_outage_stops_the_groups_and_their_minimums(tmp_path):
    files = two_towns()
    files["system/hydros.json"]["hydros"][0]["unit_groups"][1]["min_generation_mw"] = 10.0
    folder = write_case(tmp_path, files)
    cobre_engine.edit_case(folder, [{"op": "outage", "entity": "hydros", "ids": [0], "stages": [0]}])
    trained = cobre_engine.train(cobre_engine.load_case(folder, iterations(1)), threads=1).training
    assert trained.final_lower_bound == approx(fuel_cost(0) + 720 * 30 * 1000)


def mixed_case(seed, iterations=30):
    """A random system with travel times, unit groups on random buses, lateral flows and limits by block."""
    files, draw = random_case(seed, iterations), random.Random(seed)
    hydros, stages = files["system/hydros.json"]["hydros"], files["stages.json"]["stages"]
    buses, start = [bus["id"] for bus in files["system/buses.json"]["buses"]], stages[0]["start_date"]
    days = [str(date.fromisoformat(start) - timedelta(days)) for days in (70, 6, 0)]
    files["penalties.json"]["hydro"]["fpha_violation_cost"] = 4000.0
    past = files["initial_conditions.json"]["past_defluences"] = []
    rules = files["constraints/generic_constraints.json"]["constraints"]

    def somewhere(hydro):
        blocks = [None, *(block["id"] for block in stages[0]["blocks"])]
        return {"hydro_id": hydro["id"], "stage_id": draw.choice(stages)["id"], "block_id": draw.choice(blocks)}

    def some_plants(but=None):
        return [{"hydro_id": h["id"], "factor": draw.uniform(0, 9)} for h in hydros if h is not but]

    for hydro in hydros:
        hydro["travel_time_hours"] = draw.uniform(0, draw.choice([600, 1600]))
        for first, last in itertools.pairwise(days):
            past.append(
                {"hydro_id": hydro["id"], "start_date": first, "end_date": last, "value_m3s": draw.uniform(0, 60)}
            )
        hydro["tailrace_flow"] = {"own_outflow_factor": draw.uniform(0, 2)}
        hydro["tailrace_flow"] |= {
            "outflow_influences": some_plants(hydro),
            "incremental_inflow_influences": some_plants(),
        }
        if draw.random() < 0.3:
            continue
        hydro["unit_groups"] = groups = [group(k, draw.choice(buses), draw.uniform(20, 50)) for k in range(3)]
        for own in groups:
            own |= {"max_generation_mw": draw.uniform(15, 45)}
            own[draw.choice(["min_generation_mw", "min_turbined_m3s"])] = draw.uniform(0, 12)
        row = somewhere(hydro) | {"hydro_unit_group_id": 1, "max_turbined_m3s": draw.uniform(13, 20)}
        files.setdefault("constraints/hydro_unit_group_bounds", []).append(row)
        expression, id_ = f"hydro_generation({hydro['id']}, bus={groups[2]['bus_id']})", 50 + hydro["id"]
        rules.append({"id": id_, "name": "cap", "expression": expression, "sense": "<=", "slack": {"enabled": False}})
        bound = {"constraint_id": id_, "stage_id": 0, "bound": draw.uniform(5, 30)}
        files.setdefault("constraints/generic_constraint_bounds", []).append(bound)
    by_block = somewhere(hydros[0]) | {"block_id": 0, "min_outflow_m3s": 30.0, "max_spillage_m3s": 5000.0}
    files.setdefault("constraints/hydro_bounds", []).append(by_block)
    return files


@pytest.mark.parametrize("seed", range(10))
def test_training_reaches_the_optimum_of_the_extensive_form(tmp_path, seed):
    files = mixed_case(seed)
    trained = run(tmp_path, files, solver="highs" if seed < 2 else "kernel").training
    assert trained.final_lower_bound == approx(extensive_form.optimum(files), rel=1e-6)


def uncertain_river():
    """Two lakes, 1,000 h apart."""
    files = long_river(1000, 20.0, stages=4)
    for hydro in files["system/hydros.json"]["hydros"]:
        hydro["reservoir"]["max_storage_hm3"], hydro["generation"]["max_turbined_m3s"] = 100.0, 35.0
        files["initial_conditions.json"]["storage"].append({"hydro_id": hydro["id"], "value_hm3": 50.0})
    for row in files["scenarios/inflow_seasonal_stats"]:
        row |= {"mean_m3s": 12.0, "std_m3s": 10.0}
    for stage in files["stages.json"]["stages"]:
        stage["num_scenarios"] = 2
    files["scenarios/noise_openings"] = [
        {"stage_id": t, "opening_index": k, "entity_index": plant, "value": 2.0 * k - 1}
        for t in range(4)
        for k in (0, 1)
        for plant in (0, 1)
    ]
    return files


def test_the_certified_bound_is_never_below_the_optimum(tmp_path):
    files, events = uncertain_river(), []
    optimum = extensive_form.optimum(files)
    trained = run(tmp_path, files, iterations(10) | INNER, on_event=events.append).training
    bounds = [event.certified_upper_bound for event in events if hasattr(event, "certified_upper_bound")]
    assert min(bounds) >= optimum * (1 - 1e-9) and trained.certified_upper_bound == approx(optimum, rel=1e-3)


@needs_mpi
def test_the_same_bits_on_two_ranks_and_across_a_resume(tmp_path):
    files = uncertain_river()
    files["config.json"]["training"] |= {
        "forward_passes": 3,
        "stopping_rules": [{"type": "iteration_limit", "limit": 4}],
    }
    files["config.json"]["simulation"] = {"enabled": True, "num_scenarios": 3}
    folder = write_case(tmp_path / "case", files)
    cobre_engine.run_study(cobre_engine.load_case(folder), tmp_path / "straight", threads=1)
    cobre_engine.train(cobre_engine.load_case(folder, iterations(2)), tmp_path / "resumed", threads=1)
    cobre("run", folder, "--output", tmp_path / "resumed", "--set", "policy.mode=resume", launcher=mpiexec(2))
    for bits in policy_bits, simulation_bits:
        assert bits(tmp_path / "resumed") == bits(tmp_path / "straight")


def changed_weir(**fields):
    return lambda files: files["system/hydros.json"]["hydros"][0].update(fields)


def changed_past(**fields):
    return lambda files: files["initial_conditions.json"]["past_defluences"][0].update(fields)


@pytest.mark.parametrize(
    ("change", "kind", "field"),
    [
        (changed_past(start_date="2029-12-30"), "CoverageMismatch", "past_defluences"),
        (changed_past(end_date="2029-12-31"), "CoverageMismatch", "past_defluences"),
        (changed_past(end_date="2030-01-02"), "StageMismatch", "end_date"),
        (changed_weir(travel_time_hours=1e9), "LimitExceeded", "travel_time_hours"),
        (changed_weir(unit_groups=[group(0, 7, 9.0)]), "MissingReference", "unit_groups"),
        (
            changed_weir(tailrace_flow={"outflow_influences": [{"hydro_id": 0, "factor": 1}]}),
            "PhysicalConstraint",
            "tailrace_flow.outflow_influences",
        ),
        (
            lambda files: files["stages.json"].update(
                post_study_water_stages=[{"id": 3, "start_date": "2030-05-01", "end_date": "2030-06-01"}]
            ),
            "StageMismatch",
            "post_study_water_stages",
        ),
    ],
)
def test_a_fault_is_one_error_that_names_its_field(tmp_path, change, kind, field):
    change(files := long_river(180))
    (error,) = errors_of(write_case(tmp_path, files))
    assert (error.kind, error.context["field"]) == (kind, field)
