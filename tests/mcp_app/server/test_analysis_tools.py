"""The analysis tools through a real MCP client, which checks the size of every reply."""

import base64
import json
import shutil
from pathlib import Path

import pytest

import cobre_engine
from tests.support.client import agent_in
from tests.support.command import operate
from tests.support.schemas import data, kinds
from tests.support.studies import iterations, tiny
from tests.support.variants import study, tree, with_blocks, with_discount, with_lower_plant, without_uncertainty

PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture(scope="module")
def valley_run(tmp_path_factory):
    return study(tmp_path_factory.mktemp("valley"), with_discount(with_blocks(with_lower_plant(tiny()))))


def picture(agent):
    assert agent.content[1].mime_type == "image/png"
    return base64.b64decode(agent.content[1].data)


def test_pictures_pages_and_cut_replies(valley_run, tmp_path):
    shutil.copytree(valley_run, tmp_path / "allowed" / "run")
    with agent_in(tmp_path / "allowed") as agent:
        path = Path(data(agent.call("plot", output_dir="run", kind="generation", ids=["Town"]))["path"])
        assert picture(agent).startswith(PNG) and picture(agent) == path.read_bytes()

        rows, offset = [], 0
        while offset is not None:
            envelope = agent.call("query", output_dir="run", table="hydros", limit=1000, offset=offset)
            rows, offset = rows + data(envelope)["rows"], data(envelope)["next_offset"]
            assert offset is None or "next_offset" in envelope["warnings"][-1]["suggestion"]
        assert len({tuple(row[:4]) for row in rows}) == len(rows) == 480

        for tool, arguments in [
            ("plot", {"kind": "storage", "path": "../a.png"}),
            ("report", {"html": "../a.html"}),
            ("export", {"table": "buses", "path": "../a.csv"}),
            ("compare", {"other_dir": valley_run}),
        ]:
            assert kinds(agent.call(tool, output_dir="run", **arguments)) == ["PathNotAllowed"]
    assert [path.name for path in tmp_path.iterdir()] == ["allowed"]


def test_a_read_only_server_writes_nothing(valley_run, tmp_path):
    before = tree(shutil.copytree(valley_run, tmp_path / "run").parent)
    with agent_in(tmp_path, "--read-only") as agent:
        assert data(agent.call("plot", output_dir="run", kind="storage"))["path"] is None
        assert picture(agent).startswith(PNG)
        for tool, arguments in {"report": {}, "query": {"table": "buses"}, "water_values": {}}.items():
            assert agent.call(tool, output_dir="run", **arguments)["success"]
        assert agent.call("compare", output_dir="run", other_dir="run")["success"]
        writing = {"report": {"html": True}, "plot": {"kind": "storage", "path": "a.png"}, "export": {"table": "buses"}}
        for tool, arguments in writing.items():
            assert "read-only" in agent.call(tool, output_dir="run", **arguments)["errors"][0]["message"]
    assert tree(tmp_path) == before


def test_a_large_system_is_read_in_several_replies(tmp_path):
    files = without_uncertainty(tiny())
    lake, ids = files["system/hydros.json"]["hydros"][0], range(300)
    files["system/hydros.json"]["hydros"] = [lake | {"id": k, "name": f"Lake {k}"} for k in ids]
    files["scenarios/inflow_seasonal_stats"] = [
        row | {"hydro_id": k} for k in ids for row in files["scenarios/inflow_seasonal_stats"]
    ]
    for name, storage_hm3 in ("base", 100.0), ("other", 50.0):
        files["initial_conditions.json"]["storage"] = [{"hydro_id": k, "value_hm3": storage_hm3} for k in ids]
        study(tmp_path / name, files, iterations(1), simulate=False)
    with agent_in(tmp_path) as agent:
        first = data(agent.call("water_values", output_dir="base/output"))
        rest = data(agent.call("water_values", output_dir="base/output", ids=first["omitted_ids"]))
        assert first["omitted_ids"] and not rest["omitted_ids"]
        assert [value["hydro_id"] for value in first["water_values"] + rest["water_values"]] == list(ids)
        changes, offset = [], 0
        while offset is not None:
            found = data(agent.call("compare", output_dir="base/output", other_dir="other/output", offset=offset))
            changes, offset = changes + found["input_changes"], found["next_offset"]
        assert [change["entity_id"] for change in changes] == list(ids)


def test_replies_fit_on_the_national_case(reference_cases, tmp_path):
    overrides = iterations(1) | {"training.forward_passes": 1, "simulation.num_scenarios": 2}
    case = cobre_engine.load_case(reference_cases / "brazil/brazil-12", overrides)
    cobre_engine.run_study(case, tmp_path / "run", threads=1, solver="highs")
    with agent_in(tmp_path) as agent:
        report = agent.call("report", output_dir="run")
        assert "ReplyTruncated" not in kinds(report, "warnings") and len(data(report)["marginal_cost"]) == 5
        values = data(agent.call("water_values", output_dir="run", stage_id=3))
        assert len(values["water_values"]) + len(values["omitted_ids"]) == 154
        page = data(agent.call("query", output_dir="run", table="hydros"))
        assert (page["total_rows"], page["next_offset"]) == (2 * 12 * 3 * 154, len(page["rows"]))
        assert agent.call("plot", output_dir="run", kind="cascade")["success"]


def test_lists_and_objects_may_come_as_json_text_and_tables_as_get_schema_names_them(valley_run):
    plain = {"where": {"stage_id": [0, 1]}, "group_by": ["stage_id"], "aggregate": {"spot_price": ["mean"]}}
    expected = data(operate("query", output_dir=valley_run, table="buses", **plain))["rows"]
    as_text = {name: json.dumps(value) for name, value in plain.items()}
    assert len(expected) == 2
    for table in "output/buses", "simulation/buses":
        assert data(operate("query", output_dir=valley_run, table=table, **as_text))["rows"] == expected
