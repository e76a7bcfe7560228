import os
import shutil
from collections import Counter
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also the cases that are left out for time")


def pytest_configure(config):
    config.addinivalue_line("markers", "one_in(n): without --thorough, only every nth of the test's cases runs")


def pytest_collection_modifyitems(config, items):
    seen, left_out = Counter(), set()
    for item in () if config.option.thorough else items:
        if mark := item.get_closest_marker("one_in"):
            seen[item.function] += 1
            if (seen[item.function] - 1) % mark.args[0]:
                left_out.add(item)
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def thorough(pytestconfig):
    return pytestconfig.option.thorough


@pytest.fixture(scope="session")
def reference_cases():
    """The folder of cases with known optima. It is not part of the project, so tests that need it skip without it."""
    folder = os.environ.get("COBRE_REFERENCE_CASES")
    if not folder:
        pytest.skip("COBRE_REFERENCE_CASES is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_user_folders(tmp_path_factory):
    """No test, nor a fixture of any scope, reads the user's settings or writes to their job index."""
    with pytest.MonkeyPatch.context() as patch:
        for name in "COBRE_STATE_DIR", "XDG_STATE_HOME", "XDG_CONFIG_HOME":
            patch.setenv(name, str(tmp_path_factory.mktemp("user")))
        yield


@pytest.fixture
def state_dir(tmp_path_factory, monkeypatch):
    """An empty job index, for a test that lists jobs."""
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("COBRE_STATE_DIR", str(folder))
    return folder


@pytest.fixture
def tiny_case(tmp_path):
    """A copy of the tiny example, as `tmp_path / "case"`."""
    examples = Path(__file__).parents[1] / "examples"
    return shutil.copytree(examples / "tiny", tmp_path / "case", ignore=shutil.ignore_patterns("output"))
