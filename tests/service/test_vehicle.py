import pytest

from tests.service.vehicle import run_shift

pytestmark = pytest.mark.slow

SHIFTS, GROUPS = 240, 8
FOUND_BUGS = (1597, 2303, 2314, 2408, 2621, 3494, 3576, 11870)  # in longer runs
FOUND_WITH_FURTHER_FAULTS = (294, 1449, 5227, 5240, 5446, 5660, 6114, 6609)


@pytest.mark.parametrize("group", range(GROUPS))
def test_the_promises_hold_through_random_faults(group):
    seconds_well = [run_shift(seed) for seed in range(group, SHIFTS, GROUPS)]
    assert sum(seconds_well) > 10 * len(seconds_well)  # or its promise would be kept too easily


@pytest.mark.parametrize("seed", FOUND_BUGS)
def test_shifts_that_once_broke_a_promise(seed):
    run_shift(seed, basic=True)


@pytest.mark.parametrize("seed", FOUND_WITH_FURTHER_FAULTS)
def test_shifts_with_further_faults_that_once_broke_a_promise(seed):
    run_shift(seed)
