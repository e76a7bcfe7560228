"""Expected values are worked out in plain Python from the Parquet files."""

import shutil
import signal
import statistics
import threading
from collections import defaultdict

import numpy as np
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cobre_engine.analysis.queries import source
from cobre_engine.analysis.queries.database import select
from cobre_engine.analysis.queries.percentiles import weighted_quantiles
from cobre_engine.store.results import scenario_reader
from tests.support.command import cobre, operate
from tests.support.schemas import data, kinds
from tests.support.studies import iterations, tiny
from tests.support.variants import study, with_blocks, with_discount, with_lower_plant

HOURS = ((120, 600), (200, 520), (60, 300))


def stored(run, table):
    rows = ds.dataset(run / "simulation" / table, partitioning="hive").to_table().to_pylist()
    return [row | {"hours": HOURS[row["stage_id"]][row["block_id"] or 0]} for row in rows]


def grouped(rows, *keys):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return [groups[key] for key in sorted(groups)]


def hourly(rows, column):
    return sum(row[column] * row["hours"] for row in rows) / sum(row["hours"] for row in rows)


def ask(run, table, **arguments):
    return data(operate("query", output_dir=run, table=table, **{"limit": 10_000} | arguments))


def column(page, name):
    return [row[page["columns"].index(name)] for row in page["rows"]]


@pytest.fixture(params=["one piece", "many pieces"])
def run(request, valley_run, monkeypatch):
    if request.param == "many pieces":
        monkeypatch.setattr(scenario_reader, "_BATCH_CELLS", 20_000)
        monkeypatch.setattr(source, "_PIECE_CELLS", 60)
    return valley_run


def test_rows_come_with_names_and_units(run):
    page = ask(run, "hydros", columns=["hydro_id", "generation_mw"], where={"scenario_id": 3, "stage_id": 1})
    expected = [row for row in stored(run, "hydros") if (row["scenario_id"], row["stage_id"]) == (3, 1)]
    assert page["columns"] == ["hydro_id", "hydro_name", "generation_mw"]
    assert page["units"] == {"generation_mw": "MW"}
    assert page["rows"] == [
        [r["hydro_id"], {0: "Lake", 7: "Weir"}[r["hydro_id"]], r["generation_mw"]] for r in expected
    ]


@pytest.mark.parametrize("order_by", [[], ["spot_price desc"], ["stage_id", "-spot_price"]])
def test_pages_join_into_the_whole(run, order_by):
    rows = stored(run, "buses")
    if order_by:
        rows.sort(key=lambda row: (row["stage_id"] * (len(order_by) - 1), -row["spot_price"]))
    names, found, offset = ["scenario_id", "stage_id", "block_id", "spot_price"], [], 0
    while offset is not None:
        page = ask(run, "buses", columns=names, order_by=order_by, limit=110, offset=offset)
        found, offset = found + page["rows"], page["next_offset"]
        assert (page["total_rows"], page["truncated"]) == (480, offset is not None)
    assert found == [[row[name] for name in names] for row in rows]


@pytest.mark.parametrize("order_by", [[], ["spot_price"]])
@pytest.mark.parametrize("paging", [{"offset": 10**30}, {"limit": 0}])
def test_an_empty_page_still_counts_the_rows(valley_run, paging, order_by):
    page = ask(valley_run, "buses", order_by=order_by, **paging)
    assert (page["rows"], page["total_rows"]) == ([], 480)


@pytest.mark.parametrize("keys", [(), ("bus_id",), ("stage_id", "bus_id"), ("scenario_id", "bus_id")])
def test_means_are_weighted_by_hours(run, keys):
    aggregate = ["mean(spot_price)", "sum(deficit_mwh)", "mean(load_mwh)", "max(load_mw)", "min(load_mw)", "count"]
    page, groups = ask(run, "buses", group_by=list(keys), aggregate=aggregate), grouped(stored(run, "buses"), *keys)
    weighted = [hourly(rows, "spot_price") for rows in groups]
    assert weighted != pytest.approx([statistics.mean(row["spot_price"] for row in rows) for rows in groups])
    assert column(page, "spot_price_mean") == pytest.approx(weighted)
    assert column(page, "deficit_mwh_sum") == pytest.approx([sum(r["deficit_mwh"] for r in rows) for rows in groups])
    assert column(page, "load_mwh_mean") == pytest.approx([np.mean([r["load_mwh"] for r in rows]) for rows in groups])
    assert column(page, "load_mw_max") == [max(row["load_mw"] for row in rows) for rows in groups]
    assert column(page, "load_mw_min") == [min(row["load_mw"] for row in rows) for rows in groups]
    assert column(page, "count") == list(map(len, groups))


