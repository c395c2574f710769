"""A quick share of the checks in invariances.py. benchmarks/invariance.py runs them over many seeds."""

import pytest
from invariances import CHECKS, redispatch_without_congestion, windows_that_see_the_whole_horizon


@pytest.mark.parametrize("number", range(3))
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_the_result_does_not_change(check, number):
    check(seed=10 * number + CHECKS.index(check))


@pytest.mark.parametrize(
    ("check", "seed"), [(redispatch_without_congestion, 55), (windows_that_see_the_whole_horizon, 67)]
)
def test_seeds_that_showed_a_fault(check, seed):
    check(seed)
