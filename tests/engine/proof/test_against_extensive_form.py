"""Training reaches the optimum of the extensive form, on random systems that mix the features."""

import random
from pathlib import Path

import pytest

import cobre_engine
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.random_cases import random_case

EXAMPLES = Path(__file__).parents[3] / "examples"
IN_ORDER = ("deficit_segments", "cost_segments")


def train(folder, files, solver="auto", **overrides):
    case = cobre_engine.load_case(write_case(folder, files), overrides)
    return cobre_engine.train(case, threads=1, solver=solver).training


def shuffled(content, order):
    if isinstance(content, dict):
        items = order.sample(list(content.items()), len(content))
        return {key: value if key in IN_ORDER else shuffled(value, order) for key, value in items}
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return [shuffled(entry, order) for entry in order.sample(content, len(content))]
    return content


def repriced(content, factor, key=""):
    if isinstance(content, dict):
        return {name: repriced(value, factor, name) for name, value in content.items()}
    if isinstance(content, list):
        return [repriced(entry, factor) for entry in content]
    is_price = key.endswith(("cost", "per_mwh", "penalty")) and isinstance(content, float)
    return content * factor if is_price else content


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.one_in(3)
def test_training_reaches_the_optimum(tmp_path, seed):
    files = random_case(seed)
    solver, cuts = ("highs", "kernel")[seed % 2], ("single", "multi")[seed // 2 % 2]
    bound = train(tmp_path, files, solver, **{"training.cut_formulation": cuts}).final_lower_bound
    assert bound == pytest.approx(extensive_form.optimum(files), rel=1e-6)


@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.one_in(3)
def test_the_optimum_scales_with_the_prices(tmp_path, seed, factor):
    files = random_case(seed)
    bound = train(tmp_path, repriced(files, factor), ("highs", "kernel")[seed % 2]).final_lower_bound
    assert bound == pytest.approx(factor * extensive_form.optimum(files), rel=1e-6)


@pytest.mark.parametrize("seed", range(200, 208))
def test_the_order_of_entities_rows_and_columns_changes_no_bit(tmp_path, seed):
    files = random_case(seed, iterations=4)
    if seed % 2:
        del files["scenarios/noise_openings"]
    results = []
    for name, own in ("sorted", files), ("shuffled", shuffled(files, random.Random(seed))):
        case = cobre_engine.load_case(write_case(tmp_path / name, own), {"simulation.num_scenarios": 3})
        summary = cobre_engine.run_study(case, simulate=True, threads=1)
        saved = cobre_engine.open_results(tmp_path / name / "output")
        tables = [repr(saved.table(table).to_pydict()) for table in ("costs", "hydros", "buses", "thermals")]
        results.append((summary.training.final_lower_bound, tables))
    assert results[0] == results[1]


def test_the_tiny_example_reaches_the_optimum_in_its_readme(tmp_path):
    summary = cobre_engine.train(cobre_engine.load_case(EXAMPLES / "tiny"), tmp_path)
    assert summary.training.final_lower_bound == pytest.approx(5_940_000, rel=1e-9)
    assert "$5,940,000" in (EXAMPLES / "tiny/README.md").read_text()


@pytest.mark.parametrize("example", ["tiny", "cascade"])
def test_the_examples_are_valid_without_a_warning(example):
    assert cobre_engine.validate_case(EXAMPLES / example).warnings == ()