def test_storage_counts_once_a_stage(run):
    once = [row for row in stored(run, "hydros") if row["block_id"] == 0]
    page = ask(run, "hydros", group_by=["scenario_id", "stage_id"], aggregate="sum(storage_final_hm3)")
    totals = [sum(row["storage_final_hm3"] for row in rows) for rows in grouped(once, "scenario_id", "stage_id")]
    assert column(page, "storage_final_hm3_sum") == pytest.approx(totals)

    page = ask(run, "hydros", group_by=["stage", "hydro"], aggregate={"storage_final_hm3": ["p10", "median", "std"]})
    samples = [[row["storage_final_hm3"] for row in rows] for rows in grouped(once, "stage_id", "hydro_id")]
    assert column(page, "storage_final_hm3_p10") == pytest.approx(np.percentile(samples, 10, axis=1))
    assert column(page, "storage_final_hm3_median") == pytest.approx(np.median(samples, axis=1))
    assert column(page, "storage_final_hm3_std") == pytest.approx(np.std(samples, axis=1, ddof=1), abs=1e-9)


@pytest.mark.parametrize("name", ["incremental_inflow_m3s", "inflow_truncated_m3s", "inflow_nonnegativity_slack_m3s"])
def test_inflows_count_once_a_stage(valley_run, name):
    assert ask(valley_run, "hydros", aggregate=f"count({name})")["rows"] == [[40 * 3 * 2]]


def test_storage_counts_even_where_a_filter_leaves_one_block(run):
    page = ask(run, "hydros", where="generation_mw > 60 and stage_id = 1", aggregate="sum(storage_final_hm3)")
    rows = [row for row in stored(run, "hydros") if row["generation_mw"] > 60 and row["stage_id"] == 1]
    units = grouped(rows, "scenario_id", "hydro_id")
    assert any(len(blocks) == 1 for blocks in units)
    assert page["rows"] == [[pytest.approx(sum(blocks[0]["storage_final_hm3"] for blocks in units))]]


def test_chronological_storage_is_that_of_the_stages_ends(tmp_path):
    files = with_blocks(tiny(), factors=(0.1, 1.4))
    for stage in files["stages.json"]["stages"]:
        stage["block_mode"] = "chronological"
    run = study(tmp_path, files, iterations(3) | {"simulation.num_scenarios": 2})
    first, last = (row for row in stored(run, "hydros") if row["scenario_id"] == 0 and row["stage_id"] == 0)
    aggregate = ["mean(storage_initial_hm3)", "mean(storage_final_hm3)", "max(storage_final_hm3)"]
    page = ask(run, "hydros", where={"scenario_id": 0, "stage_id": 0}, aggregate=aggregate)
    assert first["storage_final_hm3"] > last["storage_final_hm3"]
    assert page["rows"] == [pytest.approx([129.6, last["storage_final_hm3"], first["storage_final_hm3"]])]


def test_per_scenario_takes_statistics_of_system_totals(run):
    aggregate = ["mean(generation_mw)", "p90(generation_mwh)"]
    page = ask(run, "thermals", group_by=["stage_id"], aggregate=aggregate, per_scenario=True)
    totals = grouped(stored(run, "thermals"), "stage_id", "scenario_id")
    mwh = np.reshape([sum(row["generation_mwh"] for row in rows) for rows in totals], (3, 40))
    assert column(page, "generation_mw_mean") == pytest.approx(mwh.mean(axis=1) / np.sum(HOURS, axis=1))
    assert column(page, "generation_mwh_p90") == pytest.approx(np.percentile(mwh, 90, axis=1))


