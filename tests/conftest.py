import os
import signal
from pathlib import Path

import pytest

# A shell starts background jobs with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["QMCF_QUIET"] = "1"  # or what a test prints would depend on what is compiled already


@pytest.fixture(scope="session")
def data():
    """The folder of real instances, which are other people's files and not part of the project."""
    folder = os.environ.get("QMCF_DATA")
    if not folder:
        pytest.skip("QMCF_DATA does not name the folder of real instances (see docs/data.md)")
    return Path(folder)
