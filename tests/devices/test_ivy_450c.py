import numpy as np
import pytest

from appraise_rt.devices.identify import identify
from appraise_rt.readings import Cuff, Numerics, Wave
from tests.devices import bench
from tests.devices.bench import Reader, only, read, seconds_of

NAME = "ivy-450c"


def per_minute(blocks):
    """The commonest time between a wave's rises through the top quarter of its range."""
    samples = np.concatenate([block.samples for block in blocks])
    high = samples > samples.min() + 0.75 * np.ptp(samples)
    return 60 * blocks[0].rate / np.median(np.diff(np.flatnonzero(high[1:] & ~high[:-1])))


def test_the_capture(reference):
    data = (reference / "captures" / "ivy-450c.raw").read_bytes()
    reader = Reader(NAME)
    readings = reader.feed(data)
    assert identify(data).name == NAME
    assert only(Numerics, readings) == [Numerics(t, 80, 35, 100, 80) for t in range(27)]
    assert only(Cuff, readings) == [Cuff(0, 121, 75, 92, 80, fresh=False)]
    assert reader.counts.unmapped == {"P1": 27}
    rates = {wave: per_minute(bench.blocks(wave, readings)) for wave in bench.USUAL_WAVES}
    assert rates == pytest.approx({Wave.ECG: 80, Wave.PLETH: 80, Wave.RESP: 35}, abs=1.5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda frame: frame[:50] + frame[51:],
        lambda frame: frame[:50] + b"H" + frame[50:],
        lambda frame: frame[:-1],
        lambda frame: frame[:300],
        lambda frame: frame.replace(b"RR=1;14;", b"RR=1;1\x00;"),
    ],
)
def test_a_damaged_frame_is_a_lost_second(damage):
    seconds = list(seconds_of(NAME))
    seconds[5] = damage(seconds[5])
    readings = read(NAME, *seconds)
    assert [(n.t, n.hr) for n in only(Numerics, readings)] == [
        (t, 60 + t) for t in range(20) if t != 5
    ]
    assert [block.t for block in bench.blocks(Wave.ECG, readings) if block.gap] == [-1, 5]


def test_a_reading_that_changed_during_a_long_silence_is_not_fresh():
    reader, seconds = Reader(NAME), seconds_of(NAME)
    reader.feed(seconds[0], 0)
    (cuff,) = only(Cuff, reader.feed(seconds[15], 400))
    assert (cuff.t, cuff.fresh) == (400, False)


def test_a_temperature_in_fahrenheit_is_converted():
    frame = seconds_of(NAME)[0].replace(b"36.5", b"98.6")
    assert only(Numerics, read(NAME, frame))[0].temp == 37
