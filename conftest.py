"""Under nbval, each notebook's one run also checks its findings. `tests/notebooks` has the expectations."""

from pathlib import Path

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    is_ours = (
        collector.path.suffix == ".ipynb" and collector.path.parent == Path(__file__).parent / "notebooks"
    )
    if is_ours and report.passed and report.result:
        from under_nbval import with_findings

        report.result = with_findings(collector, report.result)
    return report
