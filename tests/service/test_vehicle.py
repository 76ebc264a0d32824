import pytest

from tests.service.vehicle import Shift, run_shift, run_shifts

pytestmark = pytest.mark.slow

SHIFTS, GROUPS = 240, 8
FOUND_BUGS = (1597, 2303, 2314, 2408, 2621, 3494, 3576, 11870)  # in longer runs
FOUND_WITH_FURTHER_FAULTS = (294, 1449, 5227, 5240, 5446, 5660, 6114, 6581, 6609)
FOUND_WITH_FURTHER_FAULTS += (10820, 10941, 11684, 12321, 12625, 12806, 13141, 13626)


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


class FailsIfOdd(Shift):
    def __init__(self, seed, data_dir):
        self.seed, self.well = seed, set()

    def run(self):
        pass

    def check(self):
        assert self.seed % 2 == 0, "an odd seed"


def test_a_long_run_goes_on_past_a_failure_and_lists_every_seed(capsys):
    assert run_shifts(["5", "10"], FailsIfOdd, cores=1) == 1
    out, err = capsys.readouterr()
    assert out.startswith("3 of 5 ") and out.endswith("Seeds that failed: 11 13\n")
    assert "an odd seed" in err and "tools/faults 1 13" in err
    assert run_shifts(["1", "10"], FailsIfOdd, cores=1) == 0
