import pytest

from tests.archive.shift import run_archived_shift

pytestmark = pytest.mark.slow


def test_the_archive_equals_the_journals_after_random_faults_at_both_ends():
    for seed in (*range(20), 10141):
        run_archived_shift(seed)
