import pytest

from tests.support.case_writer import write_case
from tests.support.full_case import full_case


@pytest.fixture(params=["csv", "parquet"])
def case(request, tmp_path):
    """A case that uses every input file."""
    return write_case(tmp_path / "case", full_case(), request.param)
