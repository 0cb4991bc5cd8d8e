import runpy

import expected_findings as expected
import pandas as pd
import pytest
from running_notebooks import FOLDER

support = runpy.run_path(str(FOLDER / "support.py"))
Finding = support["Finding"]


def test_a_side_check_alone_does_not_make_a_claim_partly_true():
    words = [Finding("", checks).word for checks in ([1, 1], [1, 0], [0, 1])]
    assert words == ["reproduced", "partly", "not reproduced"]


@pytest.mark.parametrize(
    ("count", "word"), [(1, "not reproduced"), (2, "partly"), (7, "partly"), (8, "reproduced")]
)
def test_seeds_are_counted(count, word):
    seeds = pd.DataFrame({"k": range(10)})
    found = support["over_seeds"](seeds, lambda row: Finding("", [row.k < count, True]))
    assert found.word == word and found.text.endswith(f"the claim holds on {count} of 10 seeds")
    assert support["over_seeds"](seeds, lambda row: Finding("", [row.k < count, False])).word != "reproduced"


def test_a_narrow_split_decides_nothing():
    # Of 256 tosses of eight coins, 9 give at most one head, and 37 at most two.
    assert [bool(support["by_chance"](k, 8 - k)) for k in range(9)] == [False] * 2 + [True] * 5 + [False] * 2


def test_an_expected_range_can_fail():
    def differences(checks, ordered):
        found = {"Figure 4": {"checks": checks, "numbers": {"ordered": ordered}}}
        return [line for line in expected.differences("03", found, []) if line.startswith("Figure 4")]

    assert not differences([True, True, True], 1.0) and not differences([True, True, False], 0.85)
    assert differences([True, True, False], 0.5) and differences([False, True, True], 1.0)
    assert differences([True, True], 1.0)
