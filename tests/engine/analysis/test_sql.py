"""A caller's SQL. Most cases call the process's own function, since starting one takes a second."""

import numpy as np
import pytest

import cobre_engine
from cobre_engine import CallError, query
from cobre_engine.analysis.queries.statement import answer
from tests.support.command import cobre
from tests.support.schemas import data


def rows(run, sql):
    return answer(cobre_engine.open_results(run), sql, 0, None).rows.to_pylist()


def test_results_join_the_case(valley_run):
    sql = """SELECT thermal_name,
        sum(generation_mwh * cost_per_mwh) AS paid, sum(generation_cost) AS cost, count(*) AS n
        FROM thermals_by_stage JOIN case_thermals USING (thermal_id, thermal_name) GROUP BY ALL ORDER BY 1"""
    diesel, gas = rows(valley_run, sql)
    assert (gas["thermal_name"], gas["n"], diesel["paid"]) == ("Gas", 120, pytest.approx(diesel["cost"]))
    assert rows(valley_run, "SELECT sum(hours) AS h FROM stages") == [{"h": 1800}]
    assert rows(valley_run, "SELECT downstream_id FROM case_hydros") == [{"downstream_id": 7}, {"downstream_id": None}]
    assert len(rows(valley_run, "FROM case_lines_by_stage")) == 3


def test_a_table_can_be_read_twice_and_whole(valley_run):
    sql = "SELECT count(*) AS n FROM buses a NATURAL JOIN buses b WHERE a.hours <= (SELECT max(hours) FROM buses)"
    assert rows(valley_run, sql) == [{"n": 40 * 3 * 2 * 2}]
    assert "storage_final_hm3" in {row["column_name"] for row in rows(valley_run, "DESCRIBE hydros")}
    assert rows(valley_run, "SELECT sum(probability) AS p FROM costs WHERE stage_id = 0")[0]["p"] == pytest.approx(1)
    found = answer(cobre_engine.open_results(valley_run), "SELECT sum(storage_final_hm3) FROM Hydros", 0, None)
    assert "hydros_by_stage" in found.notes[0]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM read_text('{secret}')",
        "SELECT * FROM '{secret}'",
        "SELECT (SELECT count(*) FROM glob('{folder}/*'))",
        "SELECT * FROM query('FROM read_csv(''{secret}'')')",
        "COPY buses TO '{folder}/new.csv'",
        "ATTACH '{folder}/new.db'",
        "EXPORT DATABASE '{folder}/new'",
        "LOAD '{folder}/new.duckdb_extension'",
        "SET enable_external_access = true",
        "SELECT * FROM enable_logging(storage = 'file', storage_path = '{folder}/new')",
        "CREATE TABLE t AS SELECT 1",
        "SELECT 1; SELECT 2",
        "SELEKT 1",
        "SELECT nothing FROM buses",
        "",
    ],
)
def test_only_a_select_on_the_run_is_answered(tiny_run, tmp_path, sql):
    secret = tmp_path / "secret.csv"
    secret.write_text("word\nswordfish\n")
    with pytest.raises(CallError) as raised:
        rows(tiny_run, sql.format(secret=secret, folder=tmp_path))
    assert raised.value.kind == "InvalidArgument" and "swordfish" not in str(raised.value)
    assert list(tmp_path.iterdir()) == [secret]


def test_a_statement_without_end_is_stopped(tiny_run):
    endless = "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t) SELECT max(n) FROM t"
    with pytest.raises(CallError, match=r"LimitExceeded.*more than 0\.3 s"):
        query(tiny_run, sql=endless, seconds=0.3)
    with pytest.raises(CallError, match=r"LimitExceeded.*1,000,000 rows"):
        rows(tiny_run, "FROM range(1000000000000)")


def test_the_command_pages_an_answer(tiny_run):
    sql = "SELECT start_date, sum(stage_id) AS s, avg(cmo) AS cmo, 'nan'::DOUBLE FROM subsystems GROUP BY 1 ORDER BY 1"
    page = data(cobre("query", tiny_run, "--sql", sql, "--limit", "1", "--offset", "1"))
    prices = query(tiny_run, "buses", "spot_price", {"stage_id": 1})[0]
    assert page["rows"] == [["2030-05-01", 200, pytest.approx(np.mean(prices)), None]]
    assert (page["total_rows"], page["truncated"]) == (3, True)
