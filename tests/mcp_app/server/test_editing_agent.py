"""A real client, with nothing but tool calls."""

import pytest

from cobre_engine.editing import Inspection, shortened
from cobre_mcp.bundled import bundled
from tests.support.client import agent_in
from tests.support.edits import inspect
from tests.support.schemas import data, kinds

# Without Gas the dispatch of examples/tiny stays, with Diesel (200) in its place and deficit (1,000) in Diesel's.
BASE = 720 * (2_500 + 2_250 + 3_500)
WITHOUT_GAS = 720 * (10_000 + (10_000 + 8_000) / 2 + (40_000 + 8_000 + 10_000 + 4_000) / 4)


def test_the_guides_what_if(tmp_path):
    with agent_in(tmp_path) as agent:
        data(agent.call("init_case", case_dir="base"))
        assert data(agent.call("inspect_case", case_dir="base"))["overview"]["horizon"]["stage_ids"] == "0-2"
        outage = {"op": "outage", "entity": "thermals", "ids": ["Gas"], "stages": "0-2"}
        data(agent.call("edit_case", case_dir="base", changes=[outage], into="no-gas"))
        for case in "base", "no-gas":
            data(agent.finish("train", case_dir=case))
            data(agent.finish("simulate", case_dir=case))
        answer = data(agent.call("compare", output_dir="base/output", other_dir="no-gas/output"))
    assert answer["lower_bound"]["difference"] == pytest.approx(WITHOUT_GAS - BASE)
    cost = answer["cost"]
    assert cost["paired"] and not cost["within_noise"]
    assert abs(cost["difference"] - (WITHOUT_GAS - BASE)) < 2 * cost["ci_95"]
    guide = (bundled("docs") / "how-to/agents.md").read_text()
    figures = [f"${value:,.0f}" for value in (BASE, WITHOUT_GAS, WITHOUT_GAS - BASE)]
    figures.append(f"${cost['difference'] / 1e6:.1f} ± {cost['ci_95'] / 1e6:.1f} million")
    assert [figure for figure in figures if figure not in guide] == []


@pytest.mark.parametrize("name", ["brazil/brazil-60", "novomodelo-0.23/brazil-12"])
def test_a_national_case_is_shown_in_pages(reference_cases, tmp_path, name):
    with agent_in(tmp_path, "--allowed-dirs", reference_cases) as agent:

        def seen(**arguments):
            answer = agent.call("inspect_case", case_dir=reference_cases / name, **arguments)
            assert "ReplyTruncated" not in kinds(answer, "warnings")
            return data(answer)

        assert len(seen(entity="hydros")["rows"]) == seen()["overview"]["counts"]["hydros"] > 150
        assert seen(entity="hydros", ids=["furnas"])["entities"][0]["resolved"]["in_service"] is True
        entries, page = 0, {"next_offset": 0}
        while page["next_offset"] is not None:
            page = seen(
                entity="initial_conditions" if "/brazil-60" in name else "boundary_conditions",
                offset=page["next_offset"],
            )
            entries += sum(len(own) for own in page["document"].values() if isinstance(own, list))
        assert entries == page["total"]


def test_a_page_that_is_cut_says_where_the_next_starts(tiny_case):
    page = Inspection(**inspect(tiny_case, "stages"))
    shorter = shortened(page, 0)
    assert [stage["id"] for stage in shorter.document["stages"]] == [0, 1]
    assert inspect(tiny_case, "stages", offset=shorter.next_offset)["document"]["stages"] == page.document["stages"][2:]