def test_a_scenario_without_rows_has_a_total_of_zero(tmp_path):
    """Diesel is held to zero at a token price, and only the driest path needs it, for 30 MW."""
    files = tiny()
    slack = {"enabled": True, "penalty": 1.0}
    constraint = {"id": 4, "name": "Dry", "expression": "thermal_generation(1)", "sense": "<=", "slack": slack}
    files["constraints/generic_constraints.json"] = {"constraints": [constraint]}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 4, "stage_id": 2, "block_id": 0, "bound": 0.0}]
    run = study(tmp_path, files)
    violations = ask(run, "violations/generic")
    assert set(column(violations, "constraint_name")) == {"Dry"} and 0 < violations["total_rows"] < 40
    assert column(violations, "slack_value") == pytest.approx([30.0] * violations["total_rows"])
    page = ask(run, "violations/generic", aggregate=["mean(slack_cost)", "count"], per_scenario=True)
    assert page["rows"] == [[pytest.approx(30 * 720 * violations["total_rows"] / 40), 40]]


def test_groups_by_a_code_and_by_a_plants_bus(run):
    page = ask(run, "hydros", group_by=["bus", "storage_binding_code"], aggregate="mean(generation_mw)")
    groups = grouped(stored(run, "hydros"), "hydro_id", "storage_binding_code")
    buses = {0: [0, "Town"], 7: [3, "Valley"]}
    assert page["rows"] == [
        [*buses[rows[0]["hydro_id"]], rows[0]["storage_binding_code"], pytest.approx(hourly(rows, "generation_mw"))]
        for rows in groups
    ]


def test_totals_by_a_code_have_only_the_codes_that_occur(run):
    page = ask(run, "thermals", group_by=["is_gnl"], aggregate="mean(generation_mwh)", per_scenario=True)
    assert page["rows"] == [[False, pytest.approx(sum(row["generation_mwh"] for row in stored(run, "thermals")) / 40)]]


def test_a_deviation_is_weighted_by_hours(run):
    values, hours = np.array([(row["spot_price"], row["hours"]) for row in stored(run, "buses")]).T
    expected = np.sqrt(np.cov(values, aweights=hours))
    assert ask(run, "buses", aggregate="std(spot_price)")["rows"] == [[pytest.approx(expected, rel=1e-12)]]


def test_a_damaged_page_is_noticed_in_any_piece(run, tmp_path):
    path = shutil.copytree(run, tmp_path / "run") / "simulation/hydros/scenario_id=0039/data.parquet"
    table, metadata = pq.ParquetFile(path).schema_arrow, pq.read_metadata(path)
    chunk = metadata.row_group(0).column(table.names.index("generation_mw"))
    content = bytearray(path.read_bytes())
    content[chunk.data_page_offset + chunk.total_compressed_size - 3] ^= 1
    path.write_bytes(content)
    for arguments in {"aggregate": "mean(generation_mw)"}, {"order_by": "generation_mw"}:
        assert kinds(operate("query", output_dir=tmp_path / "run", table="hydros", **arguments)) == ["OutputCorrupted"]


def test_a_callers_text_is_never_sql(valley_run):
    text = "x\"; SELECT '?' --"
    page = ask(valley_run, "buses", where={"name": {"contains": text}}, aggregate={"function": "count", "as": text})
    assert (page["columns"], page["rows"]) == ([text], [[0]])


def test_the_database_has_one_thread_and_no_files_or_extensions():
    names = ["threads", "enable_external_access", "autoinstall_known_extensions", "autoload_known_extensions"]
    found = select("SELECT value FROM duckdb_settings() WHERE list_contains(?, name) ORDER BY value", [names])
    assert found["value"].to_pylist() == ["1", "false", "false", "false"]


