"""Whatever is done to a case, loading gives a sound `Case` or a `CaseError`."""

import json
import random
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cobre_engine.case.constraints.parser import Product, Reference, parse
from cobre_engine.case.constraints.variables import WORDS
from cobre_engine.case.load import load_case
from cobre_engine.errors import CaseError
from cobre_engine.inputs.report import Fault
from tests.support.case_writer import write_case
from tests.support.full_case import changed, leaves

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = [
    0,
    1,
    2,
    3,
    4,
    7,
    -1,
    0.5,
    12,
    1e-300,
    1e-9,
    1e6,
    1e15,
    2**31 - 1,
    2**31,
    1e308,
    10**40,
    float("nan"),
    float("inf"),
]
TEXTS = [
    "",
    "x",
    "{}",
    "1,5",
    "1.234",
    "03/04/2024",
    "0001-01-01",
    "9999-12-31",
    "fpha",
    "cyclic",
    "custom",
    "weekly",
    "seasonal",
]
OTHERS = [None, True, [], {}, [None], [[]], {"type": []}, "\ud800", "\0"]


def varied_case():
    """Adds what `full_case` leaves out: a cycle, custom seasons, and models that are computed from the geometry."""
    config = {"source": "computed", "volume_discretization_points": 3, "fitting_window": {"volume_min_percentile": 0.1}}
    choices = [{"season_id": 1, "model": "fpha", "fpha_config": config}]
    model = {"hydro_id": 0, "selection_mode": "seasonal", "default_model": "linearized_head", "seasons": choices}
    seasons = [
        {"id": m, "month_start": m + 1, "day_start": 1, "month_end": (m + 1) % 12 + 1, "day_end": 1}
        for m in (0, 1, 2, 11)
    ]
    seen = {"hydro_id": 0, "start_date": "2024-12-20", "end_date": "2025-01-01", "value_m3s": 9}
    return changed(
        {
            "hydro_production_models.production_models.+": model,
            "hydros.hydros.0.tailrace": {"type": "polynomial", "coefficients": [5.0, 0.01]},
            "hydros.hydros.0.hydraulic_losses": {"type": "factor", "value": 0.02},
            "stages.season_definitions": {"cycle_type": "custom", "seasons": seasons},
            "stages.policy_graph.type": "cyclic",
            "stages.policy_graph.transitions.+": {"source_id": 2, "target_id": 1, "probability": 1},
            "initial_conditions.recent_observations": [seen],
            "config.training.scenario_source": {"inflow": {"scheme": "external"}, "historical_years": [2020]},
        }
    )


def slots(parent):
    for key in parent if isinstance(parent, dict) else range(len(parent)):
        yield parent, key
        if isinstance(parent[key], dict | list):
            yield from slots(parent[key])


def mutate_value(files, generator):
    name = generator.choice(sorted(files) + [name for name in sorted(files) if name.endswith("s.json")] * 2)
    if not (found := list(slots(files[name]))) or generator.random() < 0.03:
        del files[name]
        return
    parent, key = generator.choice(found)
    is_row, action = parent is files[name] and not name.endswith(".json"), generator.random()
    if action < 0.15 or (is_row and action < 0.6):
        del parent[key]
    elif isinstance(parent, list) and (is_row or action < 0.25):
        parent.append(deepcopy(parent[key]))
    else:
        others = OTHERS if name.endswith(".json") else [None]
        parent[key] = deepcopy(generator.choice(generator.choice([NUMBERS, NUMBERS, NUMBERS, TEXTS, others])))


def mutate_bytes(data, generator):
    at = generator.randrange(len(data))
    return generator.choice(
        [
            data[:at],
            data[:at] + data[at + generator.randrange(1, 20) :],
            data[:at] + bytes([data[at] ^ 1 << generator.randrange(8)]) + data[at + 1 :],
            data[:at] + bytes([generator.choice(b'",;\n\t.-e09')]) + data[at + 1 :],
        ]
    )


def assert_sound_or_refused(folder):
    try:
        case = load_case(folder)
    except CaseError as error:
        diagnostics = error.errors
        assert diagnostics
    else:
        diagnostics = case.warnings
        for path, value in leaves((case.system, case.stages)):
            assert not (isinstance(value, float | np.ndarray) and np.isnan(value).any()), path
    for diagnostic in diagnostics:
        assert diagnostic.suggestion and diagnostic.context["file"]
        json.dumps(
            [diagnostic.message, diagnostic.suggestion, diagnostic.context], allow_nan=False, ensure_ascii=False
        ).encode()


@pytest.mark.parametrize("seed", range(250))
@pytest.mark.one_in(4)
def test_mutated_values(tmp_path, seed):
    generator, files = random.Random(seed), varied_case()
    for _ in range(generator.choice([1, 1, 2, 6])):
        mutate_value(files, generator)
    assert_sound_or_refused(write_case(tmp_path, files))


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
@pytest.mark.one_in(2)
def test_mutated_bytes(tmp_path, table_format):
    generator = random.Random(table_format)
    paths = sorted(write_case(tmp_path, varied_case(), table_format).rglob("*.*"))
    for _ in range(100):
        originals = {path: path.read_bytes() for path in generator.sample(paths, 2)}
        for path, data in originals.items():
            path.write_bytes(mutate_bytes(data, generator))
        assert_sound_or_refused(tmp_path)
        for path, data in originals.items():
            path.write_bytes(data)


PIECES = [*WORDS, *"()+-*/<,. e019", "1e999", "if(1<", " and ", "@a", "(0)", "(0, 1)", "\n", "²"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_expression_is_read_or_refused(text):
    try:
        terms = parse(text, lambda name: [Product(1.0, ((name, 1),))]).terms
    except Fault as fault:
        assert fault.remedy
    else:
        assert terms


REFERENCES = st.lists(st.integers(0, 999), min_size=1, max_size=2).map(
    lambda ids: Reference("line_direct", (*ids,), ())
)
TERMS = st.builds(Product, st.floats(-1e9, 1e9), st.just(()), REFERENCES)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(TERMS, min_size=1, max_size=5), st.sampled_from(["", " ", " \n\t"]))
def test_a_written_expression_reads_back(terms, gap):
    def written(term):
        return f"{term.factor:+}{gap}*{gap}line_direct({f',{gap}'.join(map(str, term.variable.positional))})"

    assert parse(gap.join(map(written, terms)) + "-2.5", dict).terms == [*terms, Product(-2.5)]
