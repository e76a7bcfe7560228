import shutil
from itertools import count
from pathlib import Path

import pytest

import cobre_engine
from tests.support.case_writer import read_case, write_case

EXAMPLES = Path(__file__).parents[3] / "examples"


class Studies:
    """Short runs of the example cases and of variants of them."""

    def __init__(self, folder):
        self._folder, self._numbers = folder, count()

    def variant(self, change, example="cascade"):
        files = read_case(EXAMPLES / example)
        change(files)
        return write_case(self._folder / f"case {next(self._numbers)}", files)

    def overrides(self, iterations=2, scenarios=3, **settings):
        """A keyword spells a setting's dots as double underscores."""
        rules = [{"type": "iteration_limit", "limit": iterations}]
        short = {"training.stopping_rules": rules, "simulation.num_scenarios": scenarios}
        return short | {key.replace("__", "."): value for key, value in settings.items()}

    def case(self, source="tiny", **settings):
        return cobre_engine.load_case(EXAMPLES / source, self.overrides(**settings))

    def run(self, output, source="tiny", *, phases=cobre_engine.run_study, options=None, **settings):
        return phases(self.case(source, **settings), output, **{"threads": 1, "solver": "highs"} | (options or {}))

    def train(self, output, source="tiny", **settings):
        return self.run(output, source, phases=cobre_engine.train, **settings)

    def simulate(self, output, source="tiny", **settings):
        return self.run(output, source, phases=cobre_engine.simulate, **settings)

    def copy(self, folder):
        return shutil.copytree(folder, self._folder / f"copy {next(self._numbers)}")

    def example(self, name):
        return EXAMPLES / name


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    return Studies(tmp_path_factory.mktemp("studies"))
