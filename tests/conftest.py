import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real instances, which are other people's files and not part of the project."""
    folder = os.environ.get("QMCF_DATA")
    if not folder:
        pytest.skip("QMCF_DATA does not name the folder of real instances (see docs/data.md)")
    return Path(folder)