def test_an_interrupt_inside_the_database_stays_an_interrupt():
    select("SELECT 1")
    threading.Timer(0.5, signal.raise_signal, [signal.SIGUSR2]).start()
    before = signal.signal(signal.SIGUSR2, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            select("SELECT sum(sin(range)) FROM range(10_000_000_000)")
    finally:
        signal.signal(signal.SIGUSR2, before)


def test_the_small_tables(tiny_run):
    last = ask(tiny_run, "convergence", columns="iteration,lower_bound", order_by="-iteration", limit=1)
    assert last["rows"] == [[10, pytest.approx(5_940_000, rel=1e-6)]]
    extremes = ask(tiny_run, "scenario_costs", aggregate={"total_cost": ["p0", "p100"]})
    assert extremes["rows"] == [pytest.approx([5_500 * 720, 13_500 * 720], rel=1e-6)]
    assert ask(tiny_run, "scenario_costs", where="total_cost < 0", aggregate="mean(total_cost)")["rows"] == [[None]]
    assert ask(tiny_run, "convergence", where="iteration < 0", aggregate="count,p5(iteration)")["rows"] == [[0, None]]


def test_both_output_modes_answer_alike(valley_run, tmp_path):
    batched = study(
        tmp_path, with_discount(with_blocks(with_lower_plant(tiny()))), {"simulation.output_mode": "batched"}
    )
    for arguments in {"offset": 300}, {"group_by": ["stage_id"], "aggregate": "p25(generation_mw)"}:
        assert ask(batched, "hydros", **arguments) == ask(valley_run, "hydros", **arguments)


@pytest.mark.parametrize(
    "where",
    [
        {"hydro_id": 7, "stage_id": [1, 2]},
        {"hydro": "weir", "stage_id": {">=": 1}},
        {"hydro_name": "Weir", "stage_id": {"min": 1, "max": 2}},
        {"name": {"contains": "ei"}, "stage_id": {"between": [1, 2]}},
        {"hydro_id": {"$ne": "Lake"}, "stage_id": ">0"},
        {"bus_id": "Valley", "stage_id__gte": 1},
        {"hydro_id": {"op": "==", "value": "7"}, "stage_id": [">", 0]},
        {"and": [{"hydro_id": ["Weir"]}, {"start_date": {">=": "2030-05-01"}}]},
        [{"column": "hydro_id", "op": "=", "value": 7}, {"field": "stage_id", "operator": "in", "values": [1, 2]}],
        [["hydro_id", "==", 7], ["stage_id", "not in", [0]]],
        ["hydro_id=7", "stage_id=1", 2],
        "hydro_name='Weir' AND stage_id BETWEEN 1 AND 2",
        'hydro_id in ("Weir", 7) && stage_id != 0 and block_id is not null',
    ],
)
def test_shapes_of_where(valley_run, where):
    page = ask(valley_run, "hydros", where=where, group_by=["hydro_id", "stage_id"])
    assert page["rows"] == [[7, "Weir", 1, 80], [7, "Weir", 2, 80]]


@pytest.mark.parametrize(
    "aggregate",
    [
        "p90(spot_price)",
        ["spot_price:p90"],
        "spot_price_p90",
        "p90_spot_price",
        "percentile(spot_price, 0.9) as high",
        {"spot_price": "p90"},
        {"p90": ["spot_price"]},
        {"high": "P90(spot_price)"},
        [["spot_price", "p90"]],
        [{"column": "spot_price", "function": "p90", "as": "high"}],
        {"field": "spot_price", "op": "quantile", "q": 0.9},
    ],
)
def test_shapes_of_aggregate(tiny_run, aggregate):
    """Diesel sets the price in at least a quarter of the scenarios."""
    assert ask(tiny_run, "buses", where={"stage_id": 2}, aggregate=aggregate)["rows"] == [[pytest.approx(200)]]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"table": "hydro"}, "Did you mean 'hydros'"),
        ({"columns": ["storage_final"]}, "storage_final_hm3"),
        ({"where": {"hydro_id": "Lakes"}}, "Did you mean 'Lake'"),
        ({"where": {"stage_id": {"near": 1}}}, "The operators are"),
        ({"where": "stage_id = 1 or stage_id = 2"}, "no `or`"),
        ({"where": "__import__('os').getcwd()"}, "cannot read"),
        ({"where": {"spillage_m3s": {">": "much"}}}, "holds numbers"),
        ({"where": {"stage_id": {"between": [1]}}}, "a lowest and a highest"),
        ({"aggregate": "mode(generation_mw)"}, "p0 to p100"),
        ({"aggregate": "p101(generation_mw)"}, "no function"),
        ({"aggregate": "mean"}, "needs a column"),
        ({"aggregate": "mean(hydro_name)"}, "is text"),
        ({"aggregate": "count as stage_id", "group_by": ["stage_id"]}, "Two columns"),
        ({"aggregate": "count", "columns": ["generation_mw"]}, "neither grouped nor aggregated"),
        ({"group_by": ["generation_mw"]}, "measured value"),
        ({"group_by": ["stage_id"], "order_by": ["spillage_m3s"]}, "stage_id, count"),
    ],
)
def test_a_wrong_argument_is_explained(valley_run, arguments, told):
    envelope = operate("query", **{"output_dir": valley_run, "table": "hydros"} | arguments)
    assert kinds(envelope) == ["InvalidArgument"]
    assert told in "{message} {suggestion}".format_map(envelope["errors"][0])


