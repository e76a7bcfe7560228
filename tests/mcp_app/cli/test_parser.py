from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import BaseModel

from cobre_engine.errors import CallError
from cobre_mcp.cli.parser import GlobalFlags, read_arguments, split_global_flags
from cobre_mcp.framework.definition import CaseDir, Operation, Option, Overrides, Request, Result


class Change(BaseModel):
    field: str


class Sample(Request):
    case_dir: CaseDir
    output_dir: Annotated[Path | None, Option(flag="--output")] = None
    overrides: Overrides
    name: str = ""
    threads: int = 1
    solver: Literal["auto", "highs"] = "auto"
    dry_run: bool = False
    ids: list[int | str] | None = None
    columns: list[str] | None = None
    changes: list[Change] | None = None
    storage_hm3: dict[int, float] | None = None
    html: Annotated[bool | Path, Option(bare=True)] = False
    wait_seconds: Annotated[int, Option(only="tool")] = 0


SAMPLE = Operation(description="A sample.", request=Sample, result=Result, function=print)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--output", "o"], {"output_dir": "o"}),
        (["--output-dir=1"], {"output_dir": "1"}),
        (["--name", "007", "--threads", "2", "--dry-run"], {"name": "007", "threads": 2, "dry_run": True}),
        (["--set", "a.b=3", "--set", "c=x=y", "--set", "d=[1]"], {"overrides": {"a.b": 3, "c": "x=y", "d": [1]}}),
        (["--set", "a=NaN", "--set", 'b="1"', "--set", "c=null"], {"overrides": {"a": "NaN", "b": "1", "c": None}}),
        (["--ids", "1,FURNAS", "--ids", "3", "4"], {"ids": [1, "FURNAS", 3, 4]}),
        (["--ids", '["A, B", 2]'], {"ids": ["A, B", 2]}),
        (["--columns", "a,quantile(b, 0.5)"], {"columns": ["a", "quantile(b, 0.5)"]}),
        (["--changes", '{"field": "x"}'], {"changes": [{"field": "x"}]}),
        (["--storage-hm3", '{"0": 5}', "--storage-hm3", "1=2.5"], {"storage_hm3": {"0": 5, "1": 2.5}}),
        (["--storage-hm3", "0=5,Dam 2, East=1e3,7=1"], {"storage_hm3": {"0": 5, "Dam 2, East": 1000, "7": 1}}),
        (["--set", "a=1,b=2"], {"overrides": {"a": "1,b=2"}}),
        (["--html"], {"html": True}),
        (["--html", "page.html"], {"html": "page.html"}),
    ],
)
def test_flags_become_arguments(words, expected):
    assert read_arguments("sample", SAMPLE, ["case", *words]) == {"case_dir": "case", **expected}


def test_a_repeatable_flag_leaves_the_positional_argument_alone():
    assert read_arguments("sample", SAMPLE, ["--set", "a=1", "case"]) == {"case_dir": "case", "overrides": {"a": 1}}


def test_a_flag_that_needs_no_value_leaves_the_positional_argument_alone():
    assert read_arguments("sample", SAMPLE, ["--html", "case"]) == {"case_dir": "case", "html": True}


def test_the_first_argument_given_as_a_flag_is_shown_its_place():
    with pytest.raises(CallError, match="by position: `cobre sample CASE_DIR`"):
        read_arguments("sample", SAMPLE, ["--case-dir", "case"])


def test_a_value_may_come_from_a_file(tmp_path):
    (tmp_path / "c.json").write_text('[{"field": "x"}]', encoding="utf-8-sig")
    assert read_arguments("sample", SAMPLE, ["--changes", f"@{tmp_path}/c.json"]) == {"changes": [{"field": "x"}]}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--thread", "2"], "Did you mean '--threads'"),
        (["--wait-seconds", "2"], "no flag '--wait-seconds'"),
        (["--threads"], "expected one argument"),
        (["--set", "a"], "KEY=VALUE"),
        (["--changes", "{oops"], "valid JSON"),
        (["--changes", "@absent.json"], "absent.json"),
        (["second"], "Unexpected argument 'second'"),
    ],
)
def test_mistakes_are_explained(words, said):
    with pytest.raises(CallError, match=said):
        read_arguments("sample", SAMPLE, ["case", *words])


def test_global_flags_stand_anywhere():
    words = ["--quiet", "run", "case", "--output", "o", "--output-format=json", "--threads", "2"]
    assert split_global_flags(words) == (
        GlobalFlags("json", quiet=True),
        ["run", "case", "--output", "o", "--threads", "2"],
    )
