import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_cases():
    """The folder of cases with known optima. It is not part of the project, so tests that need it skip without it."""
    folder = os.environ.get("COBRE_REFERENCE_CASES")
    if not folder:
        pytest.skip("COBRE_REFERENCE_CASES is not set")
    return Path(folder).resolve()