COLUMNS = ["stage_id", "hydro_id", "name", "generation_mw", "Lake"]
KEYWORDS = ["column", "op", "value", "in", "contains", "between", "mean", "p5", "count", "q", "as", "percentile"]
WORDS = st.sampled_from([*COLUMNS, *KEYWORDS, *">*()',=1", " and ", "1e999", "\ud800", ""])
TEXTS = st.lists(WORDS, min_size=1, max_size=4).map("".join)
VALUES = st.recursive(
    TEXTS | st.none() | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.sampled_from(["where", "aggregate"]), VALUES)
def test_no_argument_is_an_internal_error(hostile_run, name, value):
    envelope = operate("query", output_dir=hostile_run, table="hydros", limit=1, **{name: value})
    assert set(kinds(envelope)) <= {"InvalidArgument"}, envelope["errors"]


def test_warnings_of_an_unknown_id_and_of_sums_that_mislead(valley_run):
    def warned(table, **arguments):
        return kinds(operate("query", output_dir=valley_run, table=table, **arguments), "warnings")

    assert warned("hydros", where={"hydro_id": 99}) == ["UnknownId"]
    assert warned("hydros", where={"stage_id": 99}, group_by=["hydro_id"], aggregate="p5(spillage_m3s)") == [
        "UnknownId"
    ]
    for group_by in [], ["scenario_id"], ["stage_id"]:
        assert warned("hydros", where={"scenario_id": 99}, group_by=group_by, aggregate="p5(hours)") == ["UnknownId"]
    assert warned("thermals", group_by=["stage_id"], aggregate="sum(generation_mw)") == ["MisleadingSum"]
    assert warned("thermals", group_by=["stage_id", "block_id"], aggregate="sum(generation_mw)") == []
    assert warned("costs", aggregate="sum(total_cost)") == ["MisleadingSum"]


@pytest.mark.parametrize("where", [{"thermal_name": "=1+1"}, {"thermal_id": "=1+1"}, "name = '=1+1'"])
def test_a_name_that_looks_like_a_condition(hostile_run, where):
    assert ask(hostile_run, "thermals", where=where, group_by=["thermal_id"])["rows"] == [[0, "=1+1", 30]]


def test_a_table_needs_its_simulation(trained_only):
    assert kinds(operate("query", output_dir=trained_only, table="buses")) == ["OutputNotFound"]


def test_the_command_line(valley_run):
    words = ["--where", "stage_id=1,2", "--where", "hydro=Weir", "--group-by", "stage_id,block_name"]
    page = data(cobre("query", valley_run, "--table", "hydros", *words, "--aggregate", "count,max(hours)"))
    assert page["rows"] == [[1, "peak", 40, 200], [1, "rest", 40, 520], [2, "peak", 40, 60], [2, "rest", 40, 300]]


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from([0, 2, 70_000]), st.floats(-1e9, 1e9)), min_size=1), st.floats(0, 1))
def test_equal_weights_give_numpys_percentiles(pairs, share):
    group, values = map(np.array, zip(*pairs, strict=True))
    (found,) = weighted_quantiles(group, values, np.full(len(values), 730.0), 70_001, [share])
    assert np.isnan(found[1])
    for number in set(group):
        assert found[number] == pytest.approx(np.quantile(values[group == number], share), rel=1e-9, abs=1e-3)


def test_a_percentile_is_a_share_of_the_hours():
    """A price of 200 for a sixth of the time, in half of the rows."""
    values, hours = np.tile([200.0, 50.0], 100), np.tile([120.0, 600.0], 100)
    found = weighted_quantiles(np.zeros(200, int), values, hours, 1, [0.5, 0.8, 0.85])
    assert found.ravel().tolist() == [50, 50, 200]
