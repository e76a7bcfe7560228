import pytest

from tests.support.studies import tiny
from tests.support.variants import study, with_blocks, with_discount, with_lower_plant


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    return study(tmp_path_factory.mktemp("tiny"), tiny(), {"simulation.num_scenarios": 200})


@pytest.fixture(scope="session")
def trained_only(tmp_path_factory):
    return study(tmp_path_factory.mktemp("trained"), tiny(), simulate=False)


@pytest.fixture(scope="session")
def valley_run(tmp_path_factory):
    """Two plants, two buses, blocks and stages of unequal length, discounting and some deficit; 40 scenarios."""
    return study(tmp_path_factory.mktemp("valley"), with_discount(with_blocks(with_lower_plant(tiny()))))


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    files = with_lower_plant(tiny(), name="$x_1$")
    files["system/hydros.json"]["hydros"][0]["name"] = "<script>alert(1)</script>"
    for bus, name in zip(files["system/buses.json"]["buses"], ("[bold]", "<script>"), strict=True):
        bus["name"] = name
    for thermal, name in zip(files["system/thermals.json"]["thermals"], ("=1+1", "São;@A1"), strict=True):
        thermal["name"] = name
    return study(tmp_path_factory.mktemp("hostile") / "<img src=x>", files, {"simulation.num_scenarios": 10})
