import numpy as np
import pytest

from appraise_rt.simulator.ward import EFFECTS, SPACING_S, simulate_stays
from appraise_rt.study.ward.plan import Plan

HOURS = 96


@pytest.fixture(scope="module")
def stays():
    return list(simulate_stays(60, HOURS, seed=1))


def hr_between(stay, first_hour, last_hour):
    hours = (stay.start.hour + stay.start.minute / 60 + np.arange(len(stay.vitals)) / 30) % 24
    return stay.vitals[(hours >= first_hour) & (hours < last_hour), 0]


def test_a_seed_fixes_each_patient_whatever_the_cohorts_size(stays):
    (same,), (other,) = simulate_stays(1, HOURS, seed=1), simulate_stays(1, HOURS, seed=2)
    assert np.array_equal(same.vitals, stays[0].vitals, equal_nan=True)
    assert not np.array_equal(other.vitals, same.vitals, equal_nan=True)


def test_afternoons_are_faster_and_more_restless_than_nights(stays):
    afternoons, nights = ([hr_between(s, *span) for s in stays] for span in ((13, 19), (1, 7)))
    assert np.nanmean(np.concatenate(afternoons)) > np.nanmean(np.concatenate(nights)) + 8
    jumps = [np.sum(np.abs(np.diff(hr)) > 20) for hr in map(np.concatenate, (afternoons, nights))]
    assert jumps[0] > 3 * jumps[1]


def test_there_are_gaps_in_all_vitals_and_in_single_ones(stays):
    missing = np.isnan(np.concatenate([stay.vitals for stay in stays]))
    assert 0.01 < missing.all(axis=1).mean() < 0.1
    assert missing.any(axis=1).mean() > 2 * missing.all(axis=1).mean()


def test_an_event_shows_in_the_vitals_by_its_diagnosis(stays):
    rises = [
        np.nanmedian(stay.vitals[row - 60 : row + 60, 0]) - np.nanmedian(stay.vitals[:, 0])
        for stay in stays
        for event in stay.events
        if EFFECTS[event.kind][0] > 25 and (row := event.start // SPACING_S)
    ]
    assert len(rises) > 5
    assert np.nanmedian(rises) > 10


def test_the_default_plan_lists_every_simulated_kind_of_event():
    assert all(Plan().lists(kind) for kind in EFFECTS)
