"""Whatever is done to a change, the edit is refused with a remedy, or gives a valid case and can be undone."""

from copy import deepcopy

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cobre_engine import validate_case
from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.edits import attempt, change, edit, files_of
from tests.support.full_case import full_case
from tests.support.schemas import kinds

SOUND = [
    change("outage", "thermals", ids=[1], stages="1-2"),
    change("set", "hydros", ids=["Itá"], values={"reservoir.max_storage_hm3": 600}),
    change("set", "lines", where={}, stages=[0], values={"direct_mw": 5}),
    change("set", "config", values={"training.stopping_rules.0.limit": 5}),
    change("set", "stages", ids=[1], values={"risk_measure": "expectation"}),
    change("set", "initial_conditions", ids=[3], values={"value_hm3": 150}),
    change("set", "inflow_history", where={"hydro_id": 0, "date": "2020-01-01"}, values={"value_m3s": 1}),
    change("add", "buses", values={"name": "North"}),
    change("add", "thermal_bounds", ids=[0], stages=[0], values={"cost_per_mwh": 9}),
    change("add", "load_factors", values={"load_factors": {"bus_id": 0, "stage_id": 0, "block_factors": []}}),
    change("remove", "non_controllables", ids=[0]),
    change("remove", "hydro_bounds", where={"stage_id": 1}),
    change("scale", "inflow", stages=[1], factor=0.8),
    change("scale", "load", ids=[0], factor=1.2),
    change("scale", "contracts", ids=[0], stages="all", field="price_per_mwh", factor=2),
    change("replace_text", "penalties", values={"1800.0": "1900"}),
]
ODD = [
    None,
    True,
    -1,
    0,
    2,
    0.5,
    1e300,
    2**70,
    "",
    "all",
    "2-1",
    "id",
    "row",
    "a.b",
    "\ud800",
    [],
    {},
    [[0]],
    {"id": []},
]
PARTS = [*ODD, *(value for sound in SOUND for value in sound.values())]
KEYS = ["op", "entity", "ids", "stages", "where", "values", "factor", "field"]
SEEDED = settings(
    derandomize=True, database=None, deadline=None, max_examples=20, suppress_health_check=list(HealthCheck)
)


@st.composite
def mutants(draw):
    mutant = deepcopy(draw(st.sampled_from(SOUND)))
    key, other = draw(st.sampled_from([*mutant, *mutant, *KEYS])), draw(st.sampled_from(SOUND))
    if isinstance(inner := mutant.get(key), dict) and inner and draw(st.booleans()):
        inner[draw(st.sampled_from([*inner, *inner, "id", "row", "stage_id", ""]))] = draw(st.sampled_from(ODD))
    else:
        mutant[key] = other[key] if key in other and draw(st.booleans()) else draw(st.sampled_from(PARTS))
    return mutant


def test_the_sound_changes_apply_together(case):
    assert edit(case, *SOUND)["valid"]


def test_mutated_changes(case):
    base = files_of(case)

    @SEEDED
    @given(st.lists(mutants(), min_size=1, max_size=2))
    def check(changes):
        answer = attempt(case, *changes)
        assert "InternalError" not in kinds(answer), answer["errors"]
        assert all(error["suggestion"] for error in answer["errors"])
        if answer["success"] and answer["data"]["written"]:
            validate_case(case)
            now = files_of(case)
            touched = {path for path in base | now if base.get(path) != now.get(path) and not path.startswith(".")}
            assert touched == {file["file"] for file in answer["data"]["files"]}
            edit(case, undo=True)
        assert files_of(case) == base
        selection = {key: value for key, value in changes[0].items() if key in ("entity", "ids", "stages", "where")}
        seen = operate("inspect_case", case_dir=case, **selection)
        assert "InternalError" not in kinds(seen), seen["errors"]

    check()


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value[:2]):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


def test_any_change_and_any_look_at_a_broken_case(tmp_path_factory):
    @SEEDED
    @given(st.randoms(use_true_random=True), st.sampled_from(SOUND))
    def check(random, sound):
        files = full_case()
        name = random.choice(list(files))
        holder, key = random.choice(list(places(files[name] if name.endswith(".json") else files[name][0])))
        holder[key] = random.choice([odd for odd in ODD if odd != "\ud800"])
        case = write_case(tmp_path_factory.mktemp("broken"), files)
        looks = [{}, {"entity": name.rpartition("/")[2]}, {"entity": "hydros"}, {"entity": "thermals", "ids": [0]}]
        answers = [operate("inspect_case", case_dir=case, **look) for look in looks]
        for answer in *answers, attempt(case, sound), attempt(case, change("remove", "hydros", ids=[0])):
            assert "InternalError" not in kinds(answer), (name, key, holder[key], answer["errors"])

    check()
