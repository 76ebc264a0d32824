import pytest

from tests.service.vehicle import run_shift

SHIFTS, GROUPS = 240, 8


@pytest.mark.parametrize("group", range(GROUPS))
def test_the_promises_hold_through_random_faults(group):
    for seed in range(group, SHIFTS, GROUPS):
        run_shift(seed)
