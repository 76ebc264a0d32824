import numpy as np

from appraise_rt.devices.waves import WaveTrack
from appraise_rt.readings import Wave


def placed(starts, size=100):
    track = WaveTrack(0.0, 100.0)
    blocks = (track.place(Wave.PLETH, 100.0, np.zeros(size), start, 0.5) for start in starts)
    return [block and (round(block.t, 2), len(block.samples), block.gap) for block in blocks]


def test_samples_are_counted_while_the_stamps_roughly_agree():
    assert placed([0, 1.3, 1.7, None]) == [
        (0, 100, True),
        (1, 100, False),
        (2, 100, False),
        (3, 100, False),
    ]


def test_a_count_that_falls_behind_is_anchored_anew():
    assert placed([0, 4, 5]) == [(0, 100, True), (4, 100, True), (5, 100, False)]


def test_a_count_that_runs_ahead_loses_the_overlap():
    assert placed([0, 0.25]) == [(0, 100, True), (1, 25, True)]


def test_a_repeated_block_is_dropped_without_a_gap():
    assert placed([0, 0, 1]) == [(0, 100, True), None, (1, 100, False)]


def test_a_block_that_nothing_places_is_dropped():
    assert placed([None, 7]) == [None, (7, 100, True)]
